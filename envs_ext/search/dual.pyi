import numpy as np

class Dual:
    """Weights on the sets of ``Coverage.index()``. Nodes are int64.

    :param seeds: A good solution. Sets that it covers 0, 1 and more times start at 1, 0.5 and 0.
    """

    constant_term: float
    """The sum of 1 - weight over all sets."""

    def __init__(self, offsets: np.ndarray, sets: np.ndarray, num_ids: int, seeds: np.ndarray) -> None: ...
    def scores(self, nodes: np.ndarray) -> np.ndarray:
        """The summed weight of each node's sets."""

    def step(self, nodes: np.ndarray, shares: np.ndarray, descent: float) -> None:
        """Take Polyak's step, which aims to lower the bound by ``descent``.

        :param nodes: The choice that scores highest now; ``shares`` says how much of each it takes.
        """
