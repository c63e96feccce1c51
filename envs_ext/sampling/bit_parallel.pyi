import numpy as np

WIDTH: int
"""Worlds per block. A block's worlds depend on the seed and its number alone."""

class WorkLimitError(Exception):
    """A block passed its ``work_limit``. It cannot be used again."""

class BitParallelWorlds:
    """One block of worlds, and the nodes that are active in each. The arrays are those of ``Worlds``.

    Gains are summed over the block's worlds.

    :param weights: What each node counts for, as int64; or None for 1.
    :param keeps_arcs: Keep each arc's bits, at 64 bytes, rather than drawing them again when needed.
    :param portable: Do without AVX2 even where the processor has it.
    """

    work: int
    """The nodes and arcs visited so far."""
    work_limit: int
    """The ``work`` past which it gives up; by default none."""

    def __init__(
        self,
        offsets: np.ndarray,
        targets: np.ndarray,
        keys: np.ndarray | None,
        starts: np.ndarray | None,
        widths: np.ndarray,
        widths_per_target: bool,
        weights: np.ndarray | None,
        keeps_arcs: bool,
        portable: bool = False,
    ) -> None: ...
    def open(self, seed: int, block: int, count: int) -> None:
        """Turn to the first ``count`` worlds of this block, with nobody active."""

    def clear(self) -> None:
        """Make nobody active."""

    def add(self, node: int) -> int:
        """Make the node a seed, and return its gain."""

    def gain(self, node: int, activations: np.ndarray | None = None) -> int:
        """What ``add`` would return.

        :param activations: int64 counts, to which the worlds are added that each node would turn active in.
        """

    def add_gains(self, nodes: np.ndarray, totals: np.ndarray, most_work: int) -> int:
        """Add the int32 nodes' gains to the int64 ``totals`` until the work is spent; return how many."""

    def add_activations(self, activations: np.ndarray) -> None:
        """Add to each node's int64 count the worlds in which it is active."""

    def cascades(
        self,
        seed: int,
        first_block: int,
        seeds: np.ndarray,
        sizes: np.ndarray,
        gains: np.ndarray,
        activations: np.ndarray | None,
    ) -> None:
        """As ``Traversal.cascades``."""
