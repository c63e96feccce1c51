"""Decides whether a first row that names no source and target is a header or an edge."""

from __future__ import annotations

import re

import numpy as np

from im_gym.readers.options import HEADER, NO_HEADER, Options
from im_gym.readers.records import Report, is_number
from im_gym.readers.tables.columns import (
    ARROWS,
    CLOCK,
    is_role,
    named_ends,
    plain,
    weight_rank,
)
from im_gym.readers.tables.dialects import SAMPLE_ROWS, TOP_ROWS
from im_gym.readers.tables.rows import Rows
from im_gym.readers.tables.sizes import CONVINCING_ROWS

_HEADING = re.compile(
    r"(^|[ _])(id|name|node|vertex|user|person|topic|actor|character|member|account|employee|author|gene|type"
    r"|label|notes?|comments?|description)$",
    re.IGNORECASE,
)
_NO_VALUE = {"", "na", "nan", "null", "none", "inf"}


def is_header(rows: Rows, options: Options, report: Report) -> bool:
    """Decide on a first row that does not name a source and a target. One of numbers is left to ``sizes``."""
    names = rows.cells(0)
    body = rows[1:]
    if not names[0] and len(names) > 2 and options.header is None:
        below = body[:SAMPLE_ROWS].texts(0)[1]
        if below != [""]:
            return len(body) > 0 and all(below)  # the corner above an index column
        return named_ends(names) is not None or differs_in_kind(names, body)
    if len(names) <= 3 and all(name.isdigit() for name in names):
        return False
    if options.header is not None:
        return options.header
    if len(names) < 2 or not len(body) or any(is_number(name) or name.startswith("{") for name in names):
        return False
    if names[1] in ARROWS or CLOCK.fullmatch(names[0]):
        return False
    if differs_in_kind(names[2:], body, first=2) and any(weight_rank(name) is not None for name in names[2:]):
        return True
    if has_known_node(names, body, (0, 1)):
        return False
    is_known = named_ends(names) is not None or any(map(is_role, names[:2]))
    if differs_in_kind(names, body):
        if len(names) == 2 == body.filled[0] and len(body) < CONVINCING_ROWS and not is_known:
            report.warn(f"Took {rows.quoted(0)} for a header. If it is an edge, use {NO_HEADER}.")
        return True
    guess = named_ends(names) is not None or any(weight_rank(name) == 0 for name in names if len(name) > 2)
    is_series = any(plain(text)[:-1] == plain(names[0])[:-1] for text in body[:SAMPLE_ROWS].texts(0)[1])
    if guess and not is_series:
        return True
    if not is_series and _reads_like_headings(names, body):
        if not is_known:
            report.warn(f"Took {rows.quoted(0)} for a header. If it is an edge, use {NO_HEADER}.")
        return True
    report.warn(
        f"Read {rows.quoted(0)} as an edge, but its nodes occur nowhere else, so it may be a header. "
        f"Settle it with {HEADER} or {NO_HEADER}."
    )
    return False


def _reads_like_headings(names: list[str], body: Rows) -> bool:
    """Whether words above words, which are no nodes elsewhere, are such as columns are called."""
    if any(map(is_role, names[:2])) or sum(bool(_HEADING.search(name)) for name in names) >= min(
        2, len(names) // 2
    ):
        return True
    sample = body[:SAMPLE_ROWS]
    for column, name in enumerate(names[:TOP_ROWS]):
        if all(map(CLOCK.fullmatch, sample.texts(column)[1])) and not CLOCK.fullmatch(name):
            return True
    for column, name in enumerate(names[2:TOP_ROWS], 2):
        cells = sample.texts(column)[1]
        is_class = len(sample) >= max(CONVINCING_ROWS, 5 * len(cells)) and name not in cells and cells != [""]
        if name and (is_class or np.median([len(cell) for cell in cells]) > 20 + 3 * len(name)):
            return True
    return len(body) >= CONVINCING_ROWS and not _has_lone_pair(body)


def _has_lone_pair(rows: Rows) -> bool:
    """Whether some edge touches no other, as a header that is taken for an edge would."""
    (tails, sources) = rows.texts(0)
    (heads, targets) = rows.texts(1)
    shared = set(sources) & set(targets)
    lone = [
        (np.bincount(codes) == 1)[codes] & np.array([text not in shared for text in texts])[codes]
        for codes, texts in ((tails, sources), (heads, targets))
    ]
    return bool((lone[0] & lone[1]).any())


def differs_in_kind(names: list[str], body: Rows, first: int = 0) -> bool:
    """Whether the row is all words, and one of them stands above a column of numbers."""
    sample = body[:SAMPLE_ROWS]
    return not any(map(is_number, names)) and any(
        plain(name) not in _NO_VALUE
        and np.isfinite(sample.numbers(column)).mean() > (0.9 if column < 2 else 0.5)
        for column, name in enumerate(names[:TOP_ROWS], first)
    )


def has_known_node(cells: list[str], body: Rows, ends: tuple[int, ...]) -> bool:
    """Whether either end of a row is a node further down, in a row that is not just a copy."""
    wanted = [cells[end] if end < len(cells) else "" for end in ends]
    if not any(body.data.find(text.split('"')[0].encode(), body.starts[0]) >= 0 for text in wanted):
        return False
    copies = body.equals(ends[0], wanted[0]) & body.equals(ends[1], wanted[1])
    return any((body.equals(end, text) & ~copies).any() for end in ends for text in wanted if text)
