import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from im_gym import Graph, InputError, load_graph
from im_gym.envs import HiddenInfluenceMaxEnv
from im_gym.generators import HeavyTailed
from im_gym.wrappers import BeliefObservation, GraphObservation
from tests.support import exact_spread, tiny_graph

DIRECTED = HeavyTailed(200, 2, reciprocity=0.3)(0)


def make(**options):
    return gym.make("HiddenInfluenceMax-v0", **options)


def play_at_random(env, seed, steps, choice_seed=0):
    rng = np.random.default_rng(choice_seed)
    record = [env.reset(seed=seed)]
    for _ in range(steps):
        legal = np.flatnonzero(env.action_masks())
        record.append(env.step(legal[0] if rng.random() < 0.3 else rng.choice(legal)))
    return record


def arcs_of(graph, nodes=None):
    ends = [graph.sources, graph.targets] if nodes is None else [nodes[graph.sources], nodes[graph.targets]]
    return dict(zip(zip(*(end.tolist() for end in ends), strict=True), graph.probabilities, strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"graph": ["karate", "florentine"], "model": "lt", "queries": 2, "start": 0, "seeds_in_info": False},
        {"graph": "karate", "model": "threshold", "queries": 0, "values": np.arange(34), "exclude": [0]},
        {"graph": Graph(1, [], [])},
    ],
)
def test_both_checkers_pass_without_a_warning(options):
    from stable_baselines3.common import env_checker

    check_env(make(**options).unwrapped, skip_render_check=True)
    env_checker.check_env(make(**options))


@pytest.mark.parametrize("rule", ["in-degree", "trivalency", 0.3])
def test_what_is_seen_is_the_arcs_of_the_asked_nodes(rule):
    graph = DIRECTED.with_probabilities(rule)
    env = HiddenInfluenceMaxEnv(graph, 2, queries=12, start=3, rr_sets=1)
    for seed in range(5):
        observation = play_at_random(env, seed, 12)[-1][0]
        nodes = env.true_nodes
        asked = set(nodes[np.flatnonzero(observation["asked_mask"])])
        truth = {arc: value for arc, value in arcs_of(graph).items() if asked & set(arc)}
        seen = arcs_of(env.graph, nodes)
        assert observation in env.observation_space and len(asked) == 15
        assert seen.keys() == truth.keys() and np.count_nonzero(observation["edge_source"]) == len(truth)
        assert sorted(nodes[1:]) == sorted(asked.union(*truth))
        for (source, target), shown in seen.items():
            if target in asked or rule == 0.3:
                assert shown == pytest.approx(truth[source, target], abs=0.06 * (target not in asked) + 1e-6)
            elif rule == "in-degree":
                assert shown == pytest.approx(1 / sum(head == target for _, head in seen))


@pytest.mark.parametrize("rule", ["in-degree", "weights"])
@pytest.mark.parametrize("seed", range(4))
def test_graphs_that_agree_on_what_was_seen_give_the_same_observations(seed, rule):
    def env_on(sources, targets):
        graph = Graph(200, sources, targets)
        graph = graph if rule == "in-degree" else graph.with_probabilities(graph.probabilities / 2)
        return HiddenInfluenceMaxEnv(graph, 3, queries=8, max_nodes=250, max_edges=1500, rr_sets=500)

    first = env_on(DIRECTED.sources, DIRECTED.targets)
    record = play_at_random(first, seed, 11)
    asked = first.true_nodes[np.flatnonzero(record[-1][0]["asked_mask"])]
    kept = np.isin(DIRECTED.sources, asked) | np.isin(DIRECTED.targets, asked)
    others = np.random.default_rng(0).choice(np.setdiff1d(np.arange(200), asked), (2, 600))
    second = env_on(*np.concatenate([[DIRECTED.sources[kept], DIRECTED.targets[kept]], others], axis=1))
    other_record = play_at_random(second, seed, 11)
    assert data_equivalence([step[0] for step in record], [step[0] for step in other_record], exact=True)
    assert data_equivalence(record[:9], other_record[:9], exact=True)  # all that comes before a seed's reward
    assert first.true_problem.graph.num_edges + 50 < second.true_problem.graph.num_edges
    assert (first.graph.fingerprint, first.graph.labels) == (second.graph.fingerprint, second.graph.labels)
    with pytest.raises(InputError, match="tell of the hidden graph"):
        first.marginal_gains()


