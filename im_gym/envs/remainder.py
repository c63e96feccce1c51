"""The problem that is left in the middle of an episode."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from im_gym.graph import Graph
from im_gym.problem import Problem


def remainder(
    problem: Problem, seeds: tuple[int, ...], legal: np.ndarray, steps: int, spent: float
) -> Problem:
    """The seeds so far become given, and all other nodes that are not ``legal`` excluded."""
    given = np.array([*problem.given, *seeds], np.int32)
    closed = ~legal
    closed[given] = False
    excluded = np.flatnonzero(closed).astype(np.int32)
    budget = min(steps, int(np.count_nonzero(legal)))
    problem = replace(problem, budget=budget, excluded=excluded, given=given)
    if problem.costs is None or problem.max_cost is None:
        return problem
    # Whatever is legal stays affordable, however the subtraction rounds.
    prices = np.sort(problem.costs[legal])
    problem = replace(problem, max_cost=float(prices.max(initial=max(problem.max_cost - spent, 0))))
    return replace(
        problem, budget=min(budget, int(np.searchsorted(prices.cumsum(), problem.cost_limit, "right")))
    )


def without_active(problem: Problem, active: np.ndarray) -> Problem:
    """The exact remainder under a live-arc model. Active nodes keep their indices, and lose all else."""
    if not active.any():
        return problem
    graph = problem.graph
    kept = ~(active[graph.sources] | active[graph.targets])
    sources = graph.sources[kept]
    targets = graph.targets[kept]
    weights = graph.probabilities[kept]
    if problem.diffusion.picks_one_arc:
        # Who withstood the weight w has a threshold uniform on (w, 1], so the other arcs grow by 1 / (1 - w).
        withstood = np.bincount(graph.targets, graph.probabilities * active[graph.sources], graph.num_nodes)
        left = np.bincount(targets, weights, graph.num_nodes)
        room = np.maximum(1 - withstood, left)  # rounded weights may sum to a little over 1
        weights = weights / np.where(room > 0, room, 1)[targets]
    rest = Graph(graph.num_nodes, sources, targets, weights, labels=graph.labels)
    return replace(
        problem,
        graph=rest.with_node_data(graph.node_data),
        values=None if problem.values is None else problem.values * ~active,
        excluded=np.union1d(problem.excluded, problem.given).astype(np.int32),
        given=problem.given[:0],
    )
