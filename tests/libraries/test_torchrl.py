import gymnasium as gym
import pytest
from torchrl.envs import GymWrapper
from torchrl.envs.utils import check_env_specs


def test_dqn_learns(example, nearly_greedy):
    assert example("torchrl")["main"]() > nearly_greedy


def test_the_info_reader_follows_a_rollout(env_id):
    inner = gym.make(env_id, graph="karate", budget=3, seeds_in_info=False)
    env = GymWrapper(inner, categorical_action_encoding=True).auto_register_info_dict()
    check_env_specs(env)
    rollout = env.rollout(10)["next"]
    assert rollout["spread"].ravel().tolist() == pytest.approx(rollout["reward"].cumsum(0).ravel().tolist())
    assert rollout["terminated"].ravel().tolist() == [False, False, True]
