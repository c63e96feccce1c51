"""Reads tables that hold no edges, such as those of nodes and logs, and finds the nodes that cells name."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import NodeIndex
from im_gym.readers.decoding import decode
from im_gym.readers.labels import to_labels
from im_gym.readers.options import Limits, Options
from im_gym.readers.records import Attribute, Grid
from im_gym.readers.report import Report, listed, reporting, shown
from im_gym.readers.tables.column_names import (
    CLOCK,
    WEAK_RANK,
    choose_column,
    header_rank,
    normal_name,
    unique_names,
)
from im_gym.readers.tables.frames import column_texts, frame_columns, is_frame, is_parquet, read_parquet
from im_gym.readers.tables.headers import EXCEL_SEPARATOR, names_in_comment
from im_gym.readers.tables.numerals import cell_text, is_number
from im_gym.readers.tables.rows import (
    SAMPLE_ROWS,
    SEPARATORS,
    TOP_ROWS,
    Dialect,
    check_line_lengths,
    find_quote,
    find_separator,
    peek_rows,
    read_rows,
)
from im_gym.readers.tables.sheets import NODE_SHEETS, Sheet, grid_of, is_workbook, open_sheets, quoted_cell
from im_gym.readers.unpacking import is_file, locate, read_unpacked


class NodeFinder:
    """Finds the node that a cell names, however a spreadsheet has spelled it."""

    def __init__(self, graph: Graph) -> None:
        self.index = NodeIndex(graph.label_sequence, graph.node_data.names)
        self.count = graph.num_nodes

    def find(self, cell: str) -> int | None:
        node = self.index.find(cell)
        if node is None and cell.startswith("'"):  # as we write text that could be run as a formula
            node = self.index.find(cell[1:])
        return self.index.find(to_labels([cell])[0]) if node is None and cell[:1].isdigit() else node

    def are_alike(self, cells: list[str], others: list[str]) -> bool:
        """Whether two columns mean the same nodes, as ids and names do, wherever both name one."""
        try:
            pairs = list(zip(map(self.find, cells), map(self.find, others), strict=True))
        except InputError:  # a name that several nodes bear, so the column is no rival
            return True
        return all(one == other or None in (one, other) for one, other in pairs)

    def knows(self, cell: str) -> bool:
        try:
            return self.find(cell) is not None
        except InputError:  # a name that several nodes bear
            return True


@dataclass(frozen=True)
class Table:
    """A table that is read by columns, so that it may have millions of rows.

    :ivar names: The header, or "column 1" and so on where ``has_header`` is false.
    :ivar texts: Gives each cell's position among a column's distinct texts, and those texts. A gap is "".
    :ivar numbers: Gives a column as floats, with NaN for what is no number. Typed times are in seconds.
    :ivar place: Says where in the input a row is.
    :ivar report: Takes the warnings about the table.
    """

    names: list[str]
    has_header: bool
    length: int
    texts: Callable[[int], tuple[np.ndarray, list[str]]]
    numbers: Callable[[int], np.ndarray]
    place: Callable[[int], str]
    report: Report

    def __len__(self) -> int:
        return self.length

    def find(self, *names: str) -> int | None:
        """The column with the earliest of these names, whatever its letter case and punctuation."""
        own = [normal_name(name) for name in self.names]
        return next((own.index(name) for name in map(normal_name, names) if name in own), None)

    def choose(self, wanted: str | int, option: str) -> int:
        """The column that the user gave to an ``option``, by name or by position from 1."""
        return choose_column(self.names, wanted, option)

    def nodes(self, column: int, graph: Graph) -> np.ndarray:
        """The index of the node that each cell names, or -1 where the graph has none."""
        codes, texts = self.texts(column)
        found = map(NodeFinder(graph).find, texts)
        return np.array([-1 if node is None else node for node in found], np.int32)[codes]


@contextmanager
def open_table(source: Any) -> Iterator[Table]:
    """Read a path, a stream or a data frame. Errors and warnings inside the block start with its name."""
    source, name = locate(source)
    limits = Limits()
    with reporting(name) as report:
        if is_frame(source):
            yield _frame_table(source, report)
        elif not is_file(source):
            raise InputError("this is no table. Give a path, an open file or a data frame.")
        elif is_parquet(data := read_unpacked(source, limits, report)):
            yield _frame_table(read_parquet(data, limits), report)
        elif is_workbook(data):
            sheets = [sheet for sheet in open_sheets(data, limits) if sheet.rows(1)]
            if not sheets:
                raise InputError("none of its sheets holds any cells.")
            if len(sheets) > 1:
                report.warn(f"Read only the first of the sheets {listed([sheet.name for sheet in sheets])}.")
            lines = [""] * sheets[0].corner[0] + [
                "\t".join(map(quoted_cell, row)) for row in sheets[0].rows()
            ]
            table = _text_table("\n".join([*lines, ""]).encode(errors="replace"), "\t", limits, report)
            yield replace(table, place=lambda row: table.place(row).replace("line", "row"))
        else:
            yield _text_table(decode(data, Options(), report), None, limits, report)


def _find_dialect(data: bytes, separator: str | None, limits: Limits) -> tuple[Dialect, int]:
    """The likeliest dialect, and the offset of the rows, which may follow Excel's line that names it."""
    check_line_lengths(data, limits)
    quote = find_quote(data)
    if hint := EXCEL_SEPARATOR.match(data):
        return Dialect(hint[1].decode(), quote, hashtags=True), hint.end()
    return Dialect(separator or find_separator(data, 0, quote, None, Report()), quote, hashtags=True), 0


