import numpy as np

def count_entries(entries: np.ndarray, counts: np.ndarray) -> None:
    """Add each node's number of entries to the int64 ``counts``."""

def counts_to_cursors(counts: np.ndarray) -> np.ndarray:
    """Turn counts of shape (parts, nodes) into write cursors, in place; return the rows' int64 offsets."""

def fill_index(
    entries: np.ndarray, ends: np.ndarray, first_batch: int, cursors: np.ndarray, sets: np.ndarray
) -> None:
    """Write each entry's set id into ``sets`` at its node's cursor."""

def count_covered(entries: np.ndarray, ends: np.ndarray, is_seed: np.ndarray) -> int:
    """Count the sets that hold a node marked 1 in the uint8 ``is_seed``. Needs no index."""

class Coverage:
    """Which RR sets a growing seed set covers. Node v lies in ``sets[offsets[v]:offsets[v + 1]]``."""

    covered: int

    def __init__(self, offsets: np.ndarray, sets: np.ndarray, num_ids: int) -> None: ...
    def index(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The arguments that it was made from."""

    def reset(self) -> None:
        """Go back to the empty seed set."""

    def gain(self, node: int) -> int:
        """Count the node's uncovered sets, in time proportional to its own sets."""

    def add(self, node: int) -> int:
        """Cover the node's sets and return how many were new."""

    def gains(self) -> np.ndarray:
        """Every node's ``gain``."""

    def greedy(
        self, budget: int, bound: bool = False, eligible: np.ndarray | None = None
    ) -> tuple[list[int], int]:
        """Reset, then add the best node ``budget`` times.

        :param bound: Tighten the second result, as OPIM-C does.
        :param eligible: Flags the nodes that may be chosen, if not all.
        :return: The nodes, and an upper bound on what any ``budget`` nodes cover.
        """
