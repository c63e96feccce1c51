"""An agent from your own graph network, trained by our DDQN on small graphs and used on any.

python examples/plug_in_gnn.py
im-gym train examples/plug_in_gnn.py:Reach --steps 3000 --out reach.safetensors
im-gym solve karate -k 3 --agent examples/plug_in_gnn.py:Reach --weights reach.safetensors
"""

import gymnasium as gym
import torch
from torch import nn

import agents
import im_gym


class Reach(agents.GraphExtractor):
    """In each round a node hears from those it influences."""

    def __init__(self, observation_space: gym.spaces.Dict, width: int = 16, rounds: int = 2) -> None:
        super().__init__(observation_space, node_dim=width)
        self.first = nn.Linear(2, width)
        self.rounds = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(rounds))

    def embed(self, batch: agents.GraphBatch) -> torch.Tensor:
        is_seed = batch.seed_mask[:, None]
        exposure = batch.incoming.weighted_sum(is_seed, batch.incoming.probabilities)
        vectors = self.first(torch.cat([is_seed, exposure], dim=1)).relu()
        for layer in self.rounds:
            heard = batch.outgoing.weighted_sum(vectors, batch.outgoing.probabilities)
            vectors = layer(torch.cat([vectors, heard], dim=1)).relu()
        return vectors


def main(steps: int = 3000) -> None:
    env = gym.make("InfluenceMax-v0")
    model = agents.DDQN(agents.GraphQPolicy, env, policy_kwargs={"features_extractor_class": Reach}, seed=0)
    agents.register("reach", model.learn(steps))
    seeds = agents.make("reach").select("les-miserables", budget=3)
    print(f"seeds {seeds}, spread {im_gym.estimate_spread('les-miserables', seeds).mean:.1f}")


if __name__ == "__main__":
    main()
