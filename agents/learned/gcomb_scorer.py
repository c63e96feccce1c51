"""GCOMB's supervised stage: which nodes are worth a look, and a GraphSAGE score for each of them."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.classical.heuristics import out_weights, top
from im_gym.checks import stream_seed
from im_gym.graph import Graph
from im_gym.rr_pool import RRPool

BUDGET_SHARES = np.array([0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 1])
PASSES, SETS_PER_NODE, EPOCHS = 30, 20, 100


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

    def candidates(self, graph: Graph, budget: int) -> np.ndarray:
        worst_rank = graph.num_nodes * np.interp(
            budget / graph.num_nodes, BUDGET_SHARES, self.rank_shares.cpu()
        )
        return top(out_weights(graph), min(graph.num_nodes, max(budget, int(1.1 * worst_rank) + 50)))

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
        index, starts = torch.as_tensor(places, device=device), torch.as_tensor(offsets[:-1], device=device)
        pooled = functional.embedding_bag(index[len(nodes) :], first, starts, mode="mean")
        second = torch.cat([self.second_own(first[index[: len(nodes)]]), self.second_near(pooled)], dim=1)
        return self.output(second.relu())[:, 0]

    def fit(self, graphs: list[Graph], model: str, seed: int, threads: int) -> None:
        """Learn the pruning curve and the scores from greedy passes, each on a small pool of its own."""
        examples, curves = [], []
        for number, graph in enumerate(graphs):
            picks, gains = _greedy_passes(graph, model, stream_seed(seed, f"labels/{number}"), threads)
            ranks = np.argsort(top(out_weights(graph), graph.num_nodes)) + 1
            worst = np.maximum.accumulate(ranks[picks].max(axis=0)) / graph.num_nodes
            budgets = np.arange(picks.shape[1] + 1) / graph.num_nodes
            curves.append(np.interp(BUDGET_SHARES, [*budgets, 1 + 1e-9], [0, *worst, 1]))
            nodes, places = np.unique(picks.ravel(), return_inverse=True)
            labels = np.log1p(np.bincount(places, gains.ravel()) / PASSES)
            examples.append((graph, nodes, self.rank_shares.new_tensor(labels)))
        self.rank_shares.copy_(torch.tensor(np.mean(curves, axis=0)))
        optimizer = torch.optim.Adam(self.parameters(), 1e-3, weight_decay=2e-5)
        for _ in range(EPOCHS):
            for graph, nodes, targets in examples:
                optimizer.zero_grad()
                functional.mse_loss(self(graph, nodes), targets).backward()
                optimizer.step()
        optimizer.zero_grad()


def _greedy_passes(graph: Graph, model: str, seed: int, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pass's picks, a tenth of the nodes, and their gains."""
    picks, gains = [], []
    for number in range(PASSES):
        pool = RRPool(graph, model, stream_seed(seed, str(number)), threads, memory_limit=10**8)
        pool.grow_within_limit(SETS_PER_NODE * graph.num_nodes)
        coverage = pool.coverage()
        picks.append(coverage.greedy(-(-graph.num_nodes // 10))[0])
        coverage.reset()
        gains.append([coverage.add(node) * pool.nodes_per_set for node in picks[-1]])
    return np.array(picks), np.array(gains)
