"""A closer look at the best candidates, for a large graph in which every node reaches only a few others.

A pool then holds few RR sets per node, and the best nodes are lost in its noise. It still tells which nodes
are worth a closer look, and samples that concern only those are far cheaper.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from agents.classical.auto.max_coverage import GreedyCover
from agents.classical.auto.sampler import Sampler
from agents.classical.heuristics import node_values, top
from im_gym import progress
from im_gym.estimators.greedy import cost_shares
from im_gym.problem import Problem

CANDIDATES_PER_SEED = (16, 3)  # in each round, and by each measure
FEWEST_SEEDS = 16  # a smaller plan gets as long a shortlist as this one
HOPS = 3
FIRST_RUNS = 4
RUNS = 256  # a root that none of these reach adds little to any candidate's gain
LARGEST_SHARE = 0.3  # of the roots; a pool of more is hardly sharper than the last
MOST_SETS = 2**24


def shortlisted(cover: GreedyCover, per_seed: int) -> Problem:
    """The cover's problem, with only its seeds and their likely rivals left open."""
    problem = cover.problem
    is_listed = np.zeros(problem.graph.num_nodes, bool)
    is_listed[cover.seeds] = True
    for gains in (cover.sizes, cover.objective.gains(), walk_reach(problem)):
        is_listed[best_nodes(gains, problem, per_seed * max(len(cover.seeds), FEWEST_SEEDS))] = True
    return replace(problem, excluded=np.flatnonzero(~is_listed))


def sharpened(cover: GreedyCover, sampler: Sampler) -> GreedyCover | None:
    """Greedy on RR sets whose roots the best candidates can reach; None if that is most of the graph."""
    whole = cover.problem
    sharper = None
    for per_seed in CANDIDATES_PER_SEED:
        if per_seed * cover.objective.spread > whole.total_value * LARGEST_SHARE:
            continue
        problem = shortlisted(cover, per_seed)
        values = _values_within_reach(whole, np.flatnonzero(problem.eligible), sampler)
        if values is not None:
            progress.report("Sampling RR sets around the best candidates")
            problem = replace(problem, values=values)
            pool = sampler.pool(problem)
            pool.grow_by_work(MOST_SETS, sampler.work / 2)
            sampler.rr_sets += pool.num_sets
            cover = sharper = GreedyCover(pool, problem)
    return sharper


def walk_reach(problem: Problem, free: np.ndarray | float = 1.0) -> np.ndarray:
    """The value that each node reaches by short walks, given each node's chance to be inactive."""
    values = node_values(problem)
    reach = free * values
    for _ in range(HOPS):
        reach = free * (values + problem.graph.sum_out_arcs(reach, problem.diffusion.uses_probabilities))
    return reach


def best_nodes(gains: np.ndarray, problem: Problem, count: int) -> np.ndarray:
    """Up to ``count`` eligible nodes that gain something, by falling gain per cost."""
    merits = (gains if problem.costs is None else gains / cost_shares(problem)) * problem.eligible
    return top(merits, min(count, int(np.count_nonzero(merits))))


def _values_within_reach(problem: Problem, nodes: np.ndarray, sampler: Sampler) -> np.ndarray | None:
    """The values, with 0 where cascades from these nodes do not get; None if they get too far."""
    values = node_values(problem)
    nodes = nodes.astype(np.int32)
    arcs_per_node = 1 + problem.graph.num_edges / problem.graph.num_nodes
    for runs in (FIRST_RUNS, RUNS):
        chances = sampler.cascades(problem, nodes, runs).chances
        assert chances is not None
        within = values * (chances > 0)
        is_slow = RUNS * chances.sum() * arcs_per_node > 4 * sampler.work
        if is_slow or not 0 < within.sum() < LARGEST_SHARE * values.sum():
            return None
    return within
