import numpy as np

from envs_ext.live_arcs import LiveArcs

BATCH: int
"""Samples per batch. A batch's randomness depends on the seed and its number alone."""
MAX_NODES: int

class Traversal:
    """One thread's scratch space for random searches along ``arcs``."""

    def __init__(self, arcs: LiveArcs) -> None: ...
    def reverse_sets(self, seed: int, first_batch: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw up to ``count`` sets; return their entries, and where each batch ends among them.

        An entry is ``node * BATCH + lane``. Fewer batches come back when the scratch space is full.
        """

    def cascades(
        self,
        seed: int,
        first_batch: int,
        seeds: np.ndarray,
        sizes: np.ndarray,
        gains: np.ndarray,
        activations: np.ndarray | None,
    ) -> None:
        """Run one cascade per item of ``sizes``, adding to the int64 counts per run, seed and node."""
