"""The default agent, which picks its method from the model and from pilot samples."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from agents.base import CONDITIONS, Agent, Task
from agents.classical.annealing import Anneal
from agents.classical.auto import rr_sets, thresholds
from agents.classical.dominant import dominant_first
from agents.reach import Goal
from im_gym._utils.checks import check_count
from im_gym.estimators.rr_pool import MEMORY_LIMIT


class Auto(Agent):
    """Near-optimal seeds under any model. Effort is counted in work, so threads change only the time.

    ``details["method"]`` says what it did.

    :param memory_limit: Bytes for samples.
    """

    honours = (*CONDITIONS, "utility")

    def __init__(self, memory_limit: int = MEMORY_LIMIT) -> None:
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def choose(self, task: Task) -> Iterable[int]:
        if task.problem.has_rr_sets:
            return dominant_first(task, partial(rr_sets.choose_seeds, memory_limit=self.memory_limit))
        if task.problem.has_thresholds:
            return thresholds.choose_seeds(task)
        seeds = Anneal(memory_limit=self.memory_limit).choose(task)
        task.details["method"] = f"{task.details['moves']:,} moves of annealing on fixed simulations"
        return seeds

    def _choose_for_goal(self, task: Task, goal: Goal) -> list[int]:
        if task.problem.has_thresholds:
            seeds = thresholds.choose_for_goal(task, goal)
            if task.problem.violation(seeds) is None:
                return seeds
            task.details.clear()
        return super()._choose_for_goal(task, goal)
