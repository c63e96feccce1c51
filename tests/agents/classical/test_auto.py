"""auto against enumeration, and on graphs of each regime whose best seeds are known."""

import networkx as nx
import numpy as np
import pytest

import agents
from agents.classical.auto import rr_sets, sampler, worlds
from im_gym import SIR, Graph, ImGymWarning, estimate_spread, load_graph, progress
from im_gym.estimators import greedy
from im_gym.generators import HeavyTailed
from tests.support import (
    exact_best_value,
    exact_value,
    is_permitted,
    real_graph,
    side_conditions,
    tiny_graph,
)

AUTO = agents.make("auto")


@pytest.fixture
def little_work(monkeypatch):
    """Small graphs then go the ways of large ones."""
    monkeypatch.setattr(sampler, "LEAST_WORK", 2e6)


def giant_and_islands():
    """A dense part of 600 nodes, and cliques of 12 down to 3. The best seeds take one node of each."""
    parts = [nx.gnm_random_graph(600, 6000, seed=0), *(nx.complete_graph(size) for size in range(12, 2, -1))]
    return load_graph(nx.disjoint_union_all(parts), probabilities=0.9), np.repeat(
        range(11), list(map(len, parts))
    )


@pytest.mark.parametrize("kind", ["none", "costs", "values", "exclude", "given", "all"])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_it_finds_the_optimum_of_tiny_graphs(model, kind, little_work):
    for number in range(4):
        graph = tiny_graph(number, model, arcs=9)
        (budget, conditions) = side_conditions(number, kind)
        seeds = AUTO.select(graph, budget, model, **conditions)
        assert is_permitted(seeds, budget, conditions)
        optimum = exact_best_value(graph, budget, model, conditions)
        assert exact_value(graph, seeds, model, conditions) > 0.99 * optimum


def test_it_escapes_the_trap_that_greedy_falls_into():
    # Node 2 reaches 8 of the 14 followers, half from each side; nodes 0 and 1 reach 7 each.
    left = range(3, 10)
    right = range(10, 17)
    graph = Graph(30, [0] * 7 + [1] * 7 + [2] * 8, [*left, *right, *left[:4], *right[:4]], 1.0)
    assert agents.make("ris-greedy", rr_sets=50_000).select(graph, 2)[0] == 2
    assert set(AUTO.select(graph, 2)) == {0, 1}


def test_gain_per_cost_is_checked_against_the_best_single_node():
    graph = Graph(12, [1] * 10, range(2, 12), 1.0)
    for name in ("auto", "celf", "ris-greedy", "imm", "opim-c"):
        assert agents.make(name).select(graph, costs=[0.1, 10] + [20] * 10, max_cost=10) == [1]


@pytest.mark.parametrize("budget", [1, 2, 8])
def test_a_huge_cascade_takes_one_seed_and_the_islands_the_rest(budget, little_work):
    graph, parts = giant_and_islands()
    found = AUTO.solve(graph, budget)
    assert sorted(parts[found.seeds]) == list(range(budget))
    assert budget < 8 or "simulated worlds" in found.details["method"]


def test_side_conditions_hold_on_simulated_worlds(little_work):
    graph, parts = giant_and_islands()
    costs = np.where(parts == 0, 50.0, 1.0)
    costs[17] = 2
    barred = {"exclude": np.flatnonzero(parts == 1).tolist(), "given": [int(np.argmax(parts == 2))]}
    found = AUTO.solve(graph, costs=costs, max_cost=9, values=1.0 * (parts != 3), **barred)
    assert found.details["worlds"] and 17 in found.seeds
    assert sorted(parts[found.seeds]) == [0, 4, 5, 6, 7, 8, 9, 10]


def test_it_sees_down_a_long_path_and_through_a_clique(little_work):
    # Belief propagation sees 7 hops, and counts a clique's nodes many times.
    path = nx.path_graph(60, nx.DiGraph)
    graph = load_graph(nx.disjoint_union(path, nx.complete_graph(12, nx.DiGraph)), probabilities=0.99)
    assert agents.make("belief").select(graph, 1)[0] >= 60 and AUTO.select(graph, 1)[0] < 3


@pytest.mark.parametrize(
    "model, rule, budget", [("ic", 0.3, 30), ("ic", 0.01, 400), ("ic", 0.1, 10), ("lt", "in-degree", 300)]
)
def test_threads_change_nothing_and_it_is_level_with_celf(model, rule, budget, little_work):
    graph = HeavyTailed(1200, 3, reciprocity=0.5, probabilities=rule)(1)
    seeds = AUTO.select(graph, budget, model, threads=1)
    assert AUTO.select(graph, budget, model, threads=3) == seeds and len(set(seeds)) == budget
    rival = agents.make("celf", worlds=512).select(graph, budget, model)
    own, other = (
        estimate_spread(graph, each, model, 4096, common_worlds=True).mean for each in (seeds, rival)
    )
    assert own > 0.995 * other


def test_with_little_memory_it_warns_and_tries_beliefs():
    graph = HeavyTailed(3000, 1.3, 3.5, probabilities=0.05)(0)
    heard = []
    with pytest.warns(ImGymWarning, match="memory_limit"), progress.listening(heard.append):
        found = agents.make("auto", memory_limit=570_000).solve(graph, 30)
    assert "belief propagation did better" in found.details["method"]
    assert found.seeds == agents.make("belief").select(graph, 30)
    assert "Propagating beliefs" in [update.activity for update in heard]


