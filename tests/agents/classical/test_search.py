"""``greedy``, ``anneal``, and ``auto``'s search under threshold contagion."""

import _thread
import itertools
import signal
import threading

import networkx as nx
import numpy as np
import pytest

import agents
from agents.base import CONDITIONS, Agent
from agents.classical.annealing import anneal_thresholds
from agents.classical.auto import thresholds
from im_gym import Diffusion, Graph, InputError, Threshold, estimate_spread, load_graph, progress
from tests.support import exact_chances, tiny_graph

SIDES = ["", "costs", "values", "exclude", "given", "costs values exclude given"]


class Search(Agent):
    honours = CONDITIONS

    def choose(self, task):
        return thresholds.choose_seeds(task)


class PlainPairs(Diffusion):
    """A node needs two active in-neighbours."""

    is_random = False

    def simulate(self, graph, seeds, rng):
        active = np.isin(np.arange(graph.num_nodes), seeds)
        while (ready := (np.bincount(graph.targets, active[graph.sources], len(active)) > 1) & ~active).any():
            active |= ready
        return np.flatnonzero(active)


def conditions_for(sides, size, rng):
    all_of_them = {
        "costs": rng.choice([0, 0.1, 0.2, 0.3, 0.4, 0.7], size, p=[0.05, 0.15, 0.2, 0.2, 0.2, 0.2]),
        "values": rng.choice([0, 0.3, 1, 5], size) + np.eye(size)[3],
        "exclude": [0, 1],
        "given": [2],
    }
    return {side: all_of_them[side] for side in sides.split()} | (
        {"max_cost": 0.7} if "costs" in sides else {}
    )


def allowed_sets(size, budget, conditions):
    nodes = sorted(set(range(size)) - {*conditions.get("exclude", ()), *conditions.get("given", ())})
    sets = (own for count in range(1, (budget or size) + 1) for own in itertools.combinations(nodes, count))
    costs = conditions.get("costs", np.zeros(size))
    return [own for own in sets if costs[list(own)].sum() < 0.7001]


def pair_spread(graph, seeds, conditions):
    active = PlainPairs().simulate(graph, [*seeds, *conditions.get("given", ())], None)
    return conditions.get("values", np.ones(graph.num_nodes))[active].sum()


@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize("seed", range(3))
def test_searches_find_the_optimum_of_a_tiny_graph(sides, seed):
    rng = np.random.default_rng(seed)
    graph = Graph(12, *rng.integers(12, size=(2, 16 if seed else 30)), undirected=seed > 0)
    conditions = conditions_for(sides, 12, rng)
    budget = None if "costs" in sides and seed else 3
    best = max(pair_spread(graph, own, conditions) for own in allowed_sets(12, budget, conditions))
    pairs = Threshold(count=2)
    for agent, model in (
        (Search(), pairs),
        (agents.make("anneal"), pairs),
        (agents.make("anneal"), PlainPairs()),
    ):
        seeds = agent.select(graph, budget, model, **conditions)
        assert pair_spread(graph, seeds, conditions) == pytest.approx(best)
        if "costs" in sides:
            assert len(seeds) == 1 or all(
                pair_spread(graph, set(seeds) - {node}, conditions) < best - 1e-9 for node in seeds
            )
        else:
            assert len(seeds) == 3


@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_annealing_on_rr_sets_improves_a_random_start_to_the_optimum(sides, model):
    graph = tiny_graph(4, model)
    conditions = conditions_for(sides, 7, np.random.default_rng(4))

    def spread(seeds):
        chances = exact_chances(graph, [*seeds, *conditions.get("given", ())], model)
        return chances @ conditions.get("values", np.ones(7))

    agent = agents.make("anneal", start="random", samples=20_000, moves=200)
    best = max(map(spread, allowed_sets(7, 2, conditions)))
    assert spread(agent.select(graph, 2, model, **conditions)) > 0.985 * best
    assert spread(agents.make("greedy", samples=20_000).select(graph, 2, model, **conditions)) > 0.8 * best


@pytest.mark.parametrize("sides", ["", "values exclude given"])
@pytest.mark.parametrize("model", [Threshold(count=2), PlainPairs()])
def test_greedy_takes_the_largest_gain_even_if_it_has_grown(sides, model):
    graph = load_graph(nx.gnm_random_graph(70, 110, 1))
    conditions = {}
    if sides:
        conditions = {"values": np.arange(70) % 4, "exclude": [0, 1], "given": [2]}
    expected = []
    open_nodes = sorted(range(3 if sides else 0, 70), key=lambda v: -np.diff(graph.out_offsets)[v])
    for _ in range(6):
        expected.append(max(open_nodes, key=lambda node: pair_spread(graph, [*expected, node], conditions)))
        open_nodes.remove(expected[-1])
    assert agents.make("greedy").select(graph, 6, model, **conditions) == expected


