"""Training in an env that the user made."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor

from agents.adapters.observing import shapes_of, wrapper_like
from agents.training import record
from agents.vec_env import InfluenceMaxVecEnv
from im_gym.envs import AdaptiveInfluenceMaxEnv, InfluenceMaxEnv, InfluenceMaxVectorEnv, NodeSelectionEnv
from im_gym.errors import InputError
from im_gym.problem import CONDITIONS

VALIDATION_EPISODES = 32


class OwnEnv:
    """The user's env with its wrappers, and the env in which the weights are validated.

    :param validation: Another env, graphs, or None for ``env`` itself.
    :ivar base: The env without its wrappers; of a vector env, the first.
    :ivar validation_env: None if the weights are validated on graphs instead.
    """

    def __init__(self, env: Any, validation: Any) -> None:
        self._env = env
        single = _single_env(env, "env")
        self.base: NodeSelectionEnv = single.unwrapped
        self.wrapper = wrapper_like(single)
        self.space = single.observation_space
        self.validation_env = None
        if validation is None or isinstance(validation, gym.Env | gym.vector.VectorEnv):
            original = single if validation is None else _single_env(validation, "validation")
            self.validation_env = _copy(original)
            _check_same_keys(shapes_of(self.space), shapes_of(self.validation_env.observation_space))
        elif not self.rewards_spread:
            raise InputError(
                f"Validation graphs score the spread of seeds, which need not be the task of "
                f"{type(self.base).__name__}. Give validation= an env on those graphs, or leave it out."
            )

    @property
    def rewards_spread(self) -> bool:
        """Whether each action is a seed that earns what it adds. Any other env may pose any task."""
        return type(self.base) in (InfluenceMaxEnv, AdaptiveInfluenceMaxEnv)

    @property
    def conditions(self) -> dict[str, Any]:
        """The side conditions, in the forms that the env was given."""
        settings = {name: getattr(self.base, name, None) for name in CONDITIONS}
        return {name: setting for name, setting in settings.items() if setting is not None}

    def record(self) -> dict[str, Any]:
        """What a weights file has to know of the env."""
        return record.observations_record(self.space, getattr(self.base, "node_features", ()))

    def digest(self) -> str:
        """Tells the env from others by its class, its wrappers and the start of a seeded episode."""
        env = _copy(_single_env(self._env, "env"))
        return record.arrays_digest(str(env), env.reset(seed=0)[0])

    def vectorized(self, count: int) -> VecEnv:
        """The env and its copies, ``count`` in all. A vector env keeps its own number."""
        if isinstance(self._env, InfluenceMaxVectorEnv):
            return VecMonitor(InfluenceMaxVecEnv(self._env))
        envs = [self._env, *(_copy(self._env) for _ in range(count - 1))]
        return DummyVecEnv([lambda env=env: Monitor(env) for env in envs])  # type: ignore[misc]

    def mean_return(self, policy: BasePolicy) -> float:
        """Play the same episodes at each call."""
        env = self.validation_env
        assert env is not None
        total = 0.0
        for episode in range(VALIDATION_EPISODES):
            observation, _ = env.reset(seed=None if episode else 0)
            has_ended = False
            while not has_ended:
                action, _ = policy.predict(observation, deterministic=True)
                observation, reward, terminated, truncated, _ = env.step(int(action))
                total += float(reward)
                has_ended = terminated or truncated
        return total / VALIDATION_EPISODES


def _single_env(env: Any, keyword: str) -> Any:
    single = env.envs[0] if isinstance(env, InfluenceMaxVectorEnv) else env
    if not (isinstance(single, gym.Env) and isinstance(single.unwrapped, NodeSelectionEnv)):
        raise InputError(
            f"{keyword}= takes a NodeSelectionEnv, such as gym.make('InfluenceMax-v0') gives, or an "
            f"InfluenceMaxVectorEnv, not {env!r}. Train with DDQN or PPO directly on any other."
        )
    if "node_mask" not in shapes_of(single.observation_space):
        raise InputError(
            f"A graph network reads the env's Dict observation, which a wrapper of {keyword}= has replaced. "
            "Use only wrappers that keep its keys."
        )
    return single


def _check_same_keys(training: Mapping[str, Any], validation: Mapping[str, Any]) -> None:
    for key, shape in training.items():
        if key not in validation or not np.array_equal(shape[1:], validation[key][1:]):
            raise InputError(
                f"The validation env lacks the key {key!r} that env= observes, or its width differs. "
                "Make both with the same options and wrappers."
            )


def _copy(env: gym.Env) -> gym.Env:
    try:
        return copy.deepcopy(env)
    except TypeError as error:
        raise InputError(
            f"Training needs copies of the env, and it cannot be copied: {error}. Leave out the wrapper that "
            "holds this, or train with DDQN or PPO directly."
        ) from error
