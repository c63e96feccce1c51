"""Seeds from a network's scores."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.adapters.observing import Wrapper, env_for
from agents.base import Task
from agents.classical.heuristics import top
from agents.rl.batch import GraphBatch
from agents.rl.network import ScoreNetwork
from agents.rl.state import State, read_states
from im_gym.errors import InputError

SELECTIONS = ("one-time", "iterative")


@torch.no_grad()
def pick_seeds(network: ScoreNetwork, start: State, budget: int, selection: str) -> Iterator[int]:
    """One-time selection takes the best nodes of one pass; iterative selection makes a pass per seed."""
    batch = GraphBatch([start], network.device)
    budget = min(budget, int(start.action_mask.sum()))
    if selection == "one-time":
        yield from top(batch.legal_scores(network.scores(batch)).cpu().numpy(), budget).tolist()
        return
    for _ in range(budget):
        node = int(batch.best_actions(network.scores(batch)))
        yield node
        batch.seed_mask[node] = 1
        batch.active_mask[node] = 1
        batch.action_mask[node] = False
        batch.remaining_budget -= 1


@dataclass(frozen=True)
class ExtraInputs:
    """What a network sees beside the graph and the seeds: a wrapper's keys, and node attributes.

    Only an env supplies these, so such a network selects by playing an episode.
    """

    wrapper: Wrapper | None = None
    node_features: Sequence[str] = ()

    @property
    def env_options(self) -> dict[str, Any]:
        return {"node_features": self.node_features} if self.node_features else {}

    def wrap(self, env: gym.Env) -> gym.Env:
        return self.wrapper(env) if self.wrapper else env

    def pick(self, network: ScoreNetwork, task: Task, selection: str) -> Iterator[int]:
        problem = task.problem
        if not (self.wrapper or self.node_features) and problem.costs is None and problem.values is None:
            yield from pick_seeds(network, State.of(problem), task.budget, selection)
            return
        env = env_for(task, self.wrapper, self.env_options)
        observation, _ = env.reset(seed=task.seed)
        self._check_width(network, observation)
        at_once = task.budget if selection == "one-time" and problem.costs is None else 1
        for left in range(task.budget, 0, -at_once):
            (state,) = read_states({key: np.asarray(value)[None] for key, value in observation.items()})
            nodes = list(pick_seeds(network, state, at_once, "one-time"))
            yield from nodes
            if left == at_once:
                return
            observation, _, terminated, *_ = env.step(nodes[0])
            if terminated:
                return

    def _check_width(self, network: ScoreNetwork, observation: dict[str, np.ndarray]) -> None:
        known = getattr(network.observation_space, "spaces", {}).get("node_features")
        if known is not None and self.node_features:
            wanted = known.shape[1]
            found = observation["node_features"].shape[1]
            if wanted != found:
                raise InputError(
                    f"The network reads {wanted} numbers per node, but this graph's attributes "
                    f"{', '.join(self.node_features)} hold {found}. Use a graph like those of its training."
                )
