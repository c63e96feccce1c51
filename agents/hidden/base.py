"""What the agents for a hidden graph share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable

import gymnasium as gym
import numpy as np

from agents.base import Agent, Policy, Task
from agents.playing import play_episode
from envs_ext.networks.seen_part import SeenPart
from im_gym._utils.checks import check_count
from im_gym.envs import HiddenInfluenceMaxEnv, Observation
from im_gym.errors import InputError


class QueryingAgent(Agent):
    """Plays ``HiddenInfluenceMax-v0``. Given a whole graph, it sees only what its queries uncover.

    :param queries: How many nodes it may ask where it is given a whole graph. A hidden env has its own.
    :param start: Likewise, how many random nodes are asked first.
    """

    honours = ("exclude",)

    def __init__(self, queries: int = 20, start: int = 5) -> None:
        self.queries = check_count("queries", queries, 0)
        self.start = check_count("start", start, 0)

    @abstractmethod
    def hidden_policy(self, env: gym.Env, seed: int | None) -> Policy:
        """A policy for an env that hides its graph."""

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        arrays = getattr(getattr(env, "unwrapped", env), "observation_arrays", {})
        return self.hidden_policy(env, seed) if "asked_mask" in arrays else super().policy(env, seed)

    def choose(self, task: Task) -> Iterable[int]:
        graph = task.graph
        env = HiddenInfluenceMaxEnv(
            graph,
            1,
            task.diffusion,
            rr_sets=1,  # no agent reads the rewards
            queries=self.queries,
            start=self.start,
            threads=task.threads,
            exclude=graph.labels_of(task.problem.excluded),
        )
        env.budget = min(task.budget, env.max_nodes)
        play_episode(env, self.hidden_policy(env, task.seed), task.seed)
        return env.true_nodes[list(env.seeds)].tolist()


class ScoringAgent(QueryingAgent):
    """Takes the legal action with the highest score. It reads the observation, and never a reward."""

    @abstractmethod
    def scorer(self, seed: int | None) -> Callable[[SeenPart], np.ndarray]:
        """A function that gives each row of the seen part a score."""

    def hidden_policy(self, env: gym.Env, seed: int | None) -> Policy:
        arrays: Observation = env.get_wrapper_attr("observation_arrays")  # the same behind any wrapper
        if "node_value" in arrays:
            raise InputError(
                f"Agent {self.name!r} cannot take values into account. Use change, auto or greedy."
            )
        score = self.scorer(seed)

        def act(_: Observation) -> int:
            seen = SeenPart(arrays)
            legal = arrays["action_mask"][seen.nodes]
            return int(seen.nodes[np.where(legal, score(seen), -np.inf).argmax()])

        return act
