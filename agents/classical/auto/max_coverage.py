"""The best seeds on one pool of RR sets: greedy's, and then better ones by swaps and other starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from agents.classical.heuristics import top
from envs_ext.search.swaps import Swaps
from im_gym.estimators.coverage_bound import exhaustive_max_coverage
from im_gym.estimators.greedy import greedy_seeds, lazy_greedy
from im_gym.estimators.objectives import CoverageObjective
from im_gym.estimators.rr_pool import RRPool
from im_gym.problem import Problem

NODES_AT_ONCE = 256  # Ctrl-C is heard between them
MOST_STARTS = 32


class GreedyCover:
    """Greedy's ``seeds``, and the ``counts`` of sets that each adds.

    :param covered_before: The share of the sets that counts for nothing, as the user's given seeds cover it.
    :ivar sizes: How many sets each node covers on its own.
    :ivar noise: The summed standard deviations of the seeds' gains, as a share of what they add. Greedy loses
        a small part of that.
    """

    def __init__(self, pool: RRPool, problem: Problem, covered_before: float = 0) -> None:
        self.problem = problem
        self.objective = CoverageObjective(pool)
        self._entries = pool.num_entries
        self.sizes = np.diff(self.objective.coverage.index()[0])
        self.seeds = greedy_seeds(self.objective, problem)
        coverage = self.objective.coverage
        if problem.costs is not None:
            self.seeds = self._in_order(self.seeds)
        coverage.reset()
        self.counts = np.array([coverage.add(node) for node in self.seeds])
        settled = max(pool.num_stopped - covered_before * pool.num_sets, 0)
        self.noise = np.sqrt(self.counts + 1).sum() / max(settled + coverage.covered, 1)

    def strongest(self, count: int) -> list[int]:
        """The eligible nodes that cover the most sets on their own."""
        nodes = np.flatnonzero(self.problem.eligible & (self.sizes > 0))
        return nodes[top(self.sizes[nodes], count)].tolist()

    def improved(self, work: float, rival: list[int] | None = None) -> list[int]:
        """Never worse on these sets than greedy's seeds, or than the ``rival`` ones.

        :param work: Entries to look at. What swaps leave of it goes into greedy runs from other first seeds.
        """
        if best := exhaustive_max_coverage(self.objective.coverage, self.problem):
            return self._in_order(best)
        plans = [self._swapped(seeds, work) for seeds in (self.seeds, rival) if seeds]
        effort_each = 1 + self._entries * 3
        if self.problem.budget > 1:
            starts = self.strongest(min(int(work / effort_each), MOST_STARTS))
            plans += [
                self._swapped(self._completed([node]), work) for node in starts if node != self.seeds[0]
            ]
        return self._in_order(max(plans, key=self.objective.score))

    def _completed(self, seeds: list[int]) -> list[int]:
        rest = self.problem.after(seeds)
        if not rest.budget or not rest.eligible.any():
            return seeds
        self.objective.given = seeds
        more = greedy_seeds(self.objective, rest, self.sizes * self.objective.worth_per_set)
        self.objective.given = ()
        return seeds + more

    def _swapped(self, seeds: list[int], work: float) -> list[int]:
        problem = self.problem
        index = self.objective.coverage.index()
        swaps = Swaps(*index, seeds, problem.costs, problem.cost_limit - problem.cost_of(seeds))
        nodes = np.array(self.strongest(int(work) // len(seeds)), np.int64)
        pieces = np.array_split(nodes, len(nodes) // NODES_AT_ONCE + 1)
        while sum(swaps.sweep(piece) for piece in pieces if swaps.work < work):
            pass
        return self._completed(swaps.seeds.tolist())  # cheaper seeds may have left room for more

    def _in_order(self, seeds: list[int]) -> list[int]:
        """Greedy's order. Under a cost limit, seeds that add nothing are not paid for."""
        others = np.ones(len(self.sizes), bool)
        others[seeds] = False
        among = replace(self.problem, budget=len(seeds), excluded=np.flatnonzero(others))
        self.objective.reset()
        return list(lazy_greedy(self.objective, among, self.sizes * self.objective.worth_per_set))
