"""Independent cascade (Kempe, Kleinberg and Tardos, KDD 2003)."""

import numpy as np

from envs_ext.live_arcs import LiveArcs
from envs_ext.traversal import Traversal
from envs_ext.worlds import SCALE
from im_gym.diffusion.cascades import Intervals
from im_gym.diffusion.live_arcs import LiveArcDiffusion
from im_gym.graph import Graph


class IndependentCascade(LiveArcDiffusion):
    """A node that turns active has one try at each of its out-arcs, with the arc's probability."""

    _name = "ic"
    _title = "independent cascade"

    def _intervals(self, graph: Graph) -> Intervals:
        widths = np.rint(graph.probabilities * SCALE).astype(np.uint32)
        return Intervals(np.arange(len(widths), dtype=np.int32), np.zeros(len(widths), np.uint32), widths)

    def simulator(self, graph: Graph) -> Traversal:
        rows = graph.out_offsets, graph.targets, graph.probabilities
        return Traversal(graph.derived("out-arcs", lambda: LiveArcs(*rows, False)))

    def simulation_costs(self, graph: Graph) -> np.ndarray:
        rates = np.where(graph.probabilities < 1, -np.log1p(-graph.probabilities.clip(max=1 - 1e-9)), 1)
        return 6 * (1 + np.bincount(graph.sources, rates, graph.num_nodes))
