"""The bit-parallel kernel against exact enumeration, and against itself by other routes."""

import numpy as np
import pytest

from envs_ext.sampling.bit_parallel import WIDTH, BitParallelWorlds
from im_gym import Graph, activation_chances, estimate_spread
from im_gym.diffusion import arc_tables, cascades, resolve
from im_gym.generators import HeavyTailed
from tests.envs_ext.test_sampling import KINDS, assert_frequencies
from tests.support import exact_chances, live_worlds, tiny_graph

RUNS = 100_001


@pytest.fixture(params=[False, True], ids=["one by one", "wide"])
def either_kernel(request, monkeypatch):
    monkeypatch.setattr(cascades, "block_allowance", lambda *_: cascades.NO_LIMIT * request.param)


def block(graph, model="ic", keeps_arcs=True, portable=False, count=WIDTH):
    tables = graph.out_offsets, graph.targets, *resolve(model).intervals(graph)
    worlds = BitParallelWorlds(*tables, None, keeps_arcs, portable)
    worlds.open(7, 0, count)
    return worlds


@pytest.mark.parametrize("with_values", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_mean_error_gains_and_chances_match_enumeration(either_kernel, model, kind, with_values):
    graph = tiny_graph(1, model, kind)
    seeds = [4, 1, 4, 2]
    values = np.array([0, 0.5, 3, 1, 0, 7.25, 1e-3]) if with_values else np.ones(7)
    chances, reach = graph.derived(("exact", model), lambda: live_worlds(graph, model))
    sizes = [reach[:, seeds[:count]].any(axis=1) @ values for count in range(1, 5)]
    deviation = np.sqrt(max(chances @ sizes[-1] ** 2 - (chances @ sizes[-1]) ** 2, 0))
    estimate = estimate_spread(graph, seeds, model, RUNS, values=values if with_values else None)
    assert np.cumsum(estimate.gains) == pytest.approx(sizes @ chances, abs=0.008 * values.sum())
    assert estimate.mean == pytest.approx(sum(estimate.gains)) and estimate.gains[2] == 0
    assert estimate.stderr * RUNS**0.5 == pytest.approx(deviation, rel=0.03, abs=0.03)
    assert_frequencies(
        activation_chances(graph, seeds, model, RUNS), exact_chances(graph, seeds, model), RUNS
    )


def test_worlds_are_independent_of_one_another(either_kernel):
    graph = HeavyTailed(300, 3, probabilities=0.3)(0)
    estimates = [estimate_spread(graph, range(20), runs=600, seed=seed) for seed in range(250)]
    scatter = np.std([estimate.mean for estimate in estimates])
    assert np.mean([estimate.stderr for estimate in estimates]) == pytest.approx(scatter, rel=0.15)


@pytest.mark.parametrize("chance", [1e-4, 0.3, 0.5, 0.9999])
def test_arcs_are_independent_and_have_their_probability(chance):
    star = Graph(601, [0] * 600, range(1, 601), chance)
    runs = 20_000
    estimate = estimate_spread(star, [0], runs=runs, common_worlds=True)
    deviation = np.sqrt(600 * chance * (1 - chance))
    assert estimate.mean == pytest.approx(1 + 600 * chance, abs=5 * deviation / runs**0.5)
    assert estimate.stderr * runs**0.5 == pytest.approx(deviation, rel=0.06)


@pytest.mark.parametrize("model, rule", [("ic", 0.3), ("lt", "in-degree")])
def test_every_route_meets_the_same_worlds(model, rule):
    graph = HeavyTailed(300, 4, reciprocity=0.5, probabilities=rule)(1)
    seeds = [5, 80, 7, 200]
    totals = set()
    for options in ({}, {"keeps_arcs": False}, {"portable": True}):
        for order in (seeds, seeds[::-1]):
            worlds = block(graph, model, count=300, **options)
            total = 0
            for node in order:
                looked = worlds.gain(node)
                assert worlds.add(node) == looked and worlds.gain(node) == 0
                total += looked
            totals.add(total)
    assert len(totals) == 1
    same = [estimate_spread(graph, order, model, 700, common_worlds=True) for order in (seeds, seeds[::-1])]
    assert same[0].mean == same[1].mean


def test_a_block_refuses_an_unknown_node():
    with pytest.raises(IndexError):
        block(tiny_graph(0)).gain(7)


def test_threads_change_nothing(either_kernel):
    graph = HeavyTailed(2000, 4, reciprocity=0.5, probabilities=0.2)(0)
    values = np.random.default_rng(0).random(2000)
    assert len({estimate_spread(graph, range(9), runs=3001, threads=n, values=values) for n in (1, 3)}) == 1


@pytest.mark.parametrize("rule, is_wide", [(0.9, True), (0.3, True), (0.01, False)])
def test_the_pilot_takes_the_wide_kernel_for_large_cascades(rule, is_wide):
    graph = HeavyTailed(2000, 8, reciprocity=1, probabilities=rule)(0)
    assert (
        bool(cascades.block_allowance(resolve("ic"), graph, np.arange(20, dtype=np.int32), 10_000, 0))
        == is_wide
    )


@pytest.mark.parametrize("rule, is_wide", [("in-degree", False), (0.3, True)])
def test_the_pilot_shuns_the_wide_kernel_where_many_seeds_cross_the_same_arcs(rule, is_wide):
    graph = HeavyTailed(30_000, 4.8, reciprocity=0.4, probabilities=rule)(0)
    hubs = np.argsort(-np.diff(graph.out_offsets))[:50].astype(np.int32)
    assert bool(cascades.block_allowance(resolve("ic"), graph, hubs, 10_000, 0)) == is_wide


@pytest.mark.parametrize("chance, stays_in_blocks", [(0.5, False), (0.7, True)])
def test_blocks_are_given_up_on_a_critical_lattice(monkeypatch, chance, stays_in_blocks):
    nodes = np.arange(150**2).reshape(150, 150)
    ends = np.r_[nodes[:, :-1].ravel(), nodes[:-1].ravel()], np.r_[nodes[:, 1:].ravel(), nodes[1:].ravel()]
    graph = Graph(nodes.size, *ends, chance, undirected=True)
    seeds = np.random.default_rng(0).choice(nodes.size, 5).astype(np.int32)
    assert cascades.block_allowance(resolve("ic"), graph, seeds, 2048, 0)
    switches = []
    monkeypatch.setattr(cascades, "run_simulator", lambda *job: switches.append(job))
    cascades.run_cascades(resolve("ic"), graph, None, seeds, 2048, 0, 2, False)
    assert (not switches) == stays_in_blocks


def test_a_block_that_is_given_up_leaves_no_trace(monkeypatch):
    graph = HeavyTailed(300, 4, probabilities=0.3)(0)
    estimates = set()
    for allowance in (0, 500):
        monkeypatch.setattr(cascades, "block_allowance", lambda *_, allowance=allowance: allowance)
        estimates |= {estimate_spread(graph, range(9), runs=3000, threads=count) for count in (1, 3)}
    assert len(estimates) == 1


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_paths_of_huge_graphs_match_enumeration(monkeypatch, model):
    monkeypatch.setattr(cascades, "HUGE_GRAPH", 0)
    monkeypatch.setattr(arc_tables, "MOST_ALIASED_ARCS", 0)
    monkeypatch.setattr(cascades, "block_allowance", lambda *_: 0)
    tiny = tiny_graph(1, model).with_probabilities("in-degree")
    exact = exact_chances(tiny, [4, 1], model)
    few = [activation_chances(tiny, [4, 1], model, 500, seed) for seed in range(40)]
    assert_frequencies(np.mean(few, axis=0), exact, 20_000)
    assert_frequencies(activation_chances(tiny, [4, 1], model, 20_000), exact, 20_000)
    assert len({estimate_spread(tiny, [4, 1], model, 500, threads=count) for count in (1, 3)}) == 1


def test_runs_are_cut_only_where_cascades_are_huge(monkeypatch):
    chain = Graph(1000, range(999), range(1, 1000), 1.0)
    assert cascades.affordable_runs(resolve("ic"), chain, [0], 10_000) == 10_000
    monkeypatch.setattr(cascades, "HUGE_GRAPH", 0)
    monkeypatch.setattr(cascades, "AFFORDABLE_ARCS", 99_900)
    runs = [cascades.affordable_runs(resolve("ic"), chain, [seed], 10_000) for seed in (0, 500, 999)]
    assert runs == [100, 200, 10_000]
