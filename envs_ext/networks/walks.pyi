import numpy as np

class Walks:
    """A node's context is ``local`` steps of a walk with restart, and the ends of ``distant`` walks of 1 to
    ``hops`` steps. The node itself is left out. Context buffers need room for ``local + distant`` nodes."""

    def __init__(
        self, offsets: np.ndarray, targets: np.ndarray, local: int, distant: int, hops: int, restart: float
    ) -> None: ...
    def context(self, seed: int, node: int, nodes: np.ndarray) -> int:
        """Write the context that ``fit`` would use into ``nodes`` (int32); return its length."""

    def fit(
        self,
        seed: int,
        first: int,
        stop: int,
        vectors: np.ndarray,
        context: np.ndarray,
        negatives: int,
        rate: float,
    ) -> None:
        """One pass of gradient ascent over these nodes' contexts. ``vectors`` has float32 rows [X, S, T]."""
