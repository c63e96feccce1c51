import math

import networkx as nx
import numpy as np
import pytest

import agents
from agents.classical.sampling import imm_constants, log_binomial, opim_constants
from im_gym import Graph, ImGymWarning, MemoryLimitError, certify, estimate_spread, load_graph
from im_gym.estimators.rr_pool import RRPool
from im_gym.generators import HeavyTailed
from tests.support import exact_optimum, exact_spread, real_graph, tiny_graph


def test_constants_have_their_hand_computed_values():
    assert log_binomial(1000, 10) == pytest.approx(53.928, abs=1e-3)
    assert imm_constants(1000, 10, 0.1, 1) == pytest.approx((6_683_694, 13_096_023), abs=1)
    first, _, rounds, log_odds = opim_constants(1000, 10, 0.1, 0.001)
    assert (first, rounds, log_odds) == (
        pytest.approx(133.05, abs=0.01),
        14,
        pytest.approx(10.6454, abs=1e-4),
    )


def test_imm_draws_the_hand_computed_number_of_sets():
    # The first guess, 500, is confirmed on 6,683,694 / 500 sets by a spread of 1,000. That proves an
    # optimum of 1,000 / (1 + 0.1 * sqrt(2)) = 876.1, and 13,096,023 / 876.1 final sets follow.
    star = Graph(1000, [0] * 999, range(1, 1000), 1.0)
    assert agents.make("imm").solve(star, 10).details["samples"] == 13_368 + 14_949


@pytest.mark.parametrize("name", ["imm", "opim-c"])
def test_a_guarantee_rests_on_two_pools_with_different_sets(name, monkeypatch):
    pools = []
    grow_to = RRPool.grow_to

    def note_and_grow(pool, *arguments):
        pools.append(pool)
        grow_to(pool, *arguments)

    monkeypatch.setattr(RRPool, "grow_to", note_and_grow)
    agents.make(name).select(Graph(50, [], []), 5)
    first_roots = set()
    for pool in dict.fromkeys(pools):
        offsets, sets, _ = pool.coverage().index()
        first_roots.add(tuple(np.arange(50).repeat(np.diff(offsets))[np.argsort(sets)[:32]]))
    assert len(first_roots) == 2


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_celf_is_not_flattered_by_an_estimate_with_the_same_seed(model):
    # All nodes of a ring are alike, and reach 1 + 2 * (0.4 + 0.16 + ...) = 7 / 3 nodes.
    ring = load_graph(nx.cycle_graph(200), probabilities=0.4)
    agent = agents.make("celf", worlds=64)
    estimates = [
        estimate_spread(ring, agent.select(ring, 1, model, seed), model, 64, seed, common_worlds=True).mean
        for seed in range(25)
    ]
    assert np.mean(estimates) == pytest.approx(7 / 3, abs=0.15)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("name", ["imm", "opim-c"])
def test_the_reported_guarantee_holds(name, model):
    agent = agents.make(name, epsilon=0.1)
    failures = []
    for graph in (tiny_graph(number, model, nodes=10, arcs=10) for number in range(4)):
        optimum = exact_optimum(graph, 2, model)
        for seed in range(40):
            found = agent.solve(graph, 2, model, seed)
            assert found.details["guaranteed_ratio"] >= 1 - 1 / math.e - 0.1 and found.details["samples"] > 0
            failures.append(
                exact_spread(graph, found.seeds, model) < found.details["guaranteed_ratio"] * optimum
            )
    assert np.mean(failures) <= 1 / 10


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("name", ["celf", "ris-greedy"])
def test_each_pick_is_nearly_the_best_one(name, model):
    graph = tiny_graph(2, model)
    seeds = agents.make(name, **{"worlds" if name == "celf" else "rr_sets": 50_000}).select(graph, 4, model)
    for size in range(4):
        best = max(exact_spread(graph, [*seeds[:size], node], model) for node in range(7))
        assert exact_spread(graph, seeds[: size + 1], model) > best - 0.04


@pytest.mark.parametrize("name", ["imm", "opim-c", "celf"])
def test_past_the_memory_limit_they_suggest_a_larger_epsilon(name):
    with pytest.raises(MemoryLimitError, match="larger epsilon"):
        agents.make(name, memory_limit=1000).select(HeavyTailed(500)(0), 10)


def test_ris_greedy_says_when_its_pool_is_cut_short():
    with pytest.warns(ImGymWarning, match="may be worse"):
        assert agents.make("ris-greedy", memory_limit=10**5).solve("karate", 2).details["samples"] < 10**5


def test_imm_agrees_with_pynetim():
    peer = pytest.importorskip("pynetim")
    graph = HeavyTailed(800, 4, 3, 0.5, reciprocity=0.5)(0)
    arcs = list(zip(graph.sources.tolist(), graph.targets.tolist(), strict=True))
    their_graph = peer.IMGraph(arcs, weights=graph.probabilities.tolist(), directed=True, renumber=False)
    theirs = peer.IMMAlgorithm(their_graph, "IC", epsilon=0.1, l=1, random_seed=0).run(10)
    ours = agents.make("imm").select(graph, 10)
    assert estimate_spread(graph, ours).mean == pytest.approx(estimate_spread(graph, theirs).mean, rel=0.02)


def test_degree_rankings_by_hand():
    graph = Graph(7, [0, 0, 0, 1, 1, 2], [1, 4, 5, 5, 6, 3], [0.1, 0.1, 0.1, 0.2, 0.2, 0.9])
    assert agents.make("degree").select(graph, 3) == [0, 1, 2]
    assert agents.make("weighted-degree").select(graph, 3) == [2, 1, 0]
    # After seed 0, node 1 scores 2 - 1 - 2 * 0.1, which is below node 2's 1.
    assert agents.make("degree-discount", probability=0.1).select(graph, 3) == [0, 2, 1]


def test_pagerank_agrees_with_networkx():
    graph = HeavyTailed(200, 4)(0)
    ranks = nx.pagerank(graph.to_networkx().reverse(), tol=1e-10, max_iter=1000)
    assert agents.make("pagerank").select(graph, 10) == sorted(ranks, key=ranks.get, reverse=True)[:10]


def test_belief_on_a_real_co_authorship_graph():
    graph = real_graph("cagr")
    seeds, greedy = (agents.make(name).select(graph, 50) for name in ("belief", "ris-greedy"))
    assert estimate_spread(graph, seeds).mean > 0.985 * estimate_spread(graph, greedy).mean
    assert certify(graph, seeds).ratio >= 0.95
