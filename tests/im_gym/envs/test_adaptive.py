import copy
import itertools
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from im_gym import Graph, InputError
from im_gym.diffusion.threshold import Threshold
from im_gym.envs import AdaptiveInfluenceMaxEnv
from im_gym.wrappers import BeliefObservation, GraphObservation
from tests.im_gym.envs.models import LateCoins, OneHop
from tests.support import exact_spread, live_worlds, three_hubs, tiny_graph


def make(**options):
    return gym.make("AdaptiveInfluenceMax-v0", **options)


def consistent_worlds(graph, model, seeds, seen):
    """The chances and reachability of the worlds in which each prefix of the seeds reaches what was seen."""
    chances, reach = graph.derived(("exact", model), lambda: live_worlds(graph, model))
    fits = np.ones(len(chances), bool)
    for count, active in enumerate(seen, 1):
        fits &= (reach[:, list(seeds[:count])].any(axis=1) == active).all(axis=1)
    return chances[fits], reach[fits]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"graph": "karate", "model": "lt", "acceptance": 0.5, "seeds_in_info": False},
        {"graph": "karate", "model": "threshold", "acceptance": np.linspace(0, 1, 34), "given": [0]},
        {"graph": "karate", "model": OneHop(), "costs": np.arange(34), "max_cost": 40},
        {"graph": Graph(1, [], [])},
    ],
)
def test_both_checkers_pass_without_a_warning(options):
    from stable_baselines3.common import env_checker

    check_env(make(**options).unwrapped, skip_render_check=True)
    env_checker.check_env(make(**options))


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_what_is_seen_has_the_law_of_one_world(model):
    graph = tiny_graph(0, model)
    seeds = (4, 0)
    episodes = 2000
    env = AdaptiveInfluenceMaxEnv(graph, 2, model)
    counts = Counter()
    returns = []
    env.reset(seed=0)
    for _ in range(episodes):
        env.reset()
        steps = [env.step(node) for node in seeds]
        counts[tuple(tuple(step[0]["active_mask"]) for step in steps)] += 1
        returns.append(sum(step[1] for step in steps))
        assert returns[-1] == steps[-1][4]["spread"] == env.active.sum()
    for seen, count in counts.items():
        chance = consistent_worlds(graph, model, seeds, np.array(seen, bool))[0].sum()
        assert count == pytest.approx(episodes * chance, abs=4.5 * (episodes * chance) ** 0.5 + 1)
    assert np.mean(returns) == pytest.approx(exact_spread(graph, seeds, model), abs=0.1)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_expected_gains_are_those_of_the_worlds_that_fit(model):
    graph = tiny_graph(3, model)
    values = np.arange(7) / 3
    acceptance = np.array([1, 0.5, 1, 1, 1, 0.25, 1])
    env = AdaptiveInfluenceMaxEnv(graph, 3, model, rr_sets=60_000, values=values, acceptance=acceptance)
    histories = set()
    for seed, first in itertools.product(range(4), (0, 2, 4)):
        env.reset(seed=seed)
        env.step(first)
        active = env.active
        histories.add(active.tobytes())
        chances, reach = consistent_worlds(graph, model, [first], [active])
        truth = acceptance * (chances @ (reach @ (values * ~active))) / chances.sum()
        assert env.marginal_gains() == pytest.approx(truth, abs=0.07)
        assert env.marginal_gains([6, 1]).tolist() == env.marginal_gains()[[6, 1]].tolist()
    assert len(histories) > 4


def test_a_withstood_weight_lowers_the_threshold_that_is_left():
    env = AdaptiveInfluenceMaxEnv(Graph(3, [0, 1], [2, 2], [0.6, 0.4]), 2, "lt")
    firsts = set()
    for seed in range(20):
        env.reset(seed=seed)
        firsts.add(first := env.step(0)[1])
        if first == 1:
            assert env.remaining_problem().graph.probabilities == pytest.approx([1])
        assert first + env.step(1)[1] == 3
    assert firsts == {1, 2}


def test_what_remains_has_no_value_on_active_nodes_and_less_money():
    env = AdaptiveInfluenceMaxEnv(Graph(4, [0], [1], 1), values=[1, 2, 3, 4], costs=[3, 1, 1, 2], max_cost=5)
    env.reset(seed=0)
    env.step(0)
    rest = env.remaining_problem()
    assert rest.values.tolist() == [0, 0, 3, 4]
    assert (rest.max_cost, rest.budget) == (2, 1)


def test_foresight_neither_peeks_nor_changes_what_follows():
    curious, plain = (AdaptiveInfluenceMaxEnv(Graph(2, [0], [1], 0.5), 1, acceptance=0.5) for _ in range(2))
    rewards = set()
    for episode in range(30):
        curious.reset(seed=None if episode else 0), plain.reset(seed=None if episode else 0)
        assert curious.marginal_gains()[0] == pytest.approx(0.75, abs=0.03)
        step = curious.step(0)
        assert data_equivalence(step, plain.step(0), exact=True)
        rewards.add(step[1])
    assert rewards == {0, 1, 2}


