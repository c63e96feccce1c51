"""Files that name some nodes: one label a line, or the seeds that the command line wrote."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from typing import Any

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.readers.decoding import decode
from im_gym.readers.grids import text_grid
from im_gym.readers.node_table import NodeFinder
from im_gym.readers.options import Limits, Options
from im_gym.readers.records import Grid, Report, shown
from im_gym.readers.tables.columns import plain
from im_gym.readers.tables.dialects import TOP_ROWS
from im_gym.readers.tables.sheets import is_workbook, open_sheets
from im_gym.readers.unpacking import read_bytes, unpack

Entries = list[tuple[str, Any]]  # each with its place

_SEED = re.compile(r"seeds?")
_HEADING = re.compile(r"(seed|node|vertex|user|account)?(id|label|name)?s?|person|exclude|given")


def find_labels(source: Any, graph: Graph, report: Report) -> list[Hashable]:
    """The labels in the file's order, each once."""
    finder = NodeFinder(graph)
    limits = Limits()
    data = unpack(read_bytes(source, limits), limits, report)
    entries: Entries | None
    if is_workbook(data):
        grids = [sheet.grid(sheet.name) for sheet in open_sheets(data, limits)]
        grids = [grid for grid in grids if _seed_column(grid, finder)] or [
            grid for grid in grids if grid.rows
        ]
        entries = _from_grid(grids[0], finder) if grids else []
    else:
        data = decode(data, Options(), report)
        entries = _from_json(data) if re.match(rb'\s*+(\{\s*+"|\[\s*+["\d\]-])', data) else None
        if entries is None:
            entries = _from_text(data, finder, limits)
    nodes: dict[int, None] = {}
    for place, entry in entries:
        try:
            node = finder.find(entry) if isinstance(entry, str) else None
            nodes[finder.index.index_of(entry) if node is None else node] = None
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return graph.labels_of(nodes)


def _from_json(data: bytes) -> Entries | None:
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        return None  # a label may begin with a bracket
    seeds = content.get("seeds") if isinstance(content, dict) else content
    if not isinstance(seeds, list):
        raise InputError(
            'it is JSON without a list of "seeds". Give the output of solve, or a list of labels.'
        )
    return [
        (f"item {at}", tuple(seed) if isinstance(seed, list) else seed) for at, seed in enumerate(seeds, 1)
    ]


def _from_text(data: bytes, finder: NodeFinder, limits: Limits) -> Entries:
    """A whole line is a label if it can be, whatever it holds. Only then is the text taken for a table."""
    lines = [
        (number, line.strip()) for number, line in enumerate(data.decode().split("\n"), 1) if line.strip()
    ]
    lines = [
        (number, line) for number, line in lines if finder.knows(line) or not re.match(r"#(\s|#|$)", line)
    ]
    whole = Grid("", [[_unquoted(line, finder)] for _, line in lines], [number for number, _ in lines])
    known = sum(finder.knows(row[0]) for row in whole.rows)
    if 2 * known < len(lines):
        table = text_grid(data, "", finder, limits.nodes)
        if len(table.rows) == 1 and all(map(finder.knows, table.rows[0])):
            return [(f"line {table.numbers[0]}", cell) for cell in table.rows[0]]
        if _seed_column(table, finder) or sum(finder.knows(row[0]) for row in table.rows) > known:
            whole = table
    return _from_grid(whole, finder, "line")


def _unquoted(line: str, finder: NodeFinder) -> str:
    if finder.knows(line):
        return line
    line = line.rstrip(",;\t ") or line
    return line[1:-1].replace('""', '"') if len(line) > 2 and line[0] == line[-1] == '"' else line


def _seed_column(grid: Grid, finder: NodeFinder) -> tuple[int, int] | None:
    """The row and the column of the heading that our own tables have."""
    for at, row in enumerate(grid.rows[:TOP_ROWS]):
        for column, cell in enumerate(row):
            if _SEED.fullmatch(cell.casefold()) and not all(map(finder.knows, row)):
                return at, column
    return None


def _from_grid(grid: Grid, finder: NodeFinder, unit: str = "row") -> Entries:
    first = -1
    column = 0
    if heading := _seed_column(grid, finder):
        first, column = heading
    elif grid.rows and not finder.knows(cell := grid.rows[0][0]) and _HEADING.fullmatch(plain(cell) or cell):
        first = 0
    rows = list(zip(grid.numbers, grid.rows, strict=True))[first + 1 :]
    for number, row in rows if first < 0 else ():
        if len(row) > 1 and all(map(finder.knows, row)):
            raise InputError(f"{unit} {number} names several nodes: {shown(row)}. Write one on each {unit}.")
    return [(f"{unit} {number}", row[column]) for number, row in rows if len(row) > column and row[column]]
