from collections.abc import Sequence
from typing import Any

import numpy as np

class CascadeLayers:
    """Floats are float32, and the width is a multiple of 8.

    Each graph has ``inputs``, with a row per node, and the entries of a symmetric matrix with two rows per
    node: int32 ``rows`` and ``columns``, and ``weights``. ``bounds`` clamp the logarithm of a message.
    The argument ``weights`` holds seven arrays per layer: send and own with their biases, near, far, update.
    """

    def __init__(
        self,
        graphs: Sequence[Any],
        rounds: int,
        floors: np.ndarray,
        bounds: tuple[float, float],
        weights: Sequence[np.ndarray],
        for_training: bool,
    ) -> None: ...
    def forward(self, states: np.ndarray) -> np.ndarray: ...
    def backward(self, by_result: np.ndarray) -> list[np.ndarray]:
        """After ``forward`` for training: the gradient of the states, and then that of each weight."""
