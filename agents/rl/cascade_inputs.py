"""What CascadeGNN is fed. Stored weights depend on every line of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from envs_ext.graphs.triangles import Rows, row_products
from envs_ext.search.threshold import Contagion
from im_gym.diffusion.threshold import adjacency_arrays
from im_gym.graph import Graph

CASCADE_INPUTS = 14
THRESHOLD_INPUTS = 17


class Adjacency(NamedTuple):
    """A graph's arcs as a symmetric matrix, by rows. Row 2v holds v's out-arcs, and row 2v + 1 its in-arcs.

    So the arc u -> v has two entries, at (2u, 2v + 1) and at (2v + 1, 2u).

    :ivar rows: Each entry's row, in ascending order. ``columns`` has its column, ``arcs`` the number of its
        arc, and ``heads`` that arc's head.
    """

    rows: np.ndarray
    columns: np.ndarray
    heads: np.ndarray
    arcs: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> Adjacency:
        def build() -> Adjacency:
            rows = np.concatenate([2 * graph.sources, 2 * graph.targets + 1])
            order = np.argsort(rows, kind="stable")
            columns = np.concatenate([2 * graph.targets + 1, 2 * graph.sources])[order]
            arcs = (order % max(graph.num_edges, 1)).astype(np.int32)
            return cls(rows[order], columns, graph.targets[arcs].astype(np.intp), arcs)

        return graph.derived("adjacency", build)


class GraphInputs(NamedTuple):
    """What the network sees of one graph: each node's inputs, and an ``Adjacency`` with weights."""

    inputs: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def cascade_inputs(graph: Graph, seeds: np.ndarray, picks_one_arc: bool) -> GraphInputs:
    """Sums over each node's own arcs and triangles, and the seeds. Arcs into a seed carry nothing."""
    adjacency = Adjacency.of(graph)
    unseeded, weights = graph.derived(
        "cascade inputs", lambda: (_structure(graph), graph.probabilities[adjacency.arcs].astype(np.float32))
    )
    inputs = unseeded.copy()
    inputs[seeds, -2] = 3
    if picks_one_arc:
        inputs[:, -1] = 1
    weights = weights.copy()
    weights[seeds.take(adjacency.heads)] = 0
    return GraphInputs(inputs, adjacency.rows, adjacency.columns, weights)


def threshold_inputs(
    graph: Graph, needs: np.ndarray, seeds: np.ndarray, budget: float
) -> tuple[GraphInputs, np.ndarray]:
    """The graph of the inactive nodes, and which these are. An arc weighs 1 / what its head still misses."""
    contagion = Contagion(*adjacency_arrays(graph), needs)
    for node in np.flatnonzero(seeds).tolist():
        contagion.add(node)
    missing = contagion.missing()
    gains, pushes = contagion.gains_and_pushes()
    nodes = np.flatnonzero(missing)

    adjacency = Adjacency.of(graph)
    is_inactive = np.repeat(missing > 0, 2)
    triangles = graph.derived("threshold inputs", lambda: _shared_in_neighbours(graph))
    kept = np.flatnonzero(is_inactive.take(adjacency.rows) & is_inactive.take(adjacency.columns))
    renumbered = np.cumsum(is_inactive, dtype=np.int32) - 1
    rows = renumbered.take(adjacency.rows.take(kept))
    columns = renumbered.take(adjacency.columns.take(kept))
    size = len(nodes)
    weights = 1 / missing.take(adjacency.heads.take(kept))
    counts, in_triangles, supplied = (
        np.bincount(rows, each, 2 * size) for each in (None, triangles.take(kept), weights)
    )

    missing = missing[nodes]
    gains = gains[nodes]
    pushes = pushes[nodes]
    budget = max(budget, 1)
    out_degrees = counts[::2]
    in_degrees = counts[1::2]
    worth = gains + pushes
    features: tuple[np.ndarray | float, ...] = (
        np.log(missing),
        1 / missing,
        np.minimum(missing / (in_degrees + 0.5), 2),
        np.minimum(missing / budget, 2),
        np.log1p(out_degrees),
        np.log1p(in_degrees),
        np.log1p(supplied[::2]),
        np.log1p(in_triangles[::2] / (out_degrees + 1)),
        np.minimum(2 * in_triangles[1::2] / (in_degrees**2 + 1), 2),
        np.log(gains),
        np.log1p(pushes),
        np.log(worth),
        gains / gains.max(initial=1),
        worth / worth.max(initial=1),
        # The budget is capped or relative, so that a large graph looks like those of the training.
        np.clip(np.log(budget / max(size, 1)) + 3, -3, 3),
        np.log(min(budget, 30)) - 2,
        2 / budget,
    )
    inputs = np.empty((THRESHOLD_INPUTS, size), np.float32)
    for row, feature in zip(inputs, features, strict=True):
        row[:] = feature
    return GraphInputs(inputs.T, rows, columns, weights.astype(np.float32)), nodes


def _structure(graph: Graph) -> np.ndarray:
    def at_tails(values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(graph.sources, values, graph.num_nodes)

    def at_heads(values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(graph.targets, values, graph.num_nodes)

    chances = graph.probabilities
    reach = at_tails(chances)
    two_way = at_tails(chances * _reverse_probabilities(graph))
    shared = _triangles(graph, chances, False)
    cycles = at_tails(chances * _triangles(graph, chances, True))
    sums = (
        *(reach, at_heads(chances), at_tails() ** 0.5, at_heads() ** 0.5),
        *(at_tails(chances**2), at_heads(chances**2), at_tails(shared), at_heads(shared)),
        *(two_way, two_way / (reach + 1e-3), cycles, cycles / (reach + 1e-3)),
    )
    inputs = np.zeros((graph.num_nodes, CASCADE_INPUTS), np.float32)  # the last two depend on the state
    inputs[:, :-2] = np.log1p(np.stack(sums, axis=1))
    return inputs


def _reverse_probabilities(graph: Graph) -> np.ndarray:
    """For each arc u -> v the probability of v -> u, or 0."""
    tails = graph.sources.astype(np.int64)
    heads = graph.targets.astype(np.int64)
    keys = tails * graph.num_nodes + heads
    wanted = heads * graph.num_nodes + tails
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, graph.probabilities[places], 0)


def _triangles(graph: Graph, weights: np.ndarray, cycles: bool) -> np.ndarray:
    outgoing = Rows(graph.out_offsets, graph.targets, weights)
    incoming = Rows(graph.in_offsets, graph.in_sources, weights[graph.in_arcs])
    return row_products(outgoing, incoming, graph.in_arcs, cycles)


def _shared_in_neighbours(graph: Graph) -> np.ndarray:
    """For each entry of the ``Adjacency``, how many in-neighbours the ends of its arc share."""
    return _triangles(graph, np.ones(graph.num_edges), False)[Adjacency.of(graph).arcs].astype(np.float32)
