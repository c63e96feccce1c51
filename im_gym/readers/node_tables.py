"""Files about nodes: tables whose columns become node attributes, and lists that name some nodes."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import nearest
from im_gym.graph.node_data import NodeData, Rows, as_column
from im_gym.readers.decoding import decode
from im_gym.readers.labels import find_names, names_or_labels, to_labels
from im_gym.readers.options import Limits, Options
from im_gym.readers.records import Grid
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import TOTALS, normal_name, unique_names
from im_gym.readers.tables.numerals import is_number, to_amounts, to_entry
from im_gym.readers.tables.plain import NodeFinder, text_grid
from im_gym.readers.tables.rows import TOP_ROWS
from im_gym.readers.tables.sheets import is_workbook, open_sheets
from im_gym.readers.unpacking import read_unpacked

_KEY_SAMPLE_ROWS = 2000
_MOST_KEYS = 10
_FEW_ROWS = 3
_MOST_SUSPECTS = 20
_GAPS = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a"}
Entries = list[tuple[str, Any]]  # each with its place

_SEED = re.compile(r"seeds?")
_LABEL_HEADING = re.compile(r"(seed|node|vertex|user|account)?(id|label|name)?s?|person|exclude|given")


def join_nodes(graph: Graph, grid: Grid, limits: Limits, report: Report, is_embedded: bool = False) -> Graph:
    """Add a table's columns to the graph as node attributes.

    A table that ``is_embedded`` came unasked with the edges, so its faults are no reason to refuse them.
    """
    finder = NodeFinder(graph)
    own_report = Report()
    key = _key_column(grid, finder)
    if key is None and is_embedded:
        own_report.note(f"Ignored {grid.name}, which names none of the nodes.")
        return _with_notes(graph, own_report, report)
    if key is None:
        found = f" It begins with {listed([row[0] for row in grid.rows[:3]])}." if grid.rows else ""
        raise InputError(
            f"it names none of the graph's nodes.{found} Put labels such as {listed(graph.labels[:3])} "
            "in its first column."
        )
    header, first = _header(grid, key, finder, own_report)
    row_of, extra = _match_rows(grid, header, first, key, finder, own_report, is_embedded)
    if extra:
        if not is_embedded:
            _refuse_typos(graph, grid, extra, row_of, finder)
        limits.check("nodes", graph.num_nodes + len(extra))
        row_of.update(enumerate(extra.values(), graph.num_nodes))
        graph = _with_more_nodes(graph, list(extra))
        (own_report.note if is_embedded else own_report.warn)(
            f"{len(extra):,} node(s) of the table of nodes have no edge, and were added without one: "
            f"{listed(list(extra))}."
        )
    rows = [grid.rows[row_of[node]] if node in row_of else [] for node in range(graph.num_nodes)]
    names = unique_names(header, max(map(len, rows)))
    texts = {name: [_cell(row, at) for row in rows] for at, name in enumerate(names) if at != key}
    texts = {name: cells for name, cells in texts.items() if any(cells) or not is_embedded}
    numbers = np.array([grid.numbers[row_of[node]] if node in row_of else 0 for node in range(len(rows))])
    known = graph.node_data
    found_names = find_names(texts, graph.labels)
    node_data = NodeData(
        tuple(names_or_labels(found_names, graph.names)) if found_names else known.names,
        {**known.attributes, **{name: _typed(cells) for name, cells in texts.items()}},
        {**known.rows, **dict.fromkeys(texts, Rows(grid.name, numbers))},
    )
    own_report.note(
        f"{grid.name} has rows for {len(row_of):,} of {graph.num_nodes:,} nodes, named in {shown(names[key])}"
        + (f", with {listed(list(texts))}." if texts else ".")
    )
    return _with_notes(graph.with_node_data(node_data), own_report, report)


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _with_notes(graph: Graph, own_report: Report, report: Report) -> Graph:
    report.extend(own_report)
    return graph.with_provenance(
        replace(graph.provenance, notes=(*graph.provenance.notes, *own_report.notes))
    )


def _key_column(grid: Grid, finder: NodeFinder) -> int | None:
    """The first column, unless it only numbers the rows or another names far more nodes."""
    sample = grid.rows[:_KEY_SAMPLE_ROWS]
    columns = [{_cell(row, column) for row in sample} - {""} for column in range(_MOST_KEYS)]
    found = [sum(map(finder.knows, cells)) for cells in columns]
    if not any(found):
        return None
    is_index = not sample[0][0] and max(found[1:]) >= found[0]
    best = found.index(max(found[1:]), 1)
    # Costs may happen to be labels too, where those are numbers.
    is_first = found[0] and (2 * found[0] >= found[best] or sum(map(is_number, columns[best])) >= found[best])
    return 0 if is_first and not is_index else best


def _header(grid: Grid, key: int, finder: NodeFinder, report: Report) -> tuple[list[str], int]:
    """The names of the columns, if there are any, and the position of the first row below them."""
    first = next(at for at, row in enumerate(grid.rows) if finder.knows(_cell(row, key)))
    rows = grid.rows[: min(first, TOP_ROWS)]
    words = list(map(_count_words, rows))
    if not any(words):
        return [], 0
    at = max(range(len(rows)), key=lambda at: (len(rows[at]) - rows[at].count(""), words[at]))
    if words[at] > _count_words(grid.rows[first]):  # then a row that is as wordy is no node, but the header
        at = max(later for later in range(at, len(rows)) if words[later] >= words[at])
    if at:
        report.note(f"Skipped {at} row(s) of title in {grid.name}.")
    header = rows[at]
    if key == 0 and all(len(row) == len(header) + 1 for row in grid.rows[at + 1 :]):
        header = ["", *header]  # R writes no name above its row names
    return header, at + 1


def _count_words(row: list[str]) -> int:
    return sum(bool(cell) and not is_number(cell) for cell in row)


def _match_rows(
    grid: Grid, header: list[str], first: int, key: int, finder: NodeFinder, report: Report, is_embedded: bool
) -> tuple[dict[int, int], dict[str, int]]:
    """The row of each node of the graph, and that of each other label."""
    known: dict[int, int] = {}
    extra: dict[str, int] = {}
    for at in range(first, len(grid.rows)):
        row = grid.rows[at]
        place = f"row {grid.numbers[at]}"
        label = _cell(row, key)
        try:
            node = finder.find(label)
            if node is None and (
                row == header or (at == len(grid.rows) - 1 and normal_name(row[0]) in TOTALS)
            ):
                report.warn(f"Skipped {place} of the table of nodes, which holds totals or the header again.")
                continue
            if not label:
                raise InputError("It names no node. Correct or remove it.")
            if header and len(row) > len(header) and not is_embedded:
                raise InputError(
                    "It has more cells than the header. Quote any cell that holds the separator."
                )
            earlier = extra.setdefault(label, at) if node is None else known.setdefault(node, at)
            if earlier != at:
                raise InputError(
                    f"{shown(label)} is repeated from row {grid.numbers[earlier]}. Keep one row."
                )
        except InputError as error:
            if not is_embedded:
                raise InputError(f"{place}: {error}") from None
            if len(report.warnings) < _FEW_ROWS:
                report.warn(f"Skipped {place} of {grid.name}: {error}")
    return known, extra


def _refuse_typos(
    graph: Graph, grid: Grid, extra: dict[str, int], row_of: dict[int, int], finder: NodeFinder
) -> None:
    """Tell a misspelled label from a node without edges.

    It is near a node that has no row; or the table has few unknown labels, and it is very near any node.
    """
    spellings = {str(text): node for texts in (graph.names, graph.labels) for node, text in enumerate(texts)}
    without_row = [text for text, node in spellings.items() if node not in row_of]
    is_few = len(extra) <= _FEW_ROWS
    for label, at in list(extra.items())[:_MOST_SUSPECTS]:
        near = [text for text in nearest(label, without_row) if is_few or _is_typo(label, text)]
        if is_few:
            near += [text for text in nearest(label, list(spellings)) if _is_typo(label, text)]
        if near or (is_few and 0 < graph.num_nodes - len(row_of) <= len(extra)):
            hint = "The nearest matches are" if near else "There is no row for"
            raise InputError(
                f"row {grid.numbers[at]}: the graph has no node {shown(label)}. {hint} "
                f"{listed(list(dict.fromkeys(near or without_row)))}. Correct the label, or remove the row."
            )


def _is_typo(label: str, other: str) -> bool:
    """User7 and User77 are two people."""
    is_series = re.sub(r"\d", "", label) == re.sub(r"\d", "", other)
    return not is_series and difflib.SequenceMatcher(None, label.casefold(), other.casefold()).ratio() >= 0.8


def _with_more_nodes(graph: Graph, texts: list[str]) -> Graph:
    labels: list[Hashable] = to_labels(texts) if isinstance(graph.labels[0], int) else list(texts)
    labels = labels if len(set(labels)) == len(labels) else list(texts)
    count = graph.num_nodes + len(labels)
    known = graph.node_data

    def padded(values: np.ndarray, filler: Any) -> np.ndarray:
        return np.concatenate([values, np.full((len(labels), *values.shape[1:]), filler, values.dtype)])

    node_data = NodeData(
        known.names and (*known.names, *labels),
        {name: padded(values, None) for name, values in known.attributes.items()},
        {name: Rows(rows.table, padded(rows.numbers, 0)) for name, rows in known.rows.items()},
    )
    arcs = graph.sources, graph.targets, graph.probabilities
    larger = Graph(count, *arcs, labels=[*graph.labels, *labels], provenance=graph.provenance)
    return larger.with_node_data(node_data)


def _typed(cells: list[str]) -> np.ndarray:
    """Numbers where a column has mostly such, or only yes and no. Other text stays, for errors to quote."""
    texts = [text for text in set(cells) if text.casefold() not in _GAPS]
    numbers = to_amounts(texts)
    if np.isnan(numbers).all() and all(text.isalpha() for text in texts):
        numbers = np.array([to_entry(text) for text in texts])
        if np.isnan(numbers).any():
            numbers[:] = np.nan
    if 2 * np.isnan(numbers).sum() > len(texts):
        return as_column([cell or None for cell in cells])
    values = {
        text: text if np.isnan(number) else number
        for text, number in zip(texts, numbers.tolist(), strict=True)
    }
    return as_column([values.get(cell) for cell in cells])


def find_labels(source: Any, graph: Graph, report: Report) -> list[Hashable]:
    """The labels in the file's order, each once."""
    finder = NodeFinder(graph)
    limits = Limits()
    data = read_unpacked(source, limits, report)
    entries: Entries | None
    if is_workbook(data):
        grids = [sheet.grid(sheet.name) for sheet in open_sheets(data, limits)]
        grids = [grid for grid in grids if _seed_column(grid, finder)] or [
            grid for grid in grids if grid.rows
        ]
        entries = _grid_entries(grids[0], finder) if grids else []
    else:
        data = decode(data, Options(), report)
        entries = _json_entries(data) if re.match(rb'\s*+(\{\s*+"|\[\s*+["\d\]-])', data) else None
        if entries is None:
            entries = _text_entries(data, finder, limits)
    nodes: dict[int, None] = {}
    for place, entry in entries:
        try:
            node = finder.find(entry) if isinstance(entry, str) else None
            nodes[finder.index.index_of(entry) if node is None else node] = None
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return graph.labels_of(nodes)


def _json_entries(data: bytes) -> Entries | None:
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


def _text_entries(data: bytes, finder: NodeFinder, limits: Limits) -> Entries:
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
    return _grid_entries(whole, finder, "line")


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


def _grid_entries(grid: Grid, finder: NodeFinder, unit: str = "row") -> Entries:
    first = -1
    column = 0
    if heading := _seed_column(grid, finder):
        first, column = heading
    elif (
        grid.rows
        and not finder.knows(cell := grid.rows[0][0])
        and _LABEL_HEADING.fullmatch(normal_name(cell) or cell)
    ):
        first = 0
    rows = list(zip(grid.numbers, grid.rows, strict=True))[first + 1 :]
    for number, row in rows if first < 0 else ():
        if len(row) > 1 and all(map(finder.knows, row)):
            raise InputError(f"{unit} {number} names several nodes: {shown(row)}. Write one on each {unit}.")
    return [(f"{unit} {number}", row[column]) for number, row in rows if len(row) > column and row[column]]
