import numpy as np

class AttentionUpdate:
    """Offsets and neighbours are int64, all else is float32. ``attention`` is scratch, one number per arc."""

    def __init__(
        self,
        offsets: np.ndarray,
        neighbours: np.ndarray,
        probabilities: np.ndarray,
        attention: np.ndarray,
        slope: float,
        owner_logits: np.ndarray,
        neighbour_logits: np.ndarray,
        own: np.ndarray,
        values: np.ndarray,
        state: np.ndarray,
        mix: np.ndarray,
    ) -> None: ...
    def forward(self, totals: np.ndarray) -> None: ...
    def backward(self, by_total: np.ndarray, scratch: np.ndarray, *gradients: np.ndarray) -> None:
        """After ``forward``, fill one zeroed gradient for each argument from ``owner_logits`` on."""
