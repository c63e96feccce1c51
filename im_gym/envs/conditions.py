"""Side conditions that are stated once, and hold on many graphs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from im_gym.graph import Graph


def reusable_conditions(conditions: Mapping[str, Any]) -> dict[str, Any]:
    """The conditions that are set, in forms that can be read once for each graph."""
    return {name: reusable(setting) for name, setting in conditions.items() if setting is not None}


def conditions_for_graph(graph: Graph, conditions: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``Problem.of`` for this graph. A node attribute may stand for a list of nodes."""
    settings = {
        name: setting if name == "utility" else for_graph(setting, graph)
        for name, setting in conditions.items()
    }
    for name in ("exclude", "given", "immune"):
        if isinstance(marks := settings.get(name), str) and marks in graph.node_attributes:
            settings[name] = graph.labels_of(np.flatnonzero(graph.node_amounts(marks, "mark")).tolist())
    return settings


def reusable(setting: Any) -> Any:
    """An iterator could be read only once, so it becomes a list."""
    return list(setting) if isinstance(setting, Iterator) else setting


def for_graph(setting: Any, graph: Graph) -> Any:
    """A setting may be a function of the graph. Views of networkx can be called too, but are none."""
    return setting(graph) if callable(setting) and not isinstance(setting, Iterable) else setting
