"""Agents whose network sees only a shortlist of candidates, each described by a row of features."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from agents.rl.network import ScoreNetwork
from agents.rl.selection import pick_seeds
from agents.rl.state import State
from im_gym.envs import InfluenceMaxEnv, Observation
from im_gym.errors import ImGymWarning
from im_gym.graph import Graph


class Shortlist(ABC):
    """``nodes`` holds the candidates, ``rows`` their features and ``taken`` which are seeds already."""

    num_features: ClassVar[int]
    nodes: np.ndarray
    rows: np.ndarray
    taken: np.ndarray

    @abstractmethod
    def add(self, place: int) -> None:
        """Make the candidate at this place a seed, and bring the three arrays up to date."""

    def pick(self, network: ScoreNetwork, budget: int, selection: str) -> Iterator[int]:
        """One-time selection needs a list that is at least as long as the budget."""
        for left in range(budget, 0, -1):
            state = State(Graph(len(self.nodes), [], []), self.taken, ~self.taken, left, {"rows": self.rows})
            places = list(pick_seeds(network, state, budget if selection == "one-time" else 1, "one-time"))
            yield from self.nodes[places].tolist()
            if len(places) == left:
                return
            self.add(places[0])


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
        self._env = env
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
            observation, info = self._env.reset(seed=seed, options=options)
        self._list = self._start(self._env)
        return self._observe(observation), info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        reward = float(self._shares[action])
        observation, _, terminated, truncated, info = self._env.step(self._list.nodes[action])
        if not terminated:
            self._list.add(int(action))
        return self._observe(observation), reward, terminated, truncated, info

    def _observe(self, observation: Observation) -> Observation:
        candidates = self._list
        gains = self._env.marginal_gains(candidates.nodes).clip(min=0)  # simulations can fall below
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
