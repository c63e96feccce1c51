"""tianshou's Double DQN, with illegal actions masked. Needs: pip install tianshou"""

from typing import Any

import gymnasium as gym
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net


def make_env() -> gym.Env:
    env = gym.make(
        "im_gym:InfluenceMax-v0", graph="karate", budget=3, observation="mask", seeds_in_info=False
    )
    parts: Any = env.observation_space
    space = gym.spaces.Dict(obs=parts["seed_mask"], mask=parts["action_mask"])  # the keys that tianshou reads
    return gym.wrappers.TransformObservation(
        env, lambda seen: {"obs": seen["seed_mask"], "mask": seen["action_mask"]}, space
    )


def main(steps: int = 2000) -> float:
    torch.manual_seed(0)
    envs = DummyVectorEnv([make_env] * 4)
    envs.seed(0)
    policy = DiscreteQLearningPolicy(
        model=Net(state_shape=34, action_shape=34, hidden_sizes=[64]),
        action_space=envs.action_space[0],
        eps_training=0.5,
    )
    algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-2), target_update_freq=50)
    collector = Collector(algorithm, envs, VectorReplayBuffer(steps, len(envs)), exploration_noise=True)
    algorithm.run_training(
        OffPolicyTrainerParams(
            training_collector=collector,
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=12,
            update_step_num_gradient_steps_per_sample=0.25,
            show_progress=False,
        )
    )
    spread = Collector(algorithm, envs).collect(n_episode=4, reset_before_collect=True).returns.mean()
    print(f"spread {spread:.1f}")
    return float(spread)


if __name__ == "__main__":
    main()