def test_the_order_of_an_answer_tells_nothing_of_the_true_numbers():
    env = HiddenInfluenceMaxEnv(nx.complete_graph(4), 1, queries=0, start=1, rr_sets=1)
    env.reset(seed=0)
    orders = set()
    for _ in range(200):
        observation, _ = env.reset()
        orders.add(tuple(env.true_nodes[1:]))
        assert observation["edge_target"].tolist() == [2, 3, 4, 1, 1, 1]
        assert observation["edge_source"].tolist() == [1, 1, 1, 2, 3, 4]
    assert len(orders) == 24


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_seeds_earn_their_gain_on_the_true_graph(model):
    graph = tiny_graph(0, model)
    env = HiddenInfluenceMaxEnv(graph, 2, model, rr_sets=100_000, queries=1, start=1)
    rewards = [step[1] for step in play_at_random(env, 0, 3)[1:]]
    seeds = env.true_nodes[list(env.seeds)].tolist()
    assert np.cumsum(rewards) == pytest.approx(
        [0, exact_spread(graph, seeds[:1], model), exact_spread(graph, seeds, model)], abs=0.04
    )
    env.diffusion.check(env.graph)


def test_every_step_counts_and_the_seeds_follow_the_queries():
    env = HiddenInfluenceMaxEnv(nx.complete_graph(3), 2, queries=4, start=1)
    observation, _ = env.reset(seed=0)
    shown = [observation["action_mask"].tolist()]
    outcomes = []
    for action in (2, 0, 0, 1, 0, 3):
        observation, reward, ended, _, info = env.step(action)
        shown.append(observation["action_mask"].tolist())
        left = observation["remaining_queries"][0], observation["remaining_budget"][0]
        outcomes.append((*left, reward > 0, info["invalid_action"], ended))
    assert shown[:5] == [[1, 0, 1, 1], [1, 0, 0, 1], [1, 0, 0, 0], [1, 0, 0, 0], [0, 1, 1, 1]]
    assert outcomes == [
        (3, 5, False, False, False),
        (2, 4, False, False, False),
        (1, 3, False, False, False),  # nobody is left to ask
        (0, 2, False, True, False),
        (0, 1, False, True, False),
        (0, 0, True, False, True),
    ]
    assert observation["random_mask"].tolist() == [1, 1, 0, 1] and info["seeds"] == (3,)


def test_a_seed_fixes_the_random_nodes_whatever_the_policy():
    def drawn(actions):
        env = HiddenInfluenceMaxEnv(nx.cycle_graph(5000), 1, queries=4, start=2, rr_sets=1)
        episodes = []
        for seed in (3, None):
            env.reset(seed=seed)
            observation = [env.step(action) for action in actions][-1][0]
            episodes.append(env.true_nodes[np.flatnonzero(observation["random_mask"])].tolist())
        return episodes

    first, second = drawn([0, 0, 2, 3])
    assert [first, second] == drawn([5, 0, 2, 0]) and len({*first, *second}) == 9


def test_conditions_and_features_are_seen_with_their_node():
    graph = nx.path_graph(40)
    nx.set_node_attributes(graph, {node: node + 0.5 for node in graph}, "age")
    options = {"values": "age", "node_features": "age", "exclude": range(0, 40, 2)}
    env = HiddenInfluenceMaxEnv(graph, 20, queries=3, rr_sets=10, **options)
    observation = play_at_random(env, 0, 3)[-1][0]
    nodes = env.true_nodes
    for shown in (observation["node_value"], observation["node_features"][:, 0], env.problem.values):
        assert shown[1 : len(nodes)].tolist() == (nodes[1:] + 0.5).tolist()
    odd = [False, *(nodes[1:] % 2 == 1)]
    assert env.action_masks()[: len(nodes)].tolist() == env.problem.eligible.tolist() == odd
    assert env.problem.budget == sum(odd)


def test_the_observation_is_as_large_as_what_can_be_seen():
    space = HiddenInfluenceMaxEnv(nx.cycle_graph(20_000)).observation_space
    assert (space["node_mask"].shape, space["edge_source"].shape) == ((1 + 25 * 3,), (25 * 4,))
    assert HiddenInfluenceMaxEnv(HeavyTailed(5000, 1, 10, reciprocity=1)).max_nodes < 600


def test_a_copy_goes_on_and_wrappers_show_the_seen_part():
    env = HiddenInfluenceMaxEnv(load_graph("les-miserables"), 1, queries=2, start=1)
    env.reset(seed=0)
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    first, *others = [[twin.step(action) for action in (0, 2, 1)] for twin in twins]
    assert all(data_equivalence(first, other, exact=True) for other in others)
    assert len(GraphObservation(env).reset(seed=0)[0].nodes) == env.graph.num_nodes < 40
    assert BeliefObservation(env).reset(seed=0)[0]["belief_gain"].max() == 1


def test_the_picture_grows_with_what_is_seen():
    pytest.importorskip("matplotlib")
    env = make(graph="karate", start=0, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(0)
    assert before.shape == (512, 960, 3) and (before < 255).sum() < (env.render() < 255).sum()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"queries": -1}, "queries"),
        ({"queries": 0, "start": 0}, "no node is ever seen"),
        ({"given": [0]}, "no given"),
        ({"costs": np.ones(34), "max_cost": 3}, "no costs"),
        ({"observation": "mask"}, "no observation"),
        ({"max_nodes": 20}, "larger max_nodes"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        make(graph="karate", **options)
