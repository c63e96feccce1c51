"""GCOMB's supervised stage, which comes before its Q-learning."""

from __future__ import annotations

import numpy as np
import torch
from torch.nn import functional

from agents.classical.heuristics import out_weights, top
from agents.dqn.yardstick import greedy
from agents.networks.graphsage import BUDGET_SHARES, Scorer
from im_gym._utils.checks import stream_seed
from im_gym.estimators.objectives import make_objective
from im_gym.graph import Graph
from im_gym.problem import Problem

PASSES = 30
SETS_PER_NODE = 20
EPOCHS = 100


def fit_scorer(scorer: Scorer, graphs: list[Graph], model: str, seed: int, threads: int) -> None:
    """Learn the pruning curve and the scores from greedy passes, each on a small pool of its own."""
    examples = []
    curves = []
    for number, graph in enumerate(graphs):
        picks, gains = _greedy_passes(graph, model, stream_seed(seed, f"labels/{number}"), threads)
        ranks = np.argsort(top(out_weights(graph), graph.num_nodes)) + 1
        worst = np.maximum.accumulate(ranks[picks].max(axis=0)) / graph.num_nodes
        budgets = np.arange(picks.shape[1] + 1) / graph.num_nodes
        curves.append(np.interp(BUDGET_SHARES, [*budgets, 1 + 1e-9], [0, *worst, 1]))
        nodes, places = np.unique(picks.ravel(), return_inverse=True)
        labels = np.log1p(np.bincount(places, gains.ravel()).clip(min=0) / len(picks))
        examples.append((graph, nodes, scorer.rank_shares.new_tensor(labels)))
    scorer.rank_shares.copy_(torch.tensor(np.mean(curves, axis=0)))
    optimizer = torch.optim.Adam(scorer.parameters(), 1e-3, weight_decay=2e-5)
    for _ in range(EPOCHS):
        for graph, nodes, targets in examples:
            optimizer.zero_grad()
            functional.mse_loss(scorer(graph, nodes), targets).backward()
            optimizer.step()
    optimizer.zero_grad()


def _greedy_passes(graph: Graph, model: str, seed: int, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pass's picks, a tenth of the nodes, and their gains."""
    problem = Problem.of(graph, -(-graph.num_nodes // 10), model)
    picks = []
    gains = []
    for number in range(PASSES if problem.diffusion.is_random else 1):
        stream = stream_seed(seed, str(number))
        objective = make_objective(problem, SETS_PER_NODE * graph.num_nodes, 1, stream, threads, 10**8)
        picks.append(greedy(objective, problem))
        objective.reset()
        gains.append([objective.add(node) for node in picks[-1]])
    return np.array(picks), np.array(gains)
