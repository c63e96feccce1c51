"""The generated graphs that the shipped weights are trained and selected on, and how they suit a model."""

from __future__ import annotations

import numpy as np

from agents.training import families
from im_gym._utils.checks import stream_seed
from im_gym.diffusion import Diffusion
from im_gym.errors import InputError
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed, Subgraphs
from im_gym.graph import Graph

NODES_WITHOUT_KERNEL = 100


def erdos_renyi_graphs(seed: int) -> list[Graph]:
    rng = np.random.default_rng(stream_seed(seed, "training graphs"))
    return [ErdosRenyi()(rng) for _ in range(500)]


def heavy_tailed_graphs(seed: int) -> list[Graph]:
    rng = np.random.default_rng(stream_seed(seed, "training graphs"))
    return [_heavy_tailed(rng, (500, 2000), 8) for _ in range(20)]


def large_graph(seed: int) -> list[Graph]:
    return [HeavyTailed(5000, 2.5, 2.8, 0.6, reciprocity=0.3)(stream_seed(seed, "training graphs"))]


def mixed_graphs(seed: int, count: int = 400) -> list[Graph]:
    """Clique-rich and heavy-tailed, directed and not; half with in-degree probabilities, half with others."""
    rng = np.random.default_rng(stream_seed(seed, "mixed graphs"))
    graphs = []
    for number in range(count):
        if number % 3:
            cliques = int(rng.integers(8, 50)), rng.uniform(2.5, 3.6), rng.uniform(0.2, 0.7)
            graph = Clustered((500, 2500), *cliques, reciprocity=rng.choice([1, 1, 1, 0.5, 0]))(rng)
        else:
            graph = _heavy_tailed(rng, (300, 2000), 12)
        if number % 2:
            # From far below the threshold of large cascades to well above it.
            branching = np.diff(graph.out_offsets)[graph.targets].mean()
            chance = float(min(np.exp(rng.uniform(-1, 1.8)) / max(branching, 1), 0.6))
            spread = rng.lognormal(0, 0.6, graph.num_edges) if number % 8 == 1 else np.ones(graph.num_edges)
            graph = graph.with_probabilities(np.minimum(chance * spread, 1))
        graphs.append(graph)
    return graphs


def mixed_validation_graphs() -> list[Graph]:
    return mixed_graphs(2**63, 30)


def varied_graphs(seed: int, count: int = 2000, nodes: tuple[int, int] = (40, 200)) -> list[Graph]:
    """Small graphs of every family, with probabilities from far below the critical value to far above it."""
    rng = np.random.default_rng(stream_seed(seed, "varied graphs"))
    graphs: list[Graph] = []
    while len(graphs) < count:
        size = int(families.log_uniform(rng, *nodes))
        graph = families.random_graph(rng, families.CASCADE_SHARES, size, directed=0.45)
        if graph.num_edges <= 12 * nodes[1]:  # every observation is padded to the most arcs
            graphs.append(families.with_random_probabilities(rng, graph))
    return graphs


def varied_validation_graphs() -> list[Graph]:
    return varied_graphs(2**63, 16, (400, 2000))


def _heavy_tailed(rng: np.random.Generator, nodes: tuple[int, int], densest: float) -> Graph:
    shape = np.exp(rng.uniform(np.log(1.2), np.log(densest))), rng.uniform(2.3, 3.5), rng.uniform(0, 0.95)
    graph = HeavyTailed(nodes, *shape, reciprocity=rng.choice([0, 0.3, 1]))(rng)
    return one_way(graph) if rng.random() < 0.25 else graph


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


def allows(diffusion: Diffusion, graph: Graph) -> bool:
    try:
        diffusion.check(graph)
    except InputError:
        return False
    return True


def fitted_to(diffusion: Diffusion, graph: Graph) -> Graph:
    """A recipe's graph, cut down if the model has no kernel, and with probabilities that it allows."""
    if not diffusion.has_kernel and graph.num_nodes > NODES_WITHOUT_KERNEL:
        graph = Subgraphs(graph, NODES_WITHOUT_KERNEL)(0).with_probabilities("in-degree")
    return graph if allows(diffusion, graph) else graph.with_probabilities("in-degree")


def as_seen_under(diffusion: Diffusion, graph: Graph) -> Graph:
    """Probabilities that play no part in the model must not sway a network either."""
    if diffusion.uses_probabilities or graph.provenance.probabilities == "in-degree":
        return graph
    return graph.with_probabilities("in-degree")
