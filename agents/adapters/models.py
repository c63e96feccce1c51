"""A Stable-Baselines3 model as an agent."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from agents.adapters.functions import digest_of, name_of
from agents.adapters.observing import (
    WithoutFeedback,
    WrappedView,
    Wrapper,
    actions_of,
    env_for,
    shapes_of,
    trained_features,
    trained_wrapper,
)
from agents.base import BARRED_NODES, Agent, Policy, Task
from im_gym.envs import NodeSelectionEnv

DIVERGED = "has diverged: its scores are NaN or infinite. Train it with a lower learning_rate."


class ModelAgent(Agent):
    """Wraps a trained Stable-Baselines3 model, and takes its best legal action even if it knows no masks.

    It honours costs and values if it was trained with them.

    A model with a ``GraphQPolicy`` or a ``GraphActorCriticPolicy`` plays graphs of any size.

    :param model: The model, or only its ``policy``.
    :param wrapper: The wrapper that the model was trained behind, if any. ``DDQN`` mostly knows its own.
    :param env_options: Keywords for the env, where the model's spaces do not tell them.
    """

    def __init__(self, model: Any, wrapper: Wrapper | None = None, **env_options: Any) -> None:
        self.model = model
        self.name = name_of(model)
        # A stock model's other wrappers may hold statistics, which a new one would lack.
        knows_own = self._fits_any_graph or "belief_gain" in self._shapes
        self.wrapper = wrapper or (trained_wrapper(model) if knows_own else None)
        self.env_options = env_options

    @property
    def honours(self) -> tuple[str, ...]:  # type: ignore[override]
        keys = {"costs": "node_cost", "values": "node_value"}
        return *BARRED_NODES, *(name for name, key in keys.items() if key in self._shapes)

    def fingerprint(self) -> str:
        return digest_of(self._network)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """Act on ``env``'s state if the model can read it in some form; else plan in an env that it can.

        :param env: The env to play.
        :param seed: For that plan.
        :return: A function from ``env``'s observations to actions.
        """
        base_env = getattr(env, "unwrapped", env)
        if not isinstance(base_env, NodeSelectionEnv):
            return super().policy(env, seed)
        if self._fits_any_graph and base_env.queries and "remaining_queries" not in self._shapes:
            return super().policy(env, seed)  # it has learned to choose seeds, and not to ask
        act = self._acting(env)
        is_wrapped = env.observation_space != base_env.observation_space
        if (is_wrapped or not self.wrapper) and self._can_read(env.observation_space):
            return act
        view = WrappedView(base_env, self.wrapper)
        if self._can_read(view.observation_space):
            return lambda _: act(view.observe())
        return super().policy(env, seed)

    def choose(self, task: Task) -> Iterable[int]:
        env = env_for(task, self._wrap, self._trained_options(task) | self.env_options)
        if not self._can_read(env.observation_space):
            raise self.error(
                f"expects other observations: {self._shapes or self.model.observation_space.shape}. Give the "
                "wrapper and keywords of its training env, as in "
                "agents.ModelAgent(model, wrapper, max_edges=..., node_features=...)."
            )
        return actions_of(self, self._acting(env), env, task)

    def _acting(self, env: gym.Env) -> Policy:
        legal_actions = env.get_wrapper_attr("action_masks")
        return lambda observation: _best_action(self, self._network, observation, legal_actions())

    def _wrap(self, env: gym.Env) -> gym.Env:
        env = WithoutFeedback(env, self._shapes) if "active_mask" in self._shapes else env
        return self.wrapper(env) if self.wrapper else env

    def _can_read(self, offered: gym.Space) -> bool:
        ours = self._shapes
        theirs = shapes_of(offered)
        if self._fits_any_graph:
            return all(key in theirs and theirs[key][1:] == shape[1:] for key, shape in ours.items())
        return ours == theirs and self.model.observation_space.shape == offered.shape

    @property
    def _network(self) -> Any:
        return getattr(self.model, "policy", self.model)

    @property
    def _shapes(self) -> dict[str, Any]:
        return shapes_of(self.model.observation_space)

    @property
    def _fits_any_graph(self) -> bool:
        return getattr(self._network, "fits_any_graph", False)

    def _trained_options(self, task: Task) -> dict[str, Any]:
        """The env's keywords, as far as the model shows them. The task's own conditions replace these."""
        parts = self._shapes
        graph = task.graph
        options: dict[str, Any] = {"node_features": trained_features(self.model) or None}
        if parts and not any(key.startswith("edge_") for key in parts):
            options["observation"] = "mask"
        if "node_cost" in parts:
            options |= {"costs": np.ones(graph.num_nodes), "max_cost": task.budget}
        if "node_value" in parts:
            options["values"] = np.ones(graph.num_nodes)
        if self._fits_any_graph:
            return options
        if not isinstance(self.model.action_space, gym.spaces.Discrete):
            raise self.error(f"acts in {self.model.action_space}. Train it on InfluenceMax-v0.")
        nodes = int(self.model.action_space.n)
        edges = parts["edge_source"][0] if "edge_source" in parts else None
        if graph.num_nodes > nodes or (edges is not None and graph.num_edges > edges):
            arcs = "" if edges is None else f" and {edges} arcs"
            raise self.error(
                f"was trained for at most {nodes} nodes{arcs}, too few for {graph}. Train it with larger "
                "max_nodes and max_edges, or use DDQN or GraphActorCriticPolicy, which fit any graph."
            )
        return options | {"max_nodes": nodes, "max_edges": edges}


def _best_action(agent: Agent, policy: Any, observation: Any, legal: np.ndarray) -> int:
    """The legal action with the highest score, whether or not the policy knows masks."""
    import torch

    policy.set_training_mode(False)
    with torch.no_grad():
        tensors, _ = policy.obs_to_tensor(observation)
        if hasattr(policy, "q_net"):
            scores = getattr(policy.q_net, "ranking", policy.q_net)(tensors)
        elif hasattr(policy, "quantile_net"):
            scores = policy.quantile_net(tensors).mean(dim=1)
        elif hasattr(policy, "get_distribution") and not hasattr(policy, "lstm_actor"):
            scores = _logits(agent, policy, tensors, legal)
        else:
            raise agent.error("has no scores for its actions that we can read. Wrap it in a policy function.")
    nodes = np.flatnonzero(legal)
    if not len(nodes):
        return 0
    legal_scores = scores[0].cpu().numpy()[nodes]
    if not np.isfinite(legal_scores.max()):
        raise agent.error(DIVERGED)
    return int(nodes[legal_scores.argmax()])


def _logits(agent: Agent, policy: Any, tensors: Any, legal: np.ndarray) -> Any:
    # Logits are normalised, and a huge illegal one would drown the differences between the legal ones.
    takes_masks = "action_masks" in inspect.signature(policy.get_distribution).parameters
    masks = {"action_masks": np.isin(np.arange(policy.action_space.n), np.flatnonzero(legal))}
    try:
        return policy.get_distribution(tensors, **masks if takes_masks else {}).distribution.logits
    except ValueError as error:
        if "nan" not in str(error):  # torch checks the logits, and shows them
            raise
        raise agent.error(DIVERGED) from error