def _text_table(data: bytes, separator: str | None, limits: Limits, report: Report) -> Table:
    dialect, start = _find_dialect(data, separator, limits)
    rows = read_rows(data, dialect, limits.arcs, start)
    if not len(rows):
        raise InputError("it holds no rows. Check that it was saved or fetched in full.")
    width = int(np.median(rows.filled[:SAMPLE_ROWS]))
    is_title = rows.filled[:TOP_ROWS] < min(width, 2)
    rows = rows[int(is_title.argmin()) :]
    header = rows.cells(0)
    if any(is_number(cell) or CLOCK.fullmatch(cell) for cell in header):
        header = names_in_comment(rows, dialect, bool)
    else:
        rows = rows[1:]
        rows.require(rows.filled <= max(len(header), width), "has more cells than the header. Correct it.")
    names = unique_names(header, width)
    return Table(names, bool(header), len(rows), rows.texts, rows.numbers, rows.place, report)


def _frame_table(frame: Any, report: Report) -> Table:
    header, columns = frame_columns(frame, with_index=hasattr(frame, "iloc") and any(frame.index.names))

    def numbers(at: int) -> np.ndarray:
        cells = columns[at]
        if cells.dtype.kind in "mM":
            return (cells - np.zeros(1, cells.dtype)) / np.timedelta64(1, "s")
        return Attribute.of(cells).numbers(len(cells))

    names = unique_names(header, len(columns))
    length = len(columns[0]) if columns else 0
    return Table(
        names,
        bool(header),
        length,
        lambda at: column_texts(columns[at]),
        numbers,
        lambda row: f"row {row + 1}",
        report,
    )


def read_grid(source: Any, name: str, graph: Graph, options: Options, report: Report) -> Grid:
    """The graph's ``options`` lend their limits, and their encoding to a text that is not UTF-8."""
    if is_frame(source):
        return frame_grid(source, name)
    data = read_unpacked(source, options.limits, report)
    if is_parquet(data):
        return frame_grid(read_parquet(data, options.limits), name)
    if is_workbook(data):
        sheet = _node_sheet(open_sheets(data, options.limits), NodeFinder(graph), report)
        return sheet.grid(f"{name}, sheet {shown(sheet.name)}")
    own = Report()
    text = decode(data, Options(), own)
    if own.warnings and options.encoding is not None:
        with suppress(InputError):
            text = decode(data, Options(encoding=options.encoding), Report())
            own = Report()
    report.extend(own)
    return text_grid(text, name, NodeFinder(graph), options.limits)


def text_grid(data: bytes, name: str, finder: NodeFinder, limits: Limits) -> Grid:
    """Of the separators that fit, the one that shows the most nodes is right."""
    likeliest, start = _find_dialect(data, None, limits)

    def score(dialect: Dialect) -> int:
        sample = peek_rows(data, dialect, start, SAMPLE_ROWS)
        return sum(map(finder.knows, sample[sample.filled > 1].distinct(0)))

    others = [] if start else [replace(likeliest, separator=mark) for mark in SEPARATORS[:-1]]
    dialect = max([likeliest, *others], key=score)
    rows = read_rows(data, dialect, limits.nodes, start)
    cells = []
    numbers = []
    number = 1
    counted = 0
    for row, offset in enumerate(rows.starts.tolist()):
        number += data.count(b"\n", counted, offset)
        counted = offset
        own = rows.cells(row)
        is_comment = data.startswith(b"#", offset) and len(own) < 2 and not finder.knows(own[0])
        if not is_comment:
            cells.append(own)
            numbers.append(number)
    lacks_header = bool(cells) and len(cells[0]) > 1 and finder.knows(cells[0][0])
    if lacks_header and (header := names_in_comment(rows, dialect, lambda names: not finder.knows(names[0]))):
        cells = [header, *cells]
        numbers = [numbers[0] - 1, *numbers]
    return Grid(name, cells, numbers, dialect.separator == ";")


def frame_grid(frame: Any, name: str) -> Grid:
    header, columns = frame_columns(frame, with_index=True)
    names = [f"column {at}" if title.isdigit() else title for at, title in enumerate(header, 1)]
    texts = [map(cell_text, column) for column in columns]
    return grid_of(name, [names or unique_names([], len(columns)), *map(list, zip(*texts, strict=True))], 0)


def _node_sheet(sheets: list[Sheet], finder: NodeFinder, report: Report) -> Sheet:
    def score(sheet: Sheet) -> tuple[bool, bool, bool]:
        rows = sheet.grid("", SAMPLE_ROWS).rows
        has_edges = any(header_rank(row) < WEAK_RANK for row in rows[:TOP_ROWS])
        has_nodes = any(finder.knows(cell) for row in rows for cell in row[:2])
        return has_nodes, not has_edges, NODE_SHEETS.fullmatch(normal_name(sheet.name)) is not None

    if not sheets:
        raise InputError("it has no sheet of cells.")
    scores = [score(sheet) for sheet in sheets]
    best, *rivals = (sheet for sheet, own in zip(sheets, scores, strict=True) if own == max(scores))
    if rivals and max(scores)[0]:
        report.warn(
            f"Read the sheet {shown(best.name)}, and not {listed([sheet.name for sheet in rivals])}. "
            "To read another, call it Nodes."
        )
    return best
