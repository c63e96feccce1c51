"""Envs that show a policy the observations that it was made for."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from agents.base import Task
from im_gym.env import InfluenceMaxEnv
from im_gym.wrappers import BeliefObservation

Wrapper = Callable[[gym.Env], gym.Env]


def env_for(task: Task, wrapper: Wrapper | None, options: Mapping[str, Any]) -> gym.Env:
    # A policy never sees rewards, so one sample is enough.
    options = {"rr_sets": 1, "threads": task.threads, **options, **task.problem.conditions}
    env = InfluenceMaxEnv(task.graph, task.budget, task.model, **options)
    return wrapper(env) if wrapper else env


def wrapper_like(env: gym.Env) -> Wrapper | None:
    """What wraps another env as ``env`` is wrapped, as far as that shapes its observations."""
    layers: list[gym.Wrapper] = []
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.ObservationWrapper) or env.observation_space != env.env.observation_space:
            layers.insert(0, env)
        env = env.env

    def wrap(other: gym.Env) -> gym.Env:
        for layer in layers:
            other = _rebuilt(layer, other)
        return other

    return wrap if layers else None


def _rebuilt(layer: gym.Wrapper, env: gym.Env) -> gym.Env:
    """A wrapper that has not recorded the arguments that it takes can only be copied."""
    arguments = getattr(layer, "_saved_kwargs", None)
    if arguments is not None or len(inspect.signature(type(layer)).parameters) == 1:
        return type(layer)(env, **(arguments or {}))
    twin = copy.copy(layer)
    twin.env = env
    return twin


def trained_wrapper(model: Any) -> Wrapper | None:
    """The wrappers of a Stable-Baselines3 model's env. If that is out of reach, those that its keys show."""
    envs = getattr(getattr(model.env, "unwrapped", None), "envs", None)
    if envs:
        return wrapper_like(envs[0])
    keys = getattr(model.observation_space, "spaces", {})
    return BeliefObservation if keys.keys() & BeliefObservation.HIGHEST.keys() else None


def trained_features(model: Any) -> tuple[str, ...]:
    """The node attributes that a Stable-Baselines3 model's env showed it, as far as they are known."""
    if "node_features" not in getattr(model.observation_space, "spaces", {}):
        return ()
    if model.env is not None and model.env.has_attr("node_features"):
        return tuple(model.env.get_attr("node_features", [0])[0])
    return tuple(getattr(model, "node_features", ()))
