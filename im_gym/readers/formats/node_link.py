"""JSON: node-link as networkx, d3, vis.js and graphology write it, Cytoscape's elements, and plain lists."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import filterfalse
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.formats.base import Document, Format
from im_gym.readers.formats.declarations import Declarations
from im_gym.readers.objects import read_object
from im_gym.readers.options import HYPERGRAPH_REMEDY, Limits, Options
from im_gym.readers.records import Records
from im_gym.readers.report import Report, listed, shown
from im_gym.readers.tables.column_names import describe_reversal, named_endpoints, names_edges
from im_gym.readers.tables.directions import IS_UNDIRECTED
from im_gym.readers.tables.numerals import cell_text

_START = re.compile(rb'\{\s*+["}]|\[\s*+[\[{]')
_IDS = ("id", "key", "_id", "name", "label", "index")
_NODE_ID = re.compile(r"(node|vertex)[ _]?id", re.IGNORECASE)
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_GAP = re.compile(r"[\s,;]*+")
_NODES = ("nodes", "vertices")
_EDGES = ("links", "edges", "connections", "relationships", "arcs")
_CX_MARKS = {"numberVerification", "CXVersion", "metaData"}
_CX_KEYS = {"@id": "id", "n": "name", "s": "source", "t": "target", "v": "attributes"}
_WRAPPERS = ("elements", "graph", "graphs", "data", "network")

Item = dict[str, Any]


def _read(document: Document, report: Report) -> Records:
    limits = document.options.limits
    nodes, edges, settings = _find_parts(_parse(document.data[document.start :], limits), {})
    if edges and not nodes and all(isinstance(edge, list) for edge in edges):
        records = read_object(edges, Options(limits=limits), report)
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
    declarations = Declarations(limits, lambda at: f"item {abs(at)} of the {'nodes' if at < 0 else 'edges'}")
    for number, (node, values) in enumerate(zip(ids, nodes, strict=True), 1):
        has_id = any(key in values for key in ("id", "key", "_id"))
        name = None if has_id else _text(values.get("name", values.get("label")))
        declarations.add_node(
            node, name, -number, {key: value for key, value in values.items() if key != "id"}
        )
    for at, edge in enumerate(edges):
        pair = zip(("source", "target"), ends_as_ids[2 * at : 2 * at + 2], strict=True)
        declarations.add_edge(
            {key: end for key, end in pair if end is not None}, _is_undirected(edge), edge, at + 1
        )
    undirected = _is_undirected(settings)
    said = f"the file says that it is {'not ' if undirected else ''}directed"
    return declarations.records(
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
        return _edge_item(*item)
    if not isinstance(item, dict):
        raise InputError(
            f"item {number} of the edges is {shown(item)}, and has no source and target. {HYPERGRAPH_REMEDY}"
        )
    return _flat(item)


def _edge_item(source: Any, target: Any, values: Any = None) -> Item:
    """``values`` is a dict of attributes, or a weight."""
    if not isinstance(values, dict):
        values = {} if values is None else {"weight": values}
    return {**values, "source": source, "target": target}


def _end_keys(edges: list[Item], report: Report) -> list[str]:
    keys = list(edges[0]) if edges else ["source", "target"]
    ends = named_endpoints(keys)
    if {"source", "target"} <= {*keys} or (ends is None and {"source", "target"} & {*keys}):
        return ["source", "target"]
    if ends is None:
        raise InputError(f"its edges have the keys {listed(keys)}. Call two of them 'source' and 'target'.")
    report.note(
        describe_reversal(keys, ends.columns)
        or f"Arcs run from {shown(keys[ends.source])} to {shown(keys[ends.target])}."
    )
    return [keys[at] for at in ends.columns]


def _text(value: Any) -> str | None:
    """An id as text. d3 replaces an end with the whole node, and networkx writes a tuple as a list."""
    if isinstance(value, dict):
        value = next((value[key] for key in _IDS if key in value), None)
    if isinstance(value, float):
        return cell_text(value) if value.is_integer() else str(value)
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
    choices = [column for column in columns.values() if own is column or not may_count]
    if may_count:
        choices.append(positions)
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
    id_of = dict(zip(used, ids, strict=True))
    return ids, [text if text is None else id_of.get(text, text) for text in texts]


def _is_undirected(values: Item) -> bool | None:
    if isinstance(values.get("directed"), bool | int):
        return not values["directed"]
    if isinstance(values.get("undirected"), bool):
        return values["undirected"]
    word = values.get("direction", values.get("type"))
    return IS_UNDIRECTED.get(str(word).lower())


def _brackets(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The brackets outside strings, and the depth after each."""
    brackets = np.frombuffer(_STRING.sub(b"", data).translate(None, _NOT_BRACKETS), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return brackets, np.cumsum(2 * opens.astype(np.int32) - 1, dtype=np.int32)


def _close_beginning(data: bytes) -> bytes:
    """The beginning of a file as valid JSON: cut after an item, with its open brackets closed."""
    data = data[: max(data.rfind(b"},"), data.rfind(b"],"), data.rfind(b"}\n")) + 1]
    brackets, depths = _brackets(data)
    lowest = np.minimum.accumulate(depths[::-1])[::-1]
    unclosed = brackets[(np.diff(depths, prepend=0) > 0) & (lowest == depths)]
    return data + unclosed[::-1].tobytes().translate(bytes.maketrans(b"[{", b"]}")) + b"\n"


def _parse(data: bytes, limits: Limits) -> Any:
    """One value, or a list of those that stand one on each line."""
    limits.check("nesting", int(_brackets(data)[1].max(initial=0)))
    text = data.decode()
    decoder = json.JSONDecoder(strict=False)
    values = []
    at = 0
    try:
        while (gap := _GAP.match(text, at)) and gap.end() < len(text):
            value, at = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno} is not valid JSON: {error.msg}. Correct the file or fetch it again."
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is JSON that cannot be read: {shown(str(error))}.") from error
    return values[0] if len(values) == 1 else values


