import numpy as np

from envs_ext.sampling.live_arcs import LiveArcs, WeightedNodes

BATCH: int
"""Samples per batch. A batch's randomness depends on the seed and its number alone."""
MAX_NODES: int

def draw_roots(
    num_nodes: int, weighted: WeightedNodes | None, stride: int, seed: int, first_batch: int, count: int
) -> np.ndarray:
    """The int32 roots of ``count`` RR sets, for another sampler. The options are those of ``Traversal``."""

class Traversal:
    """One thread's scratch space for random searches along ``arcs``. The options are for RR sets only.

    :param roots: Draws the roots, which are otherwise uniform.
    :param stops: uint8, 1 for the nodes at which a set is given up, and left empty.
    :param root_stride: Take the nodes as roots in turn, this far apart; coprime to their number.
    :param max_hops: Follow no path of more arcs than this.
    :param vector_bits: Use no wider vectors than these, even where the processor has them.
    """

    def __init__(
        self,
        arcs: LiveArcs,
        roots: WeightedNodes | None = None,
        stops: np.ndarray | None = None,
        root_stride: int = 0,
        max_hops: int | None = None,
        vector_bits: int = 512,
    ) -> None: ...
    def reverse_sets(
        self, seed: int, first_batch: int, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw up to ``count`` sets. Fewer batches come back when the scratch space is full.

        :return: The entries, each ``node * BATCH + lane``; where each batch ends among them; and for
            each batch, how many of its sets met a stop, and its work in entries or their equivalent.
        """

    def cascades(
        self,
        seed: int,
        first_batch: int,
        seeds: np.ndarray,
        sizes: np.ndarray,
        gains: np.ndarray,
        activations: np.ndarray | None,
        weights: np.ndarray | None = None,
    ) -> None:
        """Run one cascade per item of ``sizes``, adding to the int64 counts per run, seed and node.

        :param weights: What each node counts for in ``sizes`` and ``gains``, if not 1; int64.
        """
