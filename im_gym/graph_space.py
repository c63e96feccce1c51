"""Observations in Gymnasium's own ``Graph`` space, for PyTorch Geometric and its kin."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from im_gym.envs import Observation, SeedingEnv
from im_gym.errors import InputError

OPTIONAL_KEYS = (
    "active_mask",
    "node_acceptance",
    "node_cost",
    "remaining_cost",
    "node_value",
    "node_features",
)


class GraphObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Gives each observation as a ``GraphInstance`` of the current graph's n nodes and m arcs, unpadded.

    | field | dtype, shape | meaning |
    | --- | --- | --- |
    | ``nodes`` | float32, (n, 2 or more) | 1 for a seed, else 0; the remaining budget; then what is in use |
    | ``edges`` | float32, (m, 1) | each arc's probability |
    | ``edge_links`` | int64, (m, 2) | its source and target; the transpose is PyG's ``edge_index`` |

    Action i is still node i. Stable-Baselines3 does not support this space.

    :ivar columns: For each column of ``nodes``, the key that it comes from. Node features come last.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        if not isinstance(game := env.unwrapped, SeedingEnv):
            raise InputError(f"GraphObservation wraps InfluenceMax-v0, not {game}. Make that env.")
        self._game = game
        parts = game.observation_space.spaces
        offered = getattr(env.observation_space, "spaces", {})
        self._keys = ["seed_mask", "remaining_budget", *["action_mask"] * game.masks_more_than_seeds]
        self._keys += [key for key in OPTIONAL_KEYS if key in parts]
        if any(key not in offered or offered[key].shape != parts[key].shape for key in self._keys):
            raise InputError(f"GraphObservation needs the env's own Dict observation. Put it inside {env}.")
        widths = {key: (*(parts[key].shape or ()), 1)[1] for key in self._keys}
        self.columns = tuple(key for key in self._keys for _ in range(widths[key]))
        low = [np.min(getattr(parts[key], "low", 0)) for key in self.columns]
        high = [np.max(getattr(parts[key], "high", 1)) for key in self.columns]
        self.observation_space = spaces.Graph(
            node_space=spaces.Box(np.array(low, np.float32), np.array(high, np.float32)),
            edge_space=spaces.Box(0, 1, (1,), np.float32),
        )

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        graph = self._game.graph
        nodes = np.empty((graph.num_nodes, len(self.columns)), np.float32)
        first = 0
        for key in self._keys:
            part = observation[key][: graph.num_nodes]
            part = part.reshape(len(part), -1)  # a single row stands for every node
            nodes[:, first : first + part.shape[1]] = part
            first += part.shape[1]
        links = np.stack([graph.sources, graph.targets], axis=1, dtype=np.int64)
        return spaces.GraphInstance(nodes, graph.probabilities.astype(np.float32)[:, None], links)
