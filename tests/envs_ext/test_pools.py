"""RR sets with stops, with roots by value and with roots in turn; the dual bound and the swaps on them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from envs_ext.search.coverage import Coverage
from envs_ext.search.swaps import Swaps
from im_gym import Graph
from im_gym.estimators import coverage_bound
from im_gym.estimators.coverage_bound import max_coverage_bound
from im_gym.estimators.rr_pool import RRPool
from im_gym.generators import HeavyTailed
from im_gym.problem import Problem
from tests.envs_ext.test_sampling import assert_frequencies
from tests.support import exact_chances, tiny_graph

SETS = 140_000


@pytest.mark.parametrize("roots", ["uniform", "in turn", "by value"])
@pytest.mark.parametrize("stops", [[], [2], [0, 5]])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_gains_beside_the_stops_match_enumeration(model, stops, roots):
    graph = tiny_graph(3, model)
    values = np.array([0, 2, 0.5, 1, 0, 6, 3]) if roots == "by value" else None
    pool = RRPool(graph, model, 1, values=values, stops=stops, roots_in_turn=roots == "in turn")
    pool.grow_to(SETS, "")
    shares = np.full(7, 1 / 7) if values is None else values / values.sum()
    base = exact_chances(graph, stops, model) @ shares
    gains = [exact_chances(graph, [*stops, node], model) @ shares - base for node in range(7)]
    assert_frequencies(pool.num_stopped / SETS, base, SETS)
    assert_frequencies(pool.coverage().gains() / SETS, np.array(gains), SETS)


def test_roots_in_turn_give_every_node_the_same_number():
    pool = RRPool(Graph(1000, [], []), "ic", 3, roots_in_turn=True)
    pool.grow_to(8000, "")
    assert set(pool.coverage().gains()) == {8}


def test_stops_save_work_and_threads_change_nothing():
    graph = HeavyTailed(2000, 5, reciprocity=1, probabilities=0.3)(0)
    hubs = np.argsort(-np.diff(graph.out_offsets))[:3]
    pools = [
        RRPool(graph, "ic", 0, threads, stops=stops) for threads, stops in ((1, hubs), (3, hubs), (1, []))
    ]
    for pool in pools:
        pool.grow_to(3000, "")
    assert len({(pool.work, pool.num_stopped, pool.num_entries) for pool in pools[:2]}) == 1
    assert 5 * pools[0].work < pools[2].work and 100 * pools[0].num_entries < pools[2].num_entries


def random_instance(seed, nodes=11, sets=600):
    """Which node lies in which set, the index of that, and costs."""
    rng = np.random.default_rng(seed)
    kinds = rng.random((nodes, 25)) < rng.uniform(0.05, 0.35, (nodes, 1))
    members = kinds[:, rng.integers(25, size=sets)]
    offsets = np.concatenate([[0], members.sum(axis=1).cumsum()])
    return (
        members,
        Coverage(offsets, np.nonzero(members)[1].astype(np.int32), sets),
        rng.integers(0, 6, nodes),
    )


def linear_optimum(members, problem):
    nodes, sets = members.shape
    rows = np.block([[-members.T.astype(float), np.eye(sets)], [np.ones(nodes), np.zeros(sets)]])
    limits = [*np.zeros(sets), problem.budget]
    if problem.costs is not None:
        rows = np.vstack([rows, [*problem.costs, *np.zeros(sets)]])
        limits = [*limits, problem.max_cost]
    bounds = [(0, int(flag)) for flag in problem.eligible] + [(0, 1)] * sets
    return -linprog([0] * nodes + [-1] * sets, rows, limits, bounds=bounds).fun


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_dual_lies_between_the_optimum_and_a_little_above_the_linear_program(seed, priced, monkeypatch):
    members, coverage, costs = random_instance(seed)
    prices = {"costs": costs, "max_cost": 6} if priced else {}
    problem = Problem.of(Graph(11, [], []), 1 + seed % 4, exclude=[seed % 11], **prices)
    plans = itertools.chain(*(itertools.combinations(range(11), size + 1) for size in range(problem.budget)))
    best = max(
        (list(plan) for plan in plans if not problem.violation(plan)),
        key=lambda plan: members[plan].any(axis=0).sum(),
    )
    optimum = members[best].any(axis=0).sum()
    assert max_coverage_bound(coverage, problem, [int(problem.eligible.argmax())]) == optimum
    monkeypatch.setattr(coverage_bound, "FEW_NODES", 0)
    slack = 1.08 if priced else 1.02  # two limits are merged into one
    assert optimum <= max_coverage_bound(coverage, problem, best) <= slack * linear_optimum(members, problem)
    assert optimum <= max_coverage_bound(coverage, problem, [int(problem.eligible.argmax())])


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_swaps_end_where_no_single_swap_gains(seed, priced):
    members, coverage, costs = random_instance(seed)
    costs = costs.astype(float) * priced
    start = [0, 1, 2]
    swaps = Swaps(*coverage.index(), start, costs if priced else None, 1.0)
    covered = [members[start].any(axis=0).sum()]
    while swaps.sweep(np.arange(11)):
        covered.append(members[swaps.seeds].any(axis=0).sum())
    seeds = swaps.seeds.tolist()
    limit = costs[start].sum() + 1
    assert (np.diff(covered) > 0).all() and len(set(seeds)) == 3 and costs[seeds].sum() <= limit
    for place, node in itertools.product(range(3), range(11)):
        other = [*seeds[:place], node, *seeds[place + 1 :]]
        assert costs[other].sum() > limit or members[other].any(axis=0).sum() <= covered[-1]
