"""What an agent trains on by default, and what one run trains on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.dqn.yardstick import SIMULATIONS, is_slow
from agents.training import curriculum
from im_gym.diffusion import Diffusion, resolve
from im_gym.envs import InfluenceMaxEnv
from im_gym.errors import InputError
from im_gym.generators import Subgraphs
from im_gym.graph import Graph

NUM_ENVS = 5  # acting for five envs at once costs little more than for one
NODES_FOR_SLOW_MODELS = 100


@dataclass(frozen=True)
class Recipe:
    """How ``train`` trains an agent by default.

    :param ddqn: Arguments of ``DDQN`` that differ from its own defaults.
    :param stages: If given, the settings of imitation and policy gradient, which then take DDQN's place.
    :param extractor: Arguments of the extractor that are no options.
    """

    steps: int = 40_000
    budget: int = 5
    validate_every: int = 500
    graphs: Callable[[int], list[Graph]] = curriculum.erdos_renyi_graphs
    validation: Callable[[], list[Graph]] = curriculum.validation_graphs
    ddqn: Mapping[str, Any] = field(default_factory=dict)
    stages: Mapping[str, Any] = field(default_factory=dict)
    extractor: Mapping[str, Any] = field(default_factory=dict)

    def completed(self, network: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return network | {
            "features_extractor_kwargs": network["features_extractor_kwargs"] | dict(self.extractor)
        }


@dataclass(frozen=True)
class Course:
    """What one run trains on. ``budget`` and ``model`` are None where the user left them to the agent.

    ``model`` is a name that stands for its object, as in ``Task``. ``probabilities`` is the user's rule
    for graphs that are generated during the run.
    """

    graphs: list[Graph]
    budget: int | None
    model: str | None
    seed: int
    threads: int
    probabilities: str | float | None = None

    def env(self, budget: int, model: str = "ic", **options: Any) -> InfluenceMaxEnv:
        """An env on the graphs, with this budget and model unless the user chose others."""
        if self.budget is None:
            budget = min(budget, max(graph.num_nodes for graph in self.graphs))
        budget = budget if self.budget is None else self.budget
        if is_slow(resolve(model := self.model or model)):
            options["rr_sets"] = SIMULATIONS
        return InfluenceMaxEnv(self.graphs, budget, model, threads=self.threads, **options)


def allows(diffusion: Diffusion, graph: Graph) -> bool:
    try:
        diffusion.check(graph)
    except InputError:
        return False
    return True


def fitted_to(diffusion: Diffusion, graph: Graph) -> Graph:
    """A recipe's graph, cut down if the model has no kernel, and with probabilities that it allows."""
    if is_slow(diffusion) and graph.num_nodes > NODES_FOR_SLOW_MODELS:
        graph = Subgraphs(graph, NODES_FOR_SLOW_MODELS)(0).with_probabilities("in-degree")
    return graph if allows(diffusion, graph) else graph.with_probabilities("in-degree")


def as_seen_under(diffusion: Diffusion, graph: Graph) -> Graph:
    """Probabilities that play no part in the model must not sway a network either."""
    if diffusion.uses_probabilities or graph.provenance.probabilities == "in-degree":
        return graph
    return graph.with_probabilities("in-degree")
