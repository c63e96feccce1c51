"""``reach=`` against enumeration, and tipping points under thresholds."""

import itertools

import networkx as nx
import numpy as np
import pytest

import agents
from agents.classical import target_sets
from agents.classical.auto import sampler, thresholds
from im_gym import SIR, Diffusion, Graph, InputError, Problem, Threshold, estimate_spread, load_graph
from tests.support import exact_value, side_conditions, three_hubs, tiny_graph

AUTO = agents.make("auto")


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setattr(sampler, "LEAST_WORK", 2e5)
    monkeypatch.setattr(thresholds, "MOST_WORK", 2 * 10**7)
    monkeypatch.setattr(thresholds, "ORDER_WORK", 3 * 10**7)


def least_size(spread, nodes, goal, conditions):
    """The fewest seeds that meet the goal, or the lowest cost; by trying every set."""
    costs = conditions.get("costs", np.ones(nodes))
    barred = {*conditions.get("exclude", ()), *conditions.get("given", ())}
    candidates = sorted(set(range(nodes)) - barred)
    sets = (list(own) for count in range(nodes + 1) for own in itertools.combinations(candidates, count))
    return next(
        costs[own].sum() for own in sorted(sets, key=lambda own: costs[own].sum()) if spread(own) >= goal
    )


@pytest.mark.parametrize("kind", ["none", "costs", "values", "all"])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_auto_needs_as_little_as_enumeration(model, kind):
    graph = tiny_graph(1, model, arcs=9)
    conditions = side_conditions(1, kind)[1]
    conditions.pop("max_cost", None)

    def spread(seeds):
        return exact_value(graph, seeds, model, conditions)

    most = spread(sorted(set(range(7)) - set(conditions.get("exclude", ()))))
    for goal in (0.45 * most, 0.9 * most):
        found = AUTO.solve(graph, model=model, reach=goal, **conditions)
        assert spread(found.seeds) >= goal == found.details["goal"]
        assert found.details["reached"] == pytest.approx(spread(found.seeds), rel=0.05)
        size = conditions.get("costs", np.ones(7))[found.seeds].sum()
        assert size <= least_size(spread, 7, 1.01 * goal, conditions) + 1e-9


@pytest.mark.parametrize("kind", ["none", "costs", "values", "all"])
@pytest.mark.parametrize("seed", range(3))
def test_under_thresholds_auto_needs_as_little_as_enumeration(seed, kind):
    graph = Graph(10, *np.random.default_rng(seed).integers(10, size=(2, 22)), undirected=seed > 0)
    model = Threshold(fraction=0.7)
    conditions = side_conditions(seed, kind, 10)[1]
    conditions.pop("max_cost", None)

    def spread(seeds):
        active = model.simulate(graph, [*seeds, *conditions.get("given", ())])
        return conditions.get("values", np.ones(10))[active].sum()

    most = spread(sorted(set(range(10)) - set(conditions.get("exclude", ()))))
    for goal in (0.55 * most, most):
        seeds = AUTO.select(graph, model=model, reach=goal, **conditions)
        assert spread(seeds) >= goal and not set(seeds) & set(conditions.get("exclude", ()))
        size = conditions.get("costs", np.ones(10))[seeds].sum()
        assert size == pytest.approx(least_size(spread, 10, goal, conditions))


class OneHop(Diffusion):
    def simulate(self, graph, seeds, rng):
        return np.union1d(seeds, graph.targets[np.isin(graph.sources, seeds)])


@pytest.mark.parametrize(
    ("name", "model", "count"),
    [
        ("imm", "ic", 2),
        ("celf", "ic", 2),
        ("degree", "ic", 3),
        ("auto", SIR(0.5), 2),
        ("auto", Threshold(count=1, deadline=1), 2),
        ("inactive-degree", Threshold(count=1), 3),
    ],
)
def test_any_agent_answers_under_any_model(name, model, count):
    assert len(agents.make(name).select(three_hubs(), model=model, reach=12)) == count


def test_a_model_in_python_and_a_utility_can_have_goals():
    model = OneHop()
    model.is_random = False
    assert len(AUTO.select(three_hubs(), model=model, reach="90%")) == 2
    seeds = AUTO.select(three_hubs(), reach="100%", utility=lambda graph, chances: chances[[1, 3, 12]].min())
    assert sorted(seeds) in ([1, 2], [1, 12])


