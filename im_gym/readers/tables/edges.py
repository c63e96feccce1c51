"""Reads a table that has one edge in each row."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.labels import Numbered, number_integers, number_objects, to_labels
from im_gym.readers.options import COLUMNS, FORMAT, SEPARATOR, SKIP_LINES, UNDIRECTED, Options
from im_gym.readers.records import Records, Report, are_fractions, attributes_of, is_number, shown
from im_gym.readers.tables import doubts, sizes
from im_gym.readers.tables.columns import (
    ARROWS,
    TOTALS,
    chosen_ends,
    guess_ends,
    is_about_time,
    named_ends,
    plain,
    reversal,
    unique_names,
)
from im_gym.readers.tables.dicts import parse_dict
from im_gym.readers.tables.directions import apply_directions
from im_gym.readers.tables.ends import SAMPLE_ROWS, has_relations, leading_times
from im_gym.readers.tables.headers import Table
from im_gym.readers.tables.rows import Rows
from im_gym.readers.tables.targets import split_targets

_KONECT = re.compile(rb"^[ \t]*+%[ \t]*+(sym|asym|bip)\b", re.MULTILINE)
_SNAP = re.compile(
    rb"^[ \t]*+[#%][ \t]*+(un)?directed(?: (?:graph|network)\b| *$)", re.MULTILINE | re.IGNORECASE
)
_UNIT = re.compile(r"|:?[-=]++:?|[(\[](id|name|text|-)?[)\]]", re.IGNORECASE)


def read_edges(table: Table, options: Options, report: Report) -> Records:
    report.extend(table.report)
    table = replace(table)
    if not len(table.rows):
        raise InputError("it holds no edges. Check that it was saved or fetched in full.")
    all_rows = table.rows
    top = table.rows.data[: table.rows.starts[0]]
    has_size = not table.names and sizes.is_size_line(all_rows, options, report)
    table.rows = all_rows[int(has_size) :]
    options.limits.check("arcs", len(table.rows))
    _align_header(table)
    names = unique_names(table.names, int(table.rows.filled.max(initial=2)))
    ends = _find_ends(table, names, options, report)
    rows = table.rows = _without_filler(table, ends, report)
    _check_widths(table, ends, options)
    numbered = _number_nodes(rows, ends, report)
    if has_size:
        numbered = sizes.add_declared_nodes(all_rows, numbered, options, report)
    records = Records("edgelist", *numbered, place=rows.place, is_table=True)
    if options.columns is None and len(rows):
        doubts.check_columns(table, ends, options, report)
        if reversal(table.names, ends):
            records.direction_reason = "the followed one influences the follower"
    _add_attributes(records, table, names, ends, report)
    _follow_declaration(records, top, report)
    separator = "blanks" if table.dialect.separator == " " else shown(table.dialect.separator)
    separated = f", separated by {separator}" if options.separator is None else ""
    report.note(f"Arcs run from {shown(names[ends[0]])} to {shown(names[ends[1]])}{separated}.")
    is_like_kumu = options.columns is None and [plain(names[end]) for end in ends] == ["from", "to"]
    return split_targets(records, report) if is_like_kumu else records


def _align_header(table: Table) -> None:
    """R writes no name above its column of row numbers."""
    rows = table.rows
    if table.names and len(rows) and (rows.filled == len(table.names) + 1).all():
        numbers = rows.integers(0)
        is_counter = numbers is not None and np.array_equal(numbers, np.arange(1, len(rows) + 1))
        if is_counter and (rows.text(0).startswith('"') or not is_number(rows.cell(0, len(table.names)))):
            table.names = ["", *table.names]


def _find_ends(table: Table, names: list[str], options: Options, report: Report) -> tuple[int, int]:
    if options.columns is not None:
        return chosen_ends(options.columns, names)
    is_settled = named_ends(table.names) or any(map(is_about_time, table.names[:1]))
    if not is_settled and (times := leading_times(table.rows)):
        report.warn(
            f"Took {shown(names[0])} for a time, as in {table.rows.quoted(0)}, and the two columns after the "
            f"time for the nodes. To choose, use {COLUMNS}; if contacts go both ways, use {UNDIRECTED}."
        )
        table.times = times
        return times, times + 1
    if table.names:
        return guess_ends(table.names, report)
    sample = table.rows[:SAMPLE_ROWS]
    if len(sample) and sample.filled.min() > 2:
        if sample.texts(0)[1] == [""] and sample.texts(2)[1] != [""] and not are_fractions(sample.numbers(2)):
            return 1, 2
        if set(sample.texts(1)[1]) <= ARROWS.keys():
            return 0, 2
        if has_relations(sample):
            report.warn(
                f"Took column 2 for the kind of relation, as in {sample.quoted(0)}, and columns 1 and 3 for "
                f"the nodes. To choose, use {COLUMNS}."
            )
            return 0, 2
    return 0, 1


def _without_filler(table: Table, ends: tuple[int, int], report: Report) -> Rows:
    """Drop what spreadsheets put around the data: a row of units, a row of totals, a repeated header."""
    rows = table.rows
    if len(rows) < 2:
        return rows
    if plain(rows.cell(-1, 0)) in TOTALS and not all(rows.cell(-1, end) for end in ends):
        report.warn(f"Skipped {rows.quoted(-1)}, which holds totals and no edge.")
        rows = rows[:-1]
    if max(ends) >= len(table.names):
        return rows
    if len(rows) > 1 and all(_UNIT.fullmatch(rows.cell(0, end)) for end in ends):
        report.warn(f"Skipped {rows.quoted(0)}, which is no edge but part of the header.")
        rows = rows[1:]
    rows = _without_nodeless(rows, ends, report)
    source, target = (table.names[end] for end in ends)
    if not is_number(source) and rows.data.find(source.encode(), rows.starts[0]) >= 0:
        repeats = rows.equals(ends[0], source) & rows.equals(ends[1], target)
        if repeats.any():
            report.note(f"Skipped {repeats.sum()} repeat(s) of the header.")
            rows = rows[~repeats]
    return rows


def _without_nodeless(rows: Rows, ends: tuple[int, int], report: Report) -> Rows:
    """Templates fill some columns in advance, and people write remarks beside a table."""
    # Reading the columns as text would slow down a long list of numbers.
    if rows[:SAMPLE_ROWS].followed_by(rows[-SAMPLE_ROWS:]).integers(ends[0]) is not None:
        return rows
    nodeless = rows.equals(ends[0], "") & rows.equals(ends[1], "")
    if not nodeless.any() or nodeless.all():
        return rows
    report.warn(
        f"Skipped {nodeless.sum():,} row(s) without any node, such as {rows.quoted(int(nodeless.argmax()))}."
    )
    return rows[~nodeless]


def _check_widths(table: Table, ends: tuple[int, int], options: Options) -> None:
    """A row of another width has lost a cell, or has a separator inside a name."""
    rows = table.rows
    rows.require(
        rows.filled > max(ends),
        "lacks a source or a target. Correct or remove the line; if other lines are like it, see "
        f"{SEPARATOR}, {COLUMNS} and {SKIP_LINES}.",
    )
    if options.columns is not None or not len(rows):
        return
    usual = int(np.bincount(rows.filled[:10_000]).argmax())
    if not table.names:
        usual = (
            usual if 2 * (rows.filled[:10_000] == usual).sum() > len(rows[:10_000]) else int(rows.filled[0])
        )
        fits = rows.filled == usual
        if not fits.all() and table.dialect.separator != " ":
            fits |= rows.widths == rows.widths[fits.argmax()]
    elif table.dialect.separator == " ":
        usual = usual if is_number(rows.cell(0, ends[1])) else len(table.names)
        fits = rows.filled == usual
    else:
        unnamed = table.dialect.separator != "," and usual > len(table.names)
        usual = usual if unnamed else len(table.names)
        fits = rows.filled <= usual
    rows.require(
        fits,
        f"does not have the {usual} columns that are expected. Correct the line, and quote any cell that "
        f"holds the separator. To ignore the other columns, pick source and target with {COLUMNS}; if a line "
        f"lists neighbours, give {FORMAT} 'adjlist'.",
    )


def _number_nodes(rows: Rows, ends: tuple[int, int], report: Report) -> Numbered:
    sources = rows.integers(ends[0])
    targets = None if sources is None else rows.integers(ends[1])
    if sources is not None and targets is not None:
        return number_integers(sources, targets)
    for end in ends:
        rows.require(~rows.equals(end, ""), f"has no node in column {end + 1}. Correct or remove the line.")
    (tails, tail_texts) = rows.texts(ends[0])
    (heads, head_texts) = rows.texts(ends[1])
    labels, positions = number_objects(to_labels(tail_texts + head_texts))
    numbered = labels, positions[tails], positions[len(tail_texts) :][heads]
    if isinstance(labels[0], str):
        doubts.check_names(rows, numbered, report)
    return numbered


def _add_attributes(
    records: Records, table: Table, names: list[str], ends: tuple[int, int], report: Report
) -> None:
    rows = table.rows
    others = [column for column in range(table.times, len(names)) if column not in ends]
    if not others or not len(rows):
        return
    last = int(rows.filled[0]) - 1
    if not table.names and last in others and re.match(r"""\{['"}]""", rows.cell(0, last)):
        codes, texts = rows.texts(last)
        dicts = [parse_dict(text) for text in texts]
        rows.require(
            np.array([values is not None for values in dicts])[codes], "has a broken attribute dict."
        )
        records.attributes = attributes_of([dicts[code] or {} for code in codes.tolist()])
        records.is_table = False
        return
    records.attributes = {names[column]: rows.attribute(column) for column in others}
    following = [column for column in others if column > max(ends)]
    if following and following[0] >= len(table.names):
        records.weight = names[following[0]]
    apply_directions(records, table.names, rows.texts, report)
    if ends == (0, 2) and rows.cell(0, 1) in ARROWS:
        codes, arrows = rows.texts(1)
        rows.require(
            np.array([arrow in ARROWS for arrow in arrows])[codes], "has no arrow. Correct the line."
        )
        records.undirected = np.array([ARROWS[arrow] for arrow in arrows])[codes]
        records.direction_reason = "the arrows say so"


def _follow_declaration(records: Records, top: bytes, report: Report) -> None:
    """KONECT and SNAP give the direction in a comment above the edges."""
    if konect := _KONECT.search(top):
        records.undirected = konect[1] != b"asym"
        records.direction_reason = f"the KONECT header says {konect[1].decode()}"
        if konect[1] == b"bip" and len(np.intersect1d(records.tails, records.heads)):
            _separate_sides(records)
            report.warn(
                "The two sides of this bipartite graph reuse ids, so the nodes are L1, L2... and R1, R2..."
            )
    elif (snap := _SNAP.search(top)) and not isinstance(records.undirected, np.ndarray):
        records.undirected = bool(snap[1])
        records.direction_reason = "a comment above the edges says so"


def _separate_sides(records: Records) -> None:
    (left, tails), (right, heads) = (
        np.unique(end, return_inverse=True) for end in (records.tails, records.heads)
    )
    sides = (("L", left), ("R", right))
    records.labels = [f"{side}{records.labels[node]}" for side, nodes in sides for node in nodes]
    records.tails = tails
    records.heads = heads + len(left)
