"""The observation: its space, and its arrays at the start of an episode."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces

from im_gym.envs.supply import GraphSupply
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import nearest
from im_gym.problem import Problem

Observation = dict[str, np.ndarray]

LARGEST = float(np.finfo(np.float32).max)  # Gymnasium warns of infinite bounds


def observation_space(
    nodes: int, edges: int | None, steps: int, num_features: int, conditions: dict[str, Any]
) -> spaces.Dict:
    """The space for up to so many nodes, arcs and steps. Without ``edges``, it leaves the arcs out."""
    parts: dict[str, spaces.Space] = {
        key: spaces.MultiBinary(nodes) for key in ("node_mask", "seed_mask", "action_mask")
    }
    parts["remaining_budget"] = spaces.Box(0, steps, (1,), np.float32)
    if edges is not None:
        for key in ("edge_source", "edge_target"):
            parts[key] = spaces.Box(0, max(nodes - 1, 1), (edges,), np.int32)
        parts["edge_probability"] = spaces.Box(0, 1, (edges,), np.float32)
    if "costs" in conditions:
        parts["node_cost"] = spaces.Box(0, LARGEST, (nodes,), np.float32)
        parts["remaining_cost"] = spaces.Box(0, LARGEST, (1,), np.float32)
    if "values" in conditions:
        parts["node_value"] = spaces.Box(0, LARGEST, (nodes,), np.float32)
    if num_features:
        parts["node_features"] = spaces.Box(-LARGEST, LARGEST, (nodes, num_features), np.float32)
    return spaces.Dict(parts)


def show_problem(arrays: Observation, problem: Problem, features: tuple[str, ...]) -> None:
    """Write the problem into arrays of zeros."""
    graph = problem.graph
    nodes = slice(graph.num_nodes)
    arcs = slice(graph.num_edges)
    arrays["node_mask"][nodes] = 1
    is_open = problem.costs is None and not len(problem.excluded) and not len(problem.given)
    arrays["action_mask"][nodes] = 1 if is_open else problem.eligible
    if len(problem.given):
        arrays["seed_mask"][problem.given] = 1
    if "edge_source" in arrays:
        arrays["edge_source"][arcs] = graph.sources
        arrays["edge_target"][arcs] = graph.targets
        arrays["edge_probability"][arcs] = graph.probabilities
    if problem.costs is not None:
        arrays["node_cost"][nodes] = problem.costs.clip(max=LARGEST)
    if problem.values is not None:
        arrays["node_value"][nodes] = problem.values.clip(max=LARGEST)
    if features:
        arrays["node_features"][nodes] = node_features(graph, features, arrays["node_features"].shape[1])


def feature_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    if names is None:
        return ()
    own = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if not all(isinstance(name, str) for name in own):
        raise InputError(
            "node_features takes the names of node attributes, such as ['age']. Put other numbers on the "
            "graph first, as with Graph(..., node_attributes={'x': array})."
        )
    return own


def feature_width(graphs: GraphSupply, names: tuple[str, ...]) -> int:
    """How many columns these attributes take. Refuses a graph at hand that has another number."""
    width = None
    for graph in graphs.examples() if names else ():
        width = node_features(graph, names, width).shape[1]
    return width or 0


def node_features(graph: Graph, names: tuple[str, ...], width: int | None) -> np.ndarray:
    """These attributes side by side, one row per node. One that is a vector takes several columns."""
    features = np.hstack([_feature(graph, name) for name in names], dtype=np.float32)
    if width not in (None, features.shape[1]):
        raise InputError(
            f"One graph has {width} numbers per node in {', '.join(map(repr, names))}, and "
            f"another has {features.shape[1]}. Give all graphs the same features."
        )
    return features


def _feature(graph: Graph, name: str) -> np.ndarray:
    attributes = graph.node_attributes
    if name not in attributes:
        known = list(dict.fromkeys([*nearest(name, list(attributes)), *attributes]))[:12]
        remedy = f"Use {', '.join(map(repr, known))}" if known else "They have none: give a table with nodes="
        raise InputError(f"The nodes have no attribute {name!r} for node_features. {remedy}.")
    column = attributes[name]
    if column.dtype == object:
        node = next((node for node, cell in enumerate(column) if isinstance(cell, str)), 0)
        raise InputError(
            f"Node {graph.labels[node]!r} has {column[node]!r:.60} for {name!r}, but a feature is a number, "
            "or equally many numbers on every node. Encode it first."
        )
    column = column.reshape(graph.num_nodes, -1)
    faulty = np.flatnonzero(~(np.abs(column) <= LARGEST).all(axis=1))
    if len(faulty):
        raise InputError(
            f"Node {graph.labels[faulty[0]]!r} has no finite float32 number for the feature {name!r} "
            f"({len(faulty):,} in all). Fill it in."
        )
    return column
