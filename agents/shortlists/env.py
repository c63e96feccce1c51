"""The env in which a shortlist agent trains."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from agents.shortlists.base import Shortlist
from im_gym.envs import InfluenceMaxEnv, Observation
from im_gym.errors import ImGymWarning


class ShortlistEnv(gym.Wrapper):
    """``InfluenceMax-v0`` with places on a shortlist as its actions.

    The observation is that of a graph without arcs, plus ``rows`` and, for a dense loss, ``shares``: each
    candidate's true gain as a share of the best. Rewards are such shares too.

    :param width: The most candidates that a list holds.
    """

    def __init__(
        self,
        env: InfluenceMaxEnv,
        start: Callable[[InfluenceMaxEnv], Shortlist],
        width: int,
        num_features: int,
    ) -> None:
        super().__init__(env)
        self._game = env
        self._start = start
        self.action_space = spaces.Discrete(width)
        self.observation_space = spaces.Dict(
            {
                **{key: spaces.MultiBinary(width) for key in ("node_mask", "seed_mask", "action_mask")},
                "remaining_budget": spaces.Box(0, env.budget, (1,), np.float32),
                "rows": spaces.Box(-np.inf, np.inf, (width, num_features), np.float32),
                "shares": spaces.Box(0, 1, (width,), np.float32),
            }
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        # Pools are cut short on purpose.
        with warnings.catch_warnings(action="ignore", category=ImGymWarning):
            observation, info = self._game.reset(seed=seed, options=options)
        self._list = self._start(self._game)
        return self._observe(observation), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        reward = float(self._shares[action])
        observation, _, terminated, truncated, info = self._game.step(self._list.nodes[action])
        if not terminated:
            self._list.add(int(action))
        return self._observe(observation), reward, terminated, truncated, info

    def _observe(self, observation: Observation) -> Observation:
        candidates = self._list
        gains = self._game.marginal_gains(candidates.nodes).clip(min=0)  # simulations can fall below
        self._shares = gains / (gains.max() or 1)
        parts = {
            "node_mask": np.ones(len(gains), np.int8),
            "seed_mask": candidates.taken,
            "action_mask": ~candidates.taken,
            "rows": candidates.rows,
            "shares": self._shares,
        }
        padded = {"remaining_budget": observation["remaining_budget"]}
        for key, values in parts.items():
            space = self.observation_space[key]  # type: ignore[index]
            padded[key] = np.zeros(space.shape, space.dtype)
            padded[key][: len(values)] = values
        return padded
