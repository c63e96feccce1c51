"""Values that would drown all others in a pool of RR sets.

Roots are drawn by value. If one node is worth a thousand times all the rest, hardly any set says something
about the rest, and the seeds after the first are left to chance. So the seeds for such nodes are settled
first, and the value that is secured or out of reach then counts as 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from agents.base import Task
from im_gym._utils.checks import stream_seed
from im_gym.estimators.greedy import greedy_seeds
from im_gym.estimators.objectives import CoverageObjective, problem_pool
from im_gym.problem import Problem

SETS = 2**18
WORK = 2**22
MOST_TIERS = 8


def dominant_first(task: Task, choose: Callable[[Task], Iterable[int]]) -> Iterable[int]:
    """The seeds that dominant values call for, and then those that ``choose`` finds for the other values."""
    problem = task.problem
    if problem.values is None or not problem.has_rr_sets:
        return choose(task)
    seeds: list[int] = []
    problem = _without_values(problem, problem.given)
    for tier in range(MOST_TIERS):
        assert problem.values is not None
        dominant, others_value = _dominant_nodes(problem.values)
        if not len(dominant):
            break
        pool = problem_pool(problem, stream_seed(task.seed, f"dominant/{tier}"), task.threads)
        pool.grow_by_work(SETS, WORK)
        objective = CoverageObjective(pool)
        plan = greedy_seeds(objective, problem)
        objective.reset()
        # No seed for the other nodes could gain as much as these do.
        settled = [node for node in plan if objective.add(node) > others_value]
        seeds += settled
        problem = _without_values(problem.after(settled), settled)
        if not problem.budget or not problem.eligible.any():
            task.details["method"] = "greedy on the RR sets of the most valuable nodes"
            return seeds
        if not settled:
            stream = stream_seed(task.seed, f"dominant/{tier}/check")
            if _can_gain(problem, dominant, stream, task.threads):
                break
            problem = _without_values(problem, dominant)
    return chain(seeds, choose(replace(task, problem=problem)))


def _dominant_nodes(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The most nodes of which each is worth several times all the others, and what those are worth."""
    ascending = np.sort(values[values > 0])
    below = ascending.cumsum()[:-1]
    steps = np.flatnonzero(ascending[1:] > 4 * below)
    if not len(steps):
        return np.zeros(0, np.int64), 0.0
    return np.flatnonzero(values > ascending[steps[-1]]), float(below[steps[-1]])


def _can_gain(problem: Problem, nodes: np.ndarray, stream: int, threads: int) -> bool:
    """Whether a further seed could make any of these nodes more likely to turn active."""
    others = np.setdiff1d(np.arange(problem.graph.num_nodes), nodes)
    pool = problem_pool(_without_values(problem, others), stream, threads)
    pool.grow_by_work(SETS, WORK)
    return pool.count_covered(np.flatnonzero(problem.eligible)) > pool.num_stopped


def _without_values(problem: Problem, nodes: np.ndarray | list[int]) -> Problem:
    """The same problem if no value would be left."""
    assert problem.values is not None
    values = problem.values.copy()
    values[nodes] = 0
    return replace(problem, values=values) if values.any() else problem
