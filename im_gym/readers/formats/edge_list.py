"""Edge lists, CSV and TSV, with one edge in each row: any text that no other format claims."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.labels import NumberedEdges, check_labels, number_integers, number_objects, to_labels
from im_gym.readers.options import COLUMNS, FORMAT_OPTION, HYPERGRAPH_REMEDY, SEPARATOR, SKIP_LINES, Options
from im_gym.readers.records import Records, attributes_of
from im_gym.readers.report import Report, shown
from im_gym.readers.tables.column_names import ARROWS, TOTALS, describe_reversal, normal_name, unique_names
from im_gym.readers.tables.directions import apply_directions
from im_gym.readers.tables.headers import TextTable, add_declared_nodes, is_size_line, may_be_size_line
from im_gym.readers.tables.large_files import confirm_first_row, read_rest
from im_gym.readers.tables.node_columns import (
    check_guessed_columns,
    check_other_columns,
    find_node_columns,
    refuse_node_list,
)
from im_gym.readers.tables.numerals import is_number
from im_gym.readers.tables.rows import LARGE_SAMPLE_ROWS, Rows

_KONECT = re.compile(rb"^[ \t]*+%[ \t]*+(sym|asym|bip)\b", re.MULTILINE)
_SNAP = re.compile(
    rb"^[ \t]*+[#%][ \t]*+(un)?directed(?: (?:graph|network)\b| *$)", re.MULTILINE | re.IGNORECASE
)
_UNIT_CELL = re.compile(r"|:?[-=]++:?|[(\[](id|name|text|-)?[)\]]", re.IGNORECASE)
_DICT_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|[\[\](){},:]|[^'"\[\](){},:]++""")
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.\w+\(([^()]*)\)")
_MINUSES = (b"-", "\u2212".encode())
_TARGET_SEPARATOR = re.compile("[|;]")


def _read(document: Document, report: Report) -> Records:
    options = document.options
    table = replace(document.table)
    report.extend(table.report)
    if not len(table.rows):
        raise InputError("it holds no edges. Check that it was saved or fetched in full.")
    all_rows = table.rows
    top = table.rows.data[: table.rows.starts[0]]
    pieces = document.pieces
    has_size_line = not table.names and (
        may_be_size_line(all_rows, options) if pieces else is_size_line(all_rows, options, report)
    )
    table.rows = all_rows[int(has_size_line) :]
    options.limits.check("arcs", len(table.rows))
    _align_header(table)
    names = unique_names(table.names, int(table.rows.filled.max(initial=2)))
    ends = find_node_columns(table, names, options, report)
    rows = table.rows = _edge_rows(table, ends, report)
    _check_widths(table, ends, options)
    records = Records("edgelist", *_number_nodes(rows, ends), place=rows.place, is_table=True)
    records.node_columns = (names[ends[0]], names[ends[1]]) if max(ends) < len(table.names) else ("", "")
    _add_attributes(records, table, names, ends, report)
    is_guessed = options.columns is None and len(rows) > 0
    if pieces:
        records = read_rest(pieces, records, table, ends, options)
        confirm_first_row(pieces, records, all_rows, has_size_line, options, report)
    else:
        records.may_be_signed = any(rows.data.find(minus, len(top)) >= 0 for minus in _MINUSES)
        if is_guessed:
            refuse_node_list(records, rows)
    if has_size_line:
        add_declared_nodes(records, all_rows, options, report)
    check_labels(records, report)
    if is_guessed:
        check_other_columns(records, table.names, len(names), ends, rows.distinct)
        check_guessed_columns(table, ends, options, report)
        if describe_reversal(table.names, ends) and not isinstance(records.undirected, np.ndarray):
            records.direction_reason = "the followed one influences the follower"
    _follow_declaration(records, top, report)
    separator = "blanks" if rows.dialect.separator == " " else shown(rows.dialect.separator)
    separated = f", separated by {separator}" if options.separator is None else ""
    report.note(f"Arcs run from {shown(names[ends[0]])} to {shown(names[ends[1]])}{separated}.")
    is_like_kumu = options.columns is None and [normal_name(names[end]) for end in ends] == ["from", "to"]
    return _split_targets(records, report) if is_like_kumu else records


def _align_header(table: TextTable) -> None:
    """R writes no name above its column of row numbers."""
    rows = table.rows
    if table.names and len(rows) and (rows.filled == len(table.names) + 1).all():
        numbers = rows.integers(0)
        is_counter = numbers is not None and np.array_equal(numbers, np.arange(1, len(rows) + 1))
        if is_counter and (rows.text(0).startswith('"') or not is_number(rows.cell(0, len(table.names)))):
            table.names = ["", *table.names]


