from collections.abc import Sequence

import numpy as np

class SkipPerceptron:
    """second(relu(first(x))) + skip(x) for each float32 row x.

    ``weights`` holds those of first and second, each with its bias, and that of skip.
    """

    def __init__(self, weights: Sequence[np.ndarray], for_training: bool) -> None: ...
    def forward(self, rows: np.ndarray) -> np.ndarray: ...
    def backward(self, by_result: np.ndarray) -> list[np.ndarray]:
        """After ``forward`` for training: the gradient of the rows, and then that of each weight."""

class ToupleScores:
    """ToupleGDD's head. ``offsets`` are int64 and delimit the graphs, and all else is float32.

    ``weights`` holds those of own, seeds, others and output.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        is_seed: np.ndarray,
        slope: float,
        weights: Sequence[np.ndarray],
        for_training: bool,
    ) -> None: ...
    def forward(self, rows: np.ndarray) -> np.ndarray:
        """From rows of state, source and target vector to each node's score, and then each graph's offset."""

    def backward(self, by_result: np.ndarray) -> list[np.ndarray]:
        """After ``forward`` for training: the gradient of the rows, and then that of each weight."""
