import numpy as np

def bit_rows(offsets: np.ndarray, sets: np.ndarray, num_ids: int) -> np.ndarray:
    """From the index of a ``Coverage`` to one uint64 row for each node, with a bit for each set."""

class OpenSets:
    """The spread of a growing seed set on a pool of RR sets.

    :param index: Rows as ``bit_rows`` gives them, or what ``Coverage.index`` returns. It is not copied.
    :param worth: The spread that one met set stands for.
    :param settled: Sets outside the index that count as met from the start.
    """

    num_nodes: int
    size_in_bytes: int
    def __init__(
        self, index: np.ndarray | tuple[np.ndarray, np.ndarray, int], worth: float, settled: int = 0
    ) -> None: ...
    @property
    def spread(self) -> float: ...
    def sibling(self) -> OpenSets:
        """Another episode on the same index, with no seeds yet."""

    def reset(self) -> None: ...
    def add(self, node: int) -> float:
        """Make the node a seed, and return its gain."""

    def gain(self, node: int) -> float: ...
    def gains_of(self, nodes: np.ndarray) -> np.ndarray:
        """The gain of each of these int64 nodes."""

    def gains(self) -> np.ndarray: ...
