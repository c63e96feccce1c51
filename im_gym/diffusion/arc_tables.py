"""A graph's probabilities in the forms that the kernels read.

Where the probabilities follow a rule, so do these tables: they hold a number per node, and none per arc.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from envs_ext.graphs.csr import group_by, running_totals, sum_arcs
from envs_ext.sampling.live_arcs import LiveArcs
from envs_ext.sampling.worlds import SCALE
from im_gym.graph import Graph

# Under in-degree probabilities a node's out-arcs differ, and skipping the dead ones takes an alias table
# of 12 bytes an arc. A graph with more arcs than this does without, and its cascades try every arc.
MOST_ALIASED_ARCS = 2**23


class Intervals(NamedTuple):
    """An arc is live in a world if the world's hash of its key lies in ``[start, start + width)``.

    :ivar keys: int32; None if an arc's key is its position.
    :ivar starts: uint32, in units of 1 / ``SCALE``; None if all are 0.
    :ivar widths: uint32, in the same units.
    :ivar widths_per_target: Whether there is one width for each target, and not for each arc.
    """

    keys: np.ndarray | None
    starts: np.ndarray | None
    widths: np.ndarray
    widths_per_target: bool = False


def _stored_probabilities(graph: Graph) -> tuple[np.ndarray, bool]:
    """The probabilities, and whether there is one for each target."""
    if graph.target_probabilities is None:
        return graph.probabilities, False
    return graph.target_probabilities, True


def independent_intervals(graph: Graph) -> Intervals:
    """Each arc is live on its own, as under independent cascade."""
    probabilities, per_target = _stored_probabilities(graph)
    return Intervals(None, None, np.rint(probabilities * SCALE).astype(np.uint32), per_target)


def exclusive_intervals(graph: Graph) -> Intervals:
    """At most one arc into a node is live, as under linear threshold."""
    probabilities, per_target = _stored_probabilities(graph)
    scale = SCALE / np.maximum(graph.sum_in_arcs(), 1)
    widths = np.rint(probabilities * (scale if per_target else scale[graph.targets])).astype(np.uint32)
    starts = running_totals(graph.targets, widths, per_target, graph.num_nodes)
    return Intervals(graph.targets, starts, widths, per_target)


def in_arc_tables(graph: Graph, pick_one: bool) -> LiveArcs:
    """What RR sets are drawn from. With ``pick_one``, at most one arc into a node is live."""
    probabilities, per_target = _stored_probabilities(graph)
    if not per_target:  # graph.in_probabilities would stay in memory
        probabilities = probabilities[group_by(graph.targets, graph.num_nodes)[1]]
    return LiveArcs(
        graph.in_offsets, graph.in_sources, probabilities, pick_one, "row" if per_target else "arc"
    )


def out_arc_tables(graph: Graph) -> LiveArcs:
    """What cascades along independent arcs are drawn from. They are kept on the graph."""

    def build() -> LiveArcs:
        probabilities, per_target = _stored_probabilities(graph)
        per = "arc" if not per_target else "row" if _is_uniform(graph) else "neighbour"
        return LiveArcs(graph.out_offsets, graph.targets, probabilities, False, per)

    return graph.derived("out-arc tables", build)


def traversal_costs(graph: Graph) -> np.ndarray:
    """About the nanoseconds that the kernel ``Traversal`` spends on each node that turns active."""
    probabilities, per_target = _stored_probabilities(graph)
    rates = np.where(probabilities < 1, -np.log1p(-probabilities.clip(max=1 - 1e-9)), 1)
    return 6 * (1 + sum_arcs(graph.out_offsets, graph.targets, rates, per_target, None, False))


def worlds_costs(graph: Graph) -> np.ndarray:
    """The same for the kernel ``Worlds``, which tries every arc."""
    return 6 + 2.0 * np.diff(graph.out_offsets)


def _is_uniform(graph: Graph) -> bool:
    by_target = graph.target_probabilities
    return by_target is not None and bool(by_target.min() == by_target.max())


def is_too_large_for_tables(graph: Graph) -> bool:
    """Whether ``out_arc_tables`` would need an alias table for more than ``MOST_ALIASED_ARCS``."""
    follows_rule = graph.target_probabilities is not None
    return graph.num_edges > MOST_ALIASED_ARCS and follows_rule and not _is_uniform(graph)
