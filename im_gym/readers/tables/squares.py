"""A small square of numbers may be an adjacency matrix, or a few edges with their attributes."""

import numpy as np

WIDEST_EDGE_LIST = 8  # a square of numbers that is wider than this is a matrix, whatever it holds


def is_like_matrix(values: np.ndarray) -> bool:
    """Whether a square of numbers is an adjacency matrix rather than a few edges with their attributes."""
    size = len(values)
    diagonal = values.diagonal()
    if size > WIDEST_EDGE_LIST:
        return True
    if size < 3:
        return bool((values[:, :2] % 1).any())
    if not diagonal.any():
        return True
    is_even = bool((diagonal == diagonal[0]).all())
    if size > 3 and (((values >= 0) & (values <= 1)).all() or (is_even and (values == values.T).all())):
        return True
    if size == 3 and (values[:, :2] % 1 == 0).all() and (values[:, 2] % 1).any():
        return False
    return not could_be_edges(values) and bool(
        (values[:, :2] % 1).any() or 3 * (values == 0).sum() >= size**2 or np.isin(values, (0, 1)).all()
    )


def could_be_edges(values: np.ndarray) -> bool:
    """Whether the first two columns make a list of edges without loops or repeats."""
    pairs = values[:, :2]
    is_whole = bool((pairs % 1 == 0).all())
    return (
        is_whole and bool((pairs[:, 0] != pairs[:, 1]).all()) and len(np.unique(pairs, axis=0)) == len(pairs)
    )
