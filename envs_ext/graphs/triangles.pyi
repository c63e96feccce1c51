import numpy as np

class Rows:
    """A graph's arcs, grouped by one end."""

    def __init__(self, offsets: np.ndarray, neighbours: np.ndarray, probabilities: np.ndarray) -> None: ...

def row_products(outgoing: Rows, incoming: Rows, in_arcs: np.ndarray, cycles: bool) -> np.ndarray:
    """For each arc v -> w, the sum over u of p_uv * p_uw, or with ``cycles`` of p_uv * p_wu.

    It is an estimate where both rows have 128 arcs or more.
    """
