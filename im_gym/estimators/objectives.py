"""The objective of a problem: on RR sets where the model has them, and else on its simulations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from im_gym.diffusion import Objective
from im_gym.diffusion.objective import SetFunctionObjective
from im_gym.errors import InputError
from im_gym.estimators.rr_pool import BYTES_PER_ENTRY, MEMORY_LIMIT, RRPool
from im_gym.problem import Problem

UTILITY_WORK = 3000  # a call of a Python function takes as long as a kernel needs for this many arcs


class CoverageObjective(Objective):
    """The share of a pool's RR sets that the seeds meet. Sets that were stopped count as met."""

    def __init__(self, pool: RRPool) -> None:
        self.coverage = pool.coverage()
        self.worth_per_set = pool.nodes_per_set
        self.num_nodes = pool.graph.num_nodes
        self.samples = pool.num_sets
        self._stopped = pool.num_stopped
        self.size_in_bytes = pool.num_entries * BYTES_PER_ENTRY

    @property
    def spread(self) -> float:
        return (self.coverage.covered + self._stopped) * self.worth_per_set

    def clear(self) -> None:
        self.coverage.reset()

    def add(self, node: int) -> float:
        return self.coverage.add(node) * self.worth_per_set

    def gain(self, node: int) -> float:
        return self.coverage.gain(node) * self.worth_per_set

    def gains(self) -> np.ndarray:
        return self.coverage.gains() * self.worth_per_set


class UtilityObjective(SetFunctionObjective):
    """A problem's utility, of the chances that its model's fixed simulations give."""

    def __init__(self, problem: Problem, simulations: Objective) -> None:
        super().__init__(simulations.num_nodes, simulations.samples)
        self.size_in_bytes = simulations.size_in_bytes
        self._problem = problem
        self._simulations = simulations

    @property
    def work(self) -> int:
        return self._simulations.work + self._work

    def chances_from(self, seeds: Sequence[int]) -> np.ndarray:
        return self._simulations.chances_from(seeds)

    def _evaluate(self, seeds: list[int]) -> float:
        self._work += UTILITY_WORK + self.num_nodes
        return self._problem.utility_of(self.chances_from(seeds))


def problem_pool(problem: Problem, stream: int, threads: int, memory_limit: int = MEMORY_LIMIT) -> RRPool:
    """An empty pool whose roots are drawn by value, and whose sets stop at the given seeds."""
    if problem.utility is not None:
        raise InputError("RR sets measure the spread, and not a utility. Use auto, greedy or anneal.")
    graph = problem.graph
    diffusion = problem.diffusion
    return RRPool(graph, diffusion, stream, threads, memory_limit, values=problem.values, stops=problem.given)


def simulated_objective(
    problem: Problem, samples: int | None, stream: int, threads: int, memory_limit: int = MEMORY_LIMIT
) -> Objective:
    """On fixed simulations of any model, with the given seeds in place."""
    graph = problem.graph
    values = problem.values
    objective = problem.diffusion.objective(graph, values, samples, stream, threads, memory_limit)
    if problem.utility is not None:
        objective = UtilityObjective(problem, objective)
    objective.given = problem.given.tolist()
    objective.reset()
    return objective


def make_objective(
    problem: Problem,
    rr_sets: int,
    simulations: int | None,
    stream: int,
    threads: int,
    memory_limit: int = MEMORY_LIMIT,
) -> Objective:
    """The quickest objective that the model allows. Its ``samples`` tell whether all RR sets did fit."""
    if not problem.has_rr_sets:
        return simulated_objective(problem, simulations, stream, threads, memory_limit)
    pool = problem_pool(problem, stream, threads, memory_limit)
    pool.grow_within_limit(rr_sets)
    return CoverageObjective(pool)
