"""An agent from a function of graph and budget.

python examples/plug_in_function.py
im-gym solve karate -k 3 --agent examples/plug_in_function.py:two_hops --option discount=0.8
"""

from collections.abc import Hashable

import numpy as np

import agents
import im_gym


def two_hops(graph: im_gym.Graph, budget: int, discount: float = 0.5) -> list[Hashable]:
    """The nodes that reach the most within two arcs."""

    def pass_back(values: np.ndarray) -> np.ndarray:
        return np.bincount(graph.sources, graph.probabilities * values[graph.targets], graph.num_nodes)

    scores = pass_back(1 + discount * pass_back(np.ones(graph.num_nodes)))
    return graph.labels_of(np.argsort(-scores)[:budget])


def main() -> None:
    agents.register("two-hops", two_hops)
    seeds = agents.make("two-hops").select("karate", budget=3)
    print(f"seeds {seeds}, spread {im_gym.estimate_spread('karate', seeds).mean:.1f}")


if __name__ == "__main__":
    main()
