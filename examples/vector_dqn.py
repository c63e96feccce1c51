"""Double DQN in one file, on a Gymnasium vector env: plain PyTorch, and no Stable-Baselines3.

It trains on small random graphs, and then plays a larger real one.
"""

import copy
import random
from collections import deque

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

ENV_ID = "im_gym:InfluenceMax-v0"
NUM_ENVS = 8
BATCH_SIZE = 32
WIDTH = 16
GAMMA = 0.9
REWARD_SCALE = 0.2
TARGET_EVERY = 25

Batch = dict[str, Tensor]


class QNetwork(nn.Module):
    """One value per node. Padding arcs have probability 0, so they carry nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(3, WIDTH)
        self.rounds = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(2))
        self.last = nn.Linear(WIDTH, 1)

    def forward(self, batch: Batch) -> Tensor:
        is_seed = batch["seed_mask"].float()  # (batch, nodes)
        graphs, nodes = is_seed.shape
        # The graphs are small enough for dense matrices.
        places = batch["edge_source"].long() * nodes + batch["edge_target"]
        arcs = torch.zeros(graphs, nodes * nodes).scatter_add(1, places, batch["edge_probability"])
        arcs = arcs.view(graphs, nodes, nodes)  # (batch, source, target)
        exposure = (is_seed[:, None] @ arcs)[:, 0]
        budget = batch["remaining_budget"].expand(graphs, nodes) / 5
        vectors = self.first(torch.stack([is_seed, exposure, budget], dim=2)).relu()
        for layer in self.rounds:
            vectors = layer(torch.cat([vectors, arcs @ vectors], dim=2)).relu()
        return self.last(vectors)[..., 0]


def best_legal(scores: Tensor, batch: Batch) -> Tensor:
    return scores.masked_fill(batch["action_mask"] == 0, -torch.inf).argmax(dim=1)


def as_batch(observations: dict[str, np.ndarray]) -> Batch:
    return {key: torch.as_tensor(value) for key, value in observations.items()}


def stack(rows: list[Batch]) -> Batch:
    return {key: torch.stack([row[key] for row in rows]) for key in rows[0]}


def td_loss(online: QNetwork, target: QNetwork, transitions: list[tuple]) -> Tensor:
    states, actions, rewards, next_states, ended = map(list, zip(*transitions, strict=True))
    after = stack(next_states)
    with torch.no_grad():
        future = target(after).gather(1, best_legal(online(after), after)[:, None])[:, 0]
        wanted = REWARD_SCALE * torch.tensor(rewards) + GAMMA * future * ~torch.tensor(ended)
    return nn.functional.smooth_l1_loss(
        online(stack(states)).gather(1, torch.stack(actions)[:, None])[:, 0], wanted
    )


def train(steps: int) -> QNetwork:
    random.seed(0)
    torch.manual_seed(0)
    envs = gym.make_vec(ENV_ID, NUM_ENVS, vectorization_mode="sync", rr_sets=2000)
    online = QNetwork()
    target = copy.deepcopy(online)
    optimizer = torch.optim.Adam(online.parameters(), lr=3e-3)
    replay: deque[tuple] = deque(maxlen=10_000)

    state = as_batch(envs.reset(seed=0)[0])
    restarting = np.zeros(NUM_ENVS, bool)
    for turn in range(steps // NUM_ENVS):
        explore = torch.rand(NUM_ENVS, 1) < max(0.05, 1 - 2 * turn * NUM_ENVS / steps)
        with torch.no_grad():
            values = online(state)
        actions = best_legal(torch.where(explore, torch.rand_like(values), values), state)
        observations, rewards, terminated, _, _ = envs.step(actions.numpy())
        next_state = as_batch(observations)
        # The step after an episode's end only resets that env, and is no transition.
        for env in np.flatnonzero(~restarting):
            before, after = (
                {key: value[env] for key, value in batch.items()} for batch in (state, next_state)
            )
            replay.append((before, actions[env], float(rewards[env]), after, bool(terminated[env])))
        state = next_state
        restarting = terminated

        if len(replay) >= BATCH_SIZE:
            optimizer.zero_grad()
            td_loss(online, target, random.sample(replay, BATCH_SIZE)).backward()
            optimizer.step()
        if turn % TARGET_EVERY == 0:
            target.load_state_dict(online.state_dict())
    envs.close()
    return online


def main(steps: int = 4000) -> None:
    network = train(steps)
    env = gym.make(ENV_ID, graph="les-miserables", budget=3)
    observation, info = env.reset(seed=0)
    terminated = False
    while not terminated:
        batch = stack([as_batch(observation)])
        observation, _, terminated, _, info = env.step(int(best_legal(network(batch), batch)))
    print(f"seeds {info['seeds']}, spread {info['spread']:.1f}")


if __name__ == "__main__":
    main()