def test_greedy_weighs_gain_per_cost_against_the_best_single_node():
    graph = Graph(13, [0] * 9 + [10], [*range(1, 10), 11])
    costs = np.array([10.0] * 10 + [1, 10, 10])
    assert agents.make("greedy").select(graph, None, "threshold", costs=costs, max_cost=10) == [0]
    costs[1:10] = 0.5
    chosen = agents.make("greedy").select(graph, None, "threshold", costs=costs, max_cost=10)
    assert estimate_spread(graph, chosen, "threshold").mean == 11
    values = np.arange(13) == 1
    assert agents.make("greedy").select(graph, 5, "threshold", costs=costs, max_cost=9, values=values) == [1]


def test_searches_find_a_cascade_that_no_single_gain_hints_at(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_WORK", 10**8)
    stars = [nx.star_graph(4) for _ in range(10)]
    graph = load_graph(nx.disjoint_union_all([*stars, nx.complete_graph(60)]))
    model = Threshold(count=[1] * 50 + [5] * 60)
    spreads = [
        estimate_spread(graph, agent.select(graph, 5, model), model).mean
        for agent in (agents.make("greedy"), agents.make("anneal", moves=5000), Search())
    ]
    assert spreads == [25, 60, 60]


def test_anneal_makes_its_moves_from_its_start():
    graph = load_graph(nx.gnm_random_graph(200, 600, 1))
    start = agents.make("degree").select(graph, 10)
    still = agents.make("anneal", moves=0, start=agents.make("degree")).solve(graph, 10, "threshold")
    moved = agents.make("anneal", moves=777, start="degree").solve(graph, 10, "threshold")
    assert (sorted(still.seeds), still.details["moves"], moved.details["moves"]) == (sorted(start), 0, 777)
    spread = estimate_spread(graph, moved.seeds, "threshold")
    assert spread.mean > estimate_spread(graph, start, "threshold").mean
    assert spread.gains[0] == max(estimate_spread(graph, [node], "threshold").mean for node in moved.seeds)
    fingerprints = {agents.make("anneal", start=name).fingerprint() for name in (None, "degree", "random")}
    assert len(fingerprints) == 3


@pytest.mark.parametrize("budget", [12, 20])  # 20 seeds reach every node, which ends the search
def test_the_search_reports_and_does_not_depend_on_threads(monkeypatch, budget):
    monkeypatch.setattr(thresholds, "MOST_WORK", 2 * 10**7)
    monkeypatch.setattr(thresholds, "MOVES_PER_SEED", 20)
    monkeypatch.setattr(thresholds, "_shed_to_budget", lambda task, spread: [])
    graph = load_graph(nx.gnm_random_graph(200, 600, 1))
    heard = []
    with progress.listening(heard.append):
        alone, shared = (Search().solve(graph, budget, "threshold", 5, threads) for threads in (1, 3))
    assert (alone.seeds, alone.details) == (shared.seeds, shared.details)
    assert int(alone.details["method"].split()[-2]) > 2, "too few runs to share among threads"
    assert any(update.activity == "Annealing" and update.done <= update.total for update in heard)


def test_ctrl_c_ends_an_endless_search_and_its_threads(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_WORK", 10**15)
    monkeypatch.setattr(thresholds, "PILOT_SHARE", 1e-9)
    graph = load_graph(nx.gnm_random_graph(200, 600, 1))
    before = threading.active_count()
    timer = threading.Timer(0.2, _thread.interrupt_main)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        Search().select(graph, 8, "threshold", threads=2)
    signal.signal(signal.SIGINT, handler)
    timer.join()
    assert threading.active_count() == before


def test_the_budget_is_filled_when_nothing_is_left_to_gain():
    for agent in agents.make("greedy"), agents.make("anneal"), Search():
        assert sorted(agent.select(nx.path_graph(5), 4, "threshold", given=[2])) == [0, 1, 3, 4]
        assert len(agent.select(nx.empty_graph(3), 3, "threshold")) == 3
        hopeless = {"values": [0, 0, 0, 1, 1], "exclude": [3, 4], "given": [0, 1]}
        assert agent.select(nx.path_graph(5), 1, Threshold(1), **hopeless) == [2]
        cycle = nx.DiGraph([(0, 1), (1, 2), (3, 4), (4, 3)])
        assert len(agent.select(cycle, 2, "threshold", values=[0, 0, 0, 1, 1], exclude=[3, 4])) == 2
        free = {"costs": [0, 1, 0], "max_cost": 0}
        assert sorted(agent.select(nx.empty_graph(3), None, "threshold", **free)) == [0, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"moves": -1}, "moves must be"),
        ({"start": [1, 2]}, "an agent or its name"),
        ({"start": "imm"}, "needs RR sets"),
        ({"samples": 10}, "scored exactly"),
    ],
)
def test_anneal_refuses_what_it_cannot_use(options, words):
    with pytest.raises(InputError, match=words):
        agents.make("anneal", **options).select(nx.path_graph(5), 2, "threshold")


def test_the_teacher_of_the_shipped_weights_has_not_changed():
    graph = load_graph(nx.grid_2d_graph(12, 12))
    found = anneal_thresholds(graph, np.full(144, 2), 6, 10**6, seed=3, given=[5])
    assert found == ([2, 24, 39, 61, 63, 78], 49)
