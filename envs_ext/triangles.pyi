import numpy as np

def shared_influence(
    offsets: np.ndarray,
    targets: np.ndarray,
    in_offsets: np.ndarray,
    in_sources: np.ndarray,
    in_arcs: np.ndarray,
    in_probabilities: np.ndarray,
) -> np.ndarray:
    """For each arc v -> w, the sum of p_uv * p_uw over u. Estimated where both have 128 in-arcs or more."""
