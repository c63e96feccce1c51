"""Greedy selection on belief propagation."""

from collections.abc import Iterable

from agents.base import Agent, Task
from im_gym.belief import start_beliefs


class BeliefGreedy(Agent):
    """Deterministic, and free of samples. It has no guarantee, but ``certify`` gives one afterwards."""

    nested = True
    needs = ("beliefs",)

    def choose(self, task: Task) -> Iterable[int]:
        beliefs = start_beliefs(task.graph, task.model)
        yield (node := beliefs.best())
        for _ in range(task.budget - 1):
            beliefs.add(node)
            yield (node := beliefs.best())
