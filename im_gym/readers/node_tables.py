"""Files about nodes: tables whose columns become node attributes, and lists that name some nodes."""

from __future__ import annotations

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
from im_gym.readers.labels import (
    ROUNDED_IDS,
    SHEET_ERROR,
    SHEET_ERROR_REMEDY,
    find_names,
    is_rounded,
    names_or_labels,
    to_labels,
)
from im_gym.readers.options import Limits, Options
from im_gym.readers.records import Grid
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import TOTALS, normal_name, unique_names
from im_gym.readers.tables.frames import is_parquet, read_parquet
from im_gym.readers.tables.numerals import is_number, to_entry, typed_cells
from im_gym.readers.tables.plain import NodeFinder, frame_grid, text_grid
from im_gym.readers.tables.rows import TOP_ROWS
from im_gym.readers.tables.sheets import is_workbook, open_sheets
from im_gym.readers.unpacking import read_unpacked

_KEY_SAMPLE_ROWS = 2000
_MOST_KEYS = 10
_FEW_ROWS = 3
_MOST_SUSPECTS = 5
_ID_HEADING = re.compile(r"(node|vertex|user|account|person|member)?(id|label|name)?s?")
_ROW_HEADING = re.compile(
    r"(row|line|record|serial|s)?(id(?<!^id)|n|no|nr|num|number)?|index|idx|rank|order|unnamed\d+"
)
_AMOUNT_HEADING = re.compile(r"cost|fee|price|value|worth|threshold|score|rank")
_STATUS_HEADING = re.compile(
    r"status|state$|^(is)?(seed(ed)?|active|infected|selected|chosen|given|excluded?|immune)$"
)
_SEED = re.compile(r"seeds?")
_LABEL_HEADING = re.compile(r"(seed|node|vertex|user|account)?(id|label|name)?s?|person|exclude|given")

Entries = list[tuple[str, Any]]  # each with its place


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
            f"it names none of the graph's nodes.{found} Put labels such as "
            f"{listed(graph.label_sequence[:3])} in its first column."
        )
    header, first = _header(grid, key, finder, own_report)
    row_of, extra = _match_rows(grid, header, first, key, finder, own_report, is_embedded)
    if extra:
        hint = "" if is_embedded else _typo_hint(graph, list(extra))
        limits.check("nodes", graph.num_nodes + len(extra))
        row_of.update(enumerate(extra.values(), graph.num_nodes))
        graph = _with_more_nodes(graph, list(extra))
        (own_report.note if is_embedded else own_report.warn)(
            f"{len(extra):,} node(s) of the table of nodes have no edge, and were added without one: "
            f"{listed(list(extra))}.{hint}"
        )
    rows = [grid.rows[row_of[node]] if node in row_of else [] for node in range(graph.num_nodes)]
    names = unique_names(header, max(map(len, rows)))
    texts = {name: [_cell(row, at) for row in rows] for at, name in enumerate(names) if at != key}
    texts = {name: cells for name, cells in texts.items() if any(cells) or not is_embedded}
    columns = {name: _attribute(name, cells, grid, own_report) for name, cells in texts.items()}
    numbers = np.array([grid.numbers[row_of[node]] if node in row_of else 0 for node in range(len(rows))])
    known = graph.node_data
    found_names = find_names(texts, graph.label_sequence)
    node_data = NodeData(
        tuple(names_or_labels(found_names, graph.names)) if found_names else known.names,
        {**known.attributes, **columns},
        {**known.rows, **dict.fromkeys(texts, Rows(grid.name, numbers))},
    )
    own_report.note(
        f"{grid.name} has rows for {len(row_of):,} of {graph.num_nodes:,} nodes, named in {shown(names[key])}"
        + (f", with {listed(list(texts))}." if texts else ".")
    )
    return _with_notes(graph.with_node_data(node_data), own_report, report)


def _attribute(name: str, cells: list[str], grid: Grid, report: Report) -> np.ndarray:
    if "%" in name and "threshold" in name.casefold():  # or else 25 would be a count of neighbours
        cells = [f"{cell}%" if is_number(cell) and "%" not in cell else cell for cell in cells]
    if normal_name(name) == "currency" and len(kinds := sorted(set(cells) - {""})) > 1:
        report.warn(f"The rows have several currencies ({listed(kinds)}), and no amount is converted.")
    return as_column(typed_cells(cells, grid.has_semicolons))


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
    best = found.index(max(found[1:]), 1)
    is_index = not sample[0][0] and found[best] >= found[0]
    has_numbers = {
        at: any(is_number(cell) and finder.knows(cell) for cell in columns[at]) for at in (0, best)
    }
    is_first = found[0] and (has_numbers[best] or (2 * found[0] >= found[best] and not is_index))
    key = 0 if is_first else best
    return _key_among_numbers(grid, key, found, finder) if has_numbers[key] else key


