"""A proof, from fresh RR sets, of how close any seed set is to the optimum.

The two concentration bounds are those of OPIM (Tang, Tang, Xiao and Yuan, SIGMOD 2018).
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from im_gym import progress
from im_gym._utils.checks import check_count, check_fraction, check_seed, check_threads, stream_seed
from im_gym.diffusion import Diffusion, Model
from im_gym.errors import InputError
from im_gym.estimators.coverage_bound import max_coverage_bound
from im_gym.estimators.greedy import greedy_seeds
from im_gym.estimators.objectives import CoverageObjective, problem_pool
from im_gym.estimators.rr_pool import BYTES_PER_ENTRY, MEMORY_LIMIT, RRPool
from im_gym.problem import Budget, Problem

PILOT_SETS = 16_384
PILOT_WORK = 2**22
TARGET_COVERED = 400_000  # sampling error then costs the ratio about 1 percent
MOST_SETS = 2**24
MOST_ENTRIES = 2**26
MOST_WORK = 2**27
BYTES_PER_SET = 17
SENTINEL_COUNTS = (0, 1, 2, 4, 8)


@dataclass(frozen=True)
class Certificate:
    """The result of :func:`certify`. It converts to its ``ratio`` with ``float``.

    :ivar ratio: The seeds' spread is at least this share of the optimum, which is the best spread within
        the same budget and conditions.
    :ivar confidence: The probability, over the samples, that the ratio and both bounds hold.
    :ivar spread_at_least: A lower bound on the seeds' spread.
    :ivar optimum_at_most: An upper bound on the optimum.
    :ivar rr_sets: The number of reverse-reachable sets behind each bound.
    :ivar added_ratio: With given seeds, what the seeds add to them is at least this share of the most that
        could be added, with the same confidence. It is the stricter test, since ``ratio`` also credits the
        seeds with what the given ones reach. Without given seeds it is None.
    """

    ratio: float
    confidence: float
    spread_at_least: float
    optimum_at_most: float
    rr_sets: int
    added_ratio: float | None = None

    def __float__(self) -> float:
        return self.ratio


def coverage_at_least(covered: float, log_odds: float) -> float:
    """A lower bound on the expected coverage, wrong with probability at most ``exp(-log_odds)``."""
    return max((math.sqrt(covered + 2 * log_odds / 9) - math.sqrt(log_odds / 2)) ** 2 - log_odds / 18, 0)


def coverage_at_most(covered: float, log_odds: float) -> float:
    """The matching upper bound."""
    return (math.sqrt(covered + log_odds / 2) + math.sqrt(log_odds / 2)) ** 2


def check_certifiable(diffusion: Diffusion) -> None:
    if not diffusion.has_rr_sets:
        raise InputError(
            f"Seeds cannot be certified under the model {diffusion.name!r}: the proof rests on RR sets, "
            "which it does not have. Use a model that has them, such as 'ic' or 'lt', "
            "or compare the seeds with those of auto."
        )


def certify(
    graph: Any,
    seeds: Iterable[Hashable],
    model: Model = "ic",
    *,
    confidence: float = 0.99,
    rr_sets: int | None = None,
    seed: int | None = 0,
    threads: int | None = None,
    memory_limit: int = MEMORY_LIMIT,
    budget: Budget = None,
    **conditions: Any,
) -> Certificate:
    """Prove how close some seeds are to the best possible ones, however they were chosen.

    Both bounds have some slack, so even optimal seeds certify a little below 1.

    >>> import im_gym
    >>> im_gym.certify("karate", [0, 33]).ratio > 0.95
    True

    :param graph: Anything that ``load_graph`` takes.
    :param seeds: The labels of the seeds.
    :param model: The name of a diffusion model, or a ``Diffusion``. It must have RR sets.
    :param confidence: The probability with which the certificate must hold.
    :param rr_sets: The number of RR sets for each bound; more tighten it. By default a pilot sample decides.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param threads: The most threads to use; by default all cores.
    :param memory_limit: The bytes that the RR sets may take.
    :param budget: The most seeds that the optimum may have. By default as many as ``seeds``, or with
        ``max_cost`` as many as fit.
    :param conditions: Those of :meth:`Problem.terms`, but for ``utility``.
    :return: A lower bound on spread / optimum, and the two bounds behind it.
    """
    terms = Problem.terms(graph, model, **conditions)
    check_certifiable(terms.diffusion)
    if terms.utility is not None:
        raise InputError(
            "Seeds cannot be certified under a utility: the proof rests on RR sets, which measure spread. "
            "Drop utility, or compare the seeds with those of auto."
        )
    nodes = np.setdiff1d(terms.seed_nodes(seeds), terms.given)
    if not len(nodes):
        raise InputError("There are no seeds to certify. Give at least one that is not given already.")
    problem = terms.with_budget(len(nodes) if budget is None and terms.costs is None else budget)
    if len(nodes) > problem.budget:
        raise InputError(f"The {len(nodes)} seeds exceed the budget {problem.budget}. Raise it, or drop it.")
    log_odds = math.log(2 / (1 - check_fraction("confidence", confidence)))
    pools = _PoolFactory(problem, check_seed(seed), check_threads(threads), memory_limit)
    if rr_sets is None:
        size, sentinels = pools.plan(nodes, log_odds)
    else:
        size = check_count("rr_sets", rr_sets)
        sentinels = []

    nodes_per_set = problem.total_value / size
    progress.report("Bounding the spread of the seeds")
    covered = pools.full("seeds", nodes, size).num_stopped
    progress.report("Bounding the best possible spread")
    best_possible = _most_covered(pools.full("optimum", sentinels, size), problem)
    surely_active = np.concatenate([problem.given, nodes])
    own_value = len(surely_active) if problem.values is None else problem.values[surely_active].sum()
    lower = max(coverage_at_least(covered, log_odds) * nodes_per_set, float(own_value))
    upper = min(coverage_at_most(best_possible, log_odds) * nodes_per_set, float(problem.total_value))
    added_ratio = _added_ratio(pools, nodes, rr_sets, log_odds) if len(problem.given) else None
    return Certificate(min(lower / upper, 1.0), confidence, lower, upper, size, added_ratio)


def _added_ratio(pools: _PoolFactory, nodes: np.ndarray, rr_sets: int | None, log_odds: float) -> float:
    """Both bounds again, counting only the sets that the given seeds miss."""
    progress.report("Bounding what can be added to the given seeds")
    problem = _without_sure_values(pools.problem)
    if not problem.total_value:
        return 1.0
    pools = replace(pools, problem=problem)
    size = rr_sets or pools.size_for_added(nodes)
    pool = pools.full("added", (), size)
    added = pool.count_covered(nodes) - pool.num_stopped
    # One pool serves both bounds: each is about a set of seeds that was fixed before it was drawn.
    best_possible = _most_covered(pool, problem) - pool.num_stopped
    return min(coverage_at_least(added, log_odds) / coverage_at_most(best_possible, log_odds), 1.0)


def _without_sure_values(problem: Problem) -> Problem:
    """Nothing can be added at a given seed, so no RR set is spent on one, whatever it is worth."""
    values = np.ones(problem.graph.num_nodes) if problem.values is None else problem.values.copy()
    values[problem.given] = 0
    return replace(problem, values=values)


def _most_covered(pool: RRPool, problem: Problem) -> int:
    """Stopped sets count as covered: the optimum gains, if anything, from sentinels that it gets for free."""
    objective = CoverageObjective(pool)
    return pool.num_stopped + max_coverage_bound(
        objective.coverage, problem, greedy_seeds(objective, problem)
    )


@dataclass(frozen=True)
class _PoolFactory:
    """Draws a problem's pools, each on a random stream of its own."""

    problem: Problem
    seed: int
    threads: int
    memory_limit: int

    def empty(self, purpose: str, stops: Iterable[int]) -> RRPool:
        stream = stream_seed(self.seed, f"certify/{purpose}")
        return problem_pool(self.problem.after(list(stops)), stream, self.threads, self.memory_limit)

    def full(self, purpose: str, stops: Iterable[int], size: int) -> RRPool:
        pool = self.empty(purpose, stops)
        pool.grow_to(size, "Certify with fewer rr_sets, or raise memory_limit.")
        return pool

    def pilot(self, stops: Iterable[int]) -> RRPool:
        pool = self.empty("pilot", stops)
        pool.grow_by_work(PILOT_SETS, PILOT_WORK)
        return pool

    def plan(self, nodes: np.ndarray, log_odds: float) -> tuple[int, list[int]]:
        """The pools' size and the sentinels, which must not depend on the sets that the bounds count.

        Where sets are huge, few fit. Stopping them at a few strong nodes, the sentinels, buys many more,
        at the price of those nodes' gains.
        """
        problem = self.problem
        stopped_at_seeds = self.pilot(nodes)
        plain = self.pilot(())
        covered_share = max(stopped_at_seeds.num_stopped, 1) / stopped_at_seeds.num_sets
        wanted = min(math.ceil(TARGET_COVERED / covered_share), self._affordable(stopped_at_seeds))
        if self._affordable(plain) >= wanted:
            return wanted, []
        objective = CoverageObjective(plain)
        longest = min(problem.budget + SENTINEL_COUNTS[-1], problem.graph.num_nodes)
        top_nodes = objective.coverage.greedy(longest)[0]
        plans = []
        for count in SENTINEL_COUNTS:
            size = min(self._affordable(self.pilot(top_nodes[:count]) if count else plain), wanted)
            error = 2 * math.sqrt(2 * log_odds / (size * covered_share))
            plans.append((objective.score(top_nodes[: count + problem.budget]) * (1 + error), count, size))
            if size == wanted:
                break
        _, count, size = min(plans)
        return size, top_nodes[:count]

    def size_for_added(self, nodes: np.ndarray) -> int:
        """Enough sets to tell well what these seeds add, as far as that is affordable."""
        pilot = self.pilot(())
        added_share = max(pilot.count_covered(nodes) - pilot.num_stopped, 1) / pilot.num_sets
        return min(math.ceil(TARGET_COVERED / added_share), self._affordable(pilot))

    def _affordable(self, pilot: RRPool) -> int:
        bytes_each = BYTES_PER_SET + BYTES_PER_ENTRY * pilot.num_entries / pilot.num_sets
        by_effort = min(MOST_ENTRIES / max(pilot.num_entries, 1), MOST_WORK / pilot.work) * pilot.num_sets
        return math.ceil(min(MOST_SETS, by_effort, self.memory_limit / 3 / bytes_each))
