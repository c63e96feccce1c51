"""One number for each node, such as a cost or a value, from the forms in which users hold them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.node_data import as_float64


def node_numbers(graph: Graph, noun: str, source: Any) -> np.ndarray:
    """A read-only float64 array in node order. Its numbers are finite and not negative.

    :param source: Numbers in node order, a mapping or pandas Series by label, or a node attribute's name.
    """
    if isinstance(source, str):
        source = graph.node_amounts(source, noun)
    numbers = _as_floats(graph, noun, _entries(graph, noun, source))
    faulty = np.flatnonzero(~((numbers >= 0) & (numbers < math.inf)))
    if len(faulty):
        number = numbers[faulty[0]]
        others = f" ({len(faulty):,} nodes in all)" * (len(faulty) > 1)
        fault = f"no {noun}" if math.isnan(number) else f"the {noun} {number:g}"
        label = graph.label_sequence[faulty[0]]
        raise InputError(f"Node {label!r} has {fault}{others}. Give every node a number of at least 0.")
    if not math.isfinite(sum(numbers.tolist()) if numbers.max() > 1e290 else 0):
        raise InputError(f"The {noun}s are too large to add up. Give them in a larger unit.")
    numbers.setflags(write=False)
    return numbers


def _entries(graph: Graph, noun: str, source: Any) -> Any:
    if type(source).__module__.startswith("networkx."):  # views of pairs, such as G.degree
        source = dict(source)
    if isinstance(source, Mapping) or (hasattr(source, "iloc") and not hasattr(source, "columns")):
        return _by_label(graph, noun, source)
    if isinstance(source, Set | bytes) or not isinstance(source, Iterable):
        raise InputError(
            f"Expected one {noun} per node, not {source!r}. Give a list in node order, a mapping from labels,"
            " or the name of a node attribute."
        )
    return source if hasattr(source, "__array__") else list(source)


def _by_label(graph: Graph, noun: str, source: Any) -> list[Any]:
    # A Series' own items would be widened floats.
    pairs = list(
        zip(source.index, source.to_numpy(), strict=True) if hasattr(source, "iloc") else source.items()
    )
    try:
        nodes = graph.indices_of([label for label, _ in pairs]).tolist()
    except InputError as error:
        raise InputError(f"{noun}s: {error}") from error
    entries = dict(zip(nodes, (number for _, number in pairs), strict=True))
    if len(entries) < len(pairs):
        repeated = int(np.bincount(nodes).argmax())
        raise InputError(f"Node {graph.label_sequence[repeated]!r} has more than one {noun}. Keep one.")
    has_default = hasattr(source, "__missing__")
    return [
        entries[node] if node in entries else source[label] if has_default else None
        for node, label in enumerate(graph.label_sequence)
    ]


def _as_floats(graph: Graph, noun: str, entries: Any) -> np.ndarray:
    entries = entries.detach().cpu() if hasattr(entries, "detach") else entries
    array = np.asarray(entries, None if hasattr(entries, "__array__") else object)
    if array.shape not in ((graph.num_nodes,), (graph.num_nodes, 1)):
        raise InputError(f"Expected one {noun} for each of {graph.num_nodes} nodes, not shape {array.shape}.")
    if array.dtype.kind in "biuf":
        return as_float64(array).ravel()
    numbers = np.empty(graph.num_nodes)
    for node, entry in enumerate(array.ravel().tolist()):
        try:
            numbers[node] = (
                math.nan if entry is None else float(as_float64(entry) if hasattr(entry, "dtype") else entry)
            )
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"Node {graph.label_sequence[node]!r} has the {noun} {entry!r}. Give a number."
            ) from error
    return numbers
