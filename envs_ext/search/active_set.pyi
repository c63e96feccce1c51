import numpy as np

from envs_ext.search.seed_set import SeedSet

class ActiveSet(SeedSet):
    """The nodes that a changing seed set activates, when node v needs ``needs[v]`` active in-neighbours.

    The first four arrays are a ``Graph``'s. Needs are at least 1. ``spread`` and all gains are sums of the
    float64 ``values``, which are 1 by default.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        targets: np.ndarray,
        in_offsets: np.ndarray,
        in_sources: np.ndarray,
        needs: np.ndarray,
        values: np.ndarray | None = None,
    ) -> None: ...
    def reset(self) -> None:
        """Go back to the empty seed set."""

    def add(self, node: int) -> float:
        """Make the node a seed, and return the gain."""

    def remove(self, node: int) -> float:
        """Make the node no seed, and return the loss."""

    def gain(self, node: int) -> float:
        """What ``add`` would return."""

    def is_active(self, node: int) -> bool: ...
    def active(self) -> np.ndarray:
        """Whether each node is active."""

    def missing(self) -> np.ndarray:
        """How many more active in-neighbours each node needs; 0 once it is active."""

    def progress(self) -> np.ndarray:
        """The share of its need that each node has; 1 once it is active."""
