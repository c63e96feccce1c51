"""JSON: node-link as networkx, d3, vis.js and graphology write it, Cytoscape's elements, and plain lists."""

from __future__ import annotations

import re
from typing import Any

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.formats.declared import Declarations
from im_gym.readers.formats.json_parts import Item, close_beginning, find_parts, parse
from im_gym.readers.objects import read_rows_of_objects
from im_gym.readers.records import Records, Report, listed, shown
from im_gym.readers.tables.columns import named_ends, reversal

_START = re.compile(rb'\{\s*+["}]|\[\s*+[\[{]')
_IDS = ("id", "key", "_id", "name", "label", "index")
_NODE_ID = re.compile(r"(node|vertex)[ _]?id", re.IGNORECASE)


def _read(document: Document, report: Report) -> Records:
    limits = document.options.limits
    nodes, edges, settings = find_parts(parse(document.data[document.start :], limits), {})
    if edges and not nodes and all(isinstance(edge, list) for edge in edges):
        records = read_rows_of_objects(edges, document.options.limits, report)
        if records.direction_reason != Records.direction_reason and isinstance(records.labels, range):
            records.labels = range(1, records.count + 1)  # as in any other file with a bare matrix
        records.format = "json"
        if settings.get("directed") is False:
            records.undirected = True
            records.direction_reason = "the file says that it is not directed"
        return records
    limits.check("nodes", len(nodes))
    limits.check("arcs", len(edges))
    is_indexed = not any(isinstance(node, dict) and "data" in node for node in nodes[:1])
    nodes = [_node(node) for node in nodes]
    edges = [_edge(edge, number) for number, edge in enumerate(edges, 1)]
    keys = _end_keys(edges, report)
    ends = [[edge.pop(key, None) for key in keys] for edge in edges]
    ids, ends_as_ids = _resolve(nodes, [end for pair in ends for end in pair], is_indexed, report)
    found = Declarations(limits, lambda at: f"item {abs(at)} of the {'nodes' if at < 0 else 'edges'}")
    for number, (node, values) in enumerate(zip(ids, nodes, strict=True), 1):
        has_id = any(key in values for key in ("id", "key", "_id"))
        name = None if has_id else _text(values.get("name", values.get("label")))
        found.add_node(node, name, -number, {key: value for key, value in values.items() if key != "id"})
    for at, edge in enumerate(edges):
        pair = zip(("source", "target"), ends_as_ids[2 * at : 2 * at + 2], strict=True)
        found.add_edge({key: end for key, end in pair if end is not None}, _is_undirected(edge), edge, at + 1)
    undirected = _is_undirected(settings)
    said = f"the file says that it is {'not ' if undirected else ''}directed"
    return found.records(
        "json", bool(undirected), Records.direction_reason if undirected is None else said, report
    )


def _flat(item: Item) -> Item:
    """An item's values, with those that it keeps in a dict of their own."""
    values = dict(item)
    for key in ("attributes", "metadata", "properties", "data"):
        if isinstance(values.get(key), dict):
            inner = values.pop(key)
            values = {**values, **inner} if key == "data" else {**inner, **values}
    return values


def _node(item: Any) -> Item:
    """A node's values, with the keys that may identify it in one spelling."""
    values = _flat(item) if isinstance(item, dict) else {"id": item}
    for key in [key for key in values if key not in _IDS]:
        spelled = "id" if _NODE_ID.fullmatch(key) else key.lower()
        if spelled in _IDS and spelled not in values:
            values[spelled] = values.pop(key)
    return values


def _edge(item: Any, number: int) -> Item:
    if isinstance(item, list) and 2 <= len(item) <= 3:
        rest = (
            item[2]
            if item[2:] and isinstance(item[2], dict)
            else dict(zip(["weight"], item[2:], strict=False))
        )
        return {**rest, "source": item[0], "target": item[1]}
    if not isinstance(item, dict):
        raise InputError(
            f"item {number} of the edges is {shown(item)}, and has no source and target. Correct it."
        )
    return _flat(item)


def _end_keys(edges: list[Item], report: Report) -> list[str]:
    keys = list(edges[0]) if edges else ["source", "target"]
    ends = named_ends(keys)
    if {"source", "target"} <= {*keys} or (ends is None and {"source", "target"} & {*keys}):
        return ["source", "target"]
    if ends is None:
        raise InputError(f"its edges have the keys {listed(keys)}. Call two of them 'source' and 'target'.")
    report.note(
        reversal(keys, ends[1:]) or f"Arcs run from {shown(keys[ends[1]])} to {shown(keys[ends[2]])}."
    )
    return [keys[at] for at in ends[1:]]


def _text(value: Any) -> str | None:
    """An id as text. d3 replaces an end with the whole node, and networkx writes a tuple as a list."""
    if isinstance(value, dict):
        value = next((value[key] for key in _IDS if key in value), None)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(tuple(value) if isinstance(value, list) else value)


def _resolve(
    nodes: list[Item], ends: list[Any], is_indexed: bool, report: Report
) -> tuple[list[str | None], list[str | None]]:
    """The id of each node and of each end. An end gives a node's id, its name, or its position."""
    texts = list(map(_text, ends))
    wanted = set(texts) - {None}
    columns = {
        key: [_text(node.get(key)) for node in nodes] for key in _IDS if any(key in node for node in nodes)
    }
    own = next((columns[key] for key in _IDS[:3] if key in columns), None)
    positions: list[str | None] = [str(at) for at in range(len(nodes))]
    if own is None and "0" not in wanted and str(len(nodes)) in wanted:  # as R counts
        positions = [str(at + 1) for at in range(len(nodes))]
    is_named = any(not wanted.isdisjoint(column) for column in columns.values())
    may_count = (
        is_indexed and wanted <= set(positions) and (not is_named or all(type(end) is int for end in ends))
    )
    is_text = own is not None and not any(type(node.get("id", node.get("key"))) is int for node in nodes)
    choices = [column for key, column in columns.items() if own is column or not may_count] + [
        positions
    ] * may_count
    used = max(choices or [positions], key=lambda column: len(wanted.intersection(column)))
    if may_count and is_text and used is own and own != positions and ends:
        report.warn(
            "The links could give ids or positions, and were read as ids. For positions, remove the ids."
        )
    ids = own or (used if len(set(used) - {None}) == len(used) else positions)
    if len(set(used)) < len(used) and used is not own:
        twin = next(text for at, text in enumerate(used) if text in used[:at])
        if twin in wanted:
            raise InputError(
                f"an edge names {shown(twin)}, but several nodes are called so. Give each an id."
            )
    meaning = dict(zip(used, ids, strict=True))
    return ids, [text if text is None else meaning.get(text, text) for text in texts]


def _is_undirected(values: Item) -> bool | None:
    if isinstance(values.get("directed"), bool | int):
        return not values["directed"]
    if isinstance(values.get("undirected"), bool):
        return values["undirected"]
    word = values.get("direction", values.get("type"))
    return {"directed": False, "undirected": True, "mutual": True}.get(str(word).lower())


FORMAT = Format("json", lambda document: _START.match(document.head), _read, close=close_beginning)
