"""Seeds from a Q-network, straight from a graph's arrays."""

from __future__ import annotations

from collections.abc import Iterator

import torch

from agents.classical.heuristics import top
from agents.dqn.batch import GraphBatch
from agents.dqn.policy import GraphQNetwork
from agents.dqn.state import State

SELECTIONS = ("one-time", "iterative")


@torch.no_grad()
def pick_seeds(network: GraphQNetwork, start: State, budget: int, selection: str) -> Iterator[int]:
    """One-time selection takes the best nodes of one pass; iterative selection makes a pass per seed."""
    batch = GraphBatch([start], network.device)
    budget = min(budget, int(start.action_mask.sum()))
    if selection == "one-time":
        yield from top(batch.legal_scores(network.scores(batch)).cpu().numpy(), budget).tolist()
        return
    for _ in range(budget):
        yield (node := int(batch.best_actions(network.scores(batch))))
        batch.seed_mask[node] = 1
        batch.active_mask[node] = 1
        batch.action_mask[node] = False
        batch.remaining_budget -= 1
