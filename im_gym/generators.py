"""Random graphs. A generator is called with a NumPy generator, or a seed, and returns a ``Graph``."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from envs_ext.rewards.tiny_graphs import find_places, shuffled_acyclic_arcs
from im_gym._utils.checks import check_count
from im_gym.errors import ImGymWarning, InputError
from im_gym.graph import Graph, Provenance
from im_gym.readers.loading import load_graph

__all__ = ["Clustered", "ErdosRenyi", "HeavyTailed", "Subgraphs"]

Edges = tuple[np.ndarray, np.ndarray]
FEW_NODES = 100  # up to here, a coin for every pair is quicker than choosing pairs


def _check_range(name: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must lie between {low} and {high}, not {value!r}.")


@cache
def _provenance(family: str, directed: bool) -> Provenance:
    return Provenance(family, "generated", directed, "as generated")


@dataclass(frozen=True)
class _RandomGraphs(ABC):
    """A family of graphs. A subclass draws the edges, and says how many there can be."""

    nodes: int | tuple[int, int] = 1000
    _: KW_ONLY
    reciprocity: float = 0.0
    probabilities: str | float = "in-degree"

    def __post_init__(self) -> None:
        check_count("The largest node count", self.max_nodes, check_count("nodes", self._node_range[0]))
        _check_range("reciprocity", self.reciprocity, 0, 1)

    @property
    def _node_range(self) -> tuple[int, int]:
        if isinstance(self.nodes, tuple | list):
            return self.nodes[0], self.nodes[-1]
        return self.nodes, self.nodes

    @property
    def max_nodes(self) -> int:
        """No graph has more nodes; the env pads its observations to this."""
        return self._node_range[1]

    @property
    def max_edges(self) -> int:
        """No graph has more arcs; the env pads its observations to this."""
        return self._edge_limit(self.max_nodes) * (2 if self.reciprocity else 1)

    def __call__(self, rng: np.random.Generator | int | None = None) -> Graph:
        """Draw a graph.

        :param rng: A NumPy generator, or a seed.
        :return: A new graph.
        """
        rng = np.random.default_rng(rng)
        count = int(rng.integers(*self._node_range, endpoint=True))
        tails, heads = self._edges(count, rng)
        limit = self._edge_limit(count)
        if len(tails) > limit:
            warnings.warn(self._cut_short(len(tails), limit, count), ImGymWarning, stacklevel=2)
            tails = tails[:limit]
            heads = heads[:limit]
        if self.reciprocity:
            both = rng.random(len(tails)) < self.reciprocity
            tails, heads = np.concatenate([[tails, heads], [heads[both], tails[both]]], axis=1)
        return Graph(
            count,
            tails,
            heads,
            self.probabilities,
            provenance=_provenance(type(self).__name__, self.reciprocity < 1),
        )

    def _cut_short(self, drawn: int, limit: int, count: int) -> str:
        return f"{type(self).__name__} drew {drawn:,} edges, and keeps the {limit:,} that max_edges allows."

    @abstractmethod
    def _edge_limit(self, count: int) -> int: ...

    @abstractmethod
    def _edges(self, count: int, rng: np.random.Generator) -> Edges: ...


@dataclass(frozen=True)
class ErdosRenyi(_RandomGraphs):
    """By default the paper's training graphs, where an edge is one arc from the lower node to the higher.

    >>> ErdosRenyi(30)(0).num_nodes
    30

    :param nodes: The node count, or its smallest and largest value.
    :param edge_probability: The chance of an edge between any two nodes.
    :param reciprocity: The chance that an edge runs both ways; 1 gives an undirected graph.
    :param probabilities: A rule such as ``"in-degree"``, or one probability for all arcs.
    :param shuffle: Number the nodes at random afterwards, or the first would always be the best seeds.
        None shuffles in an env and in training, but not in a direct call, whose graphs checkpoints rely on.
    """

    nodes: int | tuple[int, int] = (15, 50)
    edge_probability: float = 0.15
    _: KW_ONLY
    shuffle: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("edge_probability", self.edge_probability, 0, 1)

    def _edge_limit(self, count: int) -> int:
        # Eight standard deviations above the mean: too rare for the cut to bias anything.
        pairs = count * (count - 1) // 2
        mean = pairs * self.edge_probability
        return min(pairs, math.ceil(mean + 8 * math.sqrt(mean) + 8))

    def _edges(self, count: int, rng: np.random.Generator) -> Edges:
        if self.shuffle and count <= FEW_NODES:
            return shuffled_acyclic_arcs(count, self.edge_probability, rng.bit_generator.random_raw())
        pairs = count * (count - 1) // 2
        chosen = rng.choice(pairs, rng.binomial(pairs, self.edge_probability), replace=False)
        higher = ((1 + np.sqrt(1 + 8.0 * chosen)) / 2).astype(np.int64)
        lower = chosen - higher * (higher - 1) // 2
        if not self.shuffle:
            return lower, higher
        numbers = rng.permutation(count)
        return numbers[lower], numbers[higher]


def for_training(generator: Callable[[np.random.Generator], Any]) -> Callable[[np.random.Generator], Any]:
    """The generator as an env uses it: with an order of nodes that gives nothing away."""
    if isinstance(generator, ErdosRenyi) and generator.shuffle is None:
        return replace(generator, shuffle=True)
    return generator


@dataclass(frozen=True)
class HeavyTailed(_RandomGraphs):
    """Chung-Lu graphs with power-law degrees. Repeated edges merge, so a few less than asked for remain.

    >>> generator = HeavyTailed((40, 100))
    >>> 40 <= generator(0).num_nodes <= generator.max_nodes
    True

    :param nodes: The node count, or its smallest and largest value.
    :param edges_per_node: The edges that are drawn, on average over the nodes.
    :param exponent: Of the degree distribution; nearer to 2 gives larger hubs.
    :param locality: The share of edges that join neighbours on a hidden ring, which closes triangles.
    :param reciprocity: The chance that an edge runs both ways; 1 gives an undirected graph.
    :param probabilities: A rule such as ``"in-degree"``, or one probability for all arcs.
    """

    edges_per_node: float = 4.0
    exponent: float = 2.5
    locality: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("edges_per_node", self.edges_per_node, 0, 10**6)
        _check_range("exponent", self.exponent, 1.5, 100)
        _check_range("locality", self.locality, 0, 1)

    def _edge_limit(self, count: int) -> int:
        return round(count * self.edges_per_node)

    def _edges(self, count: int, rng: np.random.Generator) -> Edges:
        size = self._edge_limit(count)
        out_weights = (1.0 + rng.permutation(count)) ** (-1 / (self.exponent - 1))
        out_total = out_weights.sum()
        # In real networks the nodes that send much also tend to receive much, but only roughly.
        in_weights = out_weights * rng.lognormal(0, 0.7, count)
        ring = (in_weights / in_weights.sum()).cumsum()
        tails = np.arange(count).repeat(rng.multinomial(size, out_weights / out_total))
        if self.locality:
            width = 2 * self.edges_per_node * out_weights[tails] / out_total
            nearby = (ring[tails] + width * rng.laplace(0, 0.5, size)) % 1
            places = np.where(rng.random(size) < self.locality, nearby, rng.random(size))
        else:  # the same places as above, where each edge takes two other numbers from the stream first
            places = rng.random(3 * size)[2 * size :]
        return tails, find_places(ring, places)


@dataclass(frozen=True)
class Clustered(_RandomGraphs):
    """Overlapping cliques, grown as co-authorship grows: teams form around busy nodes and their old partners.

    :param nodes: The node count, or its smallest and largest value.
    :param largest_team: The most nodes in one clique.
    :param team_exponent: Of the team sizes; a lower one gives more large cliques.
    :param loyalty: The chance that a place in a team goes to a former partner of its leader.
    :param reciprocity: The chance that an edge runs both ways; 1 gives an undirected graph.
    :param probabilities: A rule such as ``"in-degree"``, or one probability for all arcs.
    :param max_edges_per_node: What ``max_edges`` allows for; by default ``largest_team``, up to 16. A graph
        with more edges is cut short, with a warning.
    """

    largest_team: int = 20
    team_exponent: float = 3.0
    loyalty: float = 0.45
    _: KW_ONLY
    reciprocity: float = 1.0
    max_edges_per_node: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("largest_team", self.largest_team, 2)
        _check_range("team_exponent", self.team_exponent, 0, 100)
        _check_range("loyalty", self.loyalty, 0, 0.9)
        if self.max_edges_per_node is not None:
            check_count("max_edges_per_node", self.max_edges_per_node)

    def _edge_limit(self, count: int) -> int:
        return min(count * (count - 1) // 2, count * (self.max_edges_per_node or min(self.largest_team, 16)))

    def _cut_short(self, drawn: int, limit: int, count: int) -> str:
        remedy = f"To keep all, pass max_edges_per_node={2 * math.ceil(drawn / count)}."
        return f"{super()._cut_short(drawn, limit, count)} {remedy}"

    def _edges(self, count: int, rng: np.random.Generator) -> Edges:
        chances = np.cumsum(np.arange(2, self.largest_team + 1) ** -float(self.team_exponent)).tolist()
        partners: list[list[int]] = [[]]
        places = [0]  # a node appears once per team, so a uniform pick favours the busy
        edges: dict[tuple[int, int], None] = {}
        while len(partners) < count:
            size = 2 + bisect_left(chances, rng.random() * chances[-1])
            (kind, pick), *others = rng.random((size, 2)).tolist()
            leader = places[int(pick * len(places))] if kind < 0.5 else int(pick * len(partners))
            team = {leader: None}
            known = partners[leader]
            for kind, pick in others:
                if kind < self.loyalty and known:
                    team[known[int(pick * len(known))]] = None
                elif kind > 1 - 0.2 * (1 - self.loyalty) / size * 2:
                    team[places[int(pick * len(places))]] = None
                elif len(partners) < count:
                    team[len(partners)] = None
                    partners.append([])
            places.extend(team)
            for member in team:
                for other in team:
                    if other != member:
                        partners[member].append(other)
                    if member < other:
                        edges[member, other] = None
        ends = np.fromiter(chain.from_iterable(edges), np.int64).reshape(-1, 2)
        ends = rng.permutation(count)[rng.permuted(ends, axis=1)]
        return ends[:, 0], ends[:, 1]


@dataclass(frozen=True)
class Subgraphs:
    """Breadth-first samples of a larger graph, which keep its labels, attributes and probabilities.

    :param graph: Anything ``load_graph`` takes.
    :param nodes: The node count of each sample.
    """

    graph: Graph
    nodes: int = 100

    def __post_init__(self) -> None:
        check_count("nodes", self.nodes)
        object.__setattr__(self, "graph", load_graph(self.graph))

    @property
    def max_nodes(self) -> int:
        """No graph has more nodes; the env pads its observations to this."""
        return min(self.nodes, self.graph.num_nodes)

    @property
    def max_edges(self) -> int:
        """No graph has more arcs; the env pads its observations to this."""
        degrees = np.minimum(np.diff(self.graph.out_offsets), self.max_nodes - 1)
        return int(np.sort(degrees)[-self.max_nodes :].sum())

    def __call__(self, rng: np.random.Generator | int | None = None) -> Graph:
        """Draw a graph.

        :param rng: A NumPy generator, or a seed.
        :return: A new graph.
        """
        rng = np.random.default_rng(rng)
        graph = self.graph
        found: set[int] = set()
        waiting: deque[int] = deque()
        while len(found) < self.max_nodes:
            node = waiting.popleft() if waiting else int(rng.integers(graph.num_nodes))
            if node not in found:
                found.add(node)
                followers = graph.targets[graph.out_offsets[node] : graph.out_offsets[node + 1]]
                leaders = graph.in_sources[graph.in_offsets[node] : graph.in_offsets[node + 1]]
                waiting.extend(rng.permutation(np.union1d(followers, leaders))[: self.max_nodes].tolist())
        return graph.subgraph(sorted(found))
