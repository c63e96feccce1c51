"""Observations in Gymnasium's own ``Graph`` space, for PyTorch Geometric and its kin."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from im_gym.env import InfluenceMaxEnv, Observation
from im_gym.errors import InputError


class GraphObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Gives each observation as a ``GraphInstance`` of the current graph's n nodes and m arcs, unpadded.

    | field | dtype, shape | meaning |
    | --- | --- | --- |
    | ``nodes`` | float32, (n, 2) | 1 for a seed, else 0; the remaining budget |
    | ``edges`` | float32, (m, 1) | each arc's probability |
    | ``edge_links`` | int64, (m, 2) | its source and target; the transpose is PyG's ``edge_index`` |

    Action i is still node i. Stable-Baselines3 does not support this space.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        if not isinstance(env.unwrapped, InfluenceMaxEnv):
            raise InputError(f"GraphObservation wraps InfluenceMax-v0, not {env.unwrapped}. Make that env.")
        self._game = env.unwrapped
        self.observation_space = spaces.Graph(
            node_space=spaces.Box(np.zeros(2, np.float32), np.array([1, self._game.budget], np.float32)),
            edge_space=spaces.Box(0, 1, (1,), np.float32),
        )

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        graph = self._game.graph
        nodes = np.empty((graph.num_nodes, 2), np.float32)
        nodes[:, 0] = observation["seed_mask"][: graph.num_nodes]
        nodes[:, 1] = observation["remaining_budget"]
        links = np.stack([graph.sources, graph.targets], axis=1, dtype=np.int64)
        return spaces.GraphInstance(nodes, graph.probabilities.astype(np.float32)[:, None], links)
