import copy
import pickle
import random

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from im_gym import Graph, ImGymWarning, InputError
from im_gym.generators import HeavyTailed
from im_gym.wrappers import BeliefObservation
from tests.support import exact_spread, run_python, three_hubs, tiny_graph

SETTINGS = {
    "default": {},
    "threshold": {"graph": "karate", "model": "lt", "budget": 3},
    "list": {"graph": [nx.path_graph(3), nx.star_graph(8)]},
    "function": {
        "graph": lambda rng: nx.gnp_random_graph(int(rng.integers(6, 12)), 0.3, int(rng.integers(99)))
    },
    "mask": {"graph": HeavyTailed(60), "observation": "mask"},
    "no arcs": {"graph": Graph(4, [], [])},
    "one node": {"graph": Graph(1, [], []), "budget": 1},
}


def make(**options):
    return gym.make("InfluenceMax-v0", **options)


def rollout(env, seed, episodes=3):
    record = []
    for episode in range(episodes):
        record.append(env.reset(seed=None if episode else seed))
        record += [env.step(node) for node in range(3)]
    return record


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
def test_both_checkers_pass_without_a_warning(options):
    from stable_baselines3.common import env_checker

    check_env(make(**options).unwrapped)
    env_checker.check_env(make(**options))


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_rewards_are_marginal_gains(model):
    graph = tiny_graph(0, model)
    env = make(graph=graph, budget=3, model=model, rr_sets=200_000)
    env.reset(seed=0)
    for size, node in enumerate([4, 0, 6]):
        foreseen = env.unwrapped.marginal_gains()[node]
        assert env.unwrapped.marginal_gains([node]).tolist() == [foreseen]
        _, reward, terminated, truncated, info = env.step(node)
        truth = exact_spread(graph, info["seeds"], model) - exact_spread(graph, info["seeds"][:-1], model)
        assert reward == foreseen == pytest.approx(truth, abs=0.04)
        assert (terminated, truncated) == (size == 2, False)


@pytest.mark.parametrize("rr_sets", [1, 2, 33])
def test_the_return_is_the_spread_even_with_few_sets(rr_sets):
    env = make(rr_sets=rr_sets)
    env.reset(seed=0)
    steps = [env.step(node) for node in range(5)]
    assert min(step[1] for step in steps) >= 0
    assert sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["spread"])


def test_repeated_and_padding_nodes_spend_budget_for_nothing():
    env = make(graph=nx.path_graph(4), budget=3, max_nodes=6)
    env.reset(seed=0)
    outcomes = [env.step(node)[1:] for node in (1, 1, 5)]
    assert [(reward > 0, ended, info["invalid_action"]) for reward, ended, _, info in outcomes] == [
        (True, False, False),
        (False, False, True),
        (False, True, True),
    ]
    assert outcomes[-1][3]["seeds"] == (1,)


def test_the_episode_ends_when_no_node_is_left():
    env = make(graph=nx.path_graph(2), budget=4, max_nodes=5)
    env.reset(seed=0)
    assert [env.step(node)[2] for node in (0, 1)] == [False, True]


def test_observations_describe_the_graph_and_are_never_changed():
    env = make(graph=Graph(3, [0, 2], [1, 1], [0.5, 0.25]), budget=2, max_nodes=4, max_edges=3)
    first, _ = env.reset(seed=0)
    kept = copy.deepcopy(first)
    assert {key: value.tolist() for key, value in env.step(2)[0].items()} == {
        "edge_source": [0, 2, 0],
        "edge_target": [1, 1, 0],
        "edge_probability": [0.5, 0.25, 0],
        "node_mask": [1, 1, 1, 0],
        "seed_mask": [0, 0, 1, 0],
        "action_mask": [1, 1, 0, 0],
        "remaining_budget": [1],
    }
    assert env.unwrapped.action_masks().tolist() == [True, True, False, False]
    env.reset()
    assert data_equivalence(first, kept, exact=True)


@pytest.mark.parametrize("name", ["default", "threshold", "list"])
def test_a_seed_fixes_all_that_follows(name):
    fresh = make(**SETTINGS[name], threads=1)
    used = make(**SETTINGS[name], threads=3)
    other = rollout(used, 99, episodes=5)
    assert data_equivalence(rollout(fresh, 7), rollout(used, 7), exact=True)
    assert not data_equivalence(rollout(fresh, 7, episodes=5), other)


def test_an_unseeded_reset_reuses_the_pool():
    record = rollout(make(graph="karate"), 0, episodes=2)
    assert data_equivalence(record[:4], record[4:], exact=True)


