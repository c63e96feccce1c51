"""A proof, from fresh RR sets, of how close any seed set is to the optimum.

The two concentration bounds are those of OPIM (Tang, Tang, Xiao and Yuan, SIGMOD 2018).
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from im_gym.checks import check_count, check_fraction, check_seed, stream_seed
from im_gym.errors import InputError
from im_gym.loading import load_graph
from im_gym.rr_pool import BYTES_PER_ENTRY, MEMORY_LIMIT, RRPool

PILOT_SETS = 4096
TARGET_COVERED = 100_000  # sampling error then costs the ratio about 2 percent
TARGET_ENTRIES = 2**25


@dataclass(frozen=True)
class Certificate:
    """With probability ``confidence``, spread / optimum is at least ``ratio``.

    The optimum is the best spread of as many seeds. ``rr_sets`` is the size of each of the two pools.
    """

    ratio: float
    confidence: float
    spread_at_least: float
    optimum_at_most: float
    rr_sets: int

    def __float__(self) -> float:
        return self.ratio


def coverage_at_least(covered: float, log_odds: float) -> float:
    """A lower bound on the expected coverage, wrong with probability at most ``exp(-log_odds)``."""
    return max((math.sqrt(covered + 2 * log_odds / 9) - math.sqrt(log_odds / 2)) ** 2 - log_odds / 18, 0)


def coverage_at_most(covered: float, log_odds: float) -> float:
    """The matching upper bound."""
    return (math.sqrt(covered + log_odds / 2) + math.sqrt(log_odds / 2)) ** 2


def certify(
    graph: Any,
    seeds: Iterable[Hashable],
    model: str = "ic",
    *,
    confidence: float = 0.99,
    rr_sets: int | None = None,
    seed: int | None = 0,
    threads: int | None = None,
    memory_limit: int = MEMORY_LIMIT,
) -> Certificate:
    """Bound spread / optimum from below for ``seeds`` (labels), however they were chosen.

    The bound on the optimum has slack, so even optimal seeds usually certify below 1.

    :param rr_sets: Sets per pool; more tighten the bound. By default a pilot sample decides.
    """
    graph = load_graph(graph)
    nodes = np.unique(graph.indices_of(seeds))
    if not len(nodes):
        raise InputError("There are no seeds to certify. Give at least one.")
    log_odds = math.log(2 / (1 - check_fraction("confidence", confidence)))
    seed = check_seed(seed)

    def pool(purpose: str) -> RRPool:
        return RRPool(graph, model, stream_seed(seed, f"certify/{purpose}"), threads, memory_limit)

    def full_pool(purpose: str) -> RRPool:
        sets = pool(purpose)
        sets.grow_to(size, "Certify with fewer rr_sets, or raise memory_limit.")
        return sets

    size = _pool_size(pool("pilot"), nodes) if rr_sets is None else check_count("rr_sets", rr_sets)
    nodes_per_set = graph.num_nodes / size
    covered = full_pool("seeds").count_covered(nodes)
    _, best_possible = full_pool("optimum").coverage().greedy(len(nodes), bound=True)
    lower = max(coverage_at_least(covered, log_odds) * nodes_per_set, float(len(nodes)))
    upper = min(coverage_at_most(best_possible, log_odds) * nodes_per_set, float(graph.num_nodes))
    return Certificate(min(lower / upper, 1.0), confidence, lower, upper, size)


def _pool_size(pilot: RRPool, nodes: np.ndarray) -> int:
    """The bounds need a size that does not depend on the sets they count, hence a pool of its own."""
    pilot.grow_within_limit(PILOT_SETS)
    covered_share = max(pilot.count_covered(nodes) / pilot.num_sets, len(nodes) / pilot.graph.num_nodes)
    entries = min(TARGET_ENTRIES, pilot.memory_limit / BYTES_PER_ENTRY / 4)
    return math.ceil(min(TARGET_COVERED / covered_share, entries * pilot.num_sets / pilot.num_entries))
