"""The generated graphs on which the agents for a hidden graph are trained and tuned."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from agents.training import families
from agents.training.families import Edges, Family, log_uniform, random_graph
from im_gym.envs import HiddenInfluenceMaxEnv
from im_gym.errors import ImGymWarning
from im_gym.graph import Graph

DIRECTED_SHARE = 0.12
UNIFORM_PROBABILITY_SHARE = 0.12
RR_SETS_PER_NODE = 25
POOL_BYTES = 16 * 10**6


def ego_networks(rng: np.random.Generator, nodes: int) -> Edges:
    """The circles of friends of a few people, each of whom knows most or all of their own."""
    count = int(log_uniform(rng, 3, 30))
    sizes = 2 + rng.multinomial(nodes - 2 * count, rng.dirichlet(np.full(count, rng.uniform(0.7, 3))))
    density = log_uniform(rng, 1.5, 20)
    known = min(rng.uniform(0.4, 1.6), 1)
    parts = [rng.integers(nodes, size=(2, int(nodes * log_uniform(rng, 0.01, 0.5))))]
    for ego, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
        friends = ego + np.flatnonzero(rng.random(size) < known)
        parts.append(np.stack([np.full(len(friends), ego), friends]))
        circles = max(round(size / log_uniform(rng, 10, 100)), 1)
        circle = rng.choice(circles, size, p=rng.dirichlet(np.ones(circles)))
        for members in (ego + np.flatnonzero(circle == each) for each in np.unique(circle)):
            activity = rng.lognormal(0, 0.9, len(members))
            ties = int(len(members) * min(density, len(members) / 3) * rng.uniform(0.3, 1.7))
            parts.append(rng.choice(members, (2, ties), p=activity / activity.sum()))
        parts.append(ego + rng.integers(size, size=(2, int(size * rng.uniform(0.1, 1)))))
    tails, heads = np.concatenate(parts, axis=1)
    return tails, heads


# Each family's share, and its range of sizes.
FAMILIES: dict[Family, tuple[float, int, int]] = {
    families.heavy_tailed: (0.17, 300, 6000),
    families.cliques: (0.14, 300, 5000),
    families.many_components: (0.1, 300, 2500),
    families.dense_cliques: (0.08, 120, 600),
    families.communities: (0.1, 200, 4000),
    families.citations: (0.14, 300, 4000),
    families.sparse_spatial: (0.09, 400, 1500),
    families.geometric: (0.02, 300, 3000),
    families.lattice: (0.01, 300, 3000),
    ego_networks: (0.15, 300, 5000),
}


def practice_graph(rng: np.random.Generator) -> Graph:
    """Most are undirected, with the probabilities 1 / in-degree."""
    family = list(FAMILIES)[rng.choice(len(FAMILIES), p=[share for share, *_ in FAMILIES.values()])]
    nodes = int(log_uniform(rng, *FAMILIES[family][1:]))
    graph = random_graph(rng, {family: 1}, nodes, DIRECTED_SHARE)
    if rng.random() < UNIFORM_PROBABILITY_SHARE:
        return graph.with_probabilities(log_uniform(rng, 0.02, 0.2))
    return graph


class PracticeEnv(HiddenInfluenceMaxEnv):
    """A seeded env on one graph, which knows what greedy would reach if nothing were hidden.

    :ivar greedy_spread: That spread, on the samples behind the rewards.
    :ivar influences: Each true node's spread as the only seed.
    """

    def __init__(self, graph: Graph, rng: np.random.Generator, budget: int = 10, **options: Any) -> None:
        samples = max(RR_SETS_PER_NODE * graph.num_nodes, 10_000)
        super().__init__(graph, budget, rr_sets=samples, threads=1, memory_limit=POOL_BYTES, **options)
        # Pools are cut short on purpose.
        with warnings.catch_warnings(action="ignore", category=ImGymWarning):
            self.reset(seed=int(rng.integers(2**31)))
        objective = self.spread_objective()
        self.influences = objective.gains()
        for _ in range(budget):
            objective.add(int(objective.gains().argmax()))
        self.greedy_spread = objective.spread
