import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from im_gym import InfluenceMaxEnv, InputError
from im_gym.envs import InfluenceMaxVectorEnv, rewards
from im_gym.generators import HeavyTailed
from tests.im_gym.envs.models import OneHop

LIST = ["karate", "florentine"]
SETTINGS = {
    "one graph": {"graph": "florentine", "budget": 3, "rr_sets": 500},
    "generated": {"model": "lt", "budget": "10%", "seeds_in_info": False},
    "sparse index": {"graph": HeavyTailed(600, 1)(0), "budget": 2, "rr_sets": 500, "observation": "mask"},
    "conditions": {
        "graph": LIST,
        "rr_sets": 500,
        "costs": lambda graph: np.diff(graph.out_offsets) / 10,
        "max_cost": 0.9,
        "values": lambda graph: np.arange(graph.num_nodes),
        "exclude": lambda graph: graph.labels[:2],
        "given": lambda graph: graph.labels[2:3],
    },
    "threshold": {"graph": LIST, "model": "threshold", "budget": 3},
    "own model": {"graph": "florentine", "model": OneHop(), "budget": 2, "rr_sets": 3},
}


def both(options, mode=AutoresetMode.NEXT_STEP, size=3, **own):
    plain = SyncVectorEnv([lambda: InfluenceMaxEnv(**options)] * size, autoreset_mode=mode)
    return InfluenceMaxVectorEnv(size, autoreset_mode=mode, **own, **options), plain


def rollout(envs, seed=0, options=None, steps=14):
    rng = np.random.default_rng(1)
    record = [envs.reset(seed=seed, options=options)]
    for _ in range(steps):
        record.append(envs.step(rng.integers(16, size=envs.num_envs) % envs.single_action_space.n))
        if envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED and record[-1][2].any():
            record.append(envs.reset(options={"reset_mask": record[-1][2]}))
    return record


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", SETTINGS.values(), ids=SETTINGS)
def test_it_does_what_a_sync_vector_env_does(options, mode):
    native, plain = both({**options, "render_mode": "ansi"}, mode, share_pools=False)
    assert (native.observation_space, native.action_space) == (plain.observation_space, plain.action_space)
    for seed in (0, None, [7, None, 7]):
        assert data_equivalence(rollout(native, seed), rollout(plain, seed), exact=True)
    for name in ("marginal_gains", "action_masks", "seeds", "budget", "model", "render", "observe"):
        assert data_equivalence(native.call(name), plain.call(name), exact=True), name


@pytest.mark.parametrize("name", SETTINGS)
def test_shared_pools_are_the_first_envs_and_change_only_the_others_rewards(name):
    native, plain = both(SETTINGS[name])
    for ours, theirs in zip(rollout(native)[1:], rollout(plain)[1:], strict=True):
        assert data_equivalence((ours[0], ours[2]), (theirs[0], theirs[2]), exact=True)
        assert ours[1][0] == theirs[1][0]
    if name != "generated":
        assert data_equivalence(rollout(native, [4] * 3), rollout(plain, [4] * 3), exact=True)


@pytest.mark.parametrize("options", [None, {"graph": "florentine"}])
def test_episodes_on_one_graph_draw_one_pool(options, monkeypatch):
    draws = []
    draw = rewards.make_objective
    monkeypatch.setattr(rewards, "make_objective", lambda *given: draws.append(1) or draw(*given))
    envs = InfluenceMaxVectorEnv(8, "karate", 9, rr_sets=300)
    envs.reset(seed=0, options=options)
    assert len(set(envs.step([1] * 8)[1])) == len(draws) == len(set(envs.graph)) == 1


@pytest.mark.parametrize("name", ["one graph", "generated", "threshold"])
@pytest.mark.parametrize("options", [{"budget": 1}, {"graph": [(0, 1), (1, 2)], "budget": 2}])
def test_options_hold_for_one_episode(name, options):
    native, plain = both(SETTINGS[name], share_pools=False)
    rollout(native), rollout(plain)
    assert data_equivalence(rollout(native, None, options), rollout(plain, None, options), exact=True)


