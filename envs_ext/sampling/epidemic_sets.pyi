import numpy as np

class EpidemicSets:
    """One thread's scratch space for the RR sets of SIR. The arrays are a graph's in-arcs.

    :param per_target: Whether there is one probability for each node, and not for each arc.
    :param deadline: The last round that counts, or ``rounds.NO_DEADLINE``, which needs a recovery above 0.
    :param stops: uint8, 1 for the nodes at which a search ends early. Such a set holds that node.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        sources: np.ndarray,
        probabilities: np.ndarray,
        per_target: bool,
        recovery: float,
        deadline: int,
        stops: np.ndarray | None = None,
    ) -> None: ...
    def draw(self, seed: int, first_set: int, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One set for each int32 root: their nodes, one set after another, and where each set ends."""
