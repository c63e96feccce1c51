from collections.abc import Sequence

import numpy as np

class ToupleLayers:
    """Floats are float32. A graph is its node count, its int32 tails and heads, and its probabilities.

    ``weights`` holds twelve arrays per layer: the source and the target attention, the mix, the transform,
    and the two weights and biases of the source gate and then of the target gate.
    """

    def __init__(
        self,
        graphs: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]],
        slope: float,
        uses_sigmoid: bool,
        weights: Sequence[np.ndarray],
        for_training: bool,
    ) -> None: ...
    def forward(self, rows: np.ndarray) -> np.ndarray:
        """Each row is a node's state, source vector and target vector. The first state is the active mask."""

    def backward(self, by_result: np.ndarray) -> list[np.ndarray | None]:
        """After ``forward`` for training: None for the rows, and then the gradient of each weight."""
