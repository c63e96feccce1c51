"""Agents made from a user's function, policy or Stable-Baselines3 model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from hashlib import blake2b
from typing import Any

import gymnasium as gym
import numpy as np

from agents.base import Agent, Policy, Task
from im_gym.env import InfluenceMaxEnv, Observation
from im_gym.errors import InputError

Wrapper = Callable[[gym.Env], gym.Env]


def _name_of(thing: Any) -> str:
    return getattr(thing, "__name__", type(thing).__name__)


class FunctionAgent(Agent):
    """Wraps ``function(graph, budget) -> labels``. It also gets ``model``, ``seed`` or ``threads`` if it asks."""

    def __init__(self, function: Callable[..., Iterable[Any]]) -> None:
        self.function, self.name = function, _name_of(function)

    def choose(self, task: Task) -> Iterable[int]:
        parameters = inspect.signature(self.function).parameters
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        extras = {key: getattr(task, key) for key in ("model", "seed", "threads") if takes_all or key in parameters}
        labels = self.function(task.graph, task.budget, **extras)
        try:
            return task.graph.indices_of(labels).tolist()
        except InputError as error:
            raise self.error(f"returned unknown seeds. {error}") from error


class PolicyAgent(Agent):
    """Wraps ``policy(observation) -> action``, and selects by playing one episode.

    :param wrapper: Applied to that episode's env, if the policy expects a wrapped one.
    """

    def __init__(self, policy: Policy, wrapper: Wrapper | None = None) -> None:
        self.act, self.wrapper, self.name = policy, wrapper, _name_of(policy)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        return self.act

    def choose(self, task: Task) -> Iterable[int]:
        # A policy never sees rewards, so one RR set is enough.
        env: gym.Env = InfluenceMaxEnv(task.graph, task.budget, task.model, rr_sets=1, **self._env_options(task))
        env = self.wrapper(env) if self.wrapper else env
        observation, _ = env.reset(seed=task.seed)
        nodes = []
        for _ in range(task.budget):
            action = self.act(observation)
            try:
                observation, *_ = env.step(action)
            except InputError as error:
                raise self.error(f"chose an unknown node. {error}") from error
            nodes.append(int(action))
        return nodes

    def _env_options(self, task: Task) -> dict[str, Any]:
        return {}


class ModelAgent(PolicyAgent):
    """Wraps a trained Stable-Baselines3 model, and takes its best legal action even if it knows no masks."""

    def __init__(self, model: Any, wrapper: Wrapper | None = None) -> None:
        super().__init__(self._best_legal_action, wrapper)
        self.model, self.name = model, _name_of(model)

    def fingerprint(self) -> str:
        digest = blake2b(digest_size=16)
        for tensor in self.model.policy.state_dict().values():
            digest.update(tensor.cpu().numpy().tobytes())
        return digest.hexdigest()

    def _best_legal_action(self, observation: Observation) -> int:
        import torch

        policy = self.model.policy
        policy.set_training_mode(False)
        with torch.no_grad():
            tensors, _ = policy.obs_to_tensor(observation)
            if hasattr(policy, "q_net"):
                scores = policy.q_net(tensors)
            elif hasattr(policy, "get_distribution"):
                scores = policy.get_distribution(tensors).distribution.logits
            else:
                return int(self.model.predict(observation, deterministic=True)[0])
        legal = np.flatnonzero(observation["action_mask"])
        return int(legal[scores[0].cpu().numpy()[legal].argmax()])

    def _env_options(self, task: Task) -> dict[str, Any]:
        parts = self.model.observation_space.spaces
        options: dict[str, Any] = {"observation": "graph" if "edge_source" in parts else "mask"}
        if getattr(self.model.policy, "fits_any_graph", False):
            return options
        nodes = parts["node_mask"].shape[0]
        edges = parts["edge_source"].shape[0] if "edge_source" in parts else task.graph.num_edges
        if task.graph.num_nodes > nodes or task.graph.num_edges > edges:
            raise self.error(
                f"was trained for at most {nodes} nodes and {edges} arcs, too few for {task.graph}. Train it "
                "with larger max_nodes and max_edges, or use DDQN, whose weights fit any graph."
            )
        return options | {"max_nodes": nodes, "max_edges": edges}
