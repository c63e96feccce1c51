import numpy as np
import pytest

import agents
from im_gym import Graph, InputError, MemoryLimitError, certify, estimate_spread
from im_gym.estimators import certificate, coverage_bound
from im_gym.estimators.certificate import coverage_at_least, coverage_at_most
from im_gym.generators import Clustered, HeavyTailed
from tests.support import (
    exact_best_value,
    exact_optimum,
    exact_spread,
    exact_value,
    side_conditions,
    three_hubs,
    tiny_graph,
)


def test_the_bounds_have_their_hand_computed_values():
    assert coverage_at_least(1000, 10) == pytest.approx(865.088, abs=1e-3)
    assert coverage_at_most(1000, 10) == pytest.approx(1151.774, abs=1e-3)
    assert coverage_at_least(3, 10) == 0


@pytest.mark.parametrize("rr_sets", [30, 3000])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_it_overstates_no_more_often_than_it_allows(model, rr_sets):
    excess = []
    for number in range(4):
        graph = tiny_graph(number, model)
        size = 1 + number % 2
        optimum = exact_optimum(graph, size, model)
        for seed in range(30):
            seeds = np.random.default_rng(seed).choice(7, size, replace=False).tolist()
            found = certify(graph, seeds, model, confidence=0.9, rr_sets=rr_sets, seed=seed)
            excess.append(found.ratio - exact_spread(graph, seeds, model) / optimum)
    assert np.mean(np.array(excess) > 1e-9) <= 0.1
    assert rr_sets < 3000 or np.median(excess) > -0.15


@pytest.mark.parametrize("kind", ["none", "costs", "values", "exclude", "given", "all"])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_each_bound_fails_in_at_most_its_half_of_the_allowed_runs(model, kind, monkeypatch):
    monkeypatch.setattr(coverage_bound, "FEW_NODES", 0)  # or the dual would have no part
    too_high = []
    too_low = []
    ratios = []
    for number in range(2):
        graph = tiny_graph(number, model, arcs=8)
        (budget, conditions) = side_conditions(number, kind)
        seeds = agents.make("ris-greedy", rr_sets=5000).select(graph, budget, model, **conditions)
        spread = exact_value(graph, seeds, model, conditions)
        optimum = exact_best_value(graph, budget, model, conditions)
        options = {"confidence": 0.8, "rr_sets": 1000, "budget": budget, **conditions}
        for seed in range(25):
            found = certify(graph, seeds, model, seed=seed, **options)
            too_high.append(found.spread_at_least > spread + 1e-9)
            too_low.append(found.optimum_at_most < optimum - 1e-9)
            ratios.append(found.ratio / (spread / optimum))
    assert np.mean(too_high) <= 0.1 and np.mean(too_low) <= 0.1 and np.median(ratios) > 0.7


def test_the_two_bounds_share_the_chance_of_failure():
    # All 1,000 sets are covered. With a = ln(2 / 0.01), that proves 900.53 of them.
    star = Graph(100, [0] * 99, range(1, 100), 1.0)
    assert certify(star, [0], rr_sets=1000).spread_at_least == pytest.approx(90.053, abs=1e-3)


def test_it_tells_good_seeds_from_overlapping_ones():
    assert 0.98 < certify(three_hubs(), [0, 2]).ratio <= 1
    assert 0.65 < certify(three_hubs(), [0, 1]).ratio <= 8 / 12


def test_greedy_seeds_certify_far_above_the_classical_bound():
    graph = Clustered(500)(0)
    seeds = agents.make("ris-greedy", rr_sets=100_000).select(graph, 20)
    assert certify(graph, seeds, rr_sets=300_000).ratio > 0.95


def test_huge_sets_get_sentinels_and_a_sound_answer(monkeypatch):
    monkeypatch.setattr(certificate, "MOST_WORK", 2**23)
    monkeypatch.setattr(certificate, "PILOT_WORK", 2**19)
    graph = HeavyTailed(3000, 4, reciprocity=1, probabilities=0.3)(0)
    best, hubs = (agents.make(name).select(graph, 20) for name in ("auto", "degree"))
    found = certify(graph, hubs)
    (top, own) = (estimate_spread(graph, each).mean for each in (best, hubs))
    assert found.spread_at_least < own < top < found.optimum_at_most
    assert found.ratio > 0.92 and found.rr_sets > 2 * 2**23 / own


def test_mistakes():
    with pytest.raises(InputError, match="no seeds"):
        certify(three_hubs(), [])
    with pytest.raises(InputError, match="cannot be certified under the model 'threshold'"):
        certify(three_hubs(), [0], "threshold")
    with pytest.raises(InputError, match="more than max_cost"):
        certify(three_hubs(), [0, 1], costs=[1] * 13, max_cost=1)
    with pytest.raises(InputError, match="exceed the budget"):
        certify(three_hubs(), [0, 1], budget=1)
    with pytest.raises(InputError, match="confidence"):
        certify(three_hubs(), [0], confidence=99)
    with pytest.raises(MemoryLimitError, match="fewer rr_sets"):
        certify(three_hubs(), [0], rr_sets=10**6, memory_limit=10**4)


@pytest.mark.parametrize("worth", [1, 1e7])
def test_with_given_seeds_it_bounds_the_share_of_what_can_be_added(worth):
    graph = tiny_graph(2, nodes=8, arcs=9)
    conditions = {"given": [0], "values": np.array([worth, *[1] * 7])}
    spreads = np.array([exact_value(graph, [node], "ic", conditions) for node in range(8)])
    shares = (spreads - spreads[0]) / (spreads.max() - spreads[0])
    assert shares[1:].min() < 0.6
    for node in range(1, 8):
        found = certify(graph, [node], rr_sets=30_000, **conditions)
        assert shares[node] - 0.12 < found.added_ratio <= shares[node]
    assert certify(graph, [1], rr_sets=100).added_ratio is None
