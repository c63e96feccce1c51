"""Sorts a training run's options between the network and the algorithm, and checks them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from agents.training.recipe import Recipe
from im_gym._utils.checks import check_count
from im_gym.errors import InputError

# One step of the training's five envs is as many transitions as one of the paper's episodes.
DDQN_SETTINGS: dict[str, Any] = {
    "learning_rate": 1e-3,
    "batch_size": 16,
    "buffer_size": 50_000,
    "learning_starts": 500,
    "gamma": 0.99,
    "n_steps": 1,
    "double": True,
    "reward_per_node": True,
    "train_freq": 1,
    "gradient_steps": 1,
    "target_update_interval": 500,
    "exploration_fraction": 0.5,
    "exploration_initial_eps": 1.0,
    "exploration_final_eps": 0.05,
}


def split_options(
    network: dict[str, dict[str, Any]], recipe: Recipe, options: Mapping[str, Any]
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """The policy's keywords and the algorithm's, each complete."""
    defaults = dict(recipe.stages) or DDQN_SETTINGS
    algorithm = defaults | dict(recipe.ddqn)
    groups = [*network.values(), algorithm]
    for name, value in options.items():
        group = next((group for group in groups if name in group), None)
        if group is None:
            known = ", ".join(sorted(key for group in groups for key in group))
            raise InputError(f"There is no training option {name!r}. Use one of {known}.")
        _check_kind(name, value, group[name])
        group[name] = value
    for name, value in algorithm.items():
        if type(defaults[name]) is int:
            check_count(name, value, 0 if name == "learning_starts" else 1)
        elif not 0 <= value <= 1:
            raise InputError(f"{name} must lie in [0, 1], not {value!r}.")
    return recipe.completed(network), algorithm


def _check_kind(name: str, value: Any, default: Any) -> None:
    fits = type(value) is type(default) or default is None
    if isinstance(default, float):
        fits = type(value) in (int, float) and math.isfinite(value)
    if not fits:
        raise InputError(f"The option {name} takes a value like {default!r}, not {value!r}.")
