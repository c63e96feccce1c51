"""Spread by forward Monte Carlo simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from envs_ext.live_arcs import LiveArcs
from envs_ext.parallel import Worker, run_pieces
from envs_ext.traversal import BATCH, Traversal
from envs_ext.worlds import SCALE, Worlds
from im_gym.checks import check_count, check_seed, check_threads, stream_seed
from im_gym.graph import Graph
from im_gym.loading import load_graph
from im_gym.rr_pool import safe_first_piece


@dataclass(frozen=True)
class SpreadEstimate:
    """The mean number of active nodes, seeds included, over ``runs`` cascades.

    ``stderr`` is infinite for a single run. ``gains[i]`` is what seed i adds to the seeds before it.
    """

    mean: float
    stderr: float
    runs: int
    gains: tuple[float, ...]


def estimate_spread(
    graph: Any,
    seeds: Iterable[Hashable],
    model: str = "ic",
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
) -> SpreadEstimate:
    """Simulate cascades from ``seeds``, which are labels. The thread count does not change the result."""
    sizes, gains, _ = _simulate(load_graph(graph), seeds, model, runs, seed, threads, count_nodes=False)
    stderr = float(sizes.std(ddof=1)) / math.sqrt(runs) if runs > 1 else math.inf
    return SpreadEstimate(int(sizes.sum()) / runs, stderr, runs, tuple((gains / runs).tolist()))


def activation_chances(
    graph: Any,
    seeds: Iterable[Hashable],
    model: str = "ic",
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
) -> np.ndarray:
    """Each node's chance to end up active, by node index, in the cascades of ``estimate_spread``."""
    return _simulate(load_graph(graph), seeds, model, runs, seed, threads, count_nodes=True)[2] / runs


def make_worlds(graph: Graph, model: str) -> Callable[[], Worlds]:
    """A factory for one thread's view of the graph's live-arc worlds."""

    def intervals() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        widths = np.rint(graph.probabilities * SCALE).astype(np.uint32)
        starts = np.zeros(graph.num_edges, np.uint32)
        if model == "ic":
            return np.arange(graph.num_edges, dtype=np.int32), starts, widths
        before = np.concatenate([[0], np.cumsum(widths[graph.in_arcs], dtype=np.int64)])
        starts[graph.in_arcs] = before[:-1] - np.repeat(
            before[graph.in_offsets[:-1]], np.diff(graph.in_offsets)
        )
        return graph.targets, starts, widths

    tables = graph.derived(("worlds", graph.check_model(model)), intervals)
    return lambda: Worlds(graph.out_offsets, graph.targets, *tables)


def _make_simulator(graph: Graph, model: str) -> Callable[[], Traversal | Worlds]:
    if graph.check_model(model) == "lt":
        return make_worlds(graph, model)
    rows = graph.out_offsets, graph.targets, graph.probabilities
    arcs = graph.derived("out-arcs", lambda: LiveArcs(*rows, False))
    return lambda: Traversal(arcs)


def _simulate(
    graph: Graph,
    seeds: Iterable[Hashable],
    model: str,
    runs: int,
    seed: int | None,
    threads: int | None,
    count_nodes: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count activations by run, by seed and, if asked, by node."""
    nodes = graph.indices_of(seeds)
    sizes = np.zeros(check_count("runs", runs), np.int64)
    stream = stream_seed(check_seed(seed), "cascades")
    make_simulator = _make_simulator(graph, model)
    all_gains, all_activations = [], []

    def make_worker() -> Worker:
        simulator = make_simulator()
        gains = np.zeros(len(nodes), np.int64)
        activations = np.zeros(graph.num_nodes if count_nodes else 0, np.int64)
        all_gains.append(gains)
        all_activations.append(activations)
        return lambda start, stop: simulator.cascades(
            stream,
            start,
            nodes,
            sizes[start * BATCH : stop * BATCH],
            gains,
            activations if count_nodes else None,
        )

    run_pieces(-(-runs // BATCH), make_worker, check_threads(threads), safe_first_piece(graph))
    return sizes, np.sum(all_gains, axis=0), np.sum(all_activations, axis=0)
