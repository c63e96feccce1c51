"""Tells from the cells which columns hold the nodes, where no name does."""

from __future__ import annotations

import numpy as np

from im_gym.readers.records import are_fractions, is_number
from im_gym.readers.tables.columns import ARROWS, CLOCK
from im_gym.readers.tables.rows import Rows

SAMPLE_ROWS = 1000
_TIME_ROWS = 3000
_EPOCHS = ((3e8, 4e9), (3e11, 4e12))  # seconds and milliseconds since 1970
INTERACTIONS = {
    "pp",
    "pd",
    "pr",
    "rc",
    "cr",
    "gl",
    "pm",
    "mp",
    "interacts",
    "interacts with",
    "interacts-with",
    "activates",
    "inhibits",
    "represses",
    "regulates",
    "binds",
}


def leading_times(rows: Rows) -> int:
    """How many columns at the left hold the time of a contact, as in ``time i j``."""
    sample = rows[:_TIME_ROWS]
    if not len(sample) or sample.filled.min() < 3:
        return 0
    few = sample[:20]
    clocks = next((at for at in range(3) if not all(map(CLOCK.fullmatch, few.texts(at)[1]))), 3)
    if clocks:
        if sample.filled.min() < clocks + 2:
            return 0
        firsts, seconds = (set(sample.texts(clocks + at)[1]) for at in (0, 1))
        return clocks if _share(firsts, seconds) or not is_number(few.cell(0, clocks + 1)) else 0
    times = sample.numbers(0)
    if np.isnan(times).any() or times.min() == times.max():
        return 0
    is_epoch = any(low <= times.min() and times.max() <= high for low, high in _EPOCHS)
    is_ordered = (np.diff(times) >= 0).mean() >= 0.95
    if not (is_epoch or is_ordered):
        return 0
    left = sample.integers(1)
    right = sample.integers(2)
    if left is not None and right is not None:
        return int(_are_contacts(times, left, right, is_epoch))
    firsts, seconds = (set(sample.texts(at)[1]) for at in (1, 2))
    are_words = not any(map(is_number, [*few.texts(1)[1], *few.texts(2)[1]]))
    return int(are_words and _share(firsts, seconds) >= 0.25)


def _share(one: set, other: set) -> float:
    """How much of the smaller set is in the other; 0 if it is so small that it holds ratings or classes."""
    smaller, larger = sorted((len(one), len(other)))
    return len(one & other) / smaller if 4 * smaller >= larger else 0.0


def _are_contacts(times: np.ndarray, left: np.ndarray, right: np.ndarray, is_epoch: bool) -> bool:
    """Whether these are ``time i j``, and not ``source target weight`` sorted by source."""
    firsts = np.unique(left)
    seconds = np.unique(right)
    loops = np.count_nonzero(left == right)
    rows = len(times)
    smaller, larger = sorted((len(firsts), len(seconds)))
    if rows < 3 or loops > rows // 500 or seconds[0] < 0 or 4 * smaller < larger:
        return False
    shared = len(np.intersect1d(firsts, seconds, assume_unique=True)) / smaller
    moments = np.unique(times)
    nodes = np.union1d(firsts, seconds)
    if np.isin(moments, nodes).mean() < 0.5:
        is_whole = not (moments % 1).any() and moments.max() < 2**53
        ticks = is_whole and len(moments) > 2 and np.gcd.reduce(np.diff(moments).astype(np.int64)) >= 10
        is_beyond = moments.max() > 2 * nodes.max() or not is_whole
        are_alike = firsts.max() <= 2 * seconds.max() <= 4 * firsts.max()
        is_far = moments.max() > 10 * nodes.max() or moments.min() > 4 * nodes.max() or rows >= 20
        if (ticks or is_epoch) and (shared >= 0.25 or (are_alike and is_beyond)):
            return True
        is_unlike = rows >= 10 and not loops and np.isin(moments, nodes).mean() < 0.25
        if shared >= 0.5 and ((is_beyond and is_far) or (is_unlike and 2 * smaller >= larger)):
            return True
    if shared < 0.7 or 2 * smaller < larger or loops:
        return False
    # Steps from 0 look like nodes. But then they equal a node now and then, which a contact's ends never do.
    is_apart = np.isin(moments, nodes).mean() < 0.5 or moments.max() > nodes.max() + 1
    return bool((rows >= 10 and (times == left).sum() > 1) or (is_apart and rows >= max(20, 4 * len(nodes))))


def could_be_contacts(rows: Rows) -> bool:
    """Whether, after an ordered column, the next two look at least as much like nodes as the first two."""
    times, left, right = (rows.integers(column) for column in range(3))
    if times is None or left is None or right is None or len(rows) < 3:
        return False
    if (np.diff(times) < 0).any() or (left == right).any():
        return False
    moments, firsts, seconds = (set(column.tolist()) for column in (times, left, right))
    return 2 * len(seconds) > len(firsts) and _share(firsts, seconds) >= max(_share(moments, firsts), 0.25)


def has_relations(rows: Rows) -> bool:
    """Whether column 2 says how two nodes are related, as in ``a activates b``."""
    few = rows[:20]
    if not len(few) or rows.filled.min() < 3 or any(map(is_number, few.texts(1)[1])):
        return False
    sources, kinds, targets = (set(rows.texts(column)[1]) for column in range(3))
    if kinds <= ARROWS.keys() or "" in kinds or are_fractions(rows.numbers(2)):
        return False
    if {kind.lower() for kind in kinds} <= INTERACTIONS:
        return kinds.isdisjoint(sources)
    is_apart = kinds.isdisjoint(sources | targets) and not sources.isdisjoint(targets)
    return is_apart and len(kinds) < len(sources | targets)
