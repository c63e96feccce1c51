from collections.abc import Sequence

import numpy as np

class Swaps:
    """At least one seed on the sets of ``Coverage.index()``.

    :param costs: One float64 per node, or None.
    :param money: What the seeds leave unspent.
    """

    work: int
    """The entries and seeds looked at so far."""

    def __init__(
        self,
        offsets: np.ndarray,
        sets: np.ndarray,
        num_ids: int,
        seeds: Sequence[int],
        costs: np.ndarray | None,
        money: float,
    ) -> None: ...
    @property
    def seeds(self) -> np.ndarray: ...
    def sweep(self, nodes: np.ndarray) -> int:
        """Let each int64 node replace the seed where that gains most, if it gains; count the swaps."""
