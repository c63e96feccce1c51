"""The agent ``ppo-gnn``: CascadeGNN, trained by Stable-Baselines3's PPO from rewards alone."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from agents.learned.cascade_gnn.agent import CascadeGNN
from agents.rl.policies import DEFAULT_EXTRACTOR_KWARGS
from agents.training.generated_graphs import varied_graphs
from agents.training.recipe import ALGORITHMS, Recipe
from im_gym.diffusion import Diffusion

# Near the critical probability, cascades travel further than four layers see.
LAYERS = 8


class PPOGNN(CascadeGNN):
    """A deeper form of the default network of ``GraphActorCriticPolicy``, with no teacher and no search.

    The shipped weights were trained under independent cascade, and serve every model.
    """

    kind = "ppo-gnn"
    recipe = replace(
        ALGORITHMS["ppo"],
        graphs=partial(varied_graphs, count=1500, nodes=(60, 600)),
        steps=120_000,
        validate_every=20_000,
    )
    variants = ()
    tells_cascades_apart = False

    @classmethod
    def network_defaults(cls) -> dict[str, dict[str, Any]]:
        defaults = super().network_defaults()
        defaults["features_extractor_kwargs"] |= {
            "width": DEFAULT_EXTRACTOR_KWARGS["width"],
            "layers": LAYERS,
        }
        return defaults

    @classmethod
    def recipe_for(cls, diffusion: Diffusion) -> Recipe:
        return replace(cls.recipe, extractor=super().recipe_for(diffusion).extractor)
