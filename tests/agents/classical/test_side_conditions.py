"""Networks and plug-ins under exclude, given, costs and values."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents import FunctionAgent, PolicyAgent
from im_gym import InputError
from tests.support import three_hubs

LEARNED = ["touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb"]


@pytest.mark.parametrize("selection", ["one-time", "iterative"])
@pytest.mark.parametrize("name", LEARNED)
def test_a_network_takes_exactly_the_open_nodes(name, selection):
    agent = agents.make(name, selection=selection)
    assert sorted(agent.select(three_hubs(), 3, exclude=range(1, 10), given=[0])) == [10, 11, 12]
    with pytest.raises(InputError, match="cannot take values"):
        agent.select(three_hubs(), 1, values=np.arange(13))


@pytest.mark.parametrize("name", LEARNED)
def test_given_nodes_count_as_earlier_picks(name):
    agent = agents.make(name, selection="iterative")
    first, second, *rest = agent.select("les-miserables", 6, threads=1)
    assert agent.select("les-miserables", 4, threads=1, given=[first, second]) == rest


def test_a_function_gets_the_conditions_that_it_names():
    calls = []

    def all_of_them(graph, budget, exclude, given=None, costs=None, max_cost=None, values=None):
        calls.append((budget, exclude, given, max_cost, *(x if x is None else x[5] for x in (costs, values))))
        return [2]

    agent = FunctionAgent(all_of_them)
    agent.select(three_hubs(), 1)
    agent.select(three_hubs(), 1, exclude=[0], given=[1], costs=range(13), max_cost=3, values=range(1, 14))
    assert calls == [(1, [], None, None, None, None), (1, [0], [1], 3, 5, 6)]


@pytest.mark.parametrize(
    "function",
    [lambda graph, budget, **rest: range(budget), lambda graph, budget, costs=None: range(budget)],
)
def test_a_function_that_does_not_name_them_passes_over_nodes_and_refuses_the_rest(function):
    agent = FunctionAgent(function)
    assert agent.select(three_hubs(), 2, exclude=[0], given=[2]) == [1, 3]
    with pytest.raises(InputError, match="cannot take costs"):
        agent.select(three_hubs(), costs=np.ones(13), max_cost=2)


@pytest.mark.parametrize("name", LEARNED)
def test_a_network_plays_with_feedback(name):
    env = gym.make("AdaptiveInfluenceMax-v0", graph="karate", budget=3, threads=1)
    info = agents.make(name).play(env, 0)
    assert len(info["seeds"]) == 3 and not info["invalid_action"]


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: seen["action_mask"].argmax(),
        lambda seen: seen["seed_mask"].argmin(),
        lambda seen: int(seen["seed_mask"].sum()),
    ],
)
def test_a_policy_keeps_off_barred_nodes_whether_or_not_it_reads_the_mask(policy):
    assert PolicyAgent(policy).select(three_hubs(), 2, exclude=[1], given=[2]) == [0, 3]


def test_a_policy_gets_costs_if_it_says_that_it_reads_them():
    def dearest(seen):
        return (seen["node_cost"] * seen["action_mask"]).argmax()

    terms = {"costs": np.arange(1, 14), "max_cost": 15}
    assert PolicyAgent(dearest, honours=["costs"]).select(three_hubs(), **terms) == [12, 1]
    with pytest.raises(InputError, match="cannot take costs"):
        PolicyAgent(dearest).select(three_hubs(), **terms)
