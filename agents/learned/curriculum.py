"""The generated graphs that the shipped weights are trained and selected on."""

from __future__ import annotations

import numpy as np

from im_gym.checks import stream_seed
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed
from im_gym.graph import Graph


def erdos_renyi_graphs(seed: int) -> list[Graph]:
    rng = np.random.default_rng(stream_seed(seed, "training graphs"))
    return [ErdosRenyi()(rng) for _ in range(500)]


def one_way(graph: Graph) -> Graph:
    """Point every arc from its higher node to its lower, as when an undirected file is read as directed."""
    ends = graph.sources, graph.targets
    return Graph(graph.num_nodes, np.maximum(*ends), np.minimum(*ends))


def validation_graphs() -> list[Graph]:
    """Larger and more skewed than the training graphs, whose own scores say little about real networks."""
    rng = np.random.default_rng(stream_seed(0, "validation graphs"))
    return [
        *(one_way(HeavyTailed(1500, density, 2.4)(rng)) for density in (1.2, 1.5, 2, 4)),
        HeavyTailed(2000, 2, 2.5)(rng),
        HeavyTailed(3000, 12, 2.3, reciprocity=0.1)(rng),
        HeavyTailed(8000, 5, 2.1, 0.3, reciprocity=0.4)(rng),
        HeavyTailed(2000, 3, 2.8, 0.5, reciprocity=1)(rng),
        Clustered(2000)(rng),
        Clustered(3000, 40, 2.7)(rng),
    ]
