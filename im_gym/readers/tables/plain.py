"""Reads a table that is about nodes, from text, a workbook or a data frame."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import NodeIndex
from im_gym.readers.decoding import decode
from im_gym.readers.labels import to_labels
from im_gym.readers.options import Options
from im_gym.readers.records import Grid
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import WEAK_RANK, header_rank, normal_name
from im_gym.readers.tables.headers import EXCEL_SEPARATOR, names_in_comment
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
from im_gym.readers.tables.sheets import NODE_SHEETS, Sheet, cell_text, grid_of, is_workbook, open_sheets
from im_gym.readers.unpacking import read_unpacked


class NodeFinder:
    """Finds the node that a cell names, however a spreadsheet has spelled it."""

    def __init__(self, graph: Graph) -> None:
        self.index = NodeIndex(graph.labels, graph.node_data.names)

    def find(self, cell: str) -> int | None:
        node = self.index.find(cell)
        if node is None and cell.startswith("'"):  # as we write text that could be run as a formula
            node = self.index.find(cell[1:])
        return self.index.find(to_labels([cell])[0]) if node is None and cell[:1].isdigit() else node

    def knows(self, cell: str) -> bool:
        try:
            return self.find(cell) is not None
        except InputError:  # a name that several nodes bear
            return True


def read_grid(source: Any, name: str, graph: Graph, options: Options, report: Report) -> Grid:
    """The graph's ``options`` lend their limits, and their encoding to a text that is not UTF-8."""
    if hasattr(source, "itertuples"):
        return _frame_grid(source, name)
    data = read_unpacked(source, options.limits, report)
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
    check_line_lengths(text, options.limits)
    return text_grid(text, name, NodeFinder(graph), options.limits.nodes)


def text_grid(data: bytes, name: str, finder: NodeFinder, most: int) -> Grid:
    """Of the separators that fit, the one that shows the most nodes is right."""
    hint = EXCEL_SEPARATOR.match(data)
    quote = find_quote(data)
    start = hint.end() if hint else 0

    def score(mark: str) -> int:
        sample = peek_rows(data, Dialect(mark, quote, True), start, SAMPLE_ROWS)
        return sum(map(finder.knows, sample[sample.filled > 1].distinct(0)))

    likeliest = hint[1].decode() if hint else find_separator(data, start, quote, None, Report())
    separator = max(likeliest + (SEPARATORS[:-1] if not hint else ""), key=score)
    dialect = Dialect(separator, quote, True)
    rows = read_rows(data, dialect, most, start)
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
    return Grid(name, cells, numbers)


def _frame_grid(frame: Any, name: str) -> Grid:
    if type(frame.index).__name__ != "RangeIndex" or frame.index.name is not None:
        frame = frame.reset_index(names=frame.index.name or "", allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    header = [f"column {at}" if isinstance(key, int) else str(key) for at, key in enumerate(frame.columns, 1)]
    return grid_of(name, [header, *([cell_text(cell) for cell in row] for row in cells)], 0)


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
