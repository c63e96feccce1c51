"""Greedy selection of seeds on any objective, under a problem's side conditions."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeGuard, cast

import numpy as np

from im_gym import progress
from im_gym.diffusion import Objective
from im_gym.diffusion.threshold import ThresholdObjective
from im_gym.estimators.objectives import CoverageObjective
from im_gym.problem import Problem

UNLIMITED = 2**61
PATIENCE = 1000


def greedy(
    objective: Objective,
    problem: Problem,
    bounds: np.ndarray | None = None,
    *,
    lazy: bool = True,
    work: int = UNLIMITED,
) -> Iterable[int]:
    """Reset the objective, and add greedy's seeds to it. Without costs each is yielded once it is known.

    Gain per cost alone can be arbitrarily bad, so it is checked against plain gain, which starts from the
    best single node, and against blends of the two.

    :param bounds: For lazy greedy: no node gains more than this. By default all gains are measured first.
    :param lazy: Count on gains to diminish.
    :param work: For plain greedy: the seeds end early after this much of the objective's work.
    """
    objective.reset()
    if lazy and bounds is None:
        if problem.costs is None and _has_sets(objective):
            return objective.coverage.greedy(problem.budget, eligible=problem.eligible)[0]
        bounds = objective.gains()

    def run(prices: np.ndarray | None, work: int) -> Iterator[int]:
        if bounds is None:
            return plain_greedy(objective, problem, prices, work)
        return lazy_greedy(objective, problem, bounds, prices)

    def scored(prices: np.ndarray | None) -> tuple[float, list[int]]:
        objective.reset()
        seeds = []
        spreads = []
        for node in run(prices, work // 4):
            seeds.append(node)
            spreads.append(objective.spread)
        best = max(spreads)
        return best, seeds[: spreads.index(best) + 1]  # seeds that led to nothing are not worth paying for

    if problem.costs is None:
        return run(None, work)
    shares = cost_shares(problem)
    plans = [scored(shares), scored(None)]
    rest = problem.after(plans[0][1])
    if not lazy or (rest.budget == 0 and rest.eligible.any()):
        # A seed uses up a place as well as money.
        plans += [scored(shares + weight / problem.budget) for weight in (0.25, 1.5)]
    seeds = max(plans, key=lambda plan: plan[0])[1]
    objective.score(seeds)
    return seeds


def greedy_seeds(
    objective: Objective, problem: Problem, bounds: np.ndarray | None = None, *, lazy: bool = True
) -> list[int]:
    """All the seeds of ``greedy``."""
    return list(greedy(objective, problem, bounds, lazy=lazy))


def cost_shares(problem: Problem) -> np.ndarray:
    """Each node's cost as a share of the limit. Free nodes get a tiny one, and so rank first, by gain."""
    assert problem.costs is not None
    return problem.costs / (problem.max_cost or 1) + 1e-12


def lazy_greedy(
    objective: Objective, problem: Problem, bounds: np.ndarray, prices: np.ndarray | None = None
) -> Iterator[int]:
    """Add seeds by gain, or by gain per price, and score a node again only when its last figure leads.

    Under a cost limit, nodes that gain nothing are left out. Ties go to the lower index.
    """
    is_open = problem.eligible.copy()
    costs = problem.costs
    money = problem.cost_limit
    cheapest = 0 if costs is None else costs[is_open].min(initial=math.inf)
    # On RR sets, a kernel measures all gains in the time that this loop needs for a few nodes.
    patience = PATIENCE + (objective.size_in_bytes + 64 * len(bounds)) // 4000 if _has_sets(objective) else -1
    step = 0
    while True:
        nodes = np.flatnonzero(is_open if costs is None else is_open & (costs <= money))
        keys = -bounds[nodes] if prices is None else -bounds[nodes] / prices[nodes]
        unseen = chain(_ascending(keys, nodes), [(np.inf, -1, -1)])
        heap = [next(unseen)]
        tries = 0
        while tries != patience:
            key, node, scored_at = heapq.heappop(heap)
            if node < 0 or step == problem.budget or money < cheapest:
                return
            tries += 1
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
            is_open[node] = False
            step += 1
            tries = 0
            yield node
        bounds = objective.gains()


