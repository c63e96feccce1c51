"""Where the env's graphs come from: one source, a list of them, or a generator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from im_gym.checks import check_count
from im_gym.errors import InputError
from im_gym.generators import ErdosRenyi
from im_gym.graph import Graph
from im_gym.loading import load_graph

PROBES = 16


class GraphSupply:
    """Draws each episode's graph, and knows the sizes that observations are padded to."""

    def __init__(
        self, source: Any, load_options: dict[str, Any], max_nodes: int | None, max_edges: int | None
    ) -> None:
        if isinstance(source, Iterator):
            raise InputError(
                "An iterator of graphs cannot be replayed from a seed. "
                "Give a list, or a function that takes a NumPy generator and returns a graph."
            )
        source = ErdosRenyi() if source is None else source
        self._load_options = load_options
        self._generator: Callable[[np.random.Generator], Any] | None = source if callable(source) else None
        self.graphs: list[Graph] = []
        if self._generator is None:
            self.graphs = [load_graph(item, **load_options) for item in _listed(source)]
            nodes, edges = _largest(self.graphs)
        elif hasattr(source, "max_nodes") and hasattr(source, "max_edges"):
            nodes, edges = source.max_nodes, source.max_edges * (1 + (load_options["directed"] is False))
        elif max_nodes is None or max_edges is None:
            nodes, edges = self._probe()
        else:
            nodes, edges = max_nodes, max_edges
        self.max_nodes = nodes if max_nodes is None else check_count("max_nodes", max_nodes)
        self.max_edges = edges if max_edges is None else check_count("max_edges", max_edges, 0)
        for graph in self.graphs:
            self._check_size(graph)

    def draw(self, rng: np.random.Generator) -> tuple[Graph, int | None]:
        """The next graph and its place in the list; a generated graph has none."""
        if self._generator is not None:
            return self._check_size(self._generate(rng)), None
        place = int(rng.integers(len(self.graphs))) if len(self.graphs) > 1 else 0
        return self.graphs[place], place

    def _generate(self, rng: np.random.Generator) -> Graph:
        assert self._generator is not None
        return load_graph(self._generator(rng), **self._load_options)

    def _probe(self) -> tuple[int, int]:
        """Guess a plain function's sizes from a few draws, with room to spare where they vary."""
        rng = np.random.default_rng(0)
        graphs = [self._generate(rng) for _ in range(PROBES)]
        nodes, edges = _largest(graphs)
        if any(graph.num_nodes != nodes for graph in graphs):
            nodes += nodes // 2
        if any(graph.num_edges != edges for graph in graphs):
            edges = min(2 * edges + 16, nodes * (nodes - 1))
        return nodes, edges

    def _check_size(self, graph: Graph) -> Graph:
        if graph.num_nodes > self.max_nodes or graph.num_edges > self.max_edges:
            raise InputError(
                f"A graph has {graph.num_nodes} nodes and {graph.num_edges} arcs, but observations hold "
                f"{self.max_nodes} and {self.max_edges}. Pass larger max_nodes and max_edges to the env."
            )
        return graph


def _largest(graphs: list[Graph]) -> tuple[int, int]:
    return max(graph.num_nodes for graph in graphs), max(graph.num_edges for graph in graphs)


def _listed(source: Any) -> list[Any]:
    """Tell a list of graphs from one graph that is given as a list of edges."""
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise InputError("The list of graphs is empty. Give at least one.")
    first = source[0]
    if isinstance(first, np.ndarray):
        is_edge = first.ndim == 1
    elif isinstance(first, list):
        is_edge = bool(first) and not isinstance(first[0], list | tuple)
    else:
        is_edge = isinstance(first, tuple)
    return [source] if is_edge else list(source)
