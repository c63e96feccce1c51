"""Random graphs of many shapes, for a network that has to work on any graph."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from im_gym.generators import Clustered, HeavyTailed
from im_gym.graph import Graph

Edges = tuple[np.ndarray, np.ndarray]
Family = Callable[[np.random.Generator, int], Edges]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def heavy_tailed(rng: np.random.Generator, nodes: int) -> Edges:
    graph = HeavyTailed(nodes, log_uniform(rng, 1.1, 12), rng.uniform(2.1, 3.5), rng.uniform(0, 0.95))(rng)
    return graph.sources, graph.targets


def cliques(rng: np.random.Generator, nodes: int) -> Edges:
    shape = int(rng.integers(6, 45)), rng.uniform(2.3, 3.6), rng.uniform(0.2, 0.75)
    graph = Clustered(nodes, *shape, reciprocity=0, max_edges_per_node=100)(rng)
    return graph.sources, graph.targets


def many_components(rng: np.random.Generator, nodes: int) -> Edges:
    """Components of all sizes, each made of cliques."""
    parts = []
    first = 0
    while first < nodes:
        size = min(
            int(2 / rng.random() ** 1.2) if first else int(nodes * rng.uniform(0.1, 0.5)) + 1, nodes - first
        )
        parts.append(np.add(cliques(rng, size), first))
        first += size
    tails, heads = np.concatenate(parts, axis=1)
    return tails, heads


def dense_cliques(rng: np.random.Generator, nodes: int) -> Edges:
    """Dense, overlapping cliques within a few communities, with some members far busier than others."""
    activity = rng.lognormal(0, rng.uniform(0.4, 1), nodes)
    home = rng.integers(rng.integers(2, 7), size=nodes)
    mixing = log_uniform(rng, 0.01, 0.2)
    size = rng.uniform(3, 11)
    wanted = log_uniform(rng, 3, 20) * nodes
    parts = []
    while wanted > 0:
        appeal = activity * np.where(home == rng.choice(home), 1, mixing)
        members = np.argsort(rng.exponential(size=nodes) / appeal)[: 2 + int(rng.gamma(3, size / 3))]
        parts.append(members[np.stack(np.triu_indices(len(members), 1))])
        wanted -= parts[-1].shape[1]
    tails, heads = np.concatenate(parts, axis=1)
    return tails, heads


def communities(rng: np.random.Generator, nodes: int) -> Edges:
    """A block model, with even or skewed degrees."""
    blocks = max(round(nodes / log_uniform(rng, 10, 150)), 1)
    home = np.sort(rng.choice(blocks, nodes, p=rng.dirichlet(np.full(blocks, 3))))
    weights = rng.lognormal(0, rng.uniform(0, 1.2), nodes)
    ends = np.concatenate([[0], np.cumsum(weights / weights.sum())])
    count = int(nodes * log_uniform(rng, 1.5, 10))
    tails = np.searchsorted(ends[1:-1], rng.random(count))
    low = ends[np.searchsorted(home, home[tails], "left")]
    high = ends[np.searchsorted(home, home[tails], "right")]
    places = np.where(
        rng.random(count) < log_uniform(rng, 0.03, 0.6), rng.random(count), rng.uniform(low, high)
    )
    return tails, np.searchsorted(ends[1:-1], places)


def geometric(rng: np.random.Generator, nodes: int) -> Edges:
    radius = np.sqrt(log_uniform(rng, 3, 16) / (np.pi * nodes))
    pairs = KDTree(rng.random((nodes, 2))).query_pairs(radius, output_type="ndarray")
    return np.divmod(np.sort(pairs[:, 0] * nodes + pairs[:, 1]), nodes)


def lattice(rng: np.random.Generator, nodes: int) -> Edges:
    """A ring, or a square or triangular grid, with some edges missing and some rewired."""
    side = round(nodes**0.5)
    steps = [[1, 2], [1, 2, 3, 4], [1, side], [1, side], [1, side, side + 1]][rng.integers(5)]
    tails = np.repeat(np.arange(nodes), len(steps))
    heads = (tails + np.tile(steps, nodes)) % nodes
    heads = np.where(
        rng.random(len(tails)) < log_uniform(rng, 0.002, 0.3), rng.integers(nodes, size=len(tails)), heads
    )
    kept = rng.random(len(tails)) < min(rng.uniform(0.6, 1.2), 1)
    return tails[kept], heads[kept]


def sparse_spatial(rng: np.random.Generator, nodes: int) -> Edges:
    """A tree that grows in the plane, and a few short loops, as in roads and supply networks."""
    points = rng.random((nodes, 2))
    appeal = rng.lognormal(0, rng.uniform(0, 0.7), nodes)
    distances = np.hypot(*(axis[:, None] - axis for axis in points.T)) / appeal
    np.fill_diagonal(distances, np.inf)
    parents = np.where(np.tri(nodes, k=-1, dtype=bool), distances, np.inf).argmin(1)
    extra = rng.choice(nodes, int(nodes * rng.uniform(0, 0.9)), p=appeal / appeal.sum())
    ranks = np.minimum(rng.geometric(0.35, len(extra)), nodes) - 1
    partners = np.argsort(distances[extra], axis=1)[np.arange(len(extra)), ranks]
    return np.concatenate([np.arange(nodes), extra]), np.concatenate([parents, partners])


def citations(rng: np.random.Generator, nodes: int) -> Edges:
    """Each new node links to an older one, and to some of that one's neighbours or to other busy nodes."""
    links = log_uniform(rng, 1.2, 6)
    copying = rng.uniform(0.2, 0.95)
    neighbours: list[list[int]] = [[] for _ in range(nodes)]
    ends = [0, 0]
    for node in range(1, nodes):
        first = int(rng.integers(node)) if rng.random() < 0.6 else ends[rng.integers(len(ends))]
        cited = {first}
        for kind, pick in rng.random((rng.geometric(1 / links) - 1, 2)).tolist():
            pool = neighbours[first] if kind < copying and neighbours[first] else ends
            cited.add(pool[int(pick * len(pool))])
        for other in sorted(cited):
            neighbours[node].append(other)
            neighbours[other].append(node)
            ends += [other, node]
    return np.array(ends[::2]), np.array(ends[1::2])


