"""A new task on the public base env: stop a rumour by making a few nodes immune."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

import agents
import im_gym


class BlockingEnv(im_gym.NodeSelectionEnv):
    """A rumour starts from fixed nodes. Each action makes one other node immune.

    The reward is the spread that this prevents. The observation shows the rumour's sources in ``seed_mask``,
    and the nodes chosen so far in ``immune_mask``.

    :param sources: The nodes that start the rumour, in the forms of ``given``.
    :param runs: The number of cascades behind each reward.
    :param options: The arguments of ``NodeSelectionEnv``, such as ``graph`` and ``budget``.
    """

    def __init__(self, sources: Any, runs: int = 1000, **options: Any) -> None:
        super().__init__(given=sources, **options)
        self.runs = runs
        self.add_observation("immune_mask", spaces.MultiBinary(self.max_nodes))

    def start_episode(self, problem: im_gym.Problem) -> None:
        self.show(problem)
        self.cascade_seed = int(self.np_random.integers(2**31))
        self.spread = self.estimate_rumour()

    def take_action(self, node: int) -> float:
        self.observation_arrays["immune_mask"][node] = 1
        before = self.spread
        self.spread = self.estimate_rumour()
        return before - self.spread

    def episode_info(self) -> dict[str, Any]:
        return {"spread": self.spread}

    def estimate_rumour(self) -> float:
        """The rumour's expected spread, if no arc can reach an immune node."""
        graph = self.graph
        immune = self.observation_arrays["immune_mask"]
        blocked = graph.with_probabilities(np.where(immune[graph.targets], 0, graph.probabilities))
        sources = graph.labels_of(self.problem.given)
        estimate = im_gym.estimate_spread(blocked, sources, self.diffusion, self.runs, self.cascade_seed)
        return estimate.mean


class BlockingExtractor(agents.GraphExtractor):
    """Describes a node by how directly the rumour reaches it, and by how far it could pass it on."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        super().__init__(observation_space, node_dim=16)
        self.layers = nn.Sequential(nn.Linear(2, 16), nn.ReLU())

    def embed(self, batch: agents.GraphBatch) -> torch.Tensor:
        is_source = batch.seed_mask[:, None]
        is_open = 1 - is_source - batch.features["immune_mask"]
        exposure = batch.incoming.weighted_sum(is_source, batch.incoming.probabilities)
        reach = batch.outgoing.weighted_sum(is_open, batch.outgoing.probabilities)
        return self.layers(torch.cat([exposure, exposure * reach], dim=1))


def main() -> None:
    env = BlockingEnv(sources=[0], graph="karate", budget=3)
    print(f"Unblocked, the rumour reaches {env.reset(seed=0)[1]['spread']:.1f} nodes.")
    print(f"With the hubs immune: {agents.make('degree').play(env, seed=0)['spread']:.1f}")

    policy_kwargs = {"features_extractor_class": BlockingExtractor}
    model = agents.DDQN(agents.GraphQPolicy, env, policy_kwargs=policy_kwargs, learning_starts=60, seed=0)
    model.learn(600)
    print(f"With the choice of DDQN: {agents.ModelAgent(model).play(env, seed=0)['spread']:.1f}")


if __name__ == "__main__":
    main()
