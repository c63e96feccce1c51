"""The agent ``ppo-gnn``: CascadeGNN, trained by Stable-Baselines3's PPO from rewards alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from agents.learned.cascade_gnn.agent import CascadeGNN
from agents.rl.policies import DEFAULT_EXTRACTOR_KWARGS
from agents.training.recipe import ALGORITHMS, Recipe
from im_gym.diffusion import Diffusion


class PPOGNN(CascadeGNN):
    """The default network of ``GraphActorCriticPolicy``. It has had no teacher, and does no search.

    The shipped weights were trained under independent cascade, and serve every model.
    """

    kind = "ppo-gnn"
    recipe = replace(ALGORITHMS["ppo"], steps=200_000, validate_every=40_000)
    variants = ()
    tells_cascades_apart = False

    @classmethod
    def network_defaults(cls) -> dict[str, dict[str, Any]]:
        defaults = super().network_defaults()
        for name in ("width", "layers"):
            defaults["features_extractor_kwargs"][name] = DEFAULT_EXTRACTOR_KWARGS[name]
        return defaults

    @classmethod
    def recipe_for(cls, diffusion: Diffusion) -> Recipe:
        return replace(cls.recipe, extractor=super().recipe_for(diffusion).extractor)
