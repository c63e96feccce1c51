"""Plain greedy, which does not count on gains to diminish."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from agents.base import CONDITIONS, Agent, Task
from im_gym import progress
from im_gym._utils.checks import check_count, stream_seed
from im_gym.diffusion import Objective
from im_gym.diffusion.threshold import ThresholdObjective
from im_gym.errors import InputError
from im_gym.estimators.lazy_greedy import greedy_cost_variants, greedy_seeds
from im_gym.estimators.objectives import CoverageObjective, problem_pool, simulated_objective
from im_gym.estimators.rr_pool import MEMORY_LIMIT
from im_gym.problem import Problem

RR_SETS = 1_000_000
UNLIMITED = 2**61


class Greedy(Agent):
    """Adds the node with the largest gain, again and again. Without RR sets, ties go to the out-degree.

    :param samples: RR sets where the model has them, and else simulations.
    """

    nested = True
    honours = CONDITIONS

    def __init__(self, samples: int | None = None, memory_limit: int = MEMORY_LIMIT) -> None:
        self.samples = None if samples is None else check_count("samples", samples)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def choose(self, task: Task) -> Iterable[int]:
        return plain_greedy(sampled_objective(task, self.samples, self.memory_limit), task.problem)


def sampled_objective(task: Task, samples: int | None, memory_limit: int) -> Objective:
    """The objective that ``greedy`` and ``anneal`` climb. Its size goes into the task's details."""
    problem = task.problem
    stream = stream_seed(task.seed, "greedy")
    if samples is not None and not task.diffusion.is_random:
        raise InputError(f"The model {task.diffusion.name!r} is scored exactly. Leave samples out.")
    if not task.diffusion.has_rr_sets:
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


def plain_greedy(objective: Objective, problem: Problem, work: int = UNLIMITED) -> Iterable[int]:
    """Greedy's seeds. Under a cost limit, the best of its plans by gain per cost, by gain and by blends.

    The plan by gain starts from the best single node, so the result is never worse than that.

    :param work: Under threshold contagion, the seeds end early after this many steps of the kernel.
    """
    if isinstance(objective, CoverageObjective):  # its gains only fall, so laziness changes nothing
        return greedy_seeds(objective, problem)
    if problem.costs is None:
        return _climb(objective, problem, None, work)
    lists = greedy_cost_variants(problem)
    plans = []
    for prices in lists:
        steps = [(node, objective.spread) for node in _climb(objective, problem, prices, work // len(lists))]
        spreads = [spread for _, spread in steps]
        useful = spreads.index(max(spreads)) + 1  # seeds that led to nothing are not worth paying for
        plans.append((max(spreads), [node for node, _ in steps[:useful]]))
    return max(plans, key=lambda plan: plan[0])[1]


def _climb(objective: Objective, problem: Problem, prices: np.ndarray | None, work: int) -> Iterator[int]:
    objective.reset()
    contagion = objective.contagion if isinstance(objective, ThresholdObjective) else None
    until = contagion.work + work if contagion else 0
    is_open = problem.eligible.copy()
    money = problem.cost_limit
    merits = _Leaderboard(np.argsort(-np.diff(problem.graph.out_offsets), kind="stable"))
    for step in range(problem.budget):
        if contagion:
            nodes, gains = contagion.changed_gains(until)
            nodes, gains = nodes[is_open[nodes]], gains[is_open[nodes]]
        else:
            progress.report(f"greedy: seed {step + 1}")
            nodes = np.flatnonzero(is_open)
            gains = np.array([objective.gain(node) for node in nodes.tolist()])
        merits.update(nodes, gains if prices is None else gains / prices[nodes])
        node = merits.leader()
        if problem.costs is not None:
            if problem.costs[node] > money:
                is_open &= problem.costs <= money
                merits.update(np.flatnonzero(~is_open), -math.inf)
                node = merits.leader()
            if not is_open[node] or (step and objective.spread >= problem.total_value):
                return
            money -= problem.costs[node]
        is_open[node] = False
        merits.update(np.array([node]), -math.inf)
        objective.add(node)
        yield node
        if contagion and contagion.work >= until:
            return


class _Leaderboard:
    """The node of largest merit, where few merits change at a time. The first in ``order`` wins a tie."""

    def __init__(self, order: np.ndarray) -> None:
        self._order = order
        self._places = np.argsort(order)
        self._width = math.isqrt(len(order)) // 8 + 1
        self._rows = np.full((-(-len(order) // self._width), self._width), -math.inf)
        self._tops = self._rows.max(axis=1)

    def update(self, nodes: np.ndarray, merits: np.ndarray | float) -> None:
        places = self._places[nodes]
        self._rows.ravel()[places] = merits
        rows = places // self._width if len(places) < len(self._tops) else slice(None)
        self._tops[rows] = self._rows[rows].max(axis=1)

    def leader(self) -> int:
        row = int(self._tops.argmax())
        return int(self._order[row * self._width + self._rows[row].argmax()])
