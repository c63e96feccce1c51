"""Rankings that cost next to nothing: the trivial baselines that a learned agent has to beat."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from agents.base import Agent, Task
from im_gym.checks import stream_seed
from im_gym.errors import InputError
from im_gym.graph import Graph


def top(scores: np.ndarray, count: int) -> np.ndarray:
    """The indices of the largest scores, best first; ties go to the lower index."""
    contenders = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return contenders[np.argsort(-scores[contenders], kind="stable")[:count]]


def out_weights(graph: Graph) -> np.ndarray:
    """Each node's summed out-probability."""
    return np.bincount(graph.sources, graph.probabilities, graph.num_nodes).astype(float, copy=False)


class Degree(Agent):
    def choose(self, task: Task) -> Iterable[int]:
        return top(np.diff(task.graph.out_offsets), task.budget)


class WeightedDegree(Agent):
    def choose(self, task: Task) -> Iterable[int]:
        return top(out_weights(task.graph), task.budget)


class Random(Agent):
    def choose(self, task: Task) -> Iterable[int]:
        rng = np.random.default_rng(stream_seed(task.seed, "random"))
        return rng.choice(task.graph.num_nodes, task.budget, replace=False)


class DegreeDiscount(Agent):
    """The directed form of Chen, Wang and Yang (KDD 2009).

    :param probability: The one probability that the formula assumes; by default the graph's mean.
    """

    def __init__(self, probability: float | None = None) -> None:
        if probability is not None and not (isinstance(probability, Real) and 0 <= probability <= 1):
            raise InputError(f"probability must lie in [0, 1], not {probability!r}.")
        self.probability = probability

    def choose(self, task: Task) -> Iterable[int]:
        graph, chance = task.graph, self.probability
        if chance is None:
            chance = float(graph.probabilities.sum()) / max(graph.num_edges, 1)
        open_arcs = np.diff(graph.out_offsets).astype(float)
        seed_leaders = np.zeros(graph.num_nodes)
        scores = open_arcs.copy()
        for _ in range(task.budget):
            node = int(scores.argmax())
            yield node
            scores[node] = -np.inf
            followers = graph.targets[graph.out_offsets[node] : graph.out_offsets[node + 1]]
            leaders = graph.in_sources[graph.in_offsets[node] : graph.in_offsets[node + 1]]
            seed_leaders[followers] += 1
            open_arcs[leaders] -= 1
            near = np.concatenate([followers, leaders])
            near = near[scores[near] > -np.inf]
            scores[near] = open_arcs[near] - seed_leaders[near] * (1 + open_arcs[near] * chance)


class PageRank(Agent):
    """Each node passes its rank to those who influence it, in proportion to their probabilities."""

    DAMPING, TOLERANCE, MAX_ROUNDS = 0.85, 1e-3, 10_000

    def choose(self, task: Task) -> Iterable[int]:
        graph = task.graph
        incoming = np.bincount(graph.targets, graph.probabilities, graph.num_nodes)[graph.targets]
        shares = self.DAMPING * graph.probabilities / np.where(incoming > 0, incoming, 1)
        rank: np.ndarray = np.ones(graph.num_nodes)
        for _ in range(self.MAX_ROUNDS):
            previous = rank
            rank = (
                1 - self.DAMPING + np.bincount(graph.sources, shares * rank[graph.targets], graph.num_nodes)
            )
            if np.abs(rank - previous).sum() <= self.TOLERANCE:
                break
        return top(rank, task.budget)
