"""Files about nodes: tables whose columns become node attributes, and lists that name some nodes."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import nearest
from im_gym.graph.node_data import NodeData, as_column
from im_gym.graph.node_data import Rows as RowNumbers
from im_gym.readers.labels import (
    ROUNDED_IDS,
    SHEET_ERROR,
    SHEET_ERROR_REMEDY,
    distinct_labels,
    find_names,
    is_rounded,
    names_or_labels,
)
from im_gym.readers.options import Limits, Options
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import TOTALS, normal_name, unique_names
from im_gym.readers.tables.numerals import is_number, to_entry, typed_cells
from im_gym.readers.tables.plain import NodeFinder, frame_rows, read_content, text_rows
from im_gym.readers.tables.rows import TOP_ROWS, Rows, rows_of

_KEY_SAMPLE_ROWS = 2000
_MOST_KEYS = 10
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


def join_nodes(
    graph: Graph, name: str, table: Rows, limits: Limits, report: Report, is_embedded: bool = False
) -> Graph:
    """Add a table's columns to the graph as node attributes.

    A table that ``is_embedded`` came unasked with the edges, so its faults are no reason to refuse them.
    """
    finder = NodeFinder(graph)
    key = _key_column(table, finder)
    if key is None and is_embedded:
        report.note(f"Ignored {name}, which names none of the nodes.")
        return graph
    if key is None:
        found = f" It begins with {listed(table[:3].column(0))}." if len(table) else ""
        raise InputError(
            f"it names none of the graph's nodes.{found} Put labels such as "
            f"{listed(graph.label_sequence[:3])} in its first column."
        )
    header, first = _header(table, key, finder)
    if first > 1:
        report.note(f"Skipped {first - 1} row(s) of title in {name}.")
    body = table[first:]
    row_of, extra = _match_rows(body, header, key, finder, report, is_embedded)
    if extra:
        hint = "" if is_embedded else _typo_hint(graph, list(extra))
        limits.check("nodes", graph.num_nodes + len(extra))
        row_of.update(enumerate(extra.values(), graph.num_nodes))
        graph = _with_more_nodes(graph, list(extra))
        (report.note if is_embedded else report.warn)(
            f"{len(extra):,} node(s) of the table of nodes have no edge, and were added without one: "
            f"{listed(list(extra))}.{hint}"
        )
    # A node without a row gets what is put after the last one.
    order = [row_of.get(node, -1) for node in range(graph.num_nodes)]
    titles = unique_names(header, np.append(body.filled, 0)[order].max())
    columns = {title: [*body.column(at), ""] for at, title in enumerate(titles) if at != key}
    texts = {title: [cells[row] for row in order] for title, cells in columns.items()}
    texts = {title: cells for title, cells in texts.items() if any(cells) or not is_embedded}
    numbers = RowNumbers(name, np.append(body.line_numbers(), 0)[order])
    known = graph.node_data
    found_names = find_names(texts, graph.label_sequence)
    node_data = NodeData(
        tuple(names_or_labels(found_names, graph.names)) if found_names else known.names,
        known.attributes | {title: _attribute(title, cells, table, report) for title, cells in texts.items()},
        known.rows | dict.fromkeys(texts, numbers),
    )
    report.note(
        f"{name} has rows for {len(row_of):,} of {graph.num_nodes:,} nodes, named in {shown(titles[key])}"
        + (f", with {listed(list(texts))}." if texts else ".")
    )
    return graph.with_node_data(node_data)


def _attribute(name: str, cells: list[str], table: Rows, report: Report) -> np.ndarray:
    if "%" in name and "threshold" in name.casefold():  # or else 25 would be a count of neighbours
        cells = [f"{cell}%" if is_number(cell) and "%" not in cell else cell for cell in cells]
    if normal_name(name) == "currency" and len(kinds := sorted(set(cells) - {""})) > 1:
        report.warn(f"The rows have several currencies ({listed(kinds)}), and no amount is converted.")
    return as_column(typed_cells(cells, table.dialect.separator == ";"))


def _key_column(table: Rows, finder: NodeFinder) -> int | None:
    """The first column, unless it only numbers the rows or another names far more nodes."""
    sample = table[:_KEY_SAMPLE_ROWS]
    nodes = [list(filter(finder.knows, filter(None, sample.distinct(at)))) for at in range(_MOST_KEYS)]
    found = list(map(len, nodes))
    if not any(found):
        return None
    best = found.index(max(found[1:]), 1)
    is_index = not sample.cell(0, 0) and found[best] >= found[0]
    has_numbers = [any(map(is_number, cells)) for cells in nodes]
    is_first = found[0] and (has_numbers[best] or (2 * found[0] >= found[best] and not is_index))
    key = 0 if is_first else best
    return _key_among_numbers(sample, key, found, finder) if has_numbers[key] else key


def _key_among_numbers(table: Rows, key: int, found: list[int], finder: NodeFinder) -> int:
    """Where nodes are numbers, costs and row numbers name them too, and only the header can tell."""
    header, first = _header(table, key, finder)
    titles = [normal_name(title) for title in header] + [""] * _MOST_KEYS
    cells = [table[first:].column(at) for at in range(_MOST_KEYS)]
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


def _header(table: Rows, key: int, finder: NodeFinder) -> tuple[list[str], int]:
    """The names of the columns, if there are any, and the position of the first row below them."""
    first = next(at for at, cell in enumerate(table.column(key)) if finder.knows(cell))
    rows = list(table[: min(first, TOP_ROWS)])
    words = list(map(_count_words, rows))
    if not any(words):
        return [], 0
    at = max(range(len(rows)), key=lambda at: (len(rows[at]) - rows[at].count(""), words[at]))
    if words[at] > _count_words(table.cells(first)):  # then a row that is as wordy is no node, but the header
        at = max(later for later in range(at, len(rows)) if words[later] >= words[at])
    header = rows[at]
    if key == 0 and (table.filled[at + 1 :] == len(header) + 1).all():
        header = ["", *header]  # R writes no name above its row names
    return header, at + 1


def _count_words(row: list[str]) -> int:
    return sum(bool(cell) and not is_number(cell) for cell in row)


def _match_rows(
    rows: Rows, header: list[str], key: int, finder: NodeFinder, report: Report, is_embedded: bool
) -> tuple[dict[int, int], dict[str, int]]:
    """The row of each node of the graph, and that of each other label."""
    known: dict[int, int] = {}
    extra: dict[str, int] = {}
    numbers = rows.line_numbers()
    faults = []
    for at, label in enumerate(rows.column(key)):
        try:
            node = finder.find(label)
            is_total = at == len(rows) - 1 and normal_name(rows.cell(at, 0)) in TOTALS
            if node is None and (is_total or rows.cells(at) == header):
                report.warn(
                    f"Skipped row {numbers[at]} of the nodes, which holds totals or the header again."
                )
                continue
            if node is None and SHEET_ERROR.fullmatch(label):
                raise InputError(f"{shown(label)} is no node. {SHEET_ERROR_REMEDY}")
            if node is None and is_rounded(label):
                raise InputError(f"Ids such as {shown(label)} {ROUNDED_IDS}")
            if not label:
                raise InputError("It names no node. Correct or remove it.")
            if header and rows.filled[at] > len(header) and not is_embedded:
                raise InputError(
                    "It has more cells than the header. Quote any cell that holds the separator."
                )
            earlier = extra.setdefault(label, at) if node is None else known.setdefault(node, at)
            if earlier != at:
                raise InputError(f"{shown(label)} is repeated from row {numbers[earlier]}. Keep one row.")
        except InputError as error:
            faults.append(f"row {numbers[at]}: {error}")
            if not is_embedded:
                raise InputError(faults[0]) from None
    if faults:
        report.warn(f"Skipped {len(faults):,} row(s) of the sheet of nodes, such as {faults[0]}")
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
    labels = distinct_labels(texts) if isinstance(graph.label_sequence[0], int) else texts
    count = graph.num_nodes + len(labels)
    known = graph.node_data

    def padded(values: np.ndarray, filler: Any) -> np.ndarray:
        return np.concatenate([values, np.full((len(labels), *values.shape[1:]), filler, values.dtype)])

    node_data = NodeData(
        known.names and (*known.names, *labels),
        {name: padded(values, None) for name, values in known.attributes.items()},
        {name: RowNumbers(rows.table, padded(rows.numbers, 0)) for name, rows in known.rows.items()},
    )
    arcs = graph.sources, graph.targets, graph.probabilities
    larger = Graph(count, *arcs, labels=[*graph.label_sequence, *labels], provenance=graph.provenance)
    return larger.with_node_data(node_data)


def find_labels(source: Any, graph: Graph, skip_unknown: bool, report: Report) -> list[Hashable]:
    """The labels in the file's order, each once."""
    finder = NodeFinder(graph)
    entries = _entries(read_content(source, Options(), report), finder, report)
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


