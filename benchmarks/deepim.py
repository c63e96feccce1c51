"""DeepIM's published spreads under threshold contagion, and its way of scoring seeds.

The figures (Ling et al., ICML 2023) are quoted from a secondary source, and were not reproduced.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from im_gym import Graph

ROUNDS = 99
BUDGET_PERCENTS = (1, 5, 10, 20)
PERCENT_OF_NODES = {
    "jazz": (1.9, 6.5, 16.4, 99.1),
    "cora-ml": (13.4, 69.2, 83.5, 94.1),
    "netscience": (4.1, 16.6, 26.7, 41.5),
    "power-grid": (6.3, 24.4, 46.8, 71.7),
}


def budgets_for(nodes: int) -> list[int]:
    return [max(nodes * percent // 100, 1) for percent in BUDGET_PERCENTS]


def spread_within(graph: Graph, seeds: Sequence[Hashable], rounds: int = ROUNDS) -> int:
    """The nodes active after so many rounds, in each of which those with half their in-neighbours turn."""
    active = np.zeros(graph.num_nodes, bool)
    active[graph.indices_of(seeds)] = True
    needed = np.maximum(np.diff(graph.in_offsets) / 2, 1)
    for _ in range(rounds):
        turning = ~active & (np.bincount(graph.targets, active[graph.sources], graph.num_nodes) >= needed)
        if not turning.any():
            break
        active |= turning
    return int(active.sum())
