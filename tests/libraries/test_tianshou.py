import gymnasium as gym
import pytest
from tianshou.algorithm.algorithm_base import RandomActionPolicy
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv


def test_dqn_learns(example, nearly_greedy):
    assert example("tianshou")["main"]() > nearly_greedy


def test_the_collector_stores_observations_and_infos(env_id):
    envs = DummyVectorEnv([lambda: gym.make(env_id, budget=3, seeds_in_info=False)] * 2)
    envs.seed(0)
    buffer = VectorReplayBuffer(100, 2)
    collector = Collector(RandomActionPolicy(envs.action_space[0]), envs, buffer)
    returns = collector.collect(n_episode=4, random=True, reset_before_collect=True).returns
    steps, _ = buffer.sample(0)
    assert sorted(steps.info.spread[steps.done]) == pytest.approx(sorted(returns))
    assert (steps.info.invalid_action == (steps.obs.action_mask[range(len(steps)), steps.act] == 0)).all()
