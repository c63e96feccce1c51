"""``State``, one moment of an episode as a network sees it, and how states are read from observations.

A state is an observation without its padding. States on equal graphs share one ``Graph``.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from im_gym.graph import Graph
from im_gym.problem import Problem

ARC_KEYS = {"edge_source": np.int32, "edge_target": np.int32, "edge_probability": np.float32}
OWN_KEYS = {*ARC_KEYS, "node_mask", "seed_mask", "action_mask", "remaining_budget", "remaining_cost"}

# Recent graphs are kept, with all that networks derive from them, up to so many nodes and arcs in all.
CACHED_SIZE = 500_000
FEWEST_CACHED = 16

_constants: WeakValueDictionary[tuple[Any, ...], np.ndarray] = WeakValueDictionary()


@dataclass(slots=True)
class State:
    """One moment of an episode. Masks are boolean, and each feature has one row per node."""

    graph: Graph
    seed_mask: np.ndarray
    action_mask: np.ndarray
    remaining_budget: float
    features: dict[str, np.ndarray] = field(default_factory=dict)
    remaining_cost: float = math.inf

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """The first release stored no ``remaining_cost``."""
        for name, value in ({"remaining_cost": math.inf} | state[1]).items():
            setattr(self, name, value)

    @classmethod
    def start(cls, graph: Graph, budget: int) -> State:
        return cls(graph, np.zeros(graph.num_nodes, bool), np.ones(graph.num_nodes, bool), budget)

    @classmethod
    def of(cls, problem: Problem) -> State:
        """The given nodes are seeds, and only eligible nodes are legal."""
        seeds = np.zeros(problem.graph.num_nodes, bool)
        seeds[problem.given] = True
        return cls(problem.graph, seeds, problem.eligible.copy(), problem.budget)


def feature_keys(shapes: Mapping[str, Sequence[int]]) -> list[str]:
    """Of the keys of an observation with these shapes, the further ones that a network can read.

    They hold a row for each node, or one number for the whole graph.
    """
    width = shapes["node_mask"][0]
    return [
        key
        for key, shape in shapes.items()
        if key not in OWN_KEYS and (tuple(shape[:1]) == (width,) or tuple(shape) == (1,))
    ]


def read_states(observations: Mapping[str, Any]) -> list[State]:
    """Split a batch of observations, given as arrays or tensors."""
    arrays = {
        key: value if isinstance(value, np.ndarray) else value.numpy(force=True)
        for key, value in observations.items()
    }
    keys = feature_keys({key: array.shape[1:] for key, array in arrays.items()})
    sizes = np.count_nonzero(arrays["node_mask"], axis=1).tolist()
    seeds = arrays["seed_mask"] != 0
    legal = arrays["action_mask"] != 0
    budgets = arrays["remaining_budget"][:, 0].tolist()
    costs = arrays["remaining_cost"][:, 0].tolist() if "remaining_cost" in arrays else [math.inf] * len(sizes)
    return [
        State(
            graph,
            seeds[row, :size],
            legal[row, :size],
            budgets[row],
            {key: _feature(key, arrays[key][row], size) for key in keys},
            costs[row],
        )
        for row, (graph, size) in enumerate(zip(_read_graphs(arrays, sizes), sizes, strict=True))
    ]


def _read_graphs(arrays: Mapping[str, np.ndarray], sizes: list[int]) -> list[Graph]:
    if "edge_source" not in arrays:
        return [_cache.graph(size, [np.empty(0, np.int32)] * 2) for size in sizes]
    tails, heads, chances = (np.ascontiguousarray(arrays[key], kind) for key, kind in ARC_KEYS.items())
    # Padding arcs are self-loops at the end.
    is_arc = tails != heads
    ends = (is_arc.shape[1] - is_arc[:, ::-1].argmax(1)).tolist() if is_arc.size else [0] * len(sizes)
    return [
        _cache.graph(size, [tails[row, :end], heads[row, :end], chances[row, :end]])
        for row, (size, end) in enumerate(zip(sizes, ends, strict=True))
    ]


def _feature(key: str, values: np.ndarray, size: int) -> np.ndarray:
    values = values.repeat(size, axis=0) if len(values) == 1 else values[:size]
    rows = np.array(values, np.float32, order="C").reshape(size, -1)
    if key != "node_features":
        return rows
    # They can be wide, and are the same at every step, so a replay buffer holds them once.
    return _constants.setdefault((rows.shape, blake2b(rows.data, digest_size=16).digest()), rows)


class _GraphCache:
    """Gives equal arcs the same ``Graph`` while any state holds it, or while it is recent."""

    def __init__(self) -> None:
        self._alive: WeakValueDictionary[bytes, Graph] = WeakValueDictionary()
        self._recent: deque[Graph] = deque()
        self._size = 0

    def graph(self, num_nodes: int, arcs: list[np.ndarray]) -> Graph:
        digest = blake2b(num_nodes.to_bytes(8), digest_size=16)
        for array in arcs:
            digest.update(array.data)
        key = digest.digest()
        graph = self._alive.get(key)
        if graph is None:
            graph = self._alive[key] = Graph(num_nodes, *arcs)
            self._keep(graph)
        return graph

    def _keep(self, graph: Graph) -> None:
        self._recent.append(graph)
        self._size += _footprint(graph)
        while self._size > CACHED_SIZE and len(self._recent) > FEWEST_CACHED:
            self._size -= _footprint(self._recent.popleft())


def _footprint(graph: Graph) -> int:
    return 100 + graph.num_nodes + graph.num_edges  # the objects alone take as much as 100 arcs


_cache = _GraphCache()
