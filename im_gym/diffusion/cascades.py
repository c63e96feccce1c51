"""Runs the cascades of a live-arc model in the kernels, on all threads."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from envs_ext.parallel import Worker, run_pieces
from envs_ext.traversal import BATCH
from im_gym.diffusion.simulations import Tally
from im_gym.diffusion.whole_values import whole_values
from im_gym.graph import Graph

if TYPE_CHECKING:
    from im_gym.diffusion.live_arcs import LiveArcDiffusion


class Intervals(NamedTuple):
    """An arc is live in a world if the world's hash of its key lies in ``[start, start + width)``."""

    keys: np.ndarray
    starts: np.ndarray
    widths: np.ndarray


def safe_first_piece(graph: Graph) -> int:
    """A number of batches that ends soon even if every sample covers the whole graph."""
    return 2**22 // (BATCH * (graph.num_nodes + graph.num_edges))


def run_cascades(
    diffusion: LiveArcDiffusion,
    graph: Graph,
    values: np.ndarray | None,
    seeds: np.ndarray,
    runs: int,
    stream: int,
    threads: int,
    with_chances: bool,
) -> Tally:
    weights, unit = whole_values(values, runs)
    sizes = np.zeros(runs, np.int64)
    all_gains, all_counts = [], []

    def make_worker() -> Worker:
        simulator = diffusion.simulator(graph)
        gains = np.zeros(len(seeds), np.int64)
        counts = np.zeros(graph.num_nodes, np.int64) if with_chances else None
        all_gains.append(gains)
        all_counts.append(counts)
        return lambda start, stop: simulator.cascades(
            stream, start, seeds, sizes[start * BATCH : stop * BATCH], gains, counts, weights
        )

    run_pieces(-(-runs // BATCH), make_worker, threads, safe_first_piece(graph))
    chances = np.sum(all_counts, axis=0) / runs if with_chances else None  # type: ignore[arg-type]
    return Tally(sizes * unit, np.sum(all_gains, axis=0) * unit / runs, chances)
