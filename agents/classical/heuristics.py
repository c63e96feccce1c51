"""Rankings that cost next to nothing: the trivial baselines that a learned agent has to beat."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from agents.base import BARRED_NODES, CONDITIONS, Agent, Task
from im_gym._utils.checks import stream_seed
from im_gym.errors import InputError
from im_gym.estimators.greedy import cost_shares
from im_gym.problem import Problem


def top(scores: np.ndarray, count: int) -> np.ndarray:
    """The indices of up to ``count`` of the largest scores, best first; ties go to the lower index."""
    count = min(count, len(scores))
    if not count:
        return np.zeros(0, np.int64)
    contenders = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return contenders[np.argsort(-scores[contenders], kind="stable")[:count]]


def node_values(problem: Problem) -> np.ndarray:
    """What each node counts for, also where the problem sets no values."""
    return np.ones(problem.graph.num_nodes) if problem.values is None else problem.values


def top_eligible(scores: np.ndarray, problem: Problem) -> np.ndarray:
    """As many eligible nodes as the budget allows, by falling score."""
    return top(np.where(problem.eligible, scores, -np.inf), problem.budget)


def while_affordable(ranking: np.ndarray, problem: Problem) -> list[int]:
    """Go down the ranking, and take each eligible node that the budget and the money still allow."""
    ranking = ranking[problem.eligible[ranking]]
    if problem.costs is None:
        return ranking[: problem.budget].tolist()
    seeds = list[int]()
    money = problem.cost_limit
    for node, cost in zip(ranking.tolist(), problem.costs[ranking].tolist(), strict=True):
        if cost <= money and len(seeds) < problem.budget:
            seeds.append(node)
            money -= cost
    return seeds


class Degree(Agent):
    """Ranks by out-degree."""

    honours = BARRED_NODES

    def choose(self, task: Task) -> Iterable[int]:
        return top_eligible(np.diff(task.graph.out_offsets), task.problem)


class WeightedDegree(Agent):
    """Ranks by the value that a node activates within one hop, its own included; with costs, per cost."""

    honours = CONDITIONS

    def choose(self, task: Task) -> Iterable[int]:
        graph = task.graph
        problem = task.problem
        if problem.values is None and problem.costs is None:
            return top_eligible(graph.sum_out_arcs(), problem)
        values = node_values(problem)
        reach = values + graph.sum_out_arcs(values)
        if problem.costs is None:
            return top_eligible(reach, problem)
        return while_affordable(np.argsort(-reach / cost_shares(problem), kind="stable"), problem)


class Random(Agent):
    """Every node is as likely as another, whatever its value."""

    honours = CONDITIONS

    def choose(self, task: Task) -> Iterable[int]:
        rng = np.random.default_rng(stream_seed(task.seed, "random"))
        problem = task.problem
        if problem.costs is not None:
            return while_affordable(rng.permutation(task.graph.num_nodes), problem)
        return rng.choice(np.flatnonzero(problem.eligible), task.budget, replace=False)


class DegreeDiscount(Agent):
    """The directed form of Chen, Wang and Yang (KDD 2009).

    :param probability: The one probability that the formula assumes; by default the graph's mean.
    """

    honours = BARRED_NODES

    def __init__(self, probability: float | None = None) -> None:
        if probability is not None and not (isinstance(probability, Real) and 0 <= probability <= 1):
            raise InputError(f"probability must lie in [0, 1], not {probability!r}.")
        self.probability = probability

    def choose(self, task: Task) -> Iterable[int]:
        graph = task.graph
        chance = self.probability
        if chance is None:
            chance = float(graph.sum_out_arcs().sum()) / max(graph.num_edges, 1)
        open_arcs = np.diff(graph.out_offsets).astype(float)
        seeded_in_neighbours = np.zeros(graph.num_nodes)
        scores = open_arcs.copy()
        scores[task.problem.excluded] = -np.inf
        given = task.problem.given.tolist()
        for step in range(len(given) + task.budget):
            if step < len(given):
                node = given[step]
            else:
                yield (node := int(scores.argmax()))
            scores[node] = -np.inf
            heads = graph.targets[graph.out_offsets[node] : graph.out_offsets[node + 1]]
            tails = graph.in_sources[graph.in_offsets[node] : graph.in_offsets[node + 1]]
            seeded_in_neighbours[heads] += 1
            open_arcs[tails] -= 1
            near = np.concatenate([heads, tails])
            near = near[scores[near] > -np.inf]
            scores[near] = open_arcs[near] - seeded_in_neighbours[near] * (1 + open_arcs[near] * chance)


class PageRank(Agent):
    """Each node passes its rank to those who influence it, in proportion to their probabilities."""

    honours = BARRED_NODES
    DAMPING = 0.85
    TOLERANCE = 1e-3
    MAX_ROUNDS = 10_000

    def choose(self, task: Task) -> Iterable[int]:
        graph = task.graph
        incoming = graph.sum_in_arcs()
        shares = self.DAMPING / np.where(incoming > 0, incoming, 1)
        rank: np.ndarray = np.ones(graph.num_nodes)
        for _ in range(self.MAX_ROUNDS):
            previous = rank
            rank = 1 - self.DAMPING + graph.sum_out_arcs(shares * rank)
            if np.abs(rank - previous).sum() <= self.TOLERANCE:
                break
        return top_eligible(rank, task.problem)