def _key_among_numbers(grid: Grid, key: int, found: list[int], finder: NodeFinder) -> int:
    """Where nodes are numbers, costs and row numbers name them too, and only the header can tell."""
    header, first = _header(grid, key, finder, Report())
    titles = [normal_name(_cell(header, at)) for at in range(_MOST_KEYS)]
    cells = [[_cell(row, at) for row in grid.rows[first:_KEY_SAMPLE_ROWS]] for at in range(_MOST_KEYS)]
    is_id = [bool(title and _ID_HEADING.fullmatch(title)) for title in titles]
    is_row_number = bool(header and _ROW_HEADING.fullmatch(titles[key]))
    count = len(cells[key])
    is_counter = any(cells[key] == [str(start + row) for row in range(count)] for start in (0, 1))
    rivals = [at for at in range(_MOST_KEYS) if found[at] and not finder.are_alike(cells[at], cells[key])]
    rivals = [
        at for at in rivals if len(set(cells[at])) >= 0.9 * count and not _AMOUNT_HEADING.search(titles[at])
    ]
    if titles[key] == "node":
        return key
    for at in rivals:
        has_better_name = titles[at] == "node" or (is_id[at] and not is_id[key])
        if has_better_name or (is_row_number and titles[at].endswith("id")):
            return at
    rivals = [at for at in rivals if found[at] >= found[key] and (is_id[at] or not is_id[key])]
    if rivals and is_counter and (is_id[key] or any(map(any, cells[2:]))):
        if is_row_number:
            return rivals[0]
        raise InputError(
            f"both column {key + 1} and column {rivals[0] + 1} could name the nodes, as the first may only "
            "number the rows. Call the right one 'node' in the header."
        )
    return key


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
            if node is None and SHEET_ERROR.fullmatch(label):
                raise InputError(f"{shown(label)} is no node. {SHEET_ERROR_REMEDY}")
            if node is None and is_rounded(label):
                raise InputError(f"Ids such as {shown(label)} {ROUNDED_IDS}")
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


def _typo_hint(graph: Graph, labels: list[str]) -> str:
    """A sentence on the first new label that is spelled much like a node. User7 and User77 are two people."""
    words = [label for label in labels if not is_number(label)][:_MOST_SUSPECTS]
    spellings = [str(text) for text in (*graph.names, *graph.labels)] if words else []
    for label in words:
        if near := [
            text for text in nearest(label, spellings) if re.sub(r"\d", "", text) != re.sub(r"\d", "", label)
        ]:
            return f" If {shown(label)} stands for {shown(near[0])}, correct it."
    return ""


def _with_more_nodes(graph: Graph, texts: list[str]) -> Graph:
    labels: list[Hashable] = to_labels(texts) if isinstance(graph.label_sequence[0], int) else list(texts)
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
    larger = Graph(count, *arcs, labels=[*graph.label_sequence, *labels], provenance=graph.provenance)
    return larger.with_node_data(node_data)


def find_labels(source: Any, graph: Graph, skip_unknown: bool, report: Report) -> list[Hashable]:
    """The labels in the file's order, each once."""
    finder = NodeFinder(graph)
    entries = _entries(read_unpacked(source, Limits(), report), finder, report)
    if len(entries) > 2 and all(entry in (0, 1, "0", "1") for _, entry in entries):  # a mask
        return graph.labels_of(dict.fromkeys(graph.indices_of([int(entry) for _, entry in entries])))
    nodes: dict[int, None] = {}
    unknown = []
    for place, entry in entries:
        try:
            node = finder.find(entry) if isinstance(entry, str) else finder.index.find(entry)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if node is None:
            unknown.append((place, entry))
        else:
            nodes[node] = None
    if unknown:
        place, entry = unknown[0]
        fault = f"{place}: The graph has no node {shown(entry)}. {finder.index.hint(entry)}"
        if not (skip_unknown and nodes):
            raise InputError(fault)
        report.warn(
            f"Skipped {len(unknown):,} unknown node(s): {listed([entry for _, entry in unknown])}. At {fault}"
        )
    return graph.labels_of(nodes)


