"""Observations as gymnasium.spaces.Graph, turned into the tensors that PyTorch Geometric reads."""

import gymnasium as gym
import torch

from im_gym.wrappers import GraphObservation


def to_tensors(observation: gym.spaces.GraphInstance) -> dict[str, torch.Tensor]:
    """The keywords of ``torch_geometric.data.Data``."""
    return {
        "x": torch.as_tensor(observation.nodes),
        "edge_index": torch.as_tensor(observation.edge_links).T.contiguous(),
        "edge_attr": torch.as_tensor(observation.edges),
    }


def act(x: torch.Tensor, edge_index: torch.Tensor, edge_attr: torch.Tensor) -> int:
    """One round of message passing, where your network would go: sum the arcs to nodes that are no seeds."""
    source, target = edge_index
    is_seed = x[:, 0]
    scores = torch.zeros(len(x)).index_add(0, source, edge_attr[:, 0] * (1 - is_seed[target]))
    return int(scores.masked_fill(is_seed > 0, -torch.inf).argmax())


def main() -> None:
    env = GraphObservation(gym.make("InfluenceMax-v0", graph="karate", budget=3))
    observation, info = env.reset(seed=0)
    terminated = False
    while not terminated:
        observation, _, terminated, _, info = env.step(act(**to_tensors(observation)))
    print(f"seeds {info['seeds']}, spread {info['spread']:.1f}")


if __name__ == "__main__":
    main()
