import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import agents
from agents.vec_env import InfluenceMaxVecEnv
from im_gym import InfluenceMaxEnv
from im_gym.envs import InfluenceMaxVectorEnv, set_budget
from tests.support import three_hubs

OPTIONS = {"graph": ["karate", "florentine"], "budget": "10%", "rr_sets": 300}


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_does_what_a_dummy_vec_env_does(mode):
    native = InfluenceMaxVecEnv(InfluenceMaxVectorEnv(3, **OPTIONS, share_pools=False, autoreset_mode=mode))
    records = []
    for envs in (native, DummyVecEnv([lambda: InfluenceMaxEnv(**OPTIONS)] * 3)):
        envs.seed(0)
        record = [envs.reset(), *(envs.step(np.array([node, 0, 20])) for node in range(7))]
        envs.set_options([{}, {"budget": 2}, {}])
        record += [envs.reset(), envs.step(np.arange(3)), envs.reset_infos, envs.env_method("action_masks")]
        records.append(
            [*record, envs.get_attr("seeds", 1), envs.env_method("marginal_gains", [3], indices=[2])]
        )
    assert data_equivalence(*records, exact=True)
    assert native.has_attr("action_masks") and not native.has_attr("anything")


def test_algorithms_train_on_it_and_take_legal_actions():
    from sb3_contrib import MaskablePPO

    def check(scope, _):
        return not any(info["invalid_action"] for info in scope["infos"])

    envs = VecMonitor(InfluenceMaxVecEnv(4, three_hubs(), 3))
    for model in (
        MaskablePPO("MultiInputPolicy", envs, n_steps=8, batch_size=32, n_epochs=1, seed=0),
        agents.DDQN(agents.ToupleGDDPolicy, envs, learning_starts=24, batch_size=4, seed=0),
    ):
        assert model.learn(32, check).num_timesteps >= 32
        assert {episode["l"] for episode in model.ep_info_buffer} == {3}


def test_attributes_are_those_of_a_dummy_vec_env():
    records = []
    for envs in (InfluenceMaxVecEnv(2, "karate"), DummyVecEnv([lambda: InfluenceMaxEnv("karate")] * 2)):
        before = [envs.has_attr(name) for name in ("seeds", "graph", "step", "note")]
        envs.set_attr("budget", 2, indices=[1])
        envs.set_attr("note", "mine")
        records.append([before, envs.get_attr("budget"), envs.get_attr("note"), envs.metadata["render_fps"]])
    assert records[0] == records[1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: agents.DDQN(agents.ToupleGDDPolicy, gym.make("InfluenceMax-v0")).get_env(),
        lambda: VecMonitor(InfluenceMaxVecEnv(2, "karate")),
        lambda: gym.make_vec("AdaptiveInfluenceMax-v0", 2, "async"),
        lambda: gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("InfluenceMax-v0", 2)),
        lambda: InfluenceMaxVectorEnv(2, "karate"),
        lambda: gym.make("InfluenceMax-v0"),
    ],
)
def test_one_call_changes_the_budget_of_every_kind_of_env(make):
    envs = make()
    envs.reset()
    set_budget(envs, 2)
    first = envs.reset()
    assert ((first[0] if isinstance(first, tuple) else first)["remaining_budget"] == 2).all()
    envs.close()
