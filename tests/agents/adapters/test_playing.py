import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation

import agents
from im_gym import Graph, InfluenceMaxEnv, InputError
from im_gym.envs import AdaptiveInfluenceMaxEnv, InfluenceMaxVectorEnv
from im_gym.wrappers import GraphObservation
from tests.im_gym.envs.models import OneHop
from tests.support import three_hubs

BOTH = pytest.mark.parametrize("env_class", [InfluenceMaxEnv, AdaptiveInfluenceMaxEnv])


class Recorder(agents.Agent):
    honours = ("exclude", "given", "values")

    def __init__(self):
        self.problems = []

    def choose(self, task):
        self.problems.append(task.problem)
        return np.flatnonzero(task.problem.eligible)[: task.budget]


@BOTH
@pytest.mark.parametrize(
    "wrap", [GraphObservation, FlattenObservation, lambda env: FrameStackObservation(env, 2)]
)
def test_agents_play_behind_any_observation_wrapper(env_class, wrap):
    assert agents.make("belief").play(wrap(env_class(three_hubs(), 2)))["seeds"] in ((0, 2), (1, 2))


@BOTH
@pytest.mark.parametrize("model", ["ic", "lt", "threshold", OneHop()])
def test_agents_keep_to_the_conditions(env_class, model):
    costs = 1 + np.arange(34) % 3
    env = env_class("karate", None, model, rr_sets=20, costs=costs, max_cost=5, exclude=[0], given=[33])
    act = agents.make("weighted-degree").policy(env)
    (observation, _) = env.reset(seed=0)
    ended = False
    while not ended:
        observation, _, ended, _, info = env.step(act(observation))
        assert not info["invalid_action"] or env_class is InfluenceMaxEnv
    assert info["seeds"] and costs[list(info["seeds"])].sum() <= 5
    with pytest.raises(InputError, match="costs"):
        agents.make("degree").play(env)


def test_a_plan_follows_the_episodes_own_graph_and_budget():
    env = InfluenceMaxEnv("karate", 1, rr_sets=1)
    act = agents.make("degree").policy(env)
    for options, seeds in (({}, (33,)), ({"budget": 2}, (33, 0)), ({"graph": three_hubs()}, (0,))):
        observation, _ = env.reset(options=options)
        assert [env.step(act(observation)) for _ in seeds][-1][4]["seeds"] == seeds


def test_with_feedback_even_degree_avoids_whom_it_has_won():
    assert agents.make("degree").play(InfluenceMaxEnv(three_hubs(), 2))["seeds"] == (0, 1)
    assert agents.make("degree").play(AdaptiveInfluenceMaxEnv(three_hubs(), 2))["seeds"] == (0, 2)


def test_the_next_plan_rests_on_what_was_seen_alone():
    graph = Graph(4, [0, 1, 2], [1, 2, 3], 0.5, labels="abcd")
    planned = {}
    env = AdaptiveInfluenceMaxEnv(graph, 2)
    for seed in range(30):
        (agent := Recorder()).play(env, seed)
        rest = agent.problems[-1]
        planned.setdefault("".join(rest.graph.labels_of(rest.excluded)), set()).add(rest.graph.fingerprint)
    assert planned.keys() == {"", "a", "ab", "abc"}
    assert planned["a"] == {Graph(4, [1, 2], [2, 3], 0.5).fingerprint}


@pytest.mark.parametrize("budget, spread", [(2, 8), (3, 13)])
def test_a_function_with_a_fixed_ranking_passes_over_whom_it_has_won(budget, spread):
    ranking = [0, 3, 1, 4, 2]
    agent = agents.FunctionAgent(lambda graph, budget: ranking[:budget])
    assert agent.play(AdaptiveInfluenceMaxEnv(three_hubs(), budget))["spread"] == spread
    assert agent.play(AdaptiveInfluenceMaxEnv(three_hubs(), 4, exclude=[2]))["spread"] == 8


def test_a_model_that_is_not_random_is_planned_again_only_after_a_refusal():
    env = AdaptiveInfluenceMaxEnv(Graph(9, [], []), 4, "threshold", acceptance=0.7)
    refusals = set()
    for seed in range(8):
        (agent := Recorder()).play(env, seed)
        assert len(agent.problems) == 1 + len(set(env.refused) - {3})
        assert agent.problems[-1].excluded.tolist() == [node for node in env.refused if node < 3]
        refusals.add(len(env.refused))
    assert len(refusals) > 1


def test_under_a_users_model_active_nodes_are_worth_nothing_more():
    (agent := Recorder()).play(AdaptiveInfluenceMaxEnv(Graph(3, [0, 1], [1, 2], 1), 2, OneHop()))
    assert (agent.problems[1].given.tolist(), agent.problems[1].values.tolist()) == ([0], [0, 0, 1])


@pytest.mark.parametrize("name", ["celf", "imm", "weighted-degree"])
@pytest.mark.parametrize("willing, first", [(0.3, 2), (0.95, 0)])
def test_agents_that_weigh_costs_weigh_acceptance_too(name, willing, first):
    env = AdaptiveInfluenceMaxEnv(three_hubs(), 1, acceptance=[willing, 0, *[1] * 11])
    assert agents.make(name).policy(env)(env.reset(seed=0)[0]) == first


def test_nobody_asks_a_node_that_is_sure_to_refuse():
    env = AdaptiveInfluenceMaxEnv(three_hubs(), 3, acceptance=[0, 0, 1, *[0] * 10])
    assert agents.make("degree").policy(env)(env.reset(seed=0)[0]) == 2
    assert agents.make("degree").play(env)["spread"] == 5


@pytest.mark.parametrize("env", [gym.make("CartPole-v1"), InfluenceMaxVectorEnv(2)])
def test_other_envs_are_refused(env):
    with pytest.raises(InputError, match="Agents play one"):
        agents.make("degree").play(env)
