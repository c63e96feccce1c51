"""How an agent is trained by default, and the options that change that."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from agents.training import generated_graphs
from agents.training.harness import Learner
from agents.training.learners import LOW_DISCOUNT, DDQNLearner, PPOLearner
from im_gym._utils.checks import check_count
from im_gym.errors import InputError
from im_gym.graph import Graph

NetworkSettings = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Recipe:
    """How ``train`` trains an agent by default.

    :ivar graphs: From the run's seed to its training graphs. A learner that draws its own gets none.
    :ivar settings: Those of the learner, where they differ from its defaults.
    :ivar extractor: Keywords of the extractor that are no options.
    :ivar scales_rewards: Whether rewards are normalised, and under a low discount put on a log scale.
    """

    steps: int = 40_000
    budget: int = 5
    validate_every: int = 500
    graphs: Callable[[int], list[Graph]] = generated_graphs.erdos_renyi_graphs
    validation: Callable[[], list[Graph]] = generated_graphs.validation_graphs
    learner: type[Learner] = DDQNLearner
    settings: Mapping[str, Any] = field(default_factory=dict)
    extractor: Mapping[str, Any] = field(default_factory=dict)
    scales_rewards: bool = False

    def with_settings(self, settings: Mapping[str, Any]) -> Recipe:
        return replace(self, settings={**self.settings, **settings})

    def apply_options(
        self, network: NetworkSettings, options: Mapping[str, Any]
    ) -> tuple[NetworkSettings, dict[str, Any]]:
        """Sort the options into the network's defaults and the learner's, and return both complete."""
        defaults = {**self.learner.defaults, **self.settings}
        settings = dict(defaults)
        groups = [*network.values(), settings]
        for name, value in options.items():
            group = next((group for group in groups if name in group), None)
            if group is None:
                known = ", ".join(sorted(key for group in groups for key in group))
                raise InputError(f"There is no training option {name!r}. Use one of {known}.")
            _check_type(name, value, group[name])
            group[name] = value
        for name, value in settings.items():
            if type(defaults[name]) is int:
                check_count(name, value, 0 if name == "learning_starts" else 1)
            elif not 0 <= value <= 1:
                raise InputError(f"{name} must lie in [0, 1], not {value!r}.")
        network["features_extractor_kwargs"].update(self.extractor)
        return network, settings


_VARIED = Recipe(
    budget=8,
    validate_every=10_000,
    graphs=generated_graphs.varied_graphs,
    validation=generated_graphs.varied_validation_graphs,
    scales_rewards=True,
)
# How each algorithm trains an agent whose own recipe has another.
ALGORITHMS = {
    "ddqn": _VARIED.with_settings(
        {"gamma": LOW_DISCOUNT, "reward_per_node": False, "learning_rate": 2e-3, "exploration_fraction": 0.2}
    ),
    "ppo": replace(_VARIED, learner=PPOLearner),
}


def _check_type(name: str, value: Any, default: Any) -> None:
    fits = type(value) is type(default) or default is None
    if isinstance(default, float):
        fits = type(value) in (int, float) and math.isfinite(value)
    if not fits:
        raise InputError(f"The option {name} takes a value like {default!r}, not {value!r}.")
