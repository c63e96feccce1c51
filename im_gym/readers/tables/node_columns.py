"""Tells which columns of a table of edges hold the nodes, and checks that reading against the cells."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.options import (
    COLUMNS,
    FORMAT_OPTION,
    ONE_MODE,
    REVERSE,
    SEPARATOR,
    SKIP_LINES,
    TWO_MODE,
    UNDIRECTED,
    ArcOptions,
    Options,
)
from im_gym.readers.records import Records
from im_gym.readers.report import Report, shown
from im_gym.readers.tables.column_names import (
    ARROWS,
    CLOCK,
    WEAK_RANK,
    chosen_endpoints,
    guess_endpoints,
    header_rank,
    is_reacted_to,
    is_time_name,
    may_hold_nodes,
    name_different_kinds,
    named_endpoints,
    unique_names,
)
from im_gym.readers.tables.headers import TextTable
from im_gym.readers.tables.matrices import MATRIX_OR_EDGES
from im_gym.readers.tables.numerals import are_fractions, is_number
from im_gym.readers.tables.rows import LARGE_SAMPLE_ROWS, SAMPLE_ROWS, TOP_ROWS, Rows, has_shared_nodes

_YEAR = re.compile(r"(19|20)\d\d")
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
_FEW_COLUMNS = 4


def find_node_columns(
    table: TextTable, names: list[str], options: Options, report: Report
) -> tuple[int, int]:
    if options.columns is not None:
        return chosen_endpoints(options.columns, names)
    is_settled = named_endpoints(table.names) or any(map(is_time_name, table.names[:1]))
    if not is_settled and (times := _count_time_columns(table.rows)):
        report.warn(
            f"Took {shown(names[0])} for a time, as in {table.rows.quoted(0)}, and the two columns after the "
            f"time for the nodes. To choose, use {COLUMNS}; if contacts go both ways, use {UNDIRECTED}."
        )
        table.times = times
        return times, times + 1
    if table.names:
        return guess_endpoints(table.names, report)
    sample = table.rows[:LARGE_SAMPLE_ROWS]
    if len(sample) and sample.filled.min() > 2:
        if sample.distinct(0) == [""] and sample.distinct(2) != [""] and not are_fractions(sample.numbers(2)):
            return 1, 2
        if set(sample.distinct(1)) <= ARROWS.keys():
            return 0, 2
        if has_relations(sample):
            report.warn(
                f"Took column 2 for the kind of relation, as in {sample.quoted(0)}, and columns 1 and 3 for "
                f"the nodes. To choose, use {COLUMNS}."
            )
            return 0, 2
    return 0, 1


def _count_time_columns(rows: Rows) -> int:
    """How many columns at the left hold the time of a contact, as in ``time i j``."""
    sample = rows[:_TIME_ROWS]
    if not len(sample) or sample.filled.min() < 3:
        return 0
    few = sample[:20]
    clocks = next((at for at in range(3) if not all(map(CLOCK.fullmatch, few.distinct(at)))), 3)
    if clocks:
        if sample.filled.min() < clocks + 2:
            return 0
        firsts, seconds = (set(sample.distinct(clocks + at)) for at in (0, 1))
        return clocks if _overlap(firsts, seconds) or not is_number(few.cell(0, clocks + 1)) else 0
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
    firsts, seconds = (set(sample.distinct(at)) for at in (1, 2))
    are_words = not any(map(is_number, [*few.distinct(1), *few.distinct(2)]))
    return int(are_words and _overlap(firsts, seconds) >= 0.25)


def _overlap(one: set, other: set) -> float:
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


def _could_be_contacts(rows: Rows) -> bool:
    """Whether, after an ordered column, the next two look at least as much like nodes as the first two."""
    times, left, right = (rows.integers(column) for column in range(3))
    if times is None or left is None or right is None or len(rows) < 3:
        return False
    if (np.diff(times) < 0).any() or (left == right).any():
        return False
    moments, firsts, seconds = (set(column.tolist()) for column in (times, left, right))
    return 2 * len(seconds) > len(firsts) and _overlap(firsts, seconds) >= max(
        _overlap(moments, firsts), 0.25
    )


def has_relations(rows: Rows) -> bool:
    """Whether column 2 says how two nodes are related, as in ``a activates b``."""
    few = rows[:20]
    if not len(few) or rows.filled.min() < 3 or any(map(is_number, few.distinct(1))):
        return False
    sources, kinds, targets = (set(rows.distinct(column)) for column in range(3))
    if kinds <= ARROWS.keys() or "" in kinds or are_fractions(rows.numbers(2)):
        return False
    if {kind.lower() for kind in kinds} <= INTERACTIONS:
        return kinds.isdisjoint(sources)
    is_apart = kinds.isdisjoint(sources | targets) and not sources.isdisjoint(targets)
    return is_apart and len(kinds) < len(sources | targets)


def check_guessed_columns(table: TextTable, ends: tuple[int, int], options: Options, report: Report) -> None:
    """Question the choice of source and target where neither a name nor the user made it."""
    if named_endpoints(table.names):
        return
    sample = table.rows[:SAMPLE_ROWS]
    for end in ends:
        if are_fractions(sample.numbers(end)):
            raise InputError(
                f"column {end + 1} holds fractions such as {shown(sample.cell(0, end))}, which are hardly "
                f"nodes. Pick source and target with {COLUMNS}, or give the {SEPARATOR}."
            )
    is_wide = min(len(sample), sample.filled.min()) > _FEW_COLUMNS and not options.format
    is_binary = is_wide and all(set(sample.distinct(end)) <= {"0", "1"} for end in (*ends, _FEW_COLUMNS))
    last = set(sample.distinct(int(sample.filled.max()) - 1))
    has_names_last = len(last) > 2 and last <= set(table.all_rows.cells(0)) and not any(map(is_number, last))
    if is_binary or has_names_last:
        raise InputError(
            f"it looks like an adjacency matrix, but has {len(table.rows):,} rows of "
            f"{sample.filled[0]:,} cells. Make it square, or name the nodes above it and to its left. "
            f"If its rows are edges, use {COLUMNS}."
        )
    if table.names or sample.filled[0] < 3 or ends != (0, 1):
        return
    third = sample.distinct(2)
    has_dict = sample.cell(0, int(sample.filled[0]) - 1).startswith("{")
    if has_dict and sample.filled[0] > 3:
        sample.refuse(
            0, "has more than two cells before its attributes. Quote names that hold the separator."
        )
    is_words = not has_dict and any(third) and not any(text.lstrip("+-.")[:1].isdigit() for text in third)
    nodes = {*sample.distinct(0), *sample.distinct(1)}
    if is_words and (
        table.rows.dialect.separator == " " or not has_shared_nodes(sample) or not nodes.isdisjoint(third)
    ):
        report.warn(
            "Read columns 1 and 2 as source and target, and ignored the text after them, as in "
            f"{sample.quoted(0)}. "
            f"If a name holds the separator, quote it; to choose other columns, use {COLUMNS}; if a line "
            f"lists neighbours, give {FORMAT_OPTION} 'adjlist'."
        )
    elif not options.format and _is_square(table.all_rows):
        report.warn(f"Read each row as one edge, though the numbers form a square. {MATRIX_OR_EDGES}")
    elif not options.format and _could_be_contacts(sample):
        report.warn(
            "Read columns 1 and 2 as source and target, though the rows could be contacts, with a time "
            f"before the two nodes. To choose, use {COLUMNS}: 1,2 or 2,3."
        )
    elif _is_row_counter(sample, 0) and not _is_row_counter(sample, 1) and sample.integers(2) is not None:
        report.warn(
            f"Column 1 was read as the source, but it may just number the rows. If so, use {COLUMNS}."
        )


def _is_square(rows: Rows) -> bool:
    """Whether the rows are a square of small counts, which a matrix of flows could be."""
    if not 3 < len(rows) == rows.filled[0] == rows.filled[-1] <= 100:
        return False
    values = rows.block(0, len(rows))
    return bool(((values % 1 == 0) & (values < 10**6)).all())


def _is_row_counter(rows: Rows, column: int) -> bool:
    numbers = rows.integers(column)
    return numbers is not None and len(numbers) > 3 and bool((np.diff(numbers) == 1).all())


def check_other_columns(
    records: Records,
    header: list[str],
    width: int,
    ends: tuple[int, int],
    distinct: Callable[[int], list[str]],
) -> None:
    """Refuse guessed columns that share no node, if one of them shares its nodes with a third column."""
    if width < 3 or header_rank(header) < WEAK_RANK or records.mask(records.tails)[records.heads].any():
        return
    names = unique_names(header, width)
    others = [at for at in range(min(width, TOP_ROWS)) if at not in ends and may_hold_nodes(names[at])]
    for other, (kept, dropped) in product(others, (ends, ends[::-1])):
        shared = set(distinct(kept)).intersection(distinct(other))
        # Counts equal ids by chance, so numbers speak only against a column that looks like years.
        is_telling = not any(map(is_number, shared)) or all(map(_YEAR.fullmatch, distinct(dropped)))
        if shared and is_telling and _overlap(set(distinct(kept)), set(distinct(other))) >= 0.5:
            raise InputError(
                f"{shown(names[kept])} has no node in common with {shown(names[dropped])}, but has with "
                f"{shown(names[other])}. Pick source and target with {COLUMNS}."
            )


def refuse_node_list(records: Records, rows: Rows) -> None:
    """Refuse a file in which a block of rows, above or below the edges, only describes each node."""
    # What such a row has for a target is never a source, whereas every true node has a row and so is one.
    is_edge = records.mask(records.tails)[records.heads]
    if not is_edge.any():
        return
    top = int(is_edge.argmax())
    bottom = len(rows) - int(is_edge[::-1].argmax())
    for border, block, rest in (
        (top, slice(top), slice(top, None)),
        (bottom, slice(bottom, None), slice(bottom)),
    ):
        nodes = records.tails[block]
        if len(nodes) < 2:
            continue
        near = range(max(border - 1, 1), border + 1)  # a header may stand between
        has_gap = any(rows.end(row - 1) < rows.starts[row] for row in near)
        has_names = is_number(rows.cell(border, 0)) and not is_number(rows[block].cell(1, 1))
        is_long = len(nodes) > 2 and len(rows) - len(nodes) > 1
        if not ((has_gap and is_long) or (has_names and np.ptp(records.heads[block]))):
            continue
        is_listed = records.mask(nodes)
        shares = [is_listed[ends[rest]].mean() for ends in (records.tails, records.heads)]
        if is_listed.sum() == len(nodes) and min(shares) > 0.6:
            rows.refuse(
                border,
                "starts rows of another kind: one part lists the nodes, and the other the edges. Skip a list "
                f"at the top with {SKIP_LINES}, or move it to a file for nodes= (--nodes). If all rows are "
                f"edges, use {COLUMNS}.",
            )


def apply_column_meanings(
    records: Records, arc_options: ArcOptions, options: Options, report: Report
) -> Records:
    """Keep the nodes of two-mode data apart, and warn where the header doubts the default reading."""
    if records.node_columns is None:
        if arc_options.two_mode is not None:
            raise InputError(
                "two_mode= (--two-mode) applies only to a table with one edge a row. Leave it out."
            )
        return records
    source, target = records.node_columns
    is_settled = arc_options.reverse or arc_options.directed is False or options.columns is not None
    if is_reacted_to(target) and not is_reacted_to(source) and not is_settled:
        report.warn(
            f"Arcs run from {shown(source)} to {shown(target)}, but influence may run from the second to "
            f"the first. To turn them round, use {REVERSE}; {COLUMNS} confirms them."
        )
    two_mode = records.is_two_mode if arc_options.two_mode is None else arc_options.two_mode
    is_likely = arc_options.two_mode is None and name_different_kinds(source, target)
    if not (two_mode or is_likely):
        return records
    sides = [records.mask(nodes) for nodes in (records.tails, records.heads)]
    shared = np.flatnonzero(sides[0] & sides[1])
    if not len(shared):
        return records
    example = str(records.labels[shared[0]])
    if not two_mode:
        if example.isdigit():  # names do not coincide by chance
            report.warn(
                f"{shown(source)} and {shown(target)} look like two kinds of node (two-mode data), but "
                f"{len(shared):,} id(s) such as {example} are in both, and each was read as one node. To "
                f"keep them apart, use {TWO_MODE}; {ONE_MODE} confirms this reading."
            )
        return records
    prefixes = (f"{source}:", f"{target}:") if source and target and source != target else ("L", "R")
    (report.note if arc_options.two_mode else report.warn)(
        f"The two sides of this bipartite graph reuse ids, so the nodes are called {prefixes[0]}{example}, "
        f"{prefixes[1]}{example} and so on."
    )
    labels = [
        f"{prefix}{records.labels[node]}"
        for prefix, side in zip(prefixes, sides, strict=True)
        for node in np.flatnonzero(side).tolist()
    ]
    tails = np.cumsum(sides[0])[records.tails] - 1
    heads = np.cumsum(sides[1])[records.heads] - 1 + sides[0].sum()
    return replace(records, labels=labels, tails=tails, heads=heads)