def _entries(content: Any, finder: NodeFinder, report: Report) -> Entries:
    if isinstance(content, bytes):
        entries = _json_entries(content)
        return _text_entries(content, finder, report) if entries is None else entries
    tables = [sheet.rows() for sheet in content] if isinstance(content, list) else [frame_rows(content)]
    tables = [table for table in tables if _seed_column(table, finder)] or list(filter(len, tables))
    return _table_entries(tables[0], finder, report) if tables else []


def _json_entries(data: bytes) -> Entries | None:
    if not re.match(rb'\s*+(\{\s*+"|\[\s*+["\d\]-])', data):
        return None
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
    whole = rows_of(([_as_label(line.strip(), finder)] for line in data.decode().split("\n")), unit="line")
    known = sum(map(finder.knows, whole.column(0)))
    if 2 * known < len(whole):
        table = text_rows(data, finder, Limits())
        if len(table) == 1 and all(map(finder.knows, table.cells(0))):
            return [(table.place(0), cell) for cell in table.cells(0)]
        if sum(any(map(finder.knows, row)) for row in table) > known or _seed_column(table, finder):
            whole = table
    return _table_entries(whole, finder, report)


def _as_label(line: str, finder: NodeFinder) -> str:
    if finder.knows(line):
        return line
    if re.match(r"#(\s|#|$)", line):
        return ""
    line = line.rstrip(",;\t ") or line
    return line[1:-1].replace('""', '"') if len(line) > 2 and line[0] == line[-1] == '"' else line


