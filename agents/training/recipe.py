"""What an agent trains on by default, and what one run trains on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.training import curriculum
from im_gym.env import InfluenceMaxEnv
from im_gym.graph import Graph

NUM_ENVS = 5  # acting for five envs at once costs little more than for one


@dataclass(frozen=True)
class Recipe:
    """How ``train`` trains an agent by default.

    :param ddqn: Arguments of ``DDQN`` that differ from its own defaults.
    """

    steps: int = 40_000
    budget: int = 5
    validate_every: int = 500
    graphs: Callable[[int], list[Graph]] = curriculum.erdos_renyi_graphs
    validation: Callable[[], list[Graph]] = curriculum.validation_graphs
    ddqn: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Course:
    """What one run trains on. ``budget`` and ``model`` are None where the user left them to the agent."""

    graphs: list[Graph]
    budget: int | None
    model: str | None
    seed: int
    threads: int

    def env(self, budget: int, model: str = "ic", **options: Any) -> InfluenceMaxEnv:
        """An env on the graphs, with this budget and model unless the user chose others."""
        if self.budget is None:
            budget = min(budget, max(graph.num_nodes for graph in self.graphs))
        budget = budget if self.budget is None else self.budget
        return InfluenceMaxEnv(self.graphs, budget, self.model or model, threads=self.threads, **options)