def _entries(data: bytes, finder: NodeFinder, report: Report) -> Entries:
    if is_parquet(data):
        return _grid_entries(frame_grid(read_parquet(data, Limits()), ""), finder, report)
    if is_workbook(data):
        grids = [sheet.grid(sheet.name) for sheet in open_sheets(data, Limits())]
        grids = [grid for grid in grids if _seed_column(grid, finder)] or [
            grid for grid in grids if grid.rows
        ]
        return _grid_entries(grids[0], finder, report) if grids else []
    data = decode(data, Options(), report)
    entries = _json_entries(data) if re.match(rb'\s*+(\{\s*+"|\[\s*+["\d\]-])', data) else None
    return _text_entries(data, finder, report) if entries is None else entries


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


def _text_entries(data: bytes, finder: NodeFinder, report: Report) -> Entries:
    """A whole line is a label if it can be, whatever it holds. Only then is the text taken for a table."""
    lines = list(enumerate(map(str.strip, data.decode().split("\n")), 1))
    lines = [(at, line) for at, line in lines if finder.knows(line) or not re.match(r"$|#(\s|#|$)", line)]
    whole = Grid("", [[_unquoted(line, finder)] for _, line in lines], [number for number, _ in lines])
    known = sum(finder.knows(row[0]) for row in whole.rows)
    if 2 * known < len(lines):
        table = text_grid(data, "", finder, Limits())
        if len(table.rows) == 1 and all(map(finder.knows, table.rows[0])):
            return [(f"line {table.numbers[0]}", cell) for cell in table.rows[0]]
        if sum(any(map(finder.knows, row)) for row in table.rows) > known or _seed_column(table, finder):
            whole = table
    return _grid_entries(whole, finder, report, "line")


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
                cells = [_cell(below, column) for below in grid.rows[at + 1 :]]
                is_status = len(row) > 1 and _are_flags(cells) and len(set(cells)) < len(cells)
                return None if is_status else (at, column)
    return None


def _grid_entries(grid: Grid, finder: NodeFinder, report: Report, unit: str = "row") -> Entries:
    rows = list(zip(grid.numbers, grid.rows, strict=True))
    if heading := _seed_column(grid, finder):
        first, key = heading
        rows = rows[first + 1 :]
    elif rows:
        first = next((at for at, row in enumerate(grid.rows[:TOP_ROWS]) if _is_label_header(row, finder)), -1)
        has_header = first >= 0 and not any(finder.knows(row[0]) for row in grid.rows[:first])
        header = grid.rows[first] if has_header else []
        key = (_key_column(grid, finder) or 0) if has_header else 0
        for number, row in () if has_header else rows:
            if len(row) > 1 and all(map(finder.knows, row)):
                raise InputError(
                    f"{unit} {number} names several nodes: {shown(row)}. Write one on each {unit}."
                )
        rows = _true_rows(rows[first + 1 :] if has_header else rows, header, key, finder, report)
    return [(f"{unit} {number}", row[key]) for number, row in rows if _cell(row, key)]


def _is_label_header(row: list[str], finder: NodeFinder) -> bool:
    names = [normal_name(cell) or cell for cell in row if cell]
    is_named = any(map(_LABEL_HEADING.fullmatch, names)) or any(map(_STATUS_HEADING.search, names[1:]))
    return is_named and not finder.knows(row[0])


def _true_rows(
    rows: list[tuple[int, list[str]]], header: list[str], key: int, finder: NodeFinder, report: Report
) -> list[tuple[int, list[str]]]:
    """The rows whose status is true, if a column holds a status; and else all rows."""
    names = unique_names(header, max((len(row) for _, row in rows), default=0))
    columns = {name: [_cell(row, at) for _, row in rows] for at, name in enumerate(names) if at != key}
    statuses = [name for name in columns if _STATUS_HEADING.search(normal_name(name))]
    if len(statuses) == 1 and _are_flags(cells := columns[statuses[0]]):
        return [row for row, cell in zip(rows, cells, strict=True) if to_entry(cell)]
    for name, cells in columns.items():
        if (name in statuses or _are_flags(cells)) and len(set(cells)) > 1:
            message = (
                f"{shown(name)} may say which rows are meant. If so, call it status, with 1 or 0 in each row."
            )
            if not header or len(rows) >= finder.count:
                raise InputError(f"{message} If not, remove it.")
            report.warn(f"Read all rows, though {message}")
            break
    return rows


def _are_flags(cells: list[str]) -> bool:
    return any(cells) and all(to_entry(cell) in (0, 1) for cell in set(cells))
