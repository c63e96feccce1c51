"""Observation wrappers for ``InfluenceMax-v0`` and ``AdaptiveInfluenceMax-v0``."""

from __future__ import annotations

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from envs_ext.belief import Beliefs
from im_gym.envs import AdaptiveInfluenceMaxEnv, Observation, SeedingEnv
from im_gym.errors import InputError
from im_gym.estimators.belief import start_beliefs
from im_gym.graph_space import GraphObservation
from im_gym.problem import Problem

__all__ = ["BeliefObservation", "GraphObservation"]


class BeliefObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Adds what belief propagation makes of the seeds so far: float32, one per node, 0 for padding.

    | key | meaning |
    | --- | --- |
    | ``belief_activation`` | the chance that the node becomes active |
    | ``belief_gain`` | its marginal gain as a share of the largest; 0 for nodes that cannot be chosen |
    | ``belief_log_gain`` | ln(1 + gain in nodes). It overshoots where cascades are supercritical. |

    Gains count nodes, whatever their values or acceptance. In the adaptive env they count new ones.
    """

    HIGHEST = {"belief_activation": 1.0, "belief_gain": 1.0, "belief_log_gain": 100.0}  # noqa: RUF012

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        game = env.unwrapped
        if not isinstance(game, SeedingEnv) or not isinstance(env.observation_space, spaces.Dict):
            raise InputError(f"BeliefObservation needs InfluenceMax-v0 with its Dict observation, not {env}.")
        if not game.diffusion.has_beliefs:
            raise InputError(f"BeliefObservation needs the model 'ic' or 'lt', not {game.model!r}.")
        shape = env.observation_space["node_mask"].shape
        added = {key: spaces.Box(0, highest, shape, np.float32) for key, highest in self.HIGHEST.items()}
        self.observation_space = spaces.Dict({**env.observation_space.spaces, **added})
        self._known: tuple[Problem, tuple[int, ...], Beliefs] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": None}  # the beliefs come back the same from the seeds

    def _beliefs(self, game: SeedingEnv) -> Beliefs:
        problem = game.problem
        seeds = (*game.problem.given.tolist(), *game.seeds)
        if self._known and self._known[0] is problem and self._known[1] == seeds[: len(self._known[1])]:
            _, added, beliefs = self._known
        else:
            added = ()
            beliefs = start_beliefs(problem.graph, problem.diffusion)
        for seed in seeds[len(added) :]:
            beliefs.add(seed)
            beliefs.best()
        self._known = problem, seeds, beliefs
        return beliefs

    def _chances_and_gains(self, game: SeedingEnv) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(game, AdaptiveInfluenceMaxEnv):
            beliefs = self._beliefs(game)
            return 1 - beliefs.inactive, np.maximum(beliefs.gains, 0)
        rest = game.remaining_problem()
        return game.active.astype(float), np.maximum(start_beliefs(rest.graph, rest.diffusion).gains, 0)

    def observation(self, observation: Observation) -> Observation:
        assert isinstance(self.unwrapped, SeedingEnv)
        chances, gains = self._chances_and_gains(self.unwrapped)
        gains *= self.unwrapped.action_masks()[: len(gains)]
        columns = chances, gains / (gains.max() or 1), np.log1p(gains)
        padding = (0, len(observation["node_mask"]) - len(gains))
        return observation | {
            key: np.pad(column.clip(0, highest), padding).astype(np.float32)
            for (key, highest), column in zip(self.HIGHEST.items(), columns, strict=True)
        }