def _edge_rows(table: TextTable, ends: tuple[int, int], report: Report) -> Rows:
    """Drop what spreadsheets put around the data: a row of units, a row of totals, a repeated header."""
    rows = table.rows
    if len(rows) < 2:
        return rows
    if normal_name(rows.cell(-1, 0)) in TOTALS and not all(rows.cell(-1, end) for end in ends):
        report.warn(f"Skipped {rows.quoted(-1)}, which holds totals and no edge.")
        rows = rows[:-1]
    if max(ends) >= len(table.names):
        return rows
    if len(rows) > 1 and all(_UNIT_CELL.fullmatch(rows.cell(0, end)) for end in ends):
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
    if rows[:LARGE_SAMPLE_ROWS].followed_by(rows[-LARGE_SAMPLE_ROWS:]).integers(ends[0]) is not None:
        return rows
    nodeless = rows.equals(ends[0], "") & rows.equals(ends[1], "")
    if not nodeless.any() or nodeless.all():
        return rows
    report.warn(
        f"Skipped {nodeless.sum():,} row(s) without any node, such as {rows.quoted(int(nodeless.argmax()))}."
    )
    return rows[~nodeless]


def _check_widths(table: TextTable, ends: tuple[int, int], options: Options) -> None:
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
        if not fits.all() and rows.dialect.separator != " ":
            fits |= rows.widths == rows.widths[fits.argmax()]
    elif rows.dialect.separator == " ":
        usual = usual if is_number(rows.cell(0, ends[1])) else len(table.names)
        fits = rows.filled == usual
    else:
        unnamed = rows.dialect.separator != "," and usual > len(table.names)
        usual = usual if unnamed else len(table.names)
        fits = rows.filled <= usual
    rows.require(
        fits,
        f"does not have the {usual} columns that are expected. Correct the line, and quote any cell that "
        f"holds the separator. To ignore the other columns, pick source and target with {COLUMNS}; if a line "
        f"lists neighbours, give {FORMAT_OPTION} 'adjlist'. {HYPERGRAPH_REMEDY}",
    )


def _number_nodes(rows: Rows, ends: tuple[int, int]) -> NumberedEdges:
    sources = rows.integers(ends[0])
    targets = None if sources is None else rows.integers(ends[1])
    if sources is not None and targets is not None:
        return number_integers(sources, targets)
    for end in ends:
        rows.require(~rows.equals(end, ""), f"has no node in column {end + 1}. Correct or remove the line.")
    tails, tail_texts = rows.texts(ends[0])
    heads, head_texts = rows.texts(ends[1])
    labels, positions = number_objects(to_labels(tail_texts + head_texts))
    return labels, positions[tails], positions[len(tail_texts) :][heads]


def _add_attributes(
    records: Records, table: TextTable, names: list[str], ends: tuple[int, int], report: Report
) -> None:
    rows = table.rows
    others = [column for column in range(table.times, len(names)) if column not in ends]
    if not others or not len(rows):
        return
    last = int(rows.filled[0]) - 1
    if not table.names and last in others and re.match(r"""\{['"}]""", rows.cell(0, last)):
        codes, texts = rows.texts(last)
        dicts = [_parse_dict(text) for text in texts]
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
        records.is_two_mode = konect[1] == b"bip"
    elif (snap := _SNAP.search(top)) and not isinstance(records.undirected, np.ndarray):
        records.undirected = bool(snap[1])
        records.direction_reason = "a comment above the edges says so"


def _parse_dict(text: str) -> dict[str, Any] | None:
    """Split the dict that networkx prints into keys and value texts. Nothing is evaluated."""
    if not (text.startswith("{") and text.endswith("}")):
        return None
    values = {}
    depth = 0
    key = None
    pieces = []
    for token in [*_DICT_TOKEN.findall(text[1:-1]), ","]:
        depth += (token in "[({") - (token in "])}")
        if depth or token not in ",:":
            pieces.append(token)
            continue
        piece = "".join(pieces).strip()
        pieces = []
        if token == ":":
            key = piece.strip("'\"")
        elif key is not None:
            scalar = _NUMPY_SCALAR.fullmatch(piece)
            values[key] = (scalar[1] if scalar else piece).strip("'\"")
            key = None
        elif piece:
            return None
    return None if pieces else values


def _split_targets(records: Records, report: Report) -> Records:
    """Kumu writes ``b | c`` for two targets, and mail programs ``b; c``. A name may hold such marks too."""
    labels = records.labels
    if isinstance(labels, np.ndarray) or not len(labels) or not isinstance(labels[0], str):
        return records
    texts = list(map(str, labels))
    lists = {
        node: [part.strip() for part in _TARGET_SEPARATOR.split(text)]
        for node, text in enumerate(texts)
        if "|" in text or ";" in text
    }
    if not lists or not all(map(all, lists.values())) or np.isin(records.tails, list(lists)).any():
        return records
    cells = [lists.get(node, [text]) for node, text in enumerate(texts)]
    pieces = [piece for own in cells for piece in own]
    if {*texts}.isdisjoint(chain(*lists.values())):
        return records
    report.warn(
        f"Read cells such as {shown(texts[min(lists)])} as several targets. "
        f"If each is one name, use {COLUMNS}."
    )
    nodes, positions = number_objects(to_labels(pieces))
    counts = np.array(list(map(len, cells)))
    starts = np.cumsum(counts) - counts
    widths = counts[records.heads]
    split = records.only(np.repeat(np.arange(len(widths)), widths))
    offsets = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    tails = positions[starts[split.tails]]
    heads = positions[starts[split.heads] + offsets]
    return replace(split, labels=nodes, tails=tails, heads=heads)


FORMAT = Format("edgelist", lambda document: True, _read, ("columns", "separator", "header"), by_shape=True)