@pytest.mark.parametrize("model", ["ic", "lt", "threshold", OneHop()])
def test_the_world_does_not_depend_on_the_order_of_seeds(model):
    env = AdaptiveInfluenceMaxEnv("karate", 3, model, acceptance=0.7)
    for seed in range(10):
        ends = []
        for order in ((0, 33, 16), (16, 0, 33)):
            env.reset(seed=seed)
            ends.append([env.step(node) for node in order][-1][0]["active_mask"].tolist())
        assert ends[0] == ends[1]


def test_a_refusal_spends_the_step_and_the_cost():
    env = make(graph=Graph(3, [0], [1], 1), budget=3, acceptance=[1, 0, 1], costs=[1, 2, 4], max_cost=6)
    _, first = env.reset(seed=0)
    observation, reward, _, _, info = env.step(1)
    assert (reward, info) == (0, {"spread": 0, "seeds": (), "invalid_action": False, "refused": True})
    assert first.keys() == info.keys()
    assert [observation[key].tolist() for key in ("seed_mask", "action_mask", "remaining_cost")] == [
        [0, 0, 0],
        [1, 0, 1],
        [4],
    ]
    observation, reward, terminated, _, info = env.step(0)
    assert (reward, terminated, info["refused"]) == (2, True, False)
    assert observation["active_mask"].tolist() == [1, 1, 0]


def test_nodes_agree_as_often_as_they_should():
    env = AdaptiveInfluenceMaxEnv(Graph(40, [], []), 40, acceptance=0.3)
    agreed = []
    for seed in range(25):
        env.reset(seed=seed)
        agreed += [env.step(node)[1] for node in range(40)]
        assert env.step(env.refused[0])[4]["invalid_action"]
    assert np.mean(agreed) == pytest.approx(0.3, abs=0.05)


def test_given_seeds_spread_at_reset_and_active_nodes_are_masked():
    env = make(graph=three_hubs(), budget=5, given=[0], exclude=[1])
    observation, info = env.reset(seed=0)
    assert info["spread"] == observation["active_mask"].sum() == 7
    assert np.flatnonzero(observation["action_mask"]).tolist() == [2, 9, 10, 11, 12]
    assert env.step(3)[1:3] == (0, False)
    assert env.step(2)[1:3] == (5, True)


def test_thresholds_remember_their_progress():
    env = AdaptiveInfluenceMaxEnv(Graph(4, [0, 1, 2], [2, 2, 3]), 3, Threshold(count=[1, 1, 2, 1]))
    env.reset(seed=0)
    assert env.step(0)[1] == 1
    assert env.marginal_gains().tolist() == [0, 3, 2, 1]
    assert env.remaining_problem().given.tolist() == [0]
    assert env.step(1)[1:3] == (3, True)


def test_under_a_users_model_an_active_node_may_still_be_worth_seeding():
    env = AdaptiveInfluenceMaxEnv(Graph(3, [0, 1], [1, 2], 1), 2, OneHop())
    env.reset(seed=0)
    assert [env.step(node)[1] for node in (0, 1)] == [2, 1]
    env.reset()
    with pytest.raises(InputError, match="'OneHop' cannot be sampled given what has been seen"):
        env.marginal_gains()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"model": LateCoins()}, "LateCoins.simulate.*no hidden world"),
        ({"acceptance": 1.5}, "from 0 to 1"),
        ({"acceptance": float("nan")}, "from 0 to 1"),
        ({"acceptance": [0.5]}, "34 nodes"),
        ({"acceptance": np.arange(34)}, "Node 33"),
        ({"acceptence": 0.5}, "acceptence"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        make(graph="karate", **options)


@pytest.mark.parametrize("model", ["lt", "threshold"])
def test_a_copy_goes_on_in_the_same_world(model):
    env = make(graph="karate", model=model, acceptance=0.8)
    env.reset(seed=1)
    env.step(0)
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    first, *others = [(twin.step(33), twin.reset()) for twin in twins]
    assert all(data_equivalence(first, other, exact=True) for other in others)


def test_wrappers_show_what_is_active():
    env = BeliefObservation(make(graph=three_hubs()))
    env.reset(seed=0)
    observation = env.step(0)[0]
    assert observation["belief_activation"].tolist() == observation["active_mask"].tolist()
    assert np.expm1(observation["belief_log_gain"][:4]) == pytest.approx([0, 1, 5, 0], abs=1e-3)
    env = GraphObservation(make(graph=three_hubs()))
    env.reset(seed=0)
    assert env.columns == ("seed_mask", "remaining_budget", "active_mask")
    assert env.step(2)[0].nodes[[2, 3, 9]].tolist() == [[1, 4, 1], [0, 4, 0], [0, 4, 1]]


def test_frames_show_the_cascade_growing():
    pytest.importorskip("matplotlib")
    env = make(graph=three_hubs(), render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(0)
    assert before.shape == (512, 960, 3) and (before != env.render()).any()


def test_text_shows_the_cascade_and_the_refusals():
    graph = Graph(4, [0, 1], [1, 2], 1.0, labels=list("abcd"))
    env = make(graph=graph, budget=2, acceptance=[1, 1, 1, 0], render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    assert env.render().endswith("active: 3; new: a, b, c\n")
    env.step(3)
    assert env.render().endswith("active: 3; new: none\nrefused: d\n")