def _seed_column(table: Rows, finder: NodeFinder) -> tuple[int, int] | None:
    """The row and the column of the heading that our own tables have."""
    for at, row in enumerate(table[:TOP_ROWS]):
        for column, cell in enumerate(row):
            if _SEED.fullmatch(cell.casefold()) and not all(map(finder.knows, row)):
                cells = table[at + 1 :].column(column)
                is_status = len(row) > 1 and _are_flags(cells) and len(set(cells)) < len(cells)
                return None if is_status else (at, column)
    return None


def _table_entries(table: Rows, finder: NodeFinder, report: Report) -> Entries:
    unit = table.dialect.unit
    first = next((at for at, row in enumerate(table[:TOP_ROWS]) if _is_label_header(row, finder)), None)
    if heading := _seed_column(table, finder):
        first, key = heading
        rows = table[first + 1 :]
    elif first is not None and not any(map(finder.knows, table[:first].column(0))):
        key = _key_column(table, finder) or 0
        rows = _true_rows(table[first + 1 :], table.cells(first), key, finder, report)
    else:
        is_single = [len(row) < 2 or not all(map(finder.knows, row)) for row in table]
        table.require(np.array(is_single), f"names several nodes. Write one on each {unit}.")
        key = 0
        rows = _true_rows(table, [], key, finder, report)
    cells = zip(rows.line_numbers(), rows.column(key), strict=True)
    return [(f"{unit} {number}", cell) for number, cell in cells if cell]


def _is_label_header(row: list[str], finder: NodeFinder) -> bool:
    names = [normal_name(cell) or cell for cell in row if cell]
    is_named = any(map(_LABEL_HEADING.fullmatch, names)) or any(map(_STATUS_HEADING.search, names[1:]))
    return is_named and not finder.knows(row[0])


def _true_rows(rows: Rows, header: list[str], key: int, finder: NodeFinder, report: Report) -> Rows:
    """The rows whose status is true, if a column holds a status; and else all rows."""
    names = unique_names(header, rows.filled.max(initial=0))
    columns = {name: rows.column(at) for at, name in enumerate(names) if at != key}
    statuses = [name for name in columns if _STATUS_HEADING.search(normal_name(name))]
    if len(statuses) == 1 and _are_flags(cells := columns[statuses[0]]):
        return rows[np.flatnonzero([to_entry(cell) for cell in cells])]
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
