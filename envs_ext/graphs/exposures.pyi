import numpy as np

def find_exposures(
    out_offsets: np.ndarray,
    targets: np.ndarray,
    cascade_offsets: np.ndarray,
    nodes: np.ndarray,
    times: np.ndarray,
    max_delay: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read a log whose rows are grouped by cascade, and name a node at most once in each.

    Returns how often each arc failed, which is when its source adopted and its target did not follow
    within ``max_delay``. Then come offsets and arcs: for each row, the arcs that may have caused it.
    """

def attribute_adoptions(
    offsets: np.ndarray, arcs: np.ndarray, probabilities: np.ndarray, leak: float
) -> tuple[np.ndarray, float, float]:
    """The expectation step, given that each adoption came through one of its arcs or through the leak.

    Returns the expected successes of each arc and of the leak, and the log-likelihood of the adoptions.
    """
