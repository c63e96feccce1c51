"""``auto`` on large generated graphs: how its time grows with them, and how good its seeds stay."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import agents
from benchmarks.timing.clock import Bench, Line
from im_gym import Graph, estimate_spread
from im_gym.estimators.rr_pool import RRPool

ON_REQUEST = {"growth": "takes five minutes", "flat-graph": "a check of quality", "large-hubs": "needs 2 GB"}
SIZES = (10**5, 10**6, 10**7)  # arcs
REGIMES = {"in-degree": None, "below": 0.6, "critical": 1, "above": 1.6}  # times the critical probability
CONDITIONS = ("k = 10", "k = 1%", "costs", "values")

Family = Callable[[int, np.random.Generator], tuple[Graph, float]]
"""From a number of arcs to a graph, and the probability at which its cascades turn huge."""


def _skewed(tail_power: int, head_power: int, arcs: int, rng: np.random.Generator) -> tuple[Graph, float]:
    """Each end of an arc is node floor(n u^power) for a uniform u, so a higher power makes larger hubs."""
    nodes = arcs // 20
    tails = (nodes * rng.random(arcs) ** tail_power).astype(np.int32)
    heads = (nodes * rng.random(arcs) ** head_power).astype(np.int32)
    graph = Graph(nodes, tails, heads)
    return graph, graph.num_edges / float(np.diff(graph.in_offsets) @ np.diff(graph.out_offsets))


def _lattice(arcs: int, rng: np.random.Generator) -> tuple[Graph, float]:
    side = math.isqrt(arcs // 4)
    grid = np.arange(side**2).reshape(side, side)
    tails = np.concatenate([grid[1:], grid[:, 1:]], axis=None)
    heads = np.concatenate([grid[:-1], grid[:, :-1]], axis=None)
    return Graph(side**2, tails, heads, undirected=True), 0.5


def _geometric(arcs: int, rng: np.random.Generator) -> tuple[Graph, float]:
    """Random points in the plane, each tied to its five nearest."""
    from scipy.spatial import KDTree

    points = rng.random((arcs // 6, 2))
    nearest = KDTree(points).query(points, 6)[1][:, 1:]
    return Graph(len(points), np.arange(len(points)).repeat(5), nearest.ravel(), undirected=True), 0.5


def _cliques(arcs: int, rng: np.random.Generator) -> tuple[Graph, float]:
    """Every node is in two cliques of ten."""
    nodes = arcs // 180 * 10
    cliques = np.concatenate([np.arange(nodes), rng.permutation(nodes)]).reshape(-1, 10)
    first, second = np.triu_indices(10, 1)
    return Graph(nodes, cliques[:, first].ravel(), cliques[:, second].ravel(), undirected=True), 0.062


FAMILIES: dict[str, Family] = {
    "hubs at both ends": partial(_skewed, 3, 2),
    "hubs that send": partial(_skewed, 3, 1),
    "hubs that receive": partial(_skewed, 1, 3),
    "uniform": partial(_skewed, 1, 1),
    "lattice": _lattice,
    "geometric": _geometric,
    "cliques": _cliques,
}


def _arguments(condition: str, graph: Graph, rng: np.random.Generator) -> dict[str, Any]:
    if condition == "costs":
        costs = rng.uniform(0.5, 1.5, graph.num_nodes) * np.sqrt(1 + np.diff(graph.out_offsets))
        return {"costs": costs, "max_cost": 50 * float(costs.mean())}
    if condition == "values":
        return {"budget": 50, "values": rng.lognormal(0, 1.5, graph.num_nodes)}
    return {"budget": 10 if condition == "k = 10" else "1%"}


def time_growth(bench: Bench) -> Iterator[Line]:
    """A hunt for cliffs: each family in each regime grows tenfold, twice.

    The conditions take turns, so that each meets every family and every regime.
    """
    steepest = 0.0
    for row, (family, make) in enumerate(FAMILIES.items()):
        graphs = {arcs: make(arcs, np.random.default_rng(0)) for arcs in SIZES}
        for column, (regime, factor) in enumerate(REGIMES.items()):
            condition = CONDITIONS[(row + column) % len(CONDITIONS)]
            before = math.inf
            for arcs, (graph, critical) in graphs.items():
                if factor:
                    graph = graph.with_probabilities(min(factor * critical, 1))
                arguments = _arguments(condition, graph, np.random.default_rng(1))
                seconds = agents.make("auto").solve(graph, **arguments).seconds
                yield Line(f"auto on {family}, {regime}, {condition}", f"{arcs:,} arcs", seconds, "s")
                steepest = max(steepest, seconds / before)
                before = max(seconds, 1)
    yield Line("steepest growth, counting from one second", "10 times the arcs", steepest, "times")


def time_flat_graph(bench: Bench) -> Iterator[Line]:
    """Every node reaches only a few others, so that an RR pool holds few sets per node."""
    graph = _geometric(600_000, np.random.default_rng(0))[0].with_probabilities(0.2)
    for label, agent in {"auto": agents.make("auto"), "celf": agents.make("celf", worlds=600)}.items():
        found = agent.solve(graph, 100)
        spread = estimate_spread(graph, found.seeds, runs=20_480, common_worlds=True).mean
        yield Line(f"solve by {label}", "100,000 points", found.seconds, "s")
        yield Line(f"spread of {label}", "100,000 points", spread, "nodes")


def time_large_hubs(bench: Bench) -> Iterator[Line]:
    """Cascades are huge here, so both agents are scored on one fresh pool of RR sets."""
    graph = FAMILIES["hubs at both ends"](4 * 10**7, np.random.default_rng(0))[0]
    found = {name: agents.make(name).solve(graph, 50) for name in ("auto", "imm")}
    seeds = {name: graph.indices_of(own.seeds) for name, own in found.items()}
    pool = RRPool(graph, "ic", 12345, stops=np.intersect1d(seeds["auto"], seeds["imm"]))
    pool.grow_to(4 * 10**6, "")
    for name, own in found.items():
        spread = pool.count_covered(seeds[name]) * pool.nodes_per_set
        yield Line(f"solve by {name}", "40 million arcs", own.seconds, "s")
        yield Line(f"spread of {name}", "40 million arcs", spread, "nodes")
