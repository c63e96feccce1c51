"""The cooling schedule of simulated annealing."""

from collections.abc import Sequence

import numpy as np

from envs_ext.annealing import Annealer
from envs_ext.threshold import Contagion
from im_gym.graph import Graph

STAGES = 100
UNLIMITED = 2**61


def anneal_thresholds(
    graph: Graph,
    needs: np.ndarray,
    budget: int,
    work: int,
    seed: int = 0,
    start: Sequence[int] | None = None,
    given: Sequence[int] = (),
) -> tuple[list[int], float]:
    """The best new seeds that one run finds in ``work`` steps, in no order, and their spread."""
    arcs = graph.out_offsets, graph.targets, graph.in_offsets, graph.in_sources
    contagion, allowed = Contagion(*arcs, needs), np.ones(graph.num_nodes, bool)
    for node in given:
        contagion.add(node)
        allowed[node] = False
    if start is None:
        by_degree = np.argsort(-np.diff(graph.out_offsets), kind="stable")
        start = by_degree[allowed[by_degree]][:budget].tolist()
    annealer = Annealer(contagion, arcs, allowed, None, np.inf, budget, graph.num_nodes, start, seed)
    for stage in np.linspace(0, 1, STAGES).tolist():
        contagion.smoothing = 0.5 * (1 - stage)
        annealer.advance(UNLIMITED, work // STAGES, 0.2 * 0.1**stage)
    return annealer.best_seeds(), annealer.best_spread
