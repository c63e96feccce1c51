"""Lazy greedy on any objective, under a problem's side conditions."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import chain

import numpy as np

from im_gym.diffusion import Objective
from im_gym.estimators.objectives import CoverageObjective
from im_gym.problem import Problem


def lazy_greedy(
    objective: Objective, problem: Problem, bounds: np.ndarray, prices: np.ndarray | None = None
) -> Iterator[int]:
    """Add seeds to ``objective`` by gain, or by gain per price, while any node still fits.

    Under a cost limit, nodes that gain nothing are left out.

    :param bounds: No node gains more than this. A node is scored only when its last figure leads.
    """
    nodes = np.flatnonzero(problem.eligible)
    keys = -bounds[nodes] if prices is None else -bounds[nodes] / prices[nodes]
    unseen = chain(_ascending(keys, nodes), [(np.inf, -1, -1)])
    heap = [next(unseen)]
    costs = problem.costs
    money = problem.cost_limit
    step = 0
    while step < problem.budget:
        key, node, scored_at = heapq.heappop(heap)
        if node < 0:
            return
        if scored_at < 0:
            heapq.heappush(heap, next(unseen))
        if costs is not None and costs[node] > money:
            continue
        if scored_at != step:
            gain = objective.gain(node)
            heapq.heappush(heap, (-gain if prices is None else -gain / prices[node], node, step))
            continue
        if costs is not None:
            if key >= 0 and step:
                return
            money -= costs[node]
        objective.add(node)
        step += 1
        yield node


def _ascending(keys: np.ndarray, nodes: np.ndarray) -> Iterator[tuple[float, int, int]]:
    """Sorts a large graph's nodes only as far as they are read."""
    size = 4096
    while len(keys):
        first = keys <= np.partition(keys, size)[size] if size < len(keys) else np.ones(len(keys), bool)
        order = np.flatnonzero(first)[np.argsort(keys[first], kind="stable")]
        yield from ((float(keys[place]), int(nodes[place]), -1) for place in order)
        keys = keys[~first]
        nodes = nodes[~first]
        size = 8 * size


def greedy_seeds(objective: Objective, problem: Problem, bounds: np.ndarray | None = None) -> list[int]:
    """The best that greedy finds from a reset. ``objective`` is left holding these seeds.

    Gain per cost alone can be arbitrarily bad, so it is checked against plain gain, which starts from the
    best single node; and, where places run out before money does, against blends of the two.
    """
    objective.reset()
    if problem.costs is None and bounds is None and isinstance(objective, CoverageObjective):
        return objective.coverage.greedy(problem.budget, eligible=problem.eligible)[0]
    bounds = objective.gains() if bounds is None else bounds
    if problem.costs is None:
        return list(lazy_greedy(objective, problem, bounds))
    by_cost, *blends, by_gain = greedy_cost_variants(problem)

    def plan(prices: np.ndarray | None) -> tuple[float, list[int]]:
        objective.reset()
        seeds = list(lazy_greedy(objective, problem, bounds, prices))
        return objective.spread, seeds

    plans = [plan(by_cost), plan(by_gain)]
    if (rest := problem.after(plans[0][1])).budget == 0 and rest.eligible.any():
        plans += map(plan, blends)
    best = max(plans, key=lambda each: each[0])[1]
    objective.score(best)
    return best


def cost_shares(problem: Problem) -> np.ndarray:
    """Each node's cost as a share of the limit. Free nodes get a tiny one, and so rank first, by gain."""
    assert problem.costs is not None
    return problem.costs / (problem.max_cost or 1) + 1e-12


def greedy_cost_variants(problem: Problem) -> list[np.ndarray | None]:
    """What a seed uses up: its cost, a place among the seeds (None), or some of both."""
    shares = cost_shares(problem)
    return [shares, shares + 0.25 / problem.budget, shares + 1.5 / problem.budget, None]
