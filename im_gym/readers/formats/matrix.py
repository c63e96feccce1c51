"""Adjacency matrices in CSV or plain text, with names or bare. A row influences its columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.labels import distinct_labels, find_names
from im_gym.readers.options import COLUMNS, FORMAT_OPTION, HEADER, UNDIRECTED
from im_gym.readers.records import Records, matrix_records
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import TOTALS, normal_name
from im_gym.readers.tables.headers import TextTable
from im_gym.readers.tables.matrices import (
    COULD_BE_EDGES,
    MATRIX_OR_EDGES,
    MatrixLayout,
    corner_values,
    could_be_edges,
    find_layout,
)
from im_gym.readers.tables.numerals import is_number, to_entry
from im_gym.readers.tables.rows import WIDEST_EDGE_LIST, Rows

_NAME = re.compile(r"matrix|\.mat$")
_TITLE_WORD = re.compile(r"matrix|adjacency|network|of|the|\S+[,:]", re.IGNORECASE)
_BLOCK = 2**20  # cells that are held at once


def _recognises(document: Document) -> bool:
    layout = find_layout(document.table, False)
    if layout is None and _NAME.search(document.name):
        rows = document.table.all_rows
        if 3 < len(rows) == rows.filled.min() == rows.filled.max():  # the name speaks only for a bare square
            layout = find_layout(document.table, True)
    # Who says whether the first row is a header has said so of an edge list, unless the matrix agrees.
    header = document.options.header
    return layout is not None and header in (None, len(layout.body) < len(document.table.all_rows))


def _read(document: Document, report: Report) -> Records:
    table = document.table
    limits = document.options.limits
    layout = find_layout(table, False) or find_layout(table, True)
    if layout is None:
        raise InputError(
            "it is no adjacency matrix, which is a square of numbers, or has names above and beside them. "
            f"Correct it, or leave out {FORMAT_OPTION}."
        )
    above = table.all_rows[table.all_rows.starts < layout.body.starts[0]]
    has_header = len(above) > 0 and above.filled[-1] >= len(layout.column_names)
    if has_header and document.options.header is None and _is_title(above[-1:], layout, table):
        report.warn(f"Took {above.quoted(-1)} for a title. If it names the nodes, use {HEADER}.")
        numbers = [str(node) for node in range(1, len(layout.body) + 1)]
        layout = replace(layout, row_names=numbers, column_names=numbers)
    if titles := len(above) - int(has_header):
        report.note(f"Skipped {titles} line(s) of title, starting with {above.quoted(0)}.")
    is_sure = document.options.format == FORMAT.name or _NAME.search(document.name)
    is_small = len(layout.body) <= WIDEST_EDGE_LIST and (
        not layout.first or layout.row_names[0] == "0" or (is_number(layout.row_names[0]) and not has_header)
    )
    if is_small and not is_sure and could_be_edges(corner_values(layout.body, 0)):
        report.warn(f"{COULD_BE_EDGES} {MATRIX_OR_EDGES}")
    body = layout.body
    body.require(
        body.filled <= layout.first + len(layout.column_names),
        f"has more than the {len(layout.column_names)} entries of the other rows. Correct the line.",
    )
    if not layout.first:
        body.require(
            body.widths >= len(body), f"lacks some of the {len(body)} entries of a row. Correct the line."
        )
    layout = _without_totals(layout, report)
    limits.check("nodes", len({*layout.row_names, *layout.column_names}))
    rows, columns, values, used = _entries(layout, document, report)
    for side in (layout.row_names, [layout.column_names[at] for at in used]):
        name, count = Counter(side).most_common(1)[0] if side else ("", 1)
        if count > 1 or (side and "" in side):
            fault = f"the name {shown(name)} {count} times" if count > 1 else "a row without a name"
            raise InputError(f"the matrix has {fault} on one side. Give each node its own name.")
    names = list(dict.fromkeys([*layout.row_names, *(layout.column_names[at] for at in used)]))
    position = {name: node for node, name in enumerate(names)}
    heads = np.array([position.get(name, 0) for name in layout.column_names], np.int32)[columns]
    _report_shape(layout, len(used), len(names), rows, heads, report)
    return replace(
        matrix_records("matrix", distinct_labels(names), rows, heads, values),
        place=lambda entry: f"{body.place(rows[entry])}, column {layout.first + columns[entry] + 1}",
        names=_names_beside(layout, used, len(names)),
    )


def _names_beside(layout: MatrixLayout, used: list[int], count: int) -> list[str | None] | None:
    """Where rows and columns are numbered, a column of its own may give the names."""
    others = sorted(set(range(len(layout.column_names))) - set(used))
    texts = {layout.column_names[at]: layout.body.column(layout.first + at) for at in others}
    names = find_names(texts, layout.row_names)
    return names and names + [None] * (count - len(names))


def _is_title(line: Rows, layout: MatrixLayout, table: TextTable) -> bool:
    """Whether a line above a bare square is a sentence, which happens to have a word for each column."""
    words = line.cells(0)
    is_prose = (
        table.rows.dialect.separator == " " and words == line.text(0).split() and "\t" not in line.text(0)
    )
    if layout.first or not is_prose:
        return False
    is_sentence = words[0].istitle() and 2 * sum(word.islower() for word in words) >= len(words) - 1
    is_set_off = line.data.startswith(b"\n", line.end(0))
    return is_sentence or is_set_off or any(map(_TITLE_WORD.fullmatch, words))


def _without_totals(layout: MatrixLayout, report: Report) -> MatrixLayout:
    """Pivot tables end in a row and a column of sums."""
    last = normal_name(layout.row_names[-1]), normal_name(layout.column_names[-1])
    sums = TOTALS | ({"all"} if last[0] == last[1] else set())
    if last[0] in sums:
        report.warn(f"Skipped {layout.body.quoted(-1)}, which holds totals.")
        layout = replace(layout, body=layout.body[:-1], row_names=layout.row_names[:-1])
    if last[1] in sums:
        report.warn(f"Skipped the column {shown(layout.column_names[-1])}, which holds totals.")
        layout = replace(layout, column_names=layout.column_names[:-1])
    return layout


def _entries(
    layout: MatrixLayout, document: Document, report: Report
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[int]]:
    """The row, column and value of each entry that is not 0; and the columns that are nodes."""
    body = layout.body
    first = layout.first
    width = len(layout.column_names)
    known = set(layout.row_names)
    column_of = {name: at for at, name in enumerate(layout.column_names)}
    is_text = np.array([not name for name in layout.column_names])
    may_be_text = np.array([name not in known for name in layout.column_names])
    parts = []
    total = 0
    step = _BLOCK // width + 1
    for start in range(0, len(body), step):
        block = body[start : start + step].block(first, width)
        for row in np.flatnonzero(np.isnan(block).any(axis=1)).tolist():
            cells = body.cells(start + row)[first:]
            unusual = np.flatnonzero(np.isnan(block[row])).tolist()
            block[row, unusual] = [to_entry(cells[at]) for at in unusual]
        for row, name in enumerate(layout.row_names[start : start + step]):
            if name in column_of and not np.isfinite(block[row, column_of[name]]):
                block[row, column_of[name]] = 0  # people strike out the diagonal with any mark
        faults = np.isnan(block)
        is_text |= faults.any(axis=0) & may_be_text
        for row, column in np.argwhere(faults & ~is_text)[:1].tolist():
            cell = shown(body.cell(start + row, first + column))
            body.refuse(
                start + row, f"has {cell} in column {first + column + 1}, which is no number. Correct it."
            )
        rows, columns = np.nonzero(block)
        parts.append(((rows + start).astype(np.int32), columns.astype(np.int32), block[rows, columns]))
        total += len(rows)
        document.options.limits.check("arcs", total)
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    if len(known) > 2 and known <= column_of.keys() and (values[~may_be_text[columns]] <= 1).all():
        is_text[columns[values > 1]] = True  # ages or totals beside the ties
    kept = ~is_text[columns]
    if ignored := [
        name or f"column {first + at + 1}"
        for at, name in enumerate(layout.column_names)
        if is_text[at] and at in columns
    ]:
        report.warn(f"Ignored {listed(ignored)} for the arcs, as these are no columns of the matrix.")
    return rows[kept], columns[kept], values[kept], np.flatnonzero(~is_text).tolist()


def _report_shape(
    layout: MatrixLayout, width: int, nodes: int, tails: np.ndarray, heads: np.ndarray, report: Report
) -> None:
    height = len(layout.row_names)
    body = layout.body
    report.note(f"Read an adjacency matrix of {height:,} rows and {width:,} columns.")
    if nodes == height + width:
        report.warn(
            "The rows and the columns of the matrix name different nodes, so arcs run only from the first to "
            f"the second. For both ways, use {UNDIRECTED}; if the rows are edges, use {COLUMNS}."
        )
    elif not nodes == height == width:
        lone = sorted(set(layout.row_names) ^ set(layout.column_names))
        report.warn(f"Only one side of the matrix has {listed(lone)}. If that is a slip, spell both alike.")
    elif height > 2 and ((tails >= heads).all() or (tails <= heads).all()):
        cells = sum(map(bool, body.cells(0)[layout.first :] + body.cells(-1)[layout.first :]))
        if cells < 1.5 * width and "0" in body.cells(0) + body.cells(-1):
            report.warn(f"Half of the matrix is blank. If it mirrors the other half, use {UNDIRECTED}.")


FORMAT = Format("matrix", _recognises, _read, ("separator", "header"), by_shape=True)
