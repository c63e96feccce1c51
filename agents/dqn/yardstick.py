"""Greedy's spread on a graph, as the measure of other seeds."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from im_gym._utils.checks import stream_seed
from im_gym.diffusion import Diffusion, Objective
from im_gym.estimators.lazy_greedy import greedy_seeds
from im_gym.estimators.objectives import make_objective
from im_gym.problem import Problem

SIMULATIONS = 30


def is_slow(diffusion: Diffusion) -> bool:
    """Whether the model has no kernel, so that every gain costs calls of its ``simulate``."""
    return type(diffusion).objective is Diffusion.objective


def greedy(objective: Objective, problem: Problem) -> list[int]:
    """Lazy where that is exact, or where nothing else can be afforded."""
    if problem.diffusion.has_diminishing_gains or is_slow(problem.diffusion) or problem.costs is not None:
        return greedy_seeds(objective, problem)
    objective.reset()
    legal = problem.eligible.copy()
    seeds = []
    for _ in range(problem.budget):
        seeds.append(node := int(np.where(legal, objective.gains(), -np.inf).argmax()))
        objective.add(node)
        legal[node] = False
    return seeds


class Yardstick:
    """One validation graph, with greedy's spread on fixed samples at five budgets up to the full one."""

    SETS = 400_000
    MEMORY_LIMIT = 10**8

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        stream = stream_seed(0, "validation")
        self._objective = make_objective(problem, self.SETS, SIMULATIONS, stream, 1, self.MEMORY_LIMIT)
        self._greedy = self._spreads(greedy(self._objective, problem))

    def _spreads(self, seeds: Iterable[int]) -> np.ndarray:
        nodes = list(seeds)
        counts = (np.arange(1, 6) * self.problem.budget - 1) // 5 + 1
        return np.array([self._objective.score(nodes[:count]) for count in counts])

    def ratio(self, seeds: Iterable[int]) -> float:
        return float(np.mean(self._spreads(seeds) / np.where(self._greedy > 0, self._greedy, 1)))