# How often each family is drawn, in training for cascades and for thresholds.
CASCADE_SHARES: dict[Family, float] = {
    heavy_tailed: 6,
    cliques: 6,
    many_components: 1,
    dense_cliques: 1,
    communities: 2,
    geometric: 1,
    lattice: 1,
    sparse_spatial: 1,
    citations: 2,
}
THRESHOLD_SHARES: dict[Family, float] = {
    heavy_tailed: 3,
    cliques: 2,
    many_components: 1.5,
    dense_cliques: 3,
    communities: 2,
    geometric: 1,
    lattice: 0.7,
    sparse_spatial: 2.5,
    citations: 3,
}


def random_graph(rng: np.random.Generator, shares: dict[Family, float], nodes: int, directed: float) -> Graph:
    """A graph of one of these families, which is ``directed`` with that chance."""
    family = list(shares)[rng.choice(len(shares), p=np.divide(list(shares.values()), sum(shares.values())))]
    tails, heads = family(rng, nodes)
    if rng.random() >= directed:
        return Graph(nodes, tails, heads, undirected=True)
    if rng.random() < 0.3:  # as when an undirected file is read as directed
        order = rng.permutation(nodes) if rng.random() < 0.5 else np.arange(nodes)
        return Graph(nodes, np.maximum(order[tails], order[heads]), np.minimum(order[tails], order[heads]))
    both = rng.random(len(tails)) < rng.choice([0, 0.1, 0.3, 0.6])
    return Graph(nodes, np.concatenate([tails, heads[both]]), np.concatenate([heads, tails[both]]))


def with_random_probabilities(rng: np.random.Generator, graph: Graph) -> Graph:
    """In-degree, uniform or uneven probabilities."""
    kind = rng.random()
    if kind < 0.25 or not graph.num_edges:
        return graph.with_probabilities("in-degree")
    if kind < 0.32:
        weights = rng.exponential(size=graph.num_edges)
        return graph.with_probabilities(
            weights / np.bincount(graph.targets, weights)[graph.targets] * rng.uniform(0.5, 1)
        )
    # From far below the point where cascades turn large to far above it, and often close to it.
    branching = max(np.diff(graph.out_offsets)[graph.targets].mean(), 1)
    growth = log_uniform(rng, 0.8, 3) if kind < 0.65 else log_uniform(rng, 0.1, 15)
    chance = min(growth / branching, rng.uniform(0.5, 0.95))
    if rng.random() < 0.8:
        return graph.with_probabilities(chance)
    return graph.with_probabilities(
        np.minimum(chance * rng.lognormal(0, rng.uniform(0.3, 1.5), graph.num_edges), 1)
    )
