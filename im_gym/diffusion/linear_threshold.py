"""Linear threshold (Kempe, Kleinberg and Tardos, KDD 2003)."""

import numpy as np

from im_gym.diffusion.live_arcs import LiveArcDiffusion
from im_gym.errors import InputError
from im_gym.graph import Graph

# Rounded weights sum to a little over 1: by up to half a unit of the last decimal for each arc.
SLACK = 1e-5
SLACK_PER_ARC = 5e-5
MOST_SLACK = 0.01


class LinearThreshold(LiveArcDiffusion):
    """A node turns active once the weights of its active in-neighbours pass a uniformly random threshold.

    The arcs' probabilities are the weights, and those into a node must sum to at most 1.

    :param deadline: Only the nodes that are active by this round count. The seeds are round 0.
    """

    name = "lt"
    title = "linear threshold"
    picks_one_arc = True

    def check(self, graph: Graph) -> None:
        overweight = graph.derived("overweight", lambda: _overweight_node(graph))
        if overweight is not None:
            node, total = overweight
            raise InputError(
                f"Linear threshold needs in-weights that sum to at most 1, but those of node "
                f"{graph.label_sequence[node]!r} sum to {total:.6g}. "
                "Use in-degree probabilities, or model 'ic'."
            )


def _overweight_node(graph: Graph) -> tuple[int, float] | None:
    totals = graph.sum_in_arcs()
    excess = totals - np.minimum(SLACK + SLACK_PER_ARC * np.diff(graph.in_offsets), MOST_SLACK) - 1
    node = int(excess.argmax())
    return (node, float(totals[node])) if excess[node] > 0 else None
