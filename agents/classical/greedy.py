"""Greedy on fixed samples: plain, which does not count on gains to diminish, and lazy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agents.base import CONDITIONS, Agent, Task
from agents.classical.dominant import dominant_first
from im_gym._utils.checks import check_count, stream_seed
from im_gym.diffusion import Objective
from im_gym.errors import InputError
from im_gym.estimators.greedy import greedy
from im_gym.estimators.objectives import CoverageObjective, problem_pool, simulated_objective
from im_gym.estimators.rr_pool import MEMORY_LIMIT
from im_gym.graph import Graph
from im_gym.problem import Problem

RR_SETS = 1_000_000
JITTER = 0.01  # the most that is added to a chance, to tell which way a plateau ends
JITTER_WEIGHT = 0.1
SPREAD_WEIGHT = 1e-7  # as a share of the utility's range


class Greedy(Agent):
    """Adds the node with the largest gain, again and again. Without RR sets, ties go to the out-degree.

    :param samples: RR sets where the model has them, and else simulations.
    :param memory_limit: Bytes for the samples.
    """

    nested = True
    honours = (*CONDITIONS, "utility")

    def __init__(self, samples: int | None = None, memory_limit: int = MEMORY_LIMIT) -> None:
        self.samples = None if samples is None else check_count("samples", samples)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def choose(self, task: Task) -> Iterable[int]:
        return dominant_first(task, self._choose)

    def _choose(self, task: Task) -> Iterable[int]:
        objective = sampled_objective(task, self.samples, self.memory_limit)
        # On RR sets gains only fall, so laziness changes nothing.
        return greedy(objective, task.problem, lazy=task.problem.has_rr_sets)


class CELF(Agent):
    """Lazy greedy on fixed simulated worlds (Leskovec et al., KDD 2007).

    Where gains only fall, laziness gives exactly plain greedy's result on those worlds.

    :param worlds: Simulated cascades behind each figure.
    :param memory_limit: Bytes for the worlds.
    """

    nested = True
    honours = CONDITIONS

    def __init__(self, worlds: int = 1000, memory_limit: int = MEMORY_LIMIT) -> None:
        self.worlds = check_count("worlds", worlds)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def choose(self, task: Task) -> Iterable[int]:
        problem = task.problem
        stream = stream_seed(task.seed, "celf")
        worlds = simulated_objective(problem, self.worlds, stream, task.threads, self.memory_limit)
        task.details["samples"] = worlds.samples
        if problem.costs is None:
            task.details["guarantee"] = (
                "1 - 1/e of the optimum on its own worlds only"
                if task.diffusion.has_diminishing_gains
                else "none, as laziness assumes that gains only fall"
            )
        return greedy(worlds, problem)


def sampled_objective(task: Task, samples: int | None, memory_limit: int) -> Objective:
    """The objective that ``greedy`` and ``anneal`` maximise. Its size goes into the task's details."""
    problem = task.problem
    stream = stream_seed(task.seed, "greedy")
    if samples is not None and not task.diffusion.is_random:
        raise InputError(f"The model {task.diffusion.name!r} is scored exactly. Leave samples out.")
    if not problem.has_rr_sets:
        problem = with_tie_breaks(problem, stream)
        objective = simulated_objective(problem, samples, stream, task.threads, memory_limit)
    else:
        pool = problem_pool(problem, stream, task.threads, memory_limit)
        if samples is None:
            pool.grow_within_limit(RR_SETS)
        else:
            pool.grow_to(samples, "Use fewer samples, or a higher memory_limit.")
        objective = CoverageObjective(pool)
    if task.diffusion.is_random:
        task.details["samples"] = objective.samples
    return objective


def with_tie_breaks(problem: Problem, stream: int) -> Problem:
    """The problem with a slight slope on the plateaus of its utility, if it has one.

    The worst-served group's coverage, for example, stays 0 until every group is reached, so that no first
    seed has a gain. With a little jitter on the chances one group is the worst, and reaching it pays. Ties
    that remain go to the larger spread.
    """
    if problem.utility is None:
        return problem
    jitter = JITTER * np.random.default_rng(stream).random(problem.graph.num_nodes)
    scale = abs(problem.utility_of(np.ones(len(jitter))) - problem.utility_of(jitter)) or 1

    def utility(graph: Graph, chances: np.ndarray) -> float:
        jittered = problem.utility_of(chances + (1 - chances) * jitter)
        spread = float(chances.mean())
        return problem.utility_of(chances) + JITTER_WEIGHT * jittered + SPREAD_WEIGHT * scale * spread

    return replace(problem, utility=utility)
