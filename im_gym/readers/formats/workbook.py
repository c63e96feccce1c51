"""Workbooks (.xlsx, .xls, .ods). The sheet with the edges is read as its text would be in a CSV."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats import adjacency_list, edge_list, matrix, sif
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.options import SHEET
from im_gym.readers.records import Records
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import (
    TOP_COLUMNS,
    WEAK_RANK,
    choose_position,
    named_endpoints,
    normal_name,
)
from im_gym.readers.tables.numerals import is_number
from im_gym.readers.tables.rows import SAMPLE_ROWS, TOP_ROWS, quoted_cell
from im_gym.readers.tables.sheets import NODE_SHEETS, Sheet, best_sheet, is_workbook, open_sheets

_EDGE_SHEETS = re.compile(r"edge|connection|link|relation|kanten|matrix|adjacency|^(ties|arcs)$")
_SHAPES = (matrix.FORMAT, sif.FORMAT, adjacency_list.FORMAT, edge_list.FORMAT)
_LINE = re.compile(r"\bline (?=\d)")


def _read(document: Document, report: Report) -> Records:
    options = document.options
    if options.encoding is not None:
        report.warn("The option for encoding was ignored, as a workbook declares its own.")
    sheets = open_sheets(document.data, options.limits)
    if options.sheet is None:
        sheet = best_sheet(sheets, _score, f"edges too. To choose, use {SHEET}", report)
    else:
        sheet = sheets[choose_position([sheet.name for sheet in sheets], options.sheet, SHEET, "sheet")]
    own = Report()
    try:
        records = _read_sheet(sheet, document, own)
    except InputError as error:
        others = f" To read another sheet, use {SHEET}." if len(sheets) > 1 and options.sheet is None else ""
        raise InputError(f"sheet {shown(sheet.name)}: {_in_rows(str(error))}{others}") from error
    report.extend(Report(list(map(_in_rows, own.notes)), list(map(_in_rows, own.warnings))))
    place: Callable[[int], str] = records.place
    records.format = "workbook"
    records.place = lambda record: f"{_in_rows(place(record))} of sheet {shown(sheet.name)}"
    unread = [other for other in sheets if other is not sheet and other.is_visible]
    if nodes := next((other for other in unread if NODE_SHEETS.fullmatch(normal_name(other.name))), None):
        records.node_table = (f"sheet {shown(nodes.name)}", nodes.rows())
    unread = [other for other in unread if other is not nodes]
    rest = f", and not {listed([other.name for other in unread])}" if unread else ""
    report.note(f"Read the edges from the sheet {shown(sheet.name)}{rest}.")
    _follow_nodexl(records, sheets, report)
    return records


def _in_rows(message: str) -> str:
    return _LINE.sub("row ", message)


def _score(sheet: Sheet) -> tuple[bool, bool, int, int]:
    """How much a sheet looks like one of edges. Signs decide, but any other sheet with two is a rival."""
    rows = list(sheet.rows(SAMPLE_ROWS))
    is_table = len(rows) > 1 and max(map(len, rows)) > 1
    headers = [
        ends.rank
        for row in rows[:TOP_ROWS]
        if (ends := named_endpoints(row[:TOP_COLUMNS])) and all(row[at] for at in ends.columns)
    ]
    firsts, seconds = ({row[at] for row in rows if len(row) > at} - {""} for at in (0, 1))
    is_matrix = any(
        len(row) > 2
        and 2 * len(firsts.intersection(row[1:])) >= min(len(row), len(rows))
        and not is_number(row[1])
        for row in rows[:TOP_ROWS]
    )
    signs = (
        2 * bool(_EDGE_SHEETS.search(normal_name(sheet.name)))
        - 2 * bool(NODE_SHEETS.fullmatch(normal_name(sheet.name)))
        + (3 if is_matrix or min(headers, default=WEAK_RANK) < WEAK_RANK else bool(headers))
        + (is_table and not firsts.isdisjoint(seconds))
    )
    return is_table, sheet.is_visible or signs > 2, min(signs, 2), signs


def _read_sheet(sheet: Sheet, document: Document, report: Report) -> Records:
    options = document.options
    rows = sheet.cells()
    above, left = sheet.corner
    if rows and len(rows[0]) == 1:  # the lines of a text file, pasted into one column
        lines = [row[0] for row in rows]
    elif options.separator is not None:
        raise InputError("its cells are in columns already. Leave out the separator.")
    else:
        # Positions of columns count from A. Otherwise empty columns at the left are dropped.
        margin = _margin(rows) if options.columns is None else 0
        indent = "\t" * (left if options.columns is not None else 0)
        lines = [
            indent + "\t".join(map(quoted_cell, row[margin:] if any(row[margin:]) else row)) for row in rows
        ]
        options = replace(options, separator="\t")
    lines = [""] * above + lines
    lines[: options.skip_lines] = [""] * min(options.skip_lines, len(lines))
    text = Document("\n".join([*lines, ""]).encode(errors="replace") + b"\n", sheet.name.lower(), options)
    shapes = [shape for shape in _SHAPES if options.columns is None or "columns" in shape.takes]
    if options.format not in (None, FORMAT.name):
        shapes = [shape for shape in _SHAPES if shape.name == options.format]
        if not shapes:
            raise InputError(f"a sheet cannot be read as {options.format}. Leave out the format.")
    return next((shape for shape in shapes[:-1] if shape.recognises(text)), shapes[-1]).read(text, report)


def _margin(rows: list[list[str]]) -> int:
    """How many columns at the left are empty, apart from lone cells such as a title."""
    filled = ([at for at, cell in enumerate(row) if cell] for row in rows)
    return min((columns[0] for columns in filled if len(columns) > 1), default=len(rows[0]) if rows else 0)


def _follow_nodexl(records: Records, sheets: list[Sheet], report: Report) -> None:
    """NodeXL keeps the direction among its settings, and lets a row be switched off."""
    for sheet in sheets:
        for row in sheet.cells(TOP_ROWS) if sheet.name == "Misc" else ():
            if "Graph Directedness" in row[:-1]:
                value = row[row.index("Graph Directedness") + 1]
                records.undirected = value == "Undirected"
                records.direction_reason = f"NodeXL's settings say {shown(value)}"
    if visibility := records.attributes.get("Visibility"):
        proper = np.flatnonzero(records.tails != records.heads).tolist()
        if skipped := [record for record in proper if visibility.cell(record) == "Skip"]:
            report.warn(
                f"{len(skipped):,} edge(s) with the Visibility Skip, as in {records.place(skipped[0])}, were "
                "read like the others. To leave them out, delete their rows."
            )


FORMAT = Format(
    "workbook",
    lambda document: is_workbook(document.data),
    _read,
    ("columns", "separator", "header", "sheet"),
    is_binary=True,
)
