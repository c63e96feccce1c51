"""An upper bound on how many of a pool's RR sets any permitted seeds cover: exact, or from the dual."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from envs_ext.search.coverage import Coverage
from envs_ext.search.dual import Dual
from im_gym.problem import Problem

STEPS = 80
PATIENCE = 3  # steps without progress, after which the steps are halved
NEGLIGIBLE = 0.002  # of the bound: a gap, or the progress of WINDOW steps, below this ends the search
WINDOW = 8
FEW_NODES = 18  # up to here, every choice of seeds is tried
COST_SHARES = (0, 0.25, 0.5, 0.75, 1)


class _Choice(NamedTuple):
    score: float
    nodes: np.ndarray
    shares: np.ndarray


class _Knapsack:
    """Finds the seeds of highest score, where the last may be taken in part.

    Both limits become one: any permitted seeds have prices that sum to at most 1.

    :param sizes: Each node's number of sets, which no score exceeds.
    :param cost_share: How much of a price comes from the node's cost. The rest is for its place as a seed.
    """

    def __init__(self, problem: Problem, sizes: np.ndarray, cost_share: float) -> None:
        nodes = np.flatnonzero(problem.eligible & (sizes > 0))
        prices = np.full(len(nodes), (1 - cost_share) / problem.budget)
        if problem.costs is not None and problem.cost_limit:
            prices += cost_share * problem.costs[nodes] / problem.cost_limit
        prices = np.maximum(prices, 1e-200)
        order = np.argsort(-sizes[nodes] / prices, kind="stable")
        self._nodes = nodes[order]
        self._prices = prices[order]
        self._ceilings = sizes[self._nodes] / self._prices

    def best(self, dual: Dual) -> _Choice:
        """Scores only the nodes whose size gives them a chance."""
        scores = np.zeros(0)
        wanted = int(np.searchsorted(self._prices.cumsum(), 1)) + 2
        while True:
            scores = np.concatenate([scores, dual.scores(self._nodes[len(scores) : wanted])])
            ratios = scores / self._prices[: len(scores)]
            order = np.argsort(-ratios, kind="stable")
            prices = self._prices[order]
            room = 1 - np.concatenate([[0], prices[:-1].cumsum()])[: len(prices)]
            taken = order[room > 0]
            if len(scores) == len(self._nodes) or self._ceilings[len(scores)] <= ratios[taken[-1]]:
                break
            wanted = min(2 * wanted, int(np.searchsorted(-self._ceilings, -ratios[taken[-1]])) + 1)
        shares = np.minimum(room / prices, 1)[: len(taken)]
        return _Choice(float((scores[taken] * shares).sum()), self._nodes[taken], shares)


def exhaustive_max_coverage(coverage: Coverage, problem: Problem) -> list[int] | None:
    """The seeds that cover most, if so few nodes are eligible that every choice can be tried.

    A choice is a bit mask. It misses the sets whose eligible nodes all lie in its complement.
    """
    if np.count_nonzero(problem.eligible) > FEW_NODES:
        return None
    nodes = np.flatnonzero(problem.eligible).tolist()
    offsets, sets, num_ids = coverage.index()
    masks = np.zeros(num_ids, np.int32)
    for bit, node in enumerate(nodes):
        masks[sets[offsets[node] : offsets[node + 1]]] |= 1 << bit
    within = np.bincount(masks, minlength=1 << len(nodes))
    costs = np.zeros(1)
    for bit, node in enumerate(nodes):
        halves = within.reshape(-1, 2, 1 << bit)
        halves[:, 1] += halves[:, 0]
        costs = np.concatenate([costs, costs + problem.cost_of([node])])
    sizes = np.bitwise_count(np.arange(len(within)))
    fewest = problem.budget if problem.costs is None else 1
    choices = np.flatnonzero((fewest <= sizes) & (sizes <= problem.budget) & (costs <= problem.cost_limit))
    best = int(choices[np.lexsort((costs[choices], within[::-1][choices]))[0]])
    return [node for bit, node in enumerate(nodes) if best >> bit & 1]


def max_coverage_bound(coverage: Coverage, problem: Problem, good_seeds: list[int]) -> int:
    """The bound holds whatever ``good_seeds`` are; the better they are, the sooner it is tight."""
    coverage.reset()
    best = exhaustive_max_coverage(coverage, problem)
    reached = sum(coverage.add(node) for node in best or good_seeds)
    if best:
        return reached
    offsets, sets, num_ids = coverage.index()
    dual = Dual(offsets, sets, num_ids, np.array(good_seeds, np.int64))
    cost_shares = [0] if problem.costs is None else COST_SHARES
    knapsacks = (_Knapsack(problem, np.diff(offsets), share) for share in cost_shares)
    knapsack = min(knapsacks, key=lambda each: each.best(dual).score)
    lowest = math.inf
    step_scale = 1.0
    stalled = 0
    history = []
    for _ in range(STEPS):
        choice = knapsack.best(dual)
        bound = dual.constant_term + choice.score
        stalled = 0 if bound < lowest else stalled + 1
        lowest = min(lowest, bound)
        history.append(lowest)
        has_settled = len(history) > 2 * WINDOW and history[-WINDOW - 1] < (1 + NEGLIGIBLE) * lowest
        if has_settled or lowest < max((1 + NEGLIGIBLE) * reached, reached + 0.9):
            break
        if stalled == PATIENCE:
            step_scale /= 2
            stalled = 0
        dual.step(choice.nodes, choice.shares, step_scale * (bound - reached))
    return math.floor(lowest * (1 + 1e-9) + 1e-6)  # coverage is whole; the slack is for rounding
