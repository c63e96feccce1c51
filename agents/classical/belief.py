"""Greedy selection on belief propagation."""

from collections.abc import Iterable

from agents.base import BARRED_NODES, Agent, Task
from im_gym.estimators.belief import start_beliefs


class BeliefGreedy(Agent):
    """Deterministic, and free of samples. It can be badly wrong on long cascades and in cliques."""

    nested = True
    needs = ("beliefs",)
    honours = BARRED_NODES

    def choose(self, task: Task) -> Iterable[int]:
        problem = task.problem
        beliefs = start_beliefs(task.graph, task.diffusion)
        eligible = problem.eligible if len(problem.excluded) else None
        for node in problem.given.tolist():
            beliefs.add(node)
        yield (node := beliefs.best(eligible))
        for _ in range(task.budget - 1):
            beliefs.add(node)
            yield (node := beliefs.best(eligible))
