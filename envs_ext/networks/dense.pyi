import numpy as np

class Linear:
    """Other kernels use its methods. Only one that is ``for_training`` has gradients."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray | None, for_training: bool) -> None: ...
