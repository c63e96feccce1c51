"""Gymnasium's conversion to tensors, which needs array-api-compat."""

import gymnasium as gym
import torch
from gymnasium.wrappers.vector import NumpyToTorch

from im_gym import InfluenceMaxVectorEnv

OPTIONS = {"graph": "florentine", "seeds_in_info": False}


def assert_info_converts(plain):
    envs = NumpyToTorch(plain)
    _, first = envs.reset(seed=0)
    _, rewards, *_, info = envs.step(torch.tensor([1, 2]))
    assert first.keys() == info.keys()
    assert rewards.min() > 0 and torch.allclose(info["spread"], rewards)


def test_gymnasiums_vector_env(env_id):
    assert_info_converts(gym.make_vec(env_id, 2, **OPTIONS))


def test_the_native_vector_env():
    assert_info_converts(InfluenceMaxVectorEnv(2, **OPTIONS))
