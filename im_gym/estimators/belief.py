"""Belief propagation on a ``Graph``: marginal gains without any sample."""

import numpy as np

from envs_ext.graphs.csr import group_by
from envs_ext.graphs.triangles import Rows, row_products
from envs_ext.search.belief import Beliefs
from im_gym.diffusion import Model, resolve
from im_gym.errors import InputError
from im_gym.graph import Graph

# Around short loops each sweep inflates the chances further, which only independent cascade suffers from.
CASCADE_SWEEPS = 4
THRESHOLD_SWEEPS = 8
# Linear threshold counts simple paths only. A step that may close a triangle also stands for longer cycles.
CYCLE_DISCOUNT = 1.5


def triangle_weights(graph: Graph, cycles: bool) -> np.ndarray:
    """For each arc v -> w, the sum over u of p_uv * p_uw, or with ``cycles`` of p_uv * p_wu."""
    probabilities, in_arcs = _arc_arrays(graph)
    outgoing = Rows(graph.out_offsets, graph.targets, probabilities)
    incoming = Rows(graph.in_offsets, graph.in_sources, probabilities[in_arcs])
    return row_products(outgoing, incoming, in_arcs, cycles)


def _arc_arrays(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Its ``probabilities`` and ``in_arcs``. The graph would keep its own for good."""
    by_target = graph.target_probabilities
    probabilities = graph.probabilities if by_target is None else by_target[graph.targets]
    return probabilities, group_by(graph.targets, graph.num_nodes)[1]


def start_beliefs(
    graph: Graph,
    model: Model,
    sweeps: int | None = None,
    tolerance: float | None = None,
    probabilities: np.ndarray | None = None,
) -> Beliefs:
    """The beliefs before any seed. Small graphs can afford a tighter default tolerance than large ones.

    :param probabilities: One per arc, to use as they are in place of the graph's own.
    """
    diffusion = resolve(model)
    if not diffusion.has_beliefs:
        raise InputError(
            f"Belief propagation does not describe the model {diffusion.name!r}. Use 'ic' or 'lt'."
        )
    diffusion.check(graph)
    own, in_arcs = _arc_arrays(graph)
    if probabilities is None:
        probabilities = own
        if diffusion.picks_one_arc:
            probabilities = own * np.exp(-CYCLE_DISCOUNT * triangle_weights(graph, cycles=True))
    if tolerance is None:
        tolerance = min(max(graph.num_edges / 4e6, 0.01), 0.15)
    return Beliefs(
        graph.out_offsets,
        graph.targets,
        probabilities,
        graph.in_offsets,
        graph.in_sources,
        in_arcs,
        probabilities[in_arcs],
        diffusion.picks_one_arc,
        sweeps or (THRESHOLD_SWEEPS if diffusion.picks_one_arc else CASCADE_SWEEPS),
        tolerance,
    )