def _find_parts(content: Any, outer: Item) -> tuple[list[Any], list[Any], Item]:
    """The nodes, the edges, and what is said of the whole graph, here or in the ``outer`` objects."""
    if isinstance(content, list):
        if not any(map(_is_graph, content)):
            elements = list(filter(_is_node_element, content))
            return elements, list(filterfalse(_is_node_element, content)), outer
        if any(isinstance(item, dict) and not _CX_MARKS.isdisjoint(item) for item in content[:2]):
            return (*_from_aspects(content), outer)
        if len(content) > 1:
            raise InputError(f"it holds {len(content)} graphs. Save each in its own file.")
        content = content[0]
    if not isinstance(content, dict):
        raise InputError("it is JSON without a graph. Give it a list of nodes and a list of links.")
    own = {key.lower(): value for key, value in content.items()}
    if not own.keys().isdisjoint(("incidences", "hyperedges", "edge-dict")):
        raise InputError(f"it is JSON that holds a hypergraph. {HYPERGRAPH_REMEDY}")
    settings = {**outer, **(own["options"] if isinstance(own.get("options"), dict) else {}), **own}
    nodes = _member(own, _NODES)
    edges = _member(own, _EDGES)
    if edges is not None:
        return nodes or _member(own, ("elements",)) or [], edges, settings  # Kumu's word for nodes
    if nodes is not None:
        if isinstance(adjacency := own.get("adjacency", own.get("matrix")), list):
            return nodes, list(_from_adjacency(nodes, adjacency)), settings
        # Any other list may be the edges under a name that is unknown here.
        if not any(isinstance(value, list) and value for key, value in own.items() if key not in _NODES):
            return nodes, [], settings
    elif wrappers := [key for key in _WRAPPERS if own.get(key) and isinstance(own[key], dict | list)]:
        return _find_parts(own[wrappers[0]], settings)
    elif edges := _from_columns(content):
        return [], edges, {}
    elif edges := _from_neighbours(content):
        named = {str(node): node for node in [*content, *(edge["target"] for edge in edges)]}
        return list(named.values()), edges, {}
    raise InputError(
        f"it is JSON with the keys {listed(list(content))}, and no list of edges. Call that 'links'."
    )


