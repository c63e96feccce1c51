"""A problem as annealing sees it, for each kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from envs_ext.annealing import Annealer
from envs_ext.landscape import Covering, Landscape, Scored
from envs_ext.threshold import Contagion
from im_gym.diffusion import Diffusion, Objective
from im_gym.diffusion.threshold import Threshold, adjacency_arrays
from im_gym.estimators.objectives import CoverageObjective
from im_gym.problem import Problem

COST_UNITS = 2**60
ROUNDING = 1e-11  # sums of values drift a little as seeds come and go
SIMULATION_WORK = 3000  # the least that one run of a user's model counts as
ORDERING_ROUNDS = 64
ORDERING_WORK = 10**8


def is_contagion(diffusion: Diffusion) -> bool:
    """Whether the threshold kernel runs this model. A subclass may simulate in its own way."""
    return type(diffusion).objective is Threshold.objective


def score_work(problem: Problem, objective: Objective) -> int:
    """The work that one score on simulations counts as: a pass over the graph for each."""
    return objective.samples * max(problem.graph.num_nodes + problem.graph.num_edges, SIMULATION_WORK)


class Terrain:
    """Makes landscapes and annealers that keep to a problem's side conditions.

    :param new_landscape: Makes one that holds the given seeds.
    :param promise: How good a seed each node looks, at least 0. Such nodes are proposed more often.
    :param ceiling: A spread that no seeds exceed.
    """

    def __init__(
        self, problem: Problem, new_landscape: Callable[[], Landscape], promise: np.ndarray, ceiling: float
    ) -> None:
        self.problem = problem
        self.new_landscape = new_landscape
        self.ceiling = ceiling * (1 - ROUNDING)
        self._nodes = np.flatnonzero(problem.eligible).astype(np.int32)
        self._promise = promise[self._nodes]
        tickets = 1 + np.rint(2 * self._promise / (self._promise.mean() or 1)).astype(np.int64)
        self.lottery = self._nodes.repeat(tickets)
        self._costs = None
        if problem.costs is not None and problem.max_cost:
            shares = np.where(problem.eligible, problem.costs, 0) / problem.cost_limit
            self._costs = (shares * COST_UNITS).astype(np.int64)

    @classmethod
    def of(cls, problem: Problem, objective: Objective) -> Terrain:
        """On the samples of an objective."""
        if is_contagion(problem.diffusion):
            return cls.of_contagion(problem)
        if isinstance(objective, CoverageObjective):
            index = objective.coverage.index()
            return cls(problem, partial(Covering, *index), np.diff(index[0]), math.inf)
        graph = problem.graph
        reach = graph.probabilities if problem.diffusion.uses_probabilities else 1.0
        new_landscape = partial(Scored, objective.score, score_work(problem, objective))
        return cls(problem, new_landscape, _promise(problem, reach), problem.total_value)

    @classmethod
    def of_contagion(cls, problem: Problem) -> Terrain:
        assert isinstance(problem.diffusion, Threshold)
        graph = problem.graph
        needs = problem.diffusion.needs(problem.graph)

        def new_landscape() -> Contagion:
            contagion = Contagion(*adjacency_arrays(graph), needs, problem.values)
            for node in problem.given.tolist():
                contagion.add(node)
            return contagion

        can_follow = needs <= np.diff(graph.in_offsets)
        promise = _promise(problem, (can_follow / needs)[graph.targets])
        reachable = can_follow | problem.eligible
        reachable[problem.given] = True
        ceiling = reachable.sum() if problem.values is None else problem.values[reachable].sum()
        return cls(problem, new_landscape, promise, float(ceiling))

    def is_ceiling(self, spread: float) -> bool:
        return spread >= self.ceiling

    def annealer(self, landscape: Landscape, start: Iterable[int], seed: int) -> Annealer:
        limits = self.problem.budget, self._costs, COST_UNITS
        arcs = adjacency_arrays(self.problem.graph)
        return Annealer(landscape, arcs, self.lottery, *limits, self.ceiling, start, seed)

    def filled(self, seeds: Iterable[int] = ()) -> tuple[list[int], float]:
        """These seeds, and then the most promising nodes that fit and add something; and their spread."""
        landscape = self.new_landscape()
        chosen = dict.fromkeys(seeds)
        money = COST_UNITS
        costs = np.zeros(self.problem.graph.num_nodes, np.int64) if self._costs is None else self._costs
        for node in chosen:
            landscape.add(node)
            money -= int(costs[node])
        ranking = self._nodes[np.argsort(-self._promise / (costs[self._nodes] + 1.0), kind="stable")]
        for node, cost in zip(ranking.tolist(), costs[ranking].tolist(), strict=True):
            if len(chosen) == self.problem.budget or landscape.spread >= self.ceiling:
                break
            if (
                cost > money
                or node in chosen
                or (isinstance(landscape, Contagion) and landscape.is_active(node))
            ):
                continue
            landscape.add(node)
            chosen[node] = None
            money -= cost
        return list(chosen), landscape.spread

    def presented(self, seeds: list[int]) -> list[int]:
        """The seeds in greedy order. Without a cost limit they fill the budget; with one, none is idle."""
        if self.problem.costs is not None:
            seeds = self._without_idle(seeds)
        seeds = self._in_order(seeds)
        wanted = self.problem.budget if self.problem.costs is None else 1
        if len(seeds) < wanted:
            costs = 0 * self._promise if self.problem.costs is None else self.problem.costs[self._nodes]
            ranking = self._nodes[np.lexsort((-self._promise, costs))]
            seeds += ranking[~np.isin(ranking, seeds)][: wanted - len(seeds)].tolist()
        return seeds

    def _without_idle(self, seeds: list[int]) -> list[int]:
        assert self.problem.costs is not None
        landscape = self.new_landscape()
        idle = set()
        for node in seeds:
            landscape.add(node)
        until = landscape.work + ORDERING_WORK
        for node in sorted(seeds, key=self.problem.costs.__getitem__, reverse=True):
            if landscape.work > until:
                break
            landscape.remove(node)
            if landscape.gain(node) > 0:
                landscape.add(node)
            else:
                idle.add(node)
        return [node for node in seeds if node not in idle]

    def _in_order(self, seeds: list[int]) -> list[int]:
        """Many seeds are placed a batch at a time, and the rest go by promise once the work is spent."""
        by_promise = np.argsort(-self._promise[np.searchsorted(self._nodes, seeds)], kind="stable")
        landscape = self.new_landscape()
        ordered = []
        waiting = [seeds[place] for place in by_promise]
        until = landscape.work + ORDERING_WORK
        batch = -(-len(seeds) // ORDERING_ROUNDS)
        while waiting and landscape.work < until:
            waiting.sort(key=lambda node: -landscape.gain(node) if landscape.work < until else math.inf)
            for node in waiting[:batch]:
                landscape.add(node)
            ordered += waiting[:batch]
            del waiting[:batch]
        return ordered + waiting


def _promise(problem: Problem, reach: np.ndarray | float) -> np.ndarray:
    """A node's own value, and the share ``reach`` of the value at the head of each of its arcs."""
    graph = problem.graph
    values = np.ones(graph.num_nodes) if problem.values is None else problem.values
    return values + np.bincount(graph.sources, values[graph.targets] * reach, graph.num_nodes)
