"""Envs that show a policy the observations that it was made for."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from agents.base import Agent, Policy, Task
from im_gym.diffusion import Diffusion
from im_gym.envs import InfluenceMaxEnv, NodeSelectionEnv, Observation
from im_gym.envs.observation import feature_names
from im_gym.errors import InputError
from im_gym.wrappers import BeliefObservation

Wrapper = Callable[[gym.Env], gym.Env]
# What stands in for each key of the adaptive env where there is no feedback.
FEEDBACK_KEYS = {"active_mask": "seed_mask", "node_acceptance": "node_mask"}


def env_for(task: Task, wrapper: Wrapper | None, options: Mapping[str, Any]) -> gym.Env:
    """An env that poses the task. A policy never sees its rewards, so one sample is enough."""
    options = {"rr_sets": 1, "threads": task.threads, **options, **task.problem.conditions}
    env = InfluenceMaxEnv(task.graph, task.budget, task.diffusion, **options)
    return wrapper(env) if wrapper else env


def actions_of(agent: Agent, act: Policy, env: gym.Env, task: Task) -> Iterator[int]:
    """Play one episode, and yield each action as it is taken."""
    observation, _ = env.reset(seed=task.seed)
    for _ in range(task.budget):
        action = act(observation)
        try:
            observation, _, terminated, *_ = env.step(action)
        except InputError as error:
            raise agent.error(f"chose an unknown node. {error}") from error
        yield int(action)
        if terminated:
            return


def shapes_of(space: gym.Space) -> dict[str, Any]:
    """The shape of each key of a ``Dict`` space."""
    return {key: part.shape for key, part in space.items()} if isinstance(space, gym.spaces.Dict) else {}


def env_fits(env: NodeSelectionEnv, options: Mapping[str, Any]) -> bool:
    """Whether the env's observations have the form that these keywords of an env ask for."""
    parts: Any = env.observation_space.spaces
    has_arcs = "edge_source" in parts
    offered = {
        "max_nodes": parts["node_mask"].shape[0],
        "max_edges": parts["edge_source"].shape[0] if has_arcs else options.get("max_edges"),
        "observation": "graph" if has_arcs else "mask",
    }
    has_features = feature_names(options.get("node_features")) in ((), getattr(env, "node_features", ()))
    return has_features and all(options.get(key) in (None, value) for key, value in offered.items())


class WrappedView:
    """Shows an env that is played elsewhere as it would look behind a wrapper.

    The wrapper may have a memory, as a stack of frames does, so it is told of every reset and step.
    """

    def __init__(self, env: NodeSelectionEnv, wrapper: Wrapper | None) -> None:
        self._env = env
        self._wrapped = wrapper(_ObserveOnly(env)) if wrapper else _ObserveOnly(env)
        self.observation_space = self._wrapped.observation_space
        self._steps_left = 0

    def observe(self) -> Any:
        env = self._env
        steps_left = int(env.observation_arrays["remaining_budget"][0])
        if steps_left == env.queries + env.budget or steps_left > self._steps_left:
            self._observation, _ = self._wrapped.reset()
        elif steps_left < self._steps_left:
            self._observation, *_ = self._wrapped.step(env.seeds[-1] if env.seeds else 0)
        self._steps_left = steps_left
        return self._observation


class _ObserveOnly(gym.Wrapper):
    """Its ``reset`` and ``step`` leave the env as it is."""

    def reset(self, **_: Any) -> tuple[Observation, dict[str, Any]]:
        return self.get_wrapper_attr("observe")(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        return self.get_wrapper_attr("observe")(), 0.0, False, False, {}


class WithoutFeedback(gym.ObservationWrapper):
    """For a model that was trained with feedback: only the seeds are known to be active, and all accept.

    :param keys: Those of the model's observations.
    """

    def __init__(self, env: gym.Env, keys: Collection[str]) -> None:
        super().__init__(env)
        parts: Any = env.observation_space
        self._stand_ins = {key: own for key, own in FEEDBACK_KEYS.items() if key in keys}
        added = {key: parts[own] for key, own in self._stand_ins.items()}
        self.observation_space = gym.spaces.Dict({**parts, **added})

    def observation(self, observation: Observation) -> Observation:
        return observation | {key: observation[own].copy() for key, own in self._stand_ins.items()}


class FeedbackOnRequest(dict[str, np.ndarray]):
    """As ``WithoutFeedback``, for a policy. The keys are not listed, since they could upset another one."""

    def __missing__(self, key: str) -> np.ndarray:
        return self[FEEDBACK_KEYS[key]].copy()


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


def _training_envs(model: Any) -> Any:
    """A list of envs, or an ``InfluenceMaxVectorEnv``; None if they are gone or run in other processes."""
    return getattr(getattr(getattr(model, "env", None), "unwrapped", None), "envs", None)


def trained_wrapper(model: Any) -> Wrapper | None:
    """The wrappers of a Stable-Baselines3 model's env. If that is out of reach, those that its keys show."""
    envs = _training_envs(model)
    if isinstance(envs, list):
        return wrapper_like(envs[0])
    keys = getattr(model.observation_space, "spaces", {})
    return BeliefObservation if keys.keys() & BeliefObservation.HIGHEST.keys() else None


def trained_diffusion(model: Any) -> Diffusion | None:
    """The diffusion of a Stable-Baselines3 model's env, if that runs in this process."""
    envs = _training_envs(model)
    return getattr(envs[0].unwrapped if isinstance(envs, list) else envs, "diffusion", None)


def trained_features(model: Any) -> tuple[str, ...]:
    """The node attributes that a Stable-Baselines3 model's env showed it, as far as they are known."""
    if "node_features" not in getattr(model.observation_space, "spaces", {}):
        return ()
    if getattr(model, "env", None) is not None and model.env.has_attr("node_features"):
        names = model.env.get_attr("node_features", [0])[0]
        return names if isinstance(names, tuple) else ()  # a subclass may keep its own numbers there
    return tuple(getattr(model, "node_features", ()))
