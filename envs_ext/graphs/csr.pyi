import numpy as np

def group_by(keys: np.ndarray, num_keys: int) -> tuple[np.ndarray, np.ndarray]:
    """Return int64 offsets and the stable int32 order that sorts the int32 ``keys``."""

def is_sorted(keys: np.ndarray) -> bool:
    """Whether the int64 ``keys`` never fall."""

def compress_rows(
    keys: np.ndarray, weights: np.ndarray | None, num_nodes: int
) -> tuple[np.ndarray, int, bool]:
    """Turn sorted arcs, each ``source << 32 | target``, into rows without self-loops and repeats, in place.

    Afterwards the memory of ``keys`` starts with the int32 targets, and ``weights`` with the largest weight
    of each arc.

    :return: The rows' int64 offsets, the number of self-loops, and whether repeats differed in weight.
    """

def transpose(offsets: np.ndarray, targets: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Write each node's in-neighbours, ascending, into the int32 ``sources``; return the int64 offsets."""

def sum_arcs(
    offsets: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray | None,
    per_target: bool,
    values: np.ndarray | None,
    into_targets: bool,
) -> np.ndarray:
    """For each node, sum over its arcs the probability times the value of the other end. None stands for 1.

    :param per_target: There is one probability for each target, and not for each arc.
    :param into_targets: Sum over in-arcs, and not over out-arcs.
    """

def running_totals(targets: np.ndarray, widths: np.ndarray, per_target: bool, num_nodes: int) -> np.ndarray:
    """For each arc, the sum of the uint32 ``widths`` of the earlier arcs with the same target."""

def hash_rows(
    offsets: np.ndarray, neighbours: np.ndarray, start: int, stop: int, salt: int, is_transposed: bool
) -> int | None:
    """Sum a hash over the arcs of these rows, modulo 2^64. A matrix and its transpose have the same sum.

    It trusts nothing, and returns None unless each row lies within ``neighbours`` and lists other nodes
    in ascending order.
    """