def _is_graph(item: Any) -> bool:
    return isinstance(item, dict) and any(
        isinstance(item.get(key), list | dict) for key in (*_NODES, "edges")
    )


def _member(content: Item, keys: tuple[str, ...]) -> list[Any] | None:
    """A list of items, which may also be written as a mapping from their ids."""
    for value in map(content.get, keys):
        if isinstance(value, dict) and all(isinstance(item, dict) for item in value.values()):
            return [{**item, "id": key} for key, item in value.items()]
        if isinstance(value, list):
            return value
    return None


def _is_node_element(item: Any) -> bool:
    """Cytoscape may keep nodes and edges in one list."""
    has_data = isinstance(item, dict) and isinstance(item.get("data"), dict)
    return has_data and (item.get("group") == "nodes" or "source" not in item["data"])


def _from_aspects(aspects: list[Any]) -> tuple[list[Item], list[Item]]:
    """Cytoscape's CX spreads nodes and edges over several objects, and abbreviates their keys."""
    found: dict[str, list[Item]] = {"nodes": [], "edges": []}
    for aspect in aspects:
        for kind, items in found.items():
            for item in (_member(aspect, (kind,)) if isinstance(aspect, dict) else None) or ():
                if not isinstance(item, dict):
                    raise InputError(f"its {kind} hold {shown(item)}, which is no object. Correct it.")
                items.append({_CX_KEYS.get(key) or key: value for key, value in item.items()})
    return found["nodes"], found["edges"]


def _from_adjacency(nodes: list[Any], adjacency: list[Any]) -> Iterator[Item]:
    """As ``networkx.adjacency_data`` has it, or as a matrix."""
    is_square = all(isinstance(row, list) and len(row) == len(nodes) for row in adjacency)
    if is_square and all(isinstance(cell, int | float) for row in adjacency for cell in row):
        adjacency = [
            [{"id": other, "weight": cell} for other, cell in zip(nodes, row, strict=True) if cell]
            for row in adjacency
        ]
    for node, neighbours in zip(nodes, adjacency, strict=False):
        for edge in neighbours if isinstance(neighbours, list) else [neighbours]:
            values = dict(edge) if isinstance(edge, dict) else {"id": edge}
            yield {"source": node, "target": values.pop("id", None), **values}


def _from_columns(content: Item) -> list[Item] | None:
    """A table of edges that is kept column by column, as pandas writes it."""
    columns = [list(cells.values()) if isinstance(cells, dict) else cells for cells in content.values()]
    if not names_edges(list(content)) or not all(isinstance(cells, list) for cells in columns):
        return None
    if len(set(map(len, columns))) > 1 or any(str(cell) in content for cell in columns[0]):
        return None  # a mapping to neighbours, with nodes called source and target
    return [dict(zip(content, row, strict=True)) for row in zip(*columns, strict=True)]


def _from_neighbours(content: Item) -> list[Item] | None:
    """A mapping from each node to its neighbours, or to their weights or attributes."""
    edges = []
    for node, neighbours in content.items():
        if isinstance(neighbours, dict):
            if not all(isinstance(values, dict | int | float) for values in neighbours.values()):
                return None
            edges += [_edge_item(node, other, values) for other, values in neighbours.items()]
        elif isinstance(neighbours, list) and all(isinstance(other, str | int) for other in neighbours):
            edges += [_edge_item(node, other) for other in neighbours]
        else:
            return None
    return edges if any(str(edge["target"]) in content for edge in edges) else None


FORMAT = Format("json", lambda document: _START.match(document.head), _read, close=_close_beginning)
