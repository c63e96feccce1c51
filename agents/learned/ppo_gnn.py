"""The agent ``ppo-gnn``: CascadeGNN, trained by Stable-Baselines3's PPO from rewards alone."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from agents.learned.cascade_gnn.agent import CascadeGNN
from agents.training.generated_graphs import varied_graphs
from agents.training.recipe import ALGORITHMS, Recipe
from im_gym.diffusion import Diffusion


class PPOGNN(CascadeGNN):
    """The network of ``cascade-gnn``. It has had no teacher, and does no search.

    The shipped weights were trained under independent cascade, and serve every model.
    """

    kind = "ppo-gnn"
    recipe = replace(
        ALGORITHMS["ppo"],
        steps=480_000,
        budget=12,
        validate_every=80_000,
        # Only graphs of hundreds of nodes show cascades that run through chains of cliques.
        graphs=partial(varied_graphs, nodes=(60, 700)),
        # A new step costs less than a second epoch on an old one.
        settings={"gamma": 0.0, "n_epochs": 1, "learning_rate": 2e-3, "ent_coef": 0.005},
    )
    variants = ()
    tells_cascades_apart = False

    @classmethod
    def recipe_for(cls, diffusion: Diffusion) -> Recipe:
        return replace(cls.recipe, extractor=super().recipe_for(diffusion).extractor)
