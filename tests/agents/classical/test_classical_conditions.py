"""Every agent that learns nothing either honours a side condition or refuses it."""

import numpy as np
import pytest

import agents
from agents.classical import dominant
from im_gym import Graph, InputError
from im_gym.estimators import certificate
from tests.support import (
    exact_best_value,
    exact_value,
    is_permitted,
    side_conditions,
    three_hubs,
    tiny_graph,
)

SAMPLING = {
    "imm": {},
    "opim-c": {"epsilon": 0.05},
    "ris-greedy": {"rr_sets": 30_000},
    "celf": {"worlds": 8000},
}
RANKINGS = ["belief", "degree", "degree-discount", "pagerank"]


@pytest.mark.parametrize("kind", ["costs", "values", "exclude", "given", "all"])
@pytest.mark.parametrize("name", SAMPLING)
def test_the_sampling_agents_come_near_the_optimum_and_claim_no_more(name, kind):
    for number, model in enumerate(["ic", "lt"]):
        graph = tiny_graph(number, model, arcs=9)
        (budget, conditions) = side_conditions(number, kind)
        found = agents.make(name, **SAMPLING[name]).solve(graph, budget, model, **conditions)
        assert is_permitted(found.seeds, budget, conditions)
        share = exact_value(graph, found.seeds, model, conditions) / exact_best_value(
            graph, budget, model, conditions
        )
        assert share > max(0.85, found.details.get("guaranteed_ratio", 0) - 1e-9)


@pytest.mark.parametrize("name", [*RANKINGS, "weighted-degree"])
def test_rankings_pass_over_excluded_and_given_nodes(name):
    assert agents.make(name).select(three_hubs(), 1, exclude=[0], given=[1]) == [2]


def test_belief_counts_what_the_given_seeds_reach():
    assert agents.make("belief").select(three_hubs(), 1, given=[0]) == [2]


@pytest.mark.parametrize("name", RANKINGS)
def test_rankings_refuse_costs_and_values(name):
    for conditions in ({"costs": [1] * 13, "max_cost": 2}, {"values": [1] * 13}):
        with pytest.raises(InputError, match=f"cannot take {next(iter(conditions))} into account"):
            agents.make(name).select(three_hubs(), 2, **conditions)


def test_weighted_degree_and_random_by_hand():
    graph = three_hubs()
    agent = agents.make("weighted-degree")
    assert agent.select(graph, 1, values=[0] * 9 + [1] * 4) == [2]
    assert agent.select(graph, costs=[7, 2, 1] + [9] * 10, max_cost=9) == [2, 1]
    picks = {
        tuple(agents.make("random").select(graph, seed=n, costs=[1, 1] + [9] * 11, max_cost=1))
        for n in range(9)
    }
    assert picks == {(0,), (1,)}
    assert set(agents.make("random").select(graph, 10, exclude=[0, 1], given=[2])) == set(range(3, 13))


def test_an_agent_that_knows_no_conditions_is_asked_for_more_and_one_that_breaks_them_is_caught():
    class InOrder(agents.Agent):
        def choose(self, task):
            return range(task.budget)

    agent = InOrder()
    assert agent.select(three_hubs(), 2, exclude=[0, 9], given=[2]) == [1, 3]
    agent.honours = ("exclude", "costs")
    with pytest.raises(agents.AgentError, match="excluded"):
        agent.select(three_hubs(), 2, exclude=[0])
    with pytest.raises(agents.AgentError, match="more than max_cost"):
        agent.select(three_hubs(), 2, costs=[5, 5] + [1] * 11, max_cost=6)


@pytest.mark.parametrize("how", ["given", "open", "follows the given", "out of reach", "two tiers"])
@pytest.mark.parametrize("name", ["auto", "imm", "opim-c", "ris-greedy", "greedy", "anneal"])
def test_a_hugely_valuable_node_does_not_drown_the_others(name, how, monkeypatch):
    monkeypatch.setattr(certificate, "MOST_SETS", 10_000)
    monkeypatch.setattr(dominant, "SETS", 10_000)
    # Node 13 has no arcs, and 14 leads to 15. Hub 2 and one other hub are the best of the rest.
    hubs = three_hubs()
    graph = Graph(16, [*hubs.sources, 14], [*hubs.targets, 15], 1.0)
    values = np.ones(16)
    values[15 if how == "follows the given" else 13] = 1e12
    values[15] *= 1e6 if how == "two tiers" else 1
    conditions, wanted = {
        "given": ({"given": [13]}, []),
        "open": ({}, [13]),
        "follows the given": ({"given": [14]}, []),
        "out of reach": ({"exclude": [13]}, []),
        "two tiers": ({"exclude": [15]}, [13, 14]),
    }[how]
    options = {"ris-greedy": {"rr_sets": 5000}, "greedy": {"samples": 5000}, "anneal": {"samples": 5000}}
    agent = agents.make(name, **options.get(name, {}))
    seeds = agent.select(graph, len(wanted) + 2, values=values, **conditions)
    assert seeds[: len(wanted)] == wanted and set(seeds[len(wanted) :]) in ({0, 2}, {1, 2})
