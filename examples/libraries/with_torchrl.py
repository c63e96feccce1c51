"""TorchRL's Double DQN, with illegal actions masked. Needs: pip install torchrl"""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.collectors import Collector
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import DTypeCastTransform, EnvBase, GymWrapper, TransformedEnv
from torchrl.modules import MLP, EGreedyModule, QValueModule
from torchrl.objectives import DQNLoss, SoftUpdate


def make_env() -> EnvBase:
    env = gym.make(
        "im_gym:InfluenceMax-v0", graph="karate", budget=3, observation="mask", seeds_in_info=False
    )
    wrapped = TransformedEnv(GymWrapper(env, categorical_action_encoding=True))
    for key, dtype in (("action_mask", torch.bool), ("seed_mask", torch.float32)):
        wrapped.append_transform(DTypeCastTransform(torch.int8, dtype, in_keys=[key]))
    return wrapped


def main(steps: int = 2400) -> float:
    torch.manual_seed(0)
    env = make_env()
    env.set_seed(0)
    actor = TensorDictSequential(
        TensorDictModule(
            MLP(34, 34, num_cells=[64], activation_class=torch.nn.ReLU), ["seed_mask"], ["action_value"]
        ),
        QValueModule(spec=env.action_spec, action_mask_key="action_mask"),
    )
    explore = EGreedyModule(env.action_spec, eps_init=0.5, eps_end=0.5, action_mask_key="action_mask")
    loss = DQNLoss(actor, action_space="categorical", double_dqn=True)
    follow = SoftUpdate(loss, eps=0.95)
    optimizer = torch.optim.Adam(loss.parameters(), 1e-2)
    buffer = ReplayBuffer(storage=LazyTensorStorage(steps), batch_size=64)
    for batch in Collector(
        env, TensorDictSequential(actor, explore), frames_per_batch=24, total_frames=steps
    ):
        buffer.extend(batch)
        for _ in range(5):
            optimizer.zero_grad()
            loss(buffer.sample())["loss"].backward()
            optimizer.step()
            follow.step()
    spread = make_env().rollout(3, actor)["next", "reward"].sum().item()
    print(f"spread {spread:.1f}")
    return spread


if __name__ == "__main__":
    main()