def test_an_assigned_setting_holds_from_the_next_episode_on():
    native, plain = both(SETTINGS["one graph"], share_pools=False)
    records = []
    for envs in (native, plain):
        rollout(envs, steps=1)
        envs.set_attr("budget", 2), envs.set_attr("model", "lt")
        records.append([envs.step(np.array([node] * 3)) for node in range(8)])
    assert data_equivalence(*records, exact=True)
    with pytest.raises(InputError, match="rr_sets is fixed"):
        native.set_attr("rr_sets", 5)
    with pytest.raises(InputError, match="fixed"):
        native.max_cost = 3


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_goes_on_from_the_middle_of_its_episodes(clone):
    envs = InfluenceMaxVectorEnv(3, LIST, 3, rr_sets=300)
    rollout(envs, steps=1)
    twin = clone(envs)
    assert data_equivalence(
        *([own.step([node] * 3) for node in range(6)] for own in (envs, twin)), exact=True
    )


@pytest.mark.parametrize("actions", [[0, 15], [0, -1], [0], [0.0, 1.0], [[0], [1]], 3, [True, False]])
def test_bad_actions_are_refused_before_any_is_taken(actions):
    envs = InfluenceMaxVectorEnv(2, "florentine")
    envs.reset(seed=0)
    with pytest.raises(InputError, match="node ind"):
        envs.step(actions)
    assert envs.get_attr("seeds") == ((), ())


def test_it_asks_for_resets():
    envs = InfluenceMaxVectorEnv(2, "florentine", 1, autoreset_mode="Disabled")
    for _ in range(2):
        with pytest.raises(gym.error.ResetNeeded):
            envs.step([0, 0])
        envs.reset(), envs.step([0, 0])
    with pytest.raises(InputError, match="reset_mask"):
        envs.reset(options={"reset_mask": [0, 1]})


def test_gymnasiums_wrappers_fit():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(InfluenceMaxVectorEnv(2, "karate", 2))
    infos = rollout(envs, steps=2)[-1][4]
    assert infos["episode"]["r"] == pytest.approx(infos["spread"])


def test_remaining_problems_and_chosen_gains_are_those_of_single_envs():
    native, plain = both(SETTINGS["conditions"], share_pools=False)
    for envs in (native, plain):
        envs.reset(seed=0)
        envs.step(np.array([4, 5, 0]))
    for ours, theirs in zip(native.call("remaining_problem"), plain.call("remaining_problem"), strict=True):
        assert ours.budget == theirs.budget and data_equivalence(ours.conditions, theirs.conditions)
    assert np.allclose(native.marginal_gains(iter([6, 4])), plain.call("marginal_gains", [6, 4]))
    for nodes in ([-1], [99], 3, native.action_masks()[0]):
        with pytest.raises(InputError, match="node ind"):
            native.marginal_gains(nodes)


def test_each_env_has_attributes_of_its_own():
    native, plain = both(SETTINGS["one graph"], share_pools=False)
    for envs in (native, plain):
        envs.set_attr("budget", [1, 2, 3])
        envs.set_attr("note", ["a", "b", "c"])
    assert data_equivalence(rollout(native), rollout(plain), exact=True)
    for name in ("budget", "note", "np_random_seed", "max_nodes", "costs"):
        assert native.get_attr(name) == plain.get_attr(name)
    with pytest.raises(AttributeError):
        native.get_attr("anything")


def test_one_env_can_be_asked_about_some_nodes():
    envs = InfluenceMaxVectorEnv(2, graph="karate", budget=2)
    envs.reset(seed=0)
    envs.step([0, 33])
    assert envs.call_one(1, "marginal_gains", nodes=[0, 33]).tolist() == [envs.marginal_gains()[1, 0], 0]
