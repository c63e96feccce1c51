"""Reads tables that hold no edges, such as those of nodes and logs, and finds the nodes that cells name."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import NodeIndex
from im_gym.readers.decoding import decode
from im_gym.readers.labels import to_labels
from im_gym.readers.options import Limits, Options
from im_gym.readers.report import Report, reporting, shown
from im_gym.readers.tables.column_names import CLOCK, WEAK_RANK, header_rank, normal_name, unique_names
from im_gym.readers.tables.frames import column_cells, frame_columns, is_frame, is_parquet, read_parquet
from im_gym.readers.tables.headers import TextTable, names_in_comment, take_declared_separator
from im_gym.readers.tables.numerals import is_number
from im_gym.readers.tables.rows import (
    SAMPLE_ROWS,
    SEPARATORS,
    TOP_ROWS,
    Dialect,
    Rows,
    check_line_lengths,
    find_quote,
    find_separator,
    peek_rows,
    read_rows,
    rows_of,
)
from im_gym.readers.tables.sheets import NODE_SHEETS, Sheet, best_sheet, is_workbook, open_sheets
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


def read_content(source: Any, options: Options, report: Report) -> Any:
    """A data frame, the sheets of a workbook, or decoded text.

    The graph's ``options`` lend their limits, and their encoding to a text that is not UTF-8.
    """
    if is_frame(source):
        return source
    if not is_file(source):
        raise InputError("this is no table. Give a path, an open file or a data frame.")
    data = read_unpacked(source, options.limits, report)
    if is_parquet(data):
        return read_parquet(data, options.limits)
    if is_workbook(data):
        return open_sheets(data, options.limits)
    own = Report()
    text = decode(data, Options(), own)
    if own.warnings and options.encoding is not None:
        with suppress(InputError):
            return decode(data, Options(encoding=options.encoding), report)
    report.extend(own)
    return text


@contextmanager
def open_table(source: Any) -> Iterator[TextTable]:
    """Read a path, a stream or a data frame. Errors and warnings inside the block start with its name.

    Each column has a name, if only "column 1". A frame's typed times are in seconds.
    """
    source, name = locate(source)
    with reporting(name) as report:
        content = read_content(source, Options(), report)
        if isinstance(content, bytes):
            yield _with_header(_split_text(content, Limits()), report)
        elif isinstance(content, list):
            sheet = best_sheet(content, lambda sheet: (), "the table too. Put the right one first", report)
            yield _with_header(sheet.rows(), report)
        else:
            header, columns = frame_columns(content, hasattr(content, "iloc") and any(content.index.names))
            rows = rows_of(zip(*(column_cells(_as_seconds(cells)) for cells in columns), strict=True))
            yield TextTable(rows, unique_names(header, len(columns)), report)


def _as_seconds(cells: np.ndarray) -> np.ndarray:
    return (cells - np.zeros(1, cells.dtype)) / np.timedelta64(1, "s") if cells.dtype.kind in "mM" else cells


def _with_header(rows: Rows, report: Report) -> TextTable:
    if not len(rows):
        raise InputError("it holds no rows. Check that it was saved or fetched in full.")
    width = int(np.median(rows.filled[:SAMPLE_ROWS]))
    is_title = rows.filled[:TOP_ROWS] < min(width, 2)
    rows = rows[int(is_title.argmin()) :]
    header = rows.cells(0)
    if any(is_number(cell) or CLOCK.fullmatch(cell) for cell in header):
        header = names_in_comment(rows, bool)
    else:
        rows = rows[1:]
        rows.require(rows.filled <= max(len(header), width), "has more cells than the header. Correct it.")
    return TextTable(rows, unique_names(header, width), report)


def _split_text(data: bytes, limits: Limits, is_node: Callable[[str], bool] = lambda cell: False) -> Rows:
    """Of the separators that fit, the one that shows the most nodes is right."""
    check_line_lengths(data, limits)
    data, declared = take_declared_separator(data)
    quote = find_quote(data)

    def score(dialect: Dialect) -> int:
        sample = peek_rows(data, dialect, 0, SAMPLE_ROWS)
        return sum(map(is_node, sample[sample.filled > 1].distinct(0)))

    marks = declared or find_separator(data, 0, quote, None, Report()) + SEPARATORS[:-1]
    dialect = max((Dialect(mark, quote, hashtags=True) for mark in marks), key=score)
    return read_rows(data, dialect, limits)


def text_rows(data: bytes, finder: NodeFinder, limits: Limits) -> Rows:
    """The rows of a text about nodes. A header that stands in a comment is one of them."""
    rows = _split_text(data, limits, finder.knows)
    lone = np.flatnonzero(rows.filled < 2).tolist()
    comments = [row for row in lone if rows.text(row).startswith("#") and not finder.knows(rows.cell(row, 0))]
    rows = rows[np.delete(np.arange(len(rows)), comments)]
    lacks_header = len(rows) > 0 and rows.filled[0] > 1 and finder.knows(rows.cell(0, 0))
    if lacks_header and (header := names_in_comment(rows, lambda names: not finder.knows(names[0]))):
        lines = data.split(b"\n")
        comment = rows.data[: rows.starts[0]].rstrip().count(b"\n")
        lines[comment] = rows.dialect.separator.join(header).encode()
        return text_rows(b"\n".join(lines), finder, limits)
    return rows


def frame_rows(frame: Any) -> Rows:
    """The rows of a frame, below a header that counts as row 0."""
    header, columns = frame_columns(frame, with_index=True)
    names = [f"column {at}" if title.isdigit() else title for at, title in enumerate(header, 1)]
    cells = zip(*map(column_cells, columns), strict=True)
    return rows_of([names or unique_names([], len(columns)), *cells], 0)


def read_node_table(
    source: Any, name: str, graph: Graph, options: Options, report: Report
) -> tuple[str, Rows]:
    """What to call the table in messages, and its rows."""
    finder = NodeFinder(graph)
    content = read_content(source, options, report)
    if isinstance(content, bytes):
        return name, text_rows(content, finder, options.limits)
    if not isinstance(content, list):
        return name, frame_rows(content)

    def score(sheet: Sheet) -> tuple[bool, bool, bool]:
        rows = sheet.rows(SAMPLE_ROWS)
        has_edges = any(header_rank(row) < WEAK_RANK for row in rows[:TOP_ROWS])
        has_nodes = any(map(finder.knows, rows.distinct(0) + rows.distinct(1)))
        return has_nodes, not has_edges, NODE_SHEETS.fullmatch(normal_name(sheet.name)) is not None

    sheet = best_sheet(content, score, "nodes too. Call the right one Nodes", report)
    return f"{name}, sheet {shown(sheet.name)}", sheet.rows()
