"""Lazy greedy on simulations (Leskovec et al., KDD 2007)."""

from collections.abc import Iterable

from agents.base import CONDITIONS, Agent, Task
from im_gym._utils.checks import check_count, stream_seed
from im_gym.estimators.lazy_greedy import greedy_seeds, lazy_greedy
from im_gym.estimators.objectives import simulated_objective
from im_gym.estimators.rr_pool import MEMORY_LIMIT


class CELF(Agent):
    """The worlds stay fixed. Where gains only fall, laziness gives exactly plain greedy's result on them.

    :param worlds: Simulated cascades behind each figure.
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
        guarantee = "none, as laziness assumes that gains only fall"
        if task.diffusion.has_diminishing_gains:
            guarantee = "1 - 1/e of the optimum on its own worlds only"
        task.details["samples"] = worlds.samples
        if problem.costs is not None:
            return greedy_seeds(worlds, problem)
        task.details["guarantee"] = guarantee
        return lazy_greedy(worlds, problem, worlds.gains())