def test_another_process_agrees_and_loads_no_torch():
    play = "env = gym.make('im_gym:InfluenceMax-v0', threads=1); env.reset(seed=3); reward = env.step(0)[1]"
    printed = run_python(
        f"import sys, gymnasium as gym; {play}; print(reward, {{'torch', 'agents'}} & {{*sys.modules}})"
    )
    assert printed == f"{rollout(make(threads=2), 3)[1][1]} set()"


def test_global_generators_are_left_alone():
    before = pickle.dumps((random.getstate(), np.random.get_state()))
    rollout(make(probabilities="trivalency"), None)
    assert pickle.dumps((random.getstate(), np.random.get_state())) == before


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_middle_of_an_episode(clone):
    env = BeliefObservation(make(graph=HeavyTailed(2000), rr_sets=200_000, threads=2))
    env.reset(seed=0)
    env.step(0)
    twin = clone(env)
    assert data_equivalence([env.step(1), env.reset()], [twin.step(1), twin.reset()], exact=True)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_make_vec(mode):
    envs = gym.make_vec("im_gym:InfluenceMax-v0", 2, mode)
    observations, _ = envs.reset(seed=0)
    ended = 0
    for _ in range(12):
        observations, _, terminated, _, _ = envs.step(observations["action_mask"].argmax(axis=1))
        ended += terminated.sum()
    envs.close()
    assert ended == 4


def test_ansi_rendering_names_the_seeds_harmlessly():
    env = make(graph=[("a\x1b[2J", "b")], budget=1, render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    assert "seeds: a\\x1b[2J" in env.render()


def test_a_pool_that_is_cut_short_says_so():
    env = make(graph=HeavyTailed(500, reciprocity=1, probabilities=0.9)(0), memory_limit=10**6)
    with pytest.warns(ImGymWarning, match="less accurate"):
        env.reset(seed=0)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"budget": 0}, "at least 1"),
        ({"graph": "karate", "budget": 35}, "34 nodes"),
        ({"graph": "no/such.txt"}, "no/such.txt"),
        ({"graph": "karate", "model": "lt", "probabilities": 0.9}, "in-weights"),
        ({"graph": "karate", "probabilities": float("nan")}, "nan"),
        ({"graph": []}, "empty"),
        ({"graph": "karate", "max_nodes": 3}, "max_nodes"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        make(**options)


@pytest.mark.parametrize("action", [-1, 50, 1.0, "a"])
def test_an_action_outside_the_space_is_refused(action):
    env = make().unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="node index"):
        env.step(action)


def test_belief_features_see_that_seeds_overlap():
    env = BeliefObservation(make(graph=three_hubs(), budget=2, max_nodes=15))
    for _ in range(2):
        observation, _ = env.reset(seed=0)
        assert np.expm1(observation["belief_log_gain"][:3]) == pytest.approx([7, 7, 5], abs=1e-3)
        observation, *_ = env.step(0)
        assert observation in env.observation_space
        assert observation["belief_gain"][[0, 1, 2, 14]] == pytest.approx([0, 0.2, 1, 0], abs=1e-3)
        assert observation["belief_activation"][[0, 1, 3, 9]] == pytest.approx([1, 0, 1, 0], abs=1e-3)


@pytest.mark.parametrize(
    "model, rewards", [("ic", [9.8872, 1.9481, 1.8555, 1.8555]), ("lt", [12.1482, 2.002, 1.971, 1.971])]
)
def test_listed_graphs_give_the_rewards_that_the_shipped_weights_were_trained_on(model, rewards):
    env = make(graph=["karate", "florentine", "les-miserables"], model=model)
    played = []
    for episode, size in enumerate([34, 77, 15, 15]):
        assert env.reset(seed=None if episode else 5)[0]["node_mask"].sum() == size
        played.append(env.step(0)[1])
    assert played == pytest.approx(rewards, abs=1e-9)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_generated_graphs_rewards_are_marginal_gains_too(model):
    graph = tiny_graph(2, model)
    env = make(graph=lambda rng: graph, model=model)
    env.reset(seed=0)
    env.step(4)
    truth = [exact_spread(graph, [4, node], model) - exact_spread(graph, [4], model) for node in range(7)]
    assert env.unwrapped.marginal_gains() == pytest.approx(truth, abs=0.08)


def test_a_stored_spec_still_makes_the_env():
    assert gym.make(gym.envs.registration.EnvSpec("Stored-v0", "im_gym.env:InfluenceMaxEnv")).reset()
