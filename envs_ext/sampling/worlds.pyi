import numpy as np

SCALE: int
"""Probability 1, in the units of an arc's interval."""

class Worlds:
    """One thread's scratch space for cascades along out-arcs.

    An arc is live when the hash of its int32 key lies in its uint32 interval ``[start, start + width)``.
    The four arguments from ``keys`` on are the fields of ``im_gym.diffusion.arc_tables.Intervals``.

    :param batch: The runs in a batch. A run's world depends on the seed and the run's number alone.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        targets: np.ndarray,
        keys: np.ndarray | None,
        starts: np.ndarray | None,
        widths: np.ndarray,
        widths_per_target: bool = False,
        batch: int = 32,
    ) -> None: ...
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
        """As ``Traversal.cascades``."""
