"""Observations without their padding. Equal graphs become one shared ``Graph``."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from im_gym.graph import Graph
from im_gym.problem import Problem

ARC_KEYS = {"edge_source": np.int32, "edge_target": np.int32, "edge_probability": np.float32}
OWN_KEYS = {*ARC_KEYS, "node_mask", "seed_mask", "action_mask", "remaining_budget", "remaining_cost"}

_graphs: WeakValueDictionary[bytes, Graph] = WeakValueDictionary()
_constants: WeakValueDictionary[tuple[Any, ...], np.ndarray] = WeakValueDictionary()
_recent: deque[Graph] = deque(maxlen=16)  # keeps the graphs of running episodes alive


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


def read_states(observations: Mapping[str, Any]) -> list[State]:
    """Split a batch of observations, given as arrays or tensors. Extra per-node keys become features."""
    arrays = {
        key: value if isinstance(value, np.ndarray) else value.detach().cpu().numpy()
        for key, value in observations.items()
    }
    width = arrays["node_mask"].shape[1]
    extras = [key for key, array in arrays.items() if key not in OWN_KEYS and array.shape[1:2] == (width,)]
    states = []
    for row, mask in enumerate(arrays["node_mask"]):
        size = int(np.count_nonzero(mask))
        arcs = [
            np.ascontiguousarray(arrays[key][row], kind) for key, kind in ARC_KEYS.items() if key in arrays
        ]
        states.append(
            State(
                _shared_graph(size, arcs),
                arrays["seed_mask"][row, :size] != 0,
                arrays["action_mask"][row, :size] != 0,
                float(arrays["remaining_budget"][row, 0]),
                {key: _feature(key, arrays[key][row, :size]) for key in extras},
                float(arrays["remaining_cost"][row, 0]) if "remaining_cost" in arrays else math.inf,
            )
        )
    return states


def _feature(key: str, values: np.ndarray) -> np.ndarray:
    rows = np.array(values, np.float32, order="C").reshape(len(values), -1)
    if key != "node_features":
        return rows
    # They can be wide, and are the same at every step, so a replay buffer holds them once.
    return _constants.setdefault((rows.shape, blake2b(rows.data, digest_size=16).digest()), rows)


def _shared_graph(size: int, arcs: list[np.ndarray]) -> Graph:
    digest = blake2b(size.to_bytes(8), digest_size=16)
    for array in arcs:
        digest.update(array.data)
    graph = _graphs.get(key := digest.digest())
    if graph is None:
        # Padding arcs are self-loops, which a Graph drops.
        graph = _graphs[key] = Graph(size, *arcs) if arcs else Graph(size, [], [])
        _recent.append(graph)
    return graph