def _has_sets(objective: Objective) -> TypeGuard[CoverageObjective]:
    return hasattr(objective, "coverage")


def _ascending(keys: np.ndarray, nodes: np.ndarray) -> Iterator[tuple[float, int, int]]:
    """Sorts a large graph's nodes only as far as they are read."""
    size = 4096
    while len(keys):
        first = keys <= np.partition(keys, size)[size] if size < len(keys) else np.ones(len(keys), bool)
        order = np.flatnonzero(first)[np.argsort(keys[first], kind="stable")]
        yield from ((float(keys[place]), int(nodes[place]), -1) for place in order)
        keys = keys[~first]
        nodes = nodes[~first]
        size *= 8


def plain_greedy(
    objective: Objective, problem: Problem, prices: np.ndarray | None, work: int
) -> Iterator[int]:
    """Add seeds by gain, or by gain per price, measured afresh at each step. Ties go to the out-degree."""
    until = objective.work + work
    is_open = problem.eligible.copy()
    money = problem.cost_limit
    most = math.inf if problem.utility else problem.total_value
    merits = _RunningArgmax(np.argsort(-np.diff(problem.graph.out_offsets), kind="stable"))
    for step in range(problem.budget):
        progress.report("Choosing greedily", step, problem.budget)
        if problem.has_thresholds:
            nodes, gains = _changed_gains(objective, is_open, until)
        else:
            nodes, gains = _sampled_gains(objective, problem, is_open, work // problem.budget)
        merits.update(nodes, gains if prices is None else gains / prices[nodes])
        node = merits.argmax()
        if problem.costs is not None:
            if problem.costs[node] > money:
                is_open &= problem.costs <= money
                merits.update(np.flatnonzero(~is_open), -math.inf)
                node = merits.argmax()
            if not is_open[node] or (step and objective.spread >= most):
                return
            money -= problem.costs[node]
        is_open[node] = False
        merits.update(np.array([node]), -math.inf)
        objective.add(node)
        yield node
        if objective.work >= until:
            return


def _changed_gains(objective: Objective, is_open: np.ndarray, until: int) -> tuple[np.ndarray, np.ndarray]:
    """The open nodes whose gains the last seed may have changed under thresholds, and their gains."""
    nodes, gains = cast(ThresholdObjective, objective).contagion.changed_gains(until)
    return nodes[is_open[nodes]], gains[is_open[nodes]]


def _sampled_gains(
    objective: Objective, problem: Problem, is_open: np.ndarray, work: int
) -> tuple[np.ndarray, np.ndarray]:
    """The open nodes and their gains, as far as the work goes; the others rank last.

    Nodes take their turns at random, the sooner the more out-arcs they have.
    """
    nodes = np.flatnonzero(is_open)
    waits = np.random.default_rng(len(nodes)).exponential(size=len(nodes))
    nodes = nodes[np.argsort(waits / (1 + np.diff(problem.graph.out_offsets)[nodes]))]
    until = objective.work + work
    gains = np.full(len(nodes), -1e100)  # finite, since minus infinity marks a node that is not open
    for place, node in enumerate(nodes.tolist()):
        gains[place] = objective.gain(node)
        if objective.work > until:
            break
    return nodes, gains


class _RunningArgmax:
    """The node of largest merit, where few merits change at a time. The first in ``order`` wins a tie."""

    def __init__(self, order: np.ndarray) -> None:
        self._order = order
        self._places = np.argsort(order)
        self._width = math.isqrt(len(order)) // 8 + 1
        self._rows = np.full((math.ceil(len(order) / self._width), self._width), -math.inf)
        self._row_maxima = self._rows.max(axis=1)

    def update(self, nodes: np.ndarray, merits: np.ndarray | float) -> None:
        places = self._places[nodes]
        self._rows.ravel()[places] = merits
        rows = places // self._width if len(places) < len(self._rows) else slice(None)
        self._row_maxima[rows] = self._rows[rows].max(axis=1)

    def argmax(self) -> int:
        row = int(self._row_maxima.argmax())
        return int(self._order[row * self._width + self._rows[row].argmax()])