def test_costs_by_degree_on_a_real_graph():
    graph = real_graph("cagr")
    costs = np.diff(graph.out_offsets)
    greedy = agents.make("ris-greedy").select(graph, 100)
    cut_off = greedy[: np.searchsorted(costs[graph.indices_of(greedy)].cumsum(), 500, "right")]
    plans = [
        agents.make(name).select(graph, costs=costs, max_cost=500) for name in ("auto", "weighted-degree")
    ]
    own, *others = (estimate_spread(graph, seeds).mean for seeds in [*plans, cut_off])
    assert own > 1.01 * max(others)


@pytest.mark.filterwarnings("ignore::im_gym.ImGymWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_regime_and_conditions_gives_permitted_seeds(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(sampler, "LEAST_WORK", 10 ** rng.uniform(3.5, 5.5))
    monkeypatch.setattr(sampler, "PILOT_WORK", 2**13)
    model = rng.choice(["ic", "ic", "ic", "lt"])
    nodes = int(rng.integers(25, 400))
    rule = "in-degree" if model == "lt" else rng.choice([0, 0.02, 0.3, 0.6, 1])
    graph = HeavyTailed(nodes, rng.uniform(0.5, 4), 3, reciprocity=rng.choice([0, 1]), probabilities=rule)(
        rng
    )
    conditions = side_conditions(seed, rng.choice(["none", "costs", "values", "all"]), nodes)[1]
    budget = int(rng.choice([1, 2, 9, nodes // 3, nodes - 3]))
    if "costs" in conditions:
        conditions["max_cost"] = rng.choice([0.1, 0.7, 3, 1000])
        conditions["costs"][rng.integers(nodes, size=3)] = 0
    seeds = AUTO.select(graph, budget, str(model), seed, 1, **conditions)
    assert is_permitted(seeds, budget, conditions) and ("costs" in conditions or len(seeds) == budget)


def separate_stars(seed):
    """4,000 stars whose arcs differ a little in probability, and each centre's exact gain."""
    probabilities = np.random.default_rng(seed).uniform(0.3, 0.7, (4000, 4))
    leaves = np.arange(4000, 20_000)
    return Graph(20_000, np.arange(4000).repeat(4), leaves, probabilities.ravel()), 1 + probabilities.sum(
        axis=1
    )


@pytest.mark.parametrize(("model", "activity"), [("ic", "worlds"), (SIR(1), "around the best candidates")])
def test_on_a_flat_graph_a_shortlist_gets_a_closer_look(model, activity, monkeypatch):
    monkeypatch.setattr(sampler, "LEAST_WORK", 1e6)
    monkeypatch.setattr(rr_sets, "HIGH_NOISE", np.inf)
    graph, gains = separate_stars(0)
    heard = []
    with progress.listening(heard.append):
        seeds = AUTO.select(graph, 20, model)
    assert any(activity in update.activity for update in heard)
    assert gains[seeds].sum() > 0.98 * np.sort(gains)[-20:].sum()


def test_worlds_that_run_out_of_work_give_way_to_rr_sets(little_work, monkeypatch):
    graph, parts = giant_and_islands()
    monkeypatch.setattr(worlds, "MOST_WORK", 0.02)
    monkeypatch.setattr(worlds, "REVISITS", 0)
    found = AUTO.solve(graph, 8)
    assert not found.details["worlds"]
    assert sorted(parts[found.seeds]) == list(range(8))


def test_hubs_whose_gains_rr_sets_tell_well_open_no_worlds(little_work, monkeypatch):
    monkeypatch.setattr(rr_sets, "LARGE_FLOOD", 1000)
    monkeypatch.setattr(worlds.WorldsStage, "choose", lambda stage, pilot: opened.append(stage.sentinels))
    opened = []
    rng = np.random.default_rng(0)
    graph = Graph(
        5000, (5000 * rng.random(10**5) ** 3).astype(int), (5000 * rng.random(10**5) ** 2).astype(int)
    )
    own, other = (
        estimate_spread(graph, agents.make(name).select(graph, 10), runs=2048) for name in ("auto", "imm")
    )
    assert not any(opened) and own.mean > other.mean - 3 * other.stderr


def test_where_one_set_covers_the_graph_few_are_drawn_and_the_seeds_still_spread_out(monkeypatch):
    monkeypatch.setattr(sampler, "LEAST_WORK", 2e4)
    monkeypatch.setattr(sampler, "PILOT_WORK", 1000)
    monkeypatch.setattr(sampler, "HUGE_WORK", 1000)
    monkeypatch.setattr(worlds, "MOST_WORK", 0)
    graph = Graph(5000, range(5000), np.roll(range(5000), 1), 1.0, undirected=True)
    found = AUTO.solve(graph, 20)
    assert found.details["rr_sets"] < 16 and np.ptp(found.seeds) > 2500


def test_measuring_all_gains_at_once_changes_no_seed_of_lazy_greedy(monkeypatch):
    graph = HeavyTailed(400, 3, probabilities=0.3)(0)
    conditions = {"costs": 1 + np.arange(400) % 7, "max_cost": 60}
    agent = agents.make("ris-greedy", rr_sets=300)
    seeds = agent.select(graph, **conditions)
    monkeypatch.setattr(greedy, "PATIENCE", 3)
    assert agent.select(graph, **conditions) == seeds