def test_a_share_is_exact_and_given_seeds_may_suffice():
    assert len(agents.make("degree").select(nx.empty_graph(100), reach="7%")) == 7
    assert AUTO.select(three_hubs(), reach=7, given=[0]) == []
    assert len(AUTO.select(three_hubs(), reach=3, costs=np.zeros(13))) == 1
    only_the_dearest = {"costs": [5, 1, 1], "values": [1, 0, 0]}
    assert AUTO.select(nx.empty_graph(3), model="threshold", reach=1, **only_the_dearest) == [0]


@pytest.mark.parametrize("model", ["ic", "threshold"])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"reach": 14}, r"the most is 13 \(100%\)"),
        ({"reach": "100%", "exclude": [0]}, r"the most is 12 \(92.3%\)"),
        ({"reach": "100%", "immune": [3, 4]}, r"the most is 11 "),
        ({"reach": 9, "costs": np.ones(13), "max_cost": 1}, r"the most is 7 .* within max_cost"),
        ({"reach": 0.3}, "write '30%'"),
        ({"reach": 5, "budget": 2}, "only one of them"),
        *(({"reach": reach}, "must be a number above 0") for reach in (0, "0%", "101%", "x", True, np.nan)),
    ],
)
def test_a_goal_that_cannot_be_met_is_refused(arguments, words, model):
    with pytest.raises(InputError, match=words):
        AUTO.select(three_hubs(), model=model, **arguments)


def test_auto_tips_a_graph_on_which_greedy_sees_a_plateau_at_any_thread_count(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_WORK", 10**5)  # with more, swaps alone tip so small a graph
    graph = load_graph(nx.random_regular_graph(5, 1000, seed=0))
    seeds = AUTO.select(graph, model="threshold", reach="100%", threads=1)
    assert seeds == AUTO.select(graph, model="threshold", reach="100%", threads=3)
    # Each other node uses up 3 of the 2,500 edges, so 167 seeds are the least.
    assert 167 <= len(seeds) <= 195 and estimate_spread(graph, seeds, "threshold").mean == 1000
    spreads = [
        estimate_spread(graph, agents.make(name).select(graph, 200, "threshold"), "threshold").mean
        for name in ("auto", "peeling", "greedy", "inactive-degree")
    ]
    assert spreads[:2] == [1000, 1000] and max(spreads[2:]) < 800


def test_auto_tips_one_component_where_the_budget_suffices_for_no_more(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_WORK", 10**5)
    graph = load_graph(nx.disjoint_union_all([nx.random_regular_graph(5, 1000, seed) for seed in range(3)]))
    for budget, spread in ((205, 1000), (400, 2000)):
        assert estimate_spread(graph, AUTO.select(graph, budget, "threshold"), "threshold").mean >= spread
    assert len(AUTO.select(graph, model="threshold", reach=1000)) <= 205


def test_pruning_near_the_tipping_point_is_nearly_as_good_as_the_plain_kind(monkeypatch):
    sets = target_sets.TargetSets(Problem.of(nx.gnm_random_graph(3000, 12_000, 0), 1, "threshold"))
    start = sets.by_degree()
    monkeypatch.setattr(sets, "by_peeling", sets.by_degree)
    plain = sets.pruned(start)
    monkeypatch.setattr(target_sets, "PRUNING_WORK", 10**6)
    seeds, prunes_quickly = sets.for_everyone(10**9)
    assert not prunes_quickly and sets.spread(seeds) == 3000
    assert len(seeds) <= 1.03 * len(plain) < len(start)


def test_the_trivial_heuristics_by_hand():
    # The hub 0 activates 1, which has the next highest degree, so the second seed is the other star's centre.
    graph = load_graph([(0, 1), (0, 2), (0, 3), (0, 4), (1, 5), (1, 6), (7, 8), (7, 9)])
    assert agents.make("degree").select(graph, 2, "threshold") == [0, 1]
    for name in ("inactive-degree", "peeling"):
        agent = agents.make(name)
        assert agent.select(graph, 3, "threshold") == [0, 7, 1]
        assert agent.select(graph, 1, "threshold", given=[0]) == [7]
        assert set(agent.select(graph, 3, "threshold", exclude=[7])) == {0, 8, 9}
        with pytest.raises(InputError, match="needs fixed thresholds"):
            agent.select(graph, 1, "ic")
