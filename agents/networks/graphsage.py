"""GCOMB's scorer: which nodes are worth a look, and a GraphSAGE score for each of them."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.classical.heuristics import out_weights, top
from im_gym.graph import Graph

BUDGET_SHARES = np.array([0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 1])


def out_neighbours(graph: Graph, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These nodes' out-neighbours in one array, and the offsets of each node's share."""
    degrees = graph.out_offsets[nodes + 1] - graph.out_offsets[nodes]
    offsets = np.concatenate([[0], np.cumsum(degrees)])
    return graph.targets[
        np.arange(offsets[-1]) + np.repeat(graph.out_offsets[nodes] - offsets[:-1], degrees)
    ], offsets


class Scorer(nn.Module):
    """Predicts ln(1 + a node's gain when greedy picks it) from summed out-probabilities, two hops deep."""

    rank_shares: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first_own, self.first_near = (nn.Linear(1, width) for _ in range(2))
        self.second_own, self.second_near = (nn.Linear(2 * width, width) for _ in range(2))
        self.output = nn.Linear(2 * width, 1)
        # For each of BUDGET_SHARES, how far down the ranking by out-probability greedy went, as a share of n.
        self.register_buffer("rank_shares", torch.tensor(BUDGET_SHARES, dtype=torch.float32))

    def candidates(self, graph: Graph, budget: int, eligible: np.ndarray) -> np.ndarray:
        worst_rank = graph.num_nodes * np.interp(
            budget / graph.num_nodes, BUDGET_SHARES, self.rank_shares.cpu()
        )
        count = min(int(eligible.sum()), max(budget, int(1.1 * worst_rank) + 50))
        return top(np.where(eligible, out_weights(graph), -1), count)

    def forward(self, graph: Graph, nodes: np.ndarray) -> Tensor:
        device = self.rank_shares.device
        near, offsets = out_neighbours(graph, nodes)
        involved, places = np.unique(np.concatenate([nodes, near]), return_inverse=True)
        inputs = np.log1p(out_weights(graph))
        degrees = np.maximum(np.diff(graph.out_offsets), 1)
        means = np.bincount(graph.sources, inputs[graph.targets], graph.num_nodes) / degrees
        own, mean = (
            torch.tensor(column[involved, None], dtype=torch.float32, device=device)
            for column in (inputs, means)
        )
        first = torch.cat([self.first_own(own), self.first_near(mean)], dim=1).relu_()
        index = torch.as_tensor(places, device=device)
        starts = torch.as_tensor(offsets[:-1], device=device)
        pooled = functional.embedding_bag(index[len(nodes) :], first, starts, mode="mean")
        second = torch.cat([self.second_own(first[index[: len(nodes)]]), self.second_near(pooled)], dim=1)
        return self.output(second.relu())[:, 0]
