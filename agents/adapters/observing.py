"""Envs that show a policy the observations that it was made for."""

from __future__ import annotations

import contextlib
import copy
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from agents.base import Agent, Policy, Task
from im_gym.diffusion import Diffusion
from im_gym.envs import InfluenceMaxEnv, InfluenceMaxVectorEnv, Observation, SeedingEnv
from im_gym.envs.observation import feature_names
from im_gym.errors import InputError
from im_gym.wrappers import BeliefObservation

Wrapper = Callable[[gym.Env], gym.Env]
FEEDBACK_KEYS = {"active_mask": "seed_mask", "node_acceptance": "node_mask"}


def env_for(task: Task, wrapper: Wrapper | None, options: Mapping[str, Any]) -> gym.Env:
    # A policy never sees rewards, so one sample is enough.
    options = {"rr_sets": 1, "threads": task.threads, **options, **task.problem.conditions}
    env = InfluenceMaxEnv(task.graph, task.budget, task.model, **options)
    return wrapper(env) if wrapper else env


def episode(agent: Agent, act: Policy, env: gym.Env, task: Task) -> Iterator[int]:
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


def env_fits(game: SeedingEnv, options: Mapping[str, Any]) -> bool:
    """Whether the env's observations have the form that these keywords of an env ask for."""
    parts: Any = game.observation_space.spaces
    has_arcs = "edge_source" in parts
    offered = {
        "max_nodes": parts["node_mask"].shape[0],
        "max_edges": parts["edge_source"].shape[0] if has_arcs else options.get("max_edges"),
        "observation": "graph" if has_arcs else "mask",
    }
    has_features = feature_names(options.get("node_features")) in ((), game.dealer.features)
    return has_features and all(options.get(key) in (None, value) for key, value in offered.items())


def wrapped_or_bare(act: Policy, game: SeedingEnv) -> Policy:
    """For a policy that does not say whether it was written for an env's wrappers, or for none."""
    misreadings = TypeError, LookupError, ValueError, AttributeError, RuntimeError

    def either(observation: Any) -> int:
        try:
            action = act(observation)
        except misreadings:
            return act(game.observe())
        with contextlib.suppress(*misreadings):
            legal = np.flatnonzero(game.action_masks()).tolist()
            if action not in legal and (other := act(game.observe())) in legal:
                return other
        return action

    return either


class Mirror:
    """Shows an env that someone else plays through a wrapper, which sees every reset and step."""

    def __init__(self, game: SeedingEnv, wrapper: Wrapper | None) -> None:
        self._game = game
        self._env = wrapper(_Standstill(game)) if wrapper else _Standstill(game)
        self.observation_space = self._env.observation_space
        self._moment: tuple[Any, ...] | None = None

    def observe(self) -> Any:
        steps_left = self._game.observe()["remaining_budget"][0]
        moment = self._game.problem, self._game.seeds, steps_left
        if self._moment is None or steps_left == self._game.budget or steps_left > self._moment[2]:
            self._observation, _ = self._env.reset()
        elif moment != self._moment:
            self._observation, *_ = self._env.step(self._game.seeds[-1] if self._game.seeds else 0)
        self._moment = moment
        return self._observation


class _Standstill(gym.Wrapper):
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


def without_feedback(act: Policy) -> Policy:
    """As ``WithoutFeedback``, for a policy. Further keys could upset one that does not ask for them."""

    def lenient(observation: Any) -> int:
        try:
            return act(observation)
        except KeyError as error:
            if str(error).strip("'") not in FEEDBACK_KEYS or not isinstance(observation, dict):
                raise
        return act(observation | {key: observation[own].copy() for key, own in FEEDBACK_KEYS.items()})

    return lenient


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
    if isinstance(envs, list):
        return wrapper_like(envs[0])
    keys = getattr(model.observation_space, "spaces", {})
    return BeliefObservation if keys.keys() & BeliefObservation.HIGHEST.keys() else None


def trained_diffusion(model: Any) -> Diffusion | None:
    """The diffusion of a Stable-Baselines3 model's env, if that runs in this process."""
    envs = getattr(getattr(model.env, "unwrapped", None), "envs", None)
    game = envs[0].unwrapped if isinstance(envs, list) else envs
    return game.diffusion if isinstance(game, SeedingEnv | InfluenceMaxVectorEnv) else None


def trained_features(model: Any) -> tuple[str, ...]:
    """The node attributes that a Stable-Baselines3 model's env showed it, as far as they are known."""
    if "node_features" not in getattr(model.observation_space, "spaces", {}):
        return ()
    if model.env is not None and model.env.has_attr("node_features"):
        names = model.env.get_attr("node_features", [0])[0]
        return names if isinstance(names, tuple) else ()  # a subclass may keep its own numbers there
    return tuple(getattr(model, "node_features", ()))
