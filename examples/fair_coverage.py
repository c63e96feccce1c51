"""An objective of your own: reach the largest possible share of the group that is served worst.

The seeds with the largest spread stay in the large community, and leave the small one out.
"""

import networkx as nx
import numpy as np

import agents
import im_gym


def coverage_by_group(graph: im_gym.Graph, chances: np.ndarray) -> np.ndarray:
    """The share of each group that is expected to turn active."""
    groups = graph.node_attributes["block"].astype(int)
    return np.bincount(groups, chances) / np.bincount(groups)


def worst_coverage(graph: im_gym.Graph, chances: np.ndarray) -> float:
    return coverage_by_group(graph, chances).min()


def two_communities() -> im_gym.Graph:
    """Sixty people who know each other well, and twenty who have few ties of any kind."""
    network = nx.stochastic_block_model([60, 20], [[0.12, 0.002], [0.002, 0.15]], seed=0)
    return im_gym.load_graph(network).with_probabilities(0.15)


def main() -> None:
    graph = two_communities()
    for title, utility in [("largest spread", None), ("best for the worst-served", worst_coverage)]:
        seeds = agents.make("auto").select(graph, 4, utility=utility)
        large, small = coverage_by_group(graph, im_gym.activation_chances(graph, seeds))
        print(f"{title}: seeds {seeds} reach {large:.0%} of the large group and {small:.0%} of the small one")


if __name__ == "__main__":
    main()
