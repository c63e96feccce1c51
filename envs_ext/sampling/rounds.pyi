import numpy as np

from envs_ext.sampling.live_arcs import LiveArcs

NO_DEADLINE: int

class Rounds:
    """One thread's scratch space for cascades in which only nodes active by round ``deadline`` count."""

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
        """As ``Traversal.cascades``, but with ``activations`` the gains are left alone."""

    def trace(self, seed: int, first_run: int, stop: int, seeds: np.ndarray, enough: int) -> np.ndarray:
        """Record the same runs as ``cascades``, from one int32 seed or more, until there are enough entries.

        :return: Four int64 rows: the run, the node, its round, and its parent or -1. Runs are whole.
        """

class EpidemicRounds(Rounds):
    """SIR on the tables of a graph's out-arcs. With a ``recovery`` of 1 it is independent cascade."""

    def __init__(self, arcs: LiveArcs, recovery: float, deadline: int) -> None: ...

class IntervalRounds(Rounds):
    """A live-arc model, given by its ``Intervals``. It tries every arc."""

    def __init__(self, offsets: np.ndarray, targets: np.ndarray, intervals: tuple, deadline: int) -> None: ...

class ThresholdRounds(Rounds):
    """Threshold contagion. A node's parent is the in-neighbour that completes its int32 need."""

    def __init__(
        self, offsets: np.ndarray, targets: np.ndarray, needs: np.ndarray, deadline: int
    ) -> None: ...
