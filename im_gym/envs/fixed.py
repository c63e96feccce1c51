"""The Gymnasium environment ``InfluenceMax-v0``."""

from __future__ import annotations

from typing import Any

import numpy as np

from im_gym.envs.base import ARGUMENTS, NodeSelectionEnv
from im_gym.problem import Problem


class InfluenceMaxEnv(NodeSelectionEnv):
    """Choose seeds one by one, so that a cascade from them reaches the most nodes.

    It takes the arguments of :class:`NodeSelectionEnv`. Each can be read as an attribute, and ``budget`` and
    ``model`` can be assigned.

    .. rubric:: Observation

    A flat ``Dict``, padded with zeros to N nodes and E arcs, so a padding arc runs from node 0 to node 0.
    Do not normalise it, because that would rescale the node indices.

    ==================== ================ ===========================================
    key                  dtype, shape     meaning
    ==================== ================ ===========================================
    ``edge_source``      int32, (E,)      where each arc starts
    ``edge_target``      int32, (E,)      where it ends
    ``edge_probability`` float32, (E,)    its probability
    ``node_mask``        int8, (N,)       1 for the graph's nodes, which come first
    ``seed_mask``        int8, (N,)       1 for the seeds so far, given ones included
    ``action_mask``      int8, (N,)       1 for the nodes that can be chosen
    ``remaining_budget`` float32, (1,)    the steps that are left
    ``node_cost``        float32, (N,)    only with ``costs``
    ``remaining_cost``   float32, (1,)    only with ``costs``
    ``node_value``       float32, (N,)    only with ``values``
    ``node_features``    float32, (N, F)  only with ``node_features``
    ==================== ================ ===========================================

    .. rubric:: Action

    The index of the next seed; ``env.unwrapped.graph.labels[action]`` is its label. A masked node earns 0,
    spends a step and sets ``info["invalid_action"]``.

    .. rubric:: Reward

    The seed's marginal gain, which is what it adds to the expected number of active nodes. The gain is
    measured on samples that are fixed for the episode, so the return equals ``info["spread"]``, less what
    given seeds reach alone. A reset without a seed reuses a listed graph's samples.

    .. rubric:: End

    The episode terminates when the budget is spent or no node can be chosen. It is never truncated.
    ``info["seeds"]`` holds the indices of the seeds.

    >>> import gymnasium as gym
    >>> env = gym.make("im_gym:InfluenceMax-v0", graph="karate", budget=2)
    >>> observation, info = env.reset(seed=0)
    >>> for _ in range(2):
    ...     action = env.unwrapped.marginal_gains().argmax()
    ...     observation, reward, terminated, truncated, info = env.step(action)
    >>> sorted(info["seeds"]), terminated
    ([0, 33], True)
    """

    fixed_arguments = frozenset(ARGUMENTS)

    @property
    def masks_more_than_seeds(self) -> bool:
        return self._problems.masks_nodes

    def start_episode(self, problem: Problem) -> None:
        self.show(problem)
        self._episode.objective = self.spread_objective()

    def take_action(self, node: int) -> float:
        return self._episode.add_to_objective(node)

    def episode_info(self) -> dict[str, Any]:
        return {"spread": self._episode.objective.spread}

    def expected_rewards(self, nodes: list[int] | None) -> np.ndarray:
        objective = self._episode.objective
        return objective.gains() if nodes is None else np.array([objective.gain(node) for node in nodes])
