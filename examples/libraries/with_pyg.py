"""PyTorch Geometric's graphs and layers under DDQN. Needs: pip install torch-geometric"""

import gymnasium as gym
import torch
from torch_geometric.datasets import KarateClub
from torch_geometric.nn import GraphConv

import agents
import im_gym


class Convolution(agents.GraphExtractor):
    def __init__(self, observation_space: gym.spaces.Dict, width: int = 16) -> None:
        super().__init__(observation_space, width)
        inputs = 1 + observation_space["node_features"].shape[1]  # type: ignore[index]
        self.layer = GraphConv(inputs, width)

    def embed(self, batch: agents.GraphBatch) -> torch.Tensor:
        arcs = batch.outgoing  # messages run against influence: a node learns whom it reaches
        x = torch.cat([batch.active_mask[:, None], batch.node_features], dim=1)
        return self.layer(x, torch.stack([arcs.neighbours, arcs.owners]), arcs.probabilities).relu()


def main(steps: int = 1000) -> float:
    data = KarateClub()[0]
    env = gym.make("InfluenceMax-v0", graph=data, budget=3, node_features=["x"])
    network = {"features_extractor_class": Convolution}
    model = agents.DDQN(agents.GraphQPolicy, env, learning_starts=100, policy_kwargs=network, seed=0)
    model.learn(steps, agents.KeepBest(data, budget=3, every=100, selection="iterative"))
    seeds = agents.ModelAgent(model).select(data, 3)
    spread = im_gym.estimate_spread(data, seeds).mean
    print(f"seeds {seeds}, spread {spread:.1f}")
    return spread


if __name__ == "__main__":
    main()
