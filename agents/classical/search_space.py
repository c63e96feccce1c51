"""A problem as local search sees it: which nodes it may try, and a seed set that it can change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import cast

import numpy as np

from agents.classical.heuristics import node_values
from envs_ext.search.annealing import Annealer
from envs_ext.search.seed_set import CoveringSeedSet, ScoredSeedSet, SeedSet
from im_gym.diffusion import Objective
from im_gym.diffusion.threshold import Threshold, adjacency_arrays
from im_gym.estimators.objectives import CoverageObjective
from im_gym.problem import Problem

COST_UNITS = 2**60  # the cost limit as an integer, so that sums of costs are exact
ROUNDING = 1e-11  # sums of values drift a little as seeds come and go
SIMULATION_WORK = 3000  # the least that a call of Python counts as
ORDERING_ROUNDS = 64
ORDERING_WORK = 10**8


def score_work(problem: Problem, objective: Objective) -> int:
    """The least work that one score on simulations counts as. In Python, each passes over the graph."""
    graph = problem.graph
    if problem.diffusion.has_kernel:
        return SIMULATION_WORK + graph.num_nodes
    return objective.samples * max(graph.num_nodes + graph.num_edges, SIMULATION_WORK)


class SearchSpace:
    """Makes seed sets and annealers that keep to a problem's side conditions.

    :param problem: The problem to search.
    :param new_seed_set: Makes a seed set that holds the problem's given seeds.
    :param ratings: How good a seed each node looks, at least 0. Such nodes are proposed more often.
    :param upper_bound: A spread that no seeds exceed.
    """

    def __init__(
        self, problem: Problem, new_seed_set: Callable[[], SeedSet], ratings: np.ndarray, upper_bound: float
    ) -> None:
        self.problem = problem
        self.new_seed_set = new_seed_set
        self.upper_bound = upper_bound * (1 - ROUNDING)
        self._nodes = np.flatnonzero(problem.eligible).astype(np.int32)
        self._ratings = ratings[self._nodes]
        repeats = 1 + np.rint(2 * self._ratings / (self._ratings.mean() or 1)).astype(np.int64)
        self.candidates = self._nodes.repeat(repeats)
        self._costs = None
        if problem.costs is not None and problem.max_cost:
            shares = np.where(problem.eligible, problem.costs, 0) / problem.cost_limit
            self._costs = (shares * COST_UNITS).astype(np.int64)

    @classmethod
    def on_rr_sets(cls, problem: Problem, objective: Objective) -> SearchSpace:
        """The spread is the number of the objective's RR sets that the seeds cover."""
        offsets, sets, num_sets = cast(CoverageObjective, objective).coverage.index()
        return cls(problem, partial(CoveringSeedSet, offsets, sets, num_sets), np.diff(offsets), math.inf)

    @classmethod
    def on_simulations(cls, problem: Problem, objective: Objective) -> SearchSpace:
        """Every seed set is scored afresh by the objective."""
        values = node_values(problem)
        ratings = values + problem.graph.sum_out_arcs(values, weighted=problem.diffusion.uses_probabilities)
        new_seed_set = partial(ScoredSeedSet, objective, score_work(problem, objective))
        return cls(problem, new_seed_set, ratings, math.inf if problem.utility else problem.total_value)

    @classmethod
    def on_thresholds(cls, problem: Problem) -> SearchSpace:
        """The threshold kernel keeps the spread exact."""
        graph = problem.graph
        model = cast(Threshold, problem.diffusion)
        needs = model.needs(graph)

        def new_seed_set() -> SeedSet:
            contagion = model.contagion(graph, problem.values)
            for node in problem.given.tolist():
                contagion.add(node)
            return contagion

        values = node_values(problem)
        can_follow = needs <= np.diff(graph.in_offsets)
        ratings = values + graph.sum_out_arcs(values * (can_follow / needs), weighted=False)
        reachable = can_follow | problem.eligible
        reachable[problem.given] = True
        return cls(problem, new_seed_set, ratings, float(values[reachable].sum()))

    def annealer(self, seed_set: SeedSet, start: Iterable[int], seed: int) -> Annealer:
        """An annealer that adds the nodes ``start`` to the seed set, and goes on from there."""
        arcs = adjacency_arrays(self.problem.graph)
        limits = (self.problem.budget, self._costs, COST_UNITS)
        return Annealer(seed_set, arcs, self.candidates, *limits, self.upper_bound, start, seed)

    def filled(self, seeds: Iterable[int] = ()) -> tuple[list[int], float]:
        """These seeds, and then the best-rated nodes that fit and add something; and their spread."""
        chosen = dict.fromkeys(seeds)
        seed_set = self._seed_set_of(chosen)
        costs = np.zeros(self.problem.graph.num_nodes, np.int64) if self._costs is None else self._costs
        money = COST_UNITS - sum(int(costs[node]) for node in chosen)
        ranking = self._nodes[np.argsort(-self._ratings / (costs[self._nodes] + 1.0), kind="stable")]
        for node, cost in zip(ranking.tolist(), costs[ranking].tolist(), strict=True):
            if len(chosen) == self.problem.budget or seed_set.spread >= self.upper_bound:
                break
            if cost <= money and node not in chosen and not seed_set.is_active(node):
                seed_set.add(node)
                chosen[node] = None
                money -= cost
        return list(chosen), seed_set.spread

    def finished(self, seeds: list[int]) -> list[int]:
        """The seeds in greedy order. Without a cost limit they fill the budget; with one, none is idle.

        Under a utility, more seeds may do harm, and are then left out.
        """
        problem = self.problem
        if problem.costs is not None:
            seeds = self._without_idle(seeds)
        seeds = self._in_order(seeds)
        wanted = problem.budget if problem.costs is None else 1
        if len(seeds) >= wanted:
            return seeds
        costs = 0 * self._ratings if problem.costs is None else problem.costs[self._nodes]
        ranking = self._nodes[np.lexsort((-self._ratings, costs))]
        padded = seeds + ranking[~np.isin(ranking, seeds)][: wanted - len(seeds)].tolist()
        if problem.utility and seeds and self._seed_set_of(padded).spread < self._seed_set_of(seeds).spread:
            return seeds
        return padded

    def _seed_set_of(self, seeds: Iterable[int]) -> SeedSet:
        seed_set = self.new_seed_set()
        for node in seeds:
            seed_set.add(node)
        return seed_set

    def _without_idle(self, seeds: list[int]) -> list[int]:
        assert self.problem.costs is not None
        seed_set = self._seed_set_of(seeds)
        idle = set()
        until = seed_set.work + ORDERING_WORK
        for node in sorted(seeds, key=self.problem.costs.__getitem__, reverse=True):
            if seed_set.work > until:
                break
            seed_set.remove(node)
            if seed_set.gain(node) > 0:
                seed_set.add(node)
            else:
                idle.add(node)
        return [node for node in seeds if node not in idle]

    def _in_order(self, seeds: list[int]) -> list[int]:
        """Many seeds are placed a batch at a time, and the rest go by rating once the work is spent."""
        by_rating = np.argsort(-self._ratings[np.searchsorted(self._nodes, seeds)], kind="stable")
        seed_set = self.new_seed_set()
        ordered = []
        waiting = [seeds[place] for place in by_rating]
        until = seed_set.work + ORDERING_WORK
        batch = math.ceil(len(seeds) / ORDERING_ROUNDS)
        while waiting and seed_set.work < until:
            waiting.sort(key=lambda node: -seed_set.gain(node) if seed_set.work < until else math.inf)
            for node in waiting[:batch]:
                seed_set.add(node)
            ordered += waiting[:batch]
            del waiting[:batch]
        return ordered + waiting
