import numpy as np

class WeightedNodes:
    """An alias table that draws nodes in proportion to their float64 values."""

    def __init__(self, values: np.ndarray) -> None: ...

class LiveArcs:
    """Sampling tables for compressed rows: in-arcs for RR sets, out-arcs for cascades.

    :param pick_one: At most one arc of a row is live (linear threshold), not each on its own.
    :param per: What there is one probability for: each ``"arc"``, ``"row"`` or ``"neighbour"``.
    """

    num_nodes: int
    equal: bool
    """Whether the arcs of each row share a probability, so that no alias table is needed."""

    def __init__(
        self,
        offsets: np.ndarray,
        neighbours: np.ndarray,
        probabilities: np.ndarray,
        pick_one: bool,
        per: str = "arc",
    ) -> None: ...
