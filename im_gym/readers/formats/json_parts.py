"""Parses JSON, and finds the lists of nodes and edges in it, wherever its writer keeps them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.options import Limits
from im_gym.readers.records import listed, shown
from im_gym.readers.tables.columns import names_edges

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_GAP = re.compile(r"[\s,;]*+")
_NODES = ("nodes", "vertices")
_EDGES = ("links", "edges", "connections", "relationships", "arcs")
_CX_MARKS = {"numberVerification", "CXVersion", "metaData"}
_CX_KEYS = {"@id": "id", "n": "name", "s": "source", "t": "target", "v": "attributes"}
_WRAPPERS = ("elements", "graph", "graphs", "data", "network")

Item = dict[str, Any]


def _brackets(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The brackets outside strings, and the depth after each."""
    brackets = np.frombuffer(_STRING.sub(b"", data).translate(None, _NOT_BRACKETS), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return brackets, np.cumsum(2 * opens.astype(np.int32) - 1, dtype=np.int32)


def close_beginning(data: bytes) -> bytes:
    """The beginning of a file as valid JSON: cut after an item, with its open brackets closed."""
    data = data[: max(data.rfind(b"},"), data.rfind(b"],"), data.rfind(b"}\n")) + 1]
    brackets, depths = _brackets(data)
    lowest = np.minimum.accumulate(depths[::-1])[::-1]
    unclosed = brackets[(np.diff(depths, prepend=0) > 0) & (lowest == depths)]
    return data + unclosed[::-1].tobytes().translate(bytes.maketrans(b"[{", b"]}")) + b"\n"


def parse(data: bytes, limits: Limits) -> Any:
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


def find_parts(content: Any, outer: Item) -> tuple[list[Any], list[Any], Item]:
    """The nodes, the edges, and what is said of the whole graph, here or in the ``outer`` objects."""
    if isinstance(content, list):
        if not any(map(_is_graph, content)):
            return (*_sort_elements(content), outer)
        if any(isinstance(item, dict) and not _CX_MARKS.isdisjoint(item) for item in content[:2]):
            return (*_from_aspects(content), outer)
        if len(content) > 1:
            raise InputError(f"it holds {len(content)} graphs. Save each in its own file.")
        content = content[0]
    if not isinstance(content, dict):
        raise InputError("it is JSON without a graph. Give it a list of nodes and a list of links.")
    own = {key.lower(): value for key, value in content.items()}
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
        return find_parts(own[wrappers[0]], settings)
    elif edges := _from_columns(content):
        return [], edges, {}
    elif edges := _from_neighbours(content):
        return (
            list({str(node): node for node in [*content, *(edge["target"] for edge in edges)]}.values()),
            edges,
            {},
        )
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


def _sort_elements(items: list[Any]) -> tuple[list[Any], list[Any]]:
    """Cytoscape may keep nodes and edges in one list."""
    is_node = [
        isinstance(item, dict)
        and isinstance(item.get("data"), dict)
        and (item.get("group") == "nodes" or "source" not in item["data"])
        for item in items
    ]
    return (
        [item for item, node in zip(items, is_node, strict=True) if node],
        [item for item, node in zip(items, is_node, strict=True) if not node],
    )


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
            for other, values in neighbours.items():
                edges.append(
                    {
                        **(values if isinstance(values, dict) else {"weight": values}),
                        "source": node,
                        "target": other,
                    }
                )
        elif isinstance(neighbours, list) and all(isinstance(other, str | int) for other in neighbours):
            edges += [{"source": node, "target": other} for other in neighbours]
        else:
            return None
    return edges if any(str(edge["target"]) in content for edge in edges) else None
