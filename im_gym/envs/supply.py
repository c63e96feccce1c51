"""Where the env's graphs come from: one source, a list of them, or a generator."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, ValuesView
from itertools import chain, islice
from typing import Any, cast

import numpy as np

from im_gym._utils.checks import check_count
from im_gym.errors import InputError
from im_gym.generators import ErdosRenyi, for_training
from im_gym.graph import Graph
from im_gym.readers.loading import is_one_graph, load_graph

PROBES = 16

Measure = Callable[[Graph], tuple[int, int]]


def is_generator(source: Any) -> bool:
    """Whether this is a function from a NumPy generator to a graph."""
    if inspect.isclass(source) and source.__module__ == ErdosRenyi.__module__:
        raise InputError(f"{source.__name__} is a class. Give an object of it: {source.__name__}(...).")
    if not callable(source) or is_one_graph(source):
        return False
    try:
        inspect.signature(source, follow_wrapped=False).bind(None)
    except TypeError as error:
        raise InputError(
            f"A function that draws graphs must take one argument, a NumPy generator: {error}. "
            "Write lambda rng: ..., and draw from rng, so that a seed repeats the graphs."
        ) from error
    except ValueError:  # compiled code may tell no signature
        pass
    return True


def graph_sources(source: Any) -> list[Any]:
    """The inputs for ``load_graph`` that one graph, or a list or torch data set of graphs, stands for."""
    source = list(source) if isinstance(source, ValuesView) else source
    if isinstance(source, Iterator) and not hasattr(source, "read"):
        first = list(islice(source, 1))
        if not is_one_graph(first):
            raise InputError(
                "An iterator of graphs cannot be replayed from a seed, and a spent one holds no edges. "
                "Give a list, or a function that takes a NumPy generator and returns a graph."
            )
        return [chain(first, source)]
    if any(kind.__module__ == "torch.utils.data.dataset" for kind in type(source).__mro__):
        sources = [source[index] for index in range(len(source))]
    else:
        sources = [source] if is_one_graph(source) or callable(source) else list(source)
    if not sources:
        raise InputError("The list of graphs is empty. Give at least one.")
    return sources


class GraphSupply:
    """Draws each episode's graph, and knows the sizes that observations are padded to.

    :param measure: Tells how many nodes and arcs of a graph can be observed, if that is not all of them.
    :ivar listed: The listed graphs; none for a generator.
    """

    def __init__(
        self,
        source: Any,
        load_options: dict[str, Any],
        max_nodes: int | None,
        max_edges: int | None,
        measure: Measure | None,
    ) -> None:
        self._measure = measure or _whole_size
        source = ErdosRenyi() if source is None else source
        self._load_options = {name: value for name, value in load_options.items() if value is not None}
        self._generator: Callable[[np.random.Generator], Any] | None = None
        self._example: Graph | None = None
        self.listed: list[Graph] = []
        if not is_generator(source):
            self.listed = [load_graph(item, **load_options) for item in graph_sources(source)]
            self._example = self.listed[0]
            nodes, edges = np.max([self._measure(graph) for graph in self.listed], axis=0).tolist()
        else:
            self._generator = for_training(source)
            if measure is None and hasattr(source, "max_nodes") and hasattr(source, "max_edges"):
                nodes = source.max_nodes
                edges = source.max_edges * (1 + (load_options["directed"] is False))
            elif max_nodes is None or max_edges is None:
                nodes, edges = self._probe()
            else:
                nodes = max_nodes
                edges = max_edges
        self.max_nodes = nodes if max_nodes is None else check_count("max_nodes", max_nodes)
        self.max_edges = edges if max_edges is None else check_count("max_edges", max_edges, 0)
        for graph in self.listed:
            self._check_size(graph)

    def example(self, needed: bool = True) -> Graph | None:
        """A graph to try settings on. A user's function may count its calls, so it is spared if need be."""
        if self._example is None and (needed or type(self._generator).__module__ == ErdosRenyi.__module__):
            self._example = self._generate(np.random.default_rng(0))
        return self._example

    def examples(self) -> list[Graph]:
        """All listed graphs, or one generated graph."""
        return self.listed or [cast(Graph, self.example())]

    def draw(self, rng: np.random.Generator) -> tuple[Graph, int | None]:
        """The next graph and its index in the list; a generated graph has none."""
        if self._generator is not None:
            return self._check_size(self._generate(rng)), None
        index = int(rng.integers(len(self.listed))) if len(self.listed) > 1 else 0
        return self.listed[index], index

    def take(self, source: Any) -> tuple[Graph, int | None]:
        """As ``draw``, for a graph of the caller's."""
        for index, graph in enumerate(self.listed):
            if graph is source:
                return graph, index
        if not is_one_graph(source):
            raise InputError(
                "The option 'graph' takes one graph. Give lists and generators to the env itself."
            )
        return self._check_size(load_graph(source, **self._load_options)), None

    def _generate(self, rng: np.random.Generator) -> Graph:
        assert self._generator is not None
        graph = self._generator(rng)
        is_ready = isinstance(graph, Graph) and not self._load_options
        return graph if is_ready else load_graph(graph, **self._load_options)

    def _probe(self) -> tuple[int, int]:
        """Guess a plain function's sizes from a few draws, with room to spare where they vary."""
        rng = np.random.default_rng(0)
        graphs = [self._generate(rng) for _ in range(PROBES)]
        self._example = graphs[0]
        sizes = np.array([self._measure(graph) for graph in graphs])
        nodes, edges = sizes.max(axis=0).tolist()
        if sizes[:, 0].min() < nodes:
            nodes += nodes // 2
        if sizes[:, 1].min() < edges:
            edges = min(2 * edges + 16, nodes * (nodes - 1))
        return nodes, edges

    def _check_size(self, graph: Graph) -> Graph:
        nodes, edges = self._measure(graph)
        if nodes > self.max_nodes or edges > self.max_edges:
            raise InputError(
                f"A graph has {nodes} nodes and {edges} arcs to show, but observations hold "
                f"{self.max_nodes} and {self.max_edges}. Pass larger max_nodes and max_edges to the env."
            )
        return graph


def _whole_size(graph: Graph) -> tuple[int, int]:
    return graph.num_nodes, graph.num_edges
