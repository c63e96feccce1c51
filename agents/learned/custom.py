"""A learned agent around a user's own feature extractor."""

from __future__ import annotations

import os

from agents.dqn.extractor import GraphExtractor
from agents.dqn.policy import GraphQPolicy
from agents.learned.agent import LearnedAgent, Weights
from agents.training.recipe import Recipe
from im_gym.errors import InputError


def agent_class_for(extractor: type[GraphExtractor]) -> type[LearnedAgent]:
    """The extractor under the default head, with ToupleGDD's training recipe."""

    class CustomPolicy(GraphQPolicy):
        extractor_class = extractor

    class CustomAgent(LearnedAgent):
        kind = "custom"
        policy_class = CustomPolicy
        recipe = Recipe()

        def _path_of(self, weights: Weights) -> str | os.PathLike[str]:
            if weights is None:
                raise InputError(
                    f"{extractor.__name__} has no shipped weights. Train it with `im-gym train`, and pass "
                    "that file as weights; or pass 'untrained'."
                )
            return super()._path_of(weights)

    return CustomAgent
