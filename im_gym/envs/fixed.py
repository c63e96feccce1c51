"""The Gymnasium environment ``InfluenceMax-v0``."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from im_gym.envs.base import SeedingEnv
from im_gym.envs.dealer import Deal
from im_gym.envs.observation import CHANGING_KEYS, Observation
from im_gym.envs.rendering import frame_of
from im_gym.envs.rewards import Pools, Rewards


class InfluenceMaxEnv(SeedingEnv):
    """Choose seeds one by one, so that a cascade from them reaches the most nodes.

    ## Observation

    A flat ``Dict``, padded to N nodes and E arcs. A padding arc runs from node 0 to node 0.

    | key | dtype, shape | meaning |
    | --- | --- | --- |
    | ``edge_source``, ``edge_target`` | int32, (E,) | each arc's ends |
    | ``edge_probability`` | float32, (E,) | its probability; 0 for padding |
    | ``node_mask`` | int8, (N,) | 1 for the graph's nodes, which come first |
    | ``seed_mask`` | int8, (N,) | 1 for the seeds so far, given ones included |
    | ``action_mask`` | int8, (N,) | 1 for the nodes that can be chosen |
    | ``remaining_budget`` | float32, (1,) | steps left |
    | ``node_cost``, ``remaining_cost`` | float32, (N,) and (1,) | only with ``costs`` |
    | ``node_value`` | float32, (N,) | only with ``values`` |
    | ``node_features`` | float32, (N, F) | only with ``node_features`` |

    ## Action, reward and end

    The action is the index of the next seed. The reward is its marginal gain on fixed samples, so the return
    equals ``info["spread"]``, less what given seeds reach alone. A masked node earns 0, spends a step and
    sets ``info["invalid_action"]``. The episode terminates when the budget is spent or no node is left.

    ## Randomness

    ``reset(seed=s)`` fixes all that follows. A reset without a seed reuses a listed graph's samples.

    ``SeedingEnv`` describes the arguments.
    """

    _objective: Rewards

    @cached_property
    def _pools(self) -> Pools:
        return Pools(self.sampling)

    def _prepare(self) -> None:
        self._pools.forget()

    def _before_deal(self, seeded: bool) -> None:
        if seeded or self._pools.seed is None:
            self._pools.reseed(int(self.np_random.integers(2**63)))

    def _begin(self, deal: Deal) -> Observation:
        vars(self).pop("_objective", None)  # so that two large pools are not held at once
        self._objective = self._pools.rewards_for(deal, self.np_random)
        self._objective.reset()
        self._spread = self._objective.spread
        return {key: part.copy() if key in CHANGING_KEYS else part for key, part in deal.observation.items()}

    def _invite(self, node: int) -> float:
        reward = self._objective.add(node)
        self._spread = self._objective.spread
        self._state["seed_mask"][node] = 1
        self._seeds += (node,)
        return reward

    def _gain(self, node: int) -> float:
        return self._objective.gain(node)

    def _gains(self) -> np.ndarray:
        return self._objective.gains()

    def _frame(self) -> np.ndarray:
        return frame_of(self.problem, self._seeds, self._steps)
