"""Observation wrappers, for every env of this package."""

from __future__ import annotations

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from envs_ext.search.belief import Beliefs
from im_gym.envs import NodeSelectionEnv, Observation
from im_gym.errors import InputError
from im_gym.estimators.belief import start_beliefs
from im_gym.problem import Problem

__all__ = ["BeliefObservation", "GraphObservation"]

# The keys that GraphObservation puts first, in this order, if the env has them.
FIRST_COLUMNS = (
    "seed_mask",
    "remaining_budget",
    "action_mask",
    "active_mask",
    "node_acceptance",
    "node_cost",
    "remaining_cost",
    "node_value",
)
NO_COLUMNS = ("edge_source", "edge_target", "edge_probability", "node_mask")


class BeliefObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Adds what belief propagation makes of the seeds so far: float32, one per node, 0 for padding.

    ===================== ===========================================================================
    key                   meaning
    ===================== ===========================================================================
    ``belief_activation`` the chance that the node becomes active
    ``belief_gain``       its marginal gain as a share of the largest; 0 for masked nodes
    ``belief_log_gain``   ln(1 + gain in nodes), which overshoots where cascades are supercritical
    ===================== ===========================================================================

    Gains count nodes, whatever their values or acceptance. In the adaptive env they count new ones. A
    ``GraphExtractor`` finds the keys in ``batch.features``.

    >>> env = BeliefObservation(gym.make("InfluenceMax-v0", graph="karate"))
    >>> observation, info = env.reset(seed=0)
    >>> int(observation["belief_gain"].argmax())
    33

    :param env: An env of this package with its ``Dict`` observation, under the model ``"ic"`` or ``"lt"``.
    """

    HIGHEST = {"belief_activation": 1.0, "belief_gain": 1.0, "belief_log_gain": 100.0}  # noqa: RUF012

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        base_env = env.unwrapped
        if not isinstance(base_env, NodeSelectionEnv) or not isinstance(env.observation_space, spaces.Dict):
            raise InputError(f"BeliefObservation needs InfluenceMax-v0 with its Dict observation, not {env}.")
        if not base_env.diffusion.has_beliefs:
            raise InputError(f"BeliefObservation needs the model 'ic' or 'lt', not {base_env.model!r}.")
        shape = env.observation_space["node_mask"].shape
        added = {key: spaces.Box(0, highest, shape, np.float32) for key, highest in self.HIGHEST.items()}
        self.observation_space = spaces.Dict({**env.observation_space.spaces, **added})
        self._known: tuple[Problem, tuple[int, ...], Beliefs] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": None}  # the beliefs come back the same from the seeds

    def _beliefs(self, base_env: NodeSelectionEnv) -> Beliefs:
        problem = base_env.problem
        seeds = (*base_env.problem.given.tolist(), *base_env.seeds)
        if self._known and self._known[0] is problem and self._known[1] == seeds[: len(self._known[1])]:
            _, added, beliefs = self._known
        else:
            added = ()
            beliefs = start_beliefs(problem.graph, problem.diffusion)
        for seed in seeds[len(added) :]:
            beliefs.add(seed)
            beliefs.best()
        self._known = problem, seeds, beliefs
        return beliefs

    def _chances_and_gains(self, base_env: NodeSelectionEnv) -> tuple[np.ndarray, np.ndarray]:
        if not base_env.has_feedback:
            beliefs = self._beliefs(base_env)
            return 1 - beliefs.inactive, np.maximum(beliefs.gains, 0)
        rest = base_env.remaining_problem()
        active = base_env.observation_arrays.get("active_mask", base_env.observation_arrays["seed_mask"])
        gains = start_beliefs(rest.graph, rest.diffusion).gains
        return active[: rest.graph.num_nodes].astype(float), np.maximum(gains, 0)

    def observation(self, observation: Observation) -> Observation:
        """Add the beliefs.

        :param observation: The env's current observation.
        :return: It, with the three keys.
        """
        assert isinstance(self.unwrapped, NodeSelectionEnv)
        chances, gains = self._chances_and_gains(self.unwrapped)
        gains *= self.unwrapped.action_masks()[: len(gains)]
        columns = chances, gains / (gains.max() or 1), np.log1p(gains)
        padding = (0, len(observation["node_mask"]) - len(gains))
        return observation | {
            key: np.pad(column.clip(0, highest), padding).astype(np.float32)
            for (key, highest), column in zip(self.HIGHEST.items(), columns, strict=True)
        }


class GraphObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Gives each observation as a ``GraphInstance`` of the current graph's n nodes and m arcs, unpadded.

    ============== ======================= ============================================================
    field          dtype, shape            meaning
    ============== ======================= ============================================================
    ``nodes``      float32, (n, 2 or more) the seed mask, the remaining budget, and the other keys
    ``edges``      float32, (m, 1)         each arc's probability
    ``edge_links`` int64, (m, 2)           its source and target; the transpose is PyG's ``edge_index``
    ============== ======================= ============================================================

    Action i is still node i. Stable-Baselines3 does not support this space.

    >>> env = GraphObservation(gym.make("InfluenceMax-v0", graph="karate"))
    >>> observation, info = env.reset(seed=0)
    >>> observation.nodes.shape, observation.edge_links.shape
    ((34, 2), (156, 2))

    :param env: An env of this package with its ``Dict`` observation.
    :ivar columns: For each column of ``nodes``, the key that it comes from. Node features come last.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        if not isinstance(base_env := env.unwrapped, NodeSelectionEnv):
            raise InputError(f"GraphObservation wraps InfluenceMax-v0, not {base_env}. Make that env.")
        self._base_env = base_env
        parts = base_env.observation_space.spaces
        offered = getattr(env.observation_space, "spaces", {})
        added = parts.keys() - {*FIRST_COLUMNS, *NO_COLUMNS, "node_features"}
        self._keys = [key for key in (*FIRST_COLUMNS, *sorted(added), "node_features") if key in parts]
        if not base_env.masks_more_than_seeds:
            self._keys.remove("action_mask")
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
        """Take the padding off.

        :param observation: The env's current observation.
        :return: The same as a graph.
        """
        graph = self._base_env.graph
        nodes = np.empty((graph.num_nodes, len(self.columns)), np.float32)
        first = 0
        for key in self._keys:
            part = observation[key][: graph.num_nodes]
            part = part.reshape(len(part), -1)  # a single row stands for every node
            nodes[:, first : first + part.shape[1]] = part
            first += part.shape[1]
        links = np.stack([graph.sources, graph.targets], axis=1, dtype=np.int64)
        return spaces.GraphInstance(nodes, graph.probabilities.astype(np.float32)[:, None], links)
