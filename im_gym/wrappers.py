"""Observation wrappers for ``InfluenceMax-v0``."""

from __future__ import annotations

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from envs_ext.belief import Beliefs
from im_gym.belief import start_beliefs
from im_gym.env import InfluenceMaxEnv, Observation
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph_space import GraphObservation

__all__ = ["BeliefObservation", "GraphObservation"]


class BeliefObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Adds what belief propagation makes of the seeds so far: float32, one per node, 0 for padding.

    | key | meaning |
    | --- | --- |
    | ``belief_activation`` | the chance that the node becomes active |
    | ``belief_gain`` | its marginal gain as a share of the largest; 0 for seeds |
    | ``belief_log_gain`` | ln(1 + gain in nodes). It overshoots where cascades are supercritical. |
    """

    HIGHEST = {"belief_activation": 1.0, "belief_gain": 1.0, "belief_log_gain": 100.0}  # noqa: RUF012

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        if not isinstance(env.unwrapped, InfluenceMaxEnv) or not isinstance(
            env.observation_space, spaces.Dict
        ):
            raise InputError(f"BeliefObservation needs InfluenceMax-v0 with its Dict observation, not {env}.")
        shape = env.observation_space["node_mask"].shape
        added = {key: spaces.Box(0, highest, shape, np.float32) for key, highest in self.HIGHEST.items()}
        self.observation_space = spaces.Dict({**env.observation_space.spaces, **added})
        self._known: tuple[Graph, tuple[int, ...], Beliefs] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": None}  # the beliefs come back the same from the seeds

    def _beliefs(self, game: InfluenceMaxEnv) -> Beliefs:
        if (
            self._known
            and self._known[0] is game.graph
            and self._known[1] == game.seeds[: len(self._known[1])]
        ):
            _, added, beliefs = self._known
        else:
            added, beliefs = (), start_beliefs(game.graph, game.model)
        for seed in game.seeds[len(added) :]:
            beliefs.add(seed)
            beliefs.best()
        self._known = game.graph, game.seeds, beliefs
        return beliefs

    def observation(self, observation: Observation) -> Observation:
        assert isinstance(self.unwrapped, InfluenceMaxEnv)
        beliefs = self._beliefs(self.unwrapped)
        gains = np.maximum(beliefs.gains, 0)
        columns = 1 - beliefs.inactive, gains / (gains.max() or 1), np.log1p(gains)
        padding = (0, len(observation["node_mask"]) - len(gains))
        return observation | {
            key: np.pad(column.clip(0, highest), padding).astype(np.float32)
            for (key, highest), column in zip(self.HIGHEST.items(), columns, strict=True)
        }
