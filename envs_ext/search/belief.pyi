import numpy as np

HOPS: int

class Beliefs:
    """The arrays are a graph's, as ``Graph`` names them; both kinds of row must be sorted.

    :param picks_one_arc: Linear threshold rather than independent cascade.
    :param sweeps: How many rounds of messages follow a new seed.
    :param tolerance: The relative change below which a node's neighbours are left alone; 0 for none.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        targets: np.ndarray,
        probabilities: np.ndarray,
        in_offsets: np.ndarray,
        in_sources: np.ndarray,
        in_arcs: np.ndarray,
        in_probabilities: np.ndarray,
        picks_one_arc: bool,
        sweeps: int,
        tolerance: float,
    ) -> None: ...
    @property
    def gains(self) -> np.ndarray:
        """Each node's gain when it was last scored, and -1 for seeds. A live view, like the next two."""

    @property
    def inactive(self) -> np.ndarray:
        """Each node's chance to stay inactive."""

    @property
    def reach(self) -> np.ndarray:
        """What an inactive node would newly reach at 0 to ``HOPS`` hops, one row per node."""

    def add(self, seed: int) -> None: ...
    def best(self, eligible: np.ndarray | None = None) -> int:
        """The node of largest gain, freshly scored."""

    def rescore(self, nodes: np.ndarray) -> None:
        """Bring these nodes (int64) up to date with their out-neighbours."""
