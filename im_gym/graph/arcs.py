"""Checks and sorts the arrays that a ``Graph`` is built from."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from im_gym._utils.checks import check_choice
from im_gym.errors import InputError

PROBABILITY_RULES = ("in-degree", "trivalency")


def node_indices(values: ArrayLike, num_nodes: int) -> np.ndarray:
    array = np.asarray(values)
    is_whole = array.ndim == 1 and (array.dtype.kind in "iu" or not array.size)
    indices = array.astype(np.int64, copy=False) if is_whole else array
    # Seen as unsigned, a negative index is too large as well.
    if not is_whole or (array.size and np.maximum.reduce(indices.view(np.uint64)) >= num_nodes):
        raise InputError(
            f"Node indices must be a flat list of whole numbers from 0 to {num_nodes - 1}. "
            "For other ids, use load_graph."
        )
    return indices


def checked_labels(labels: Sequence[Hashable] | np.ndarray | None, count: int) -> Any:
    if labels is None:
        return range(count)
    own: Any
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iu":
        own = labels.copy()
        distinct = 1 + int(np.count_nonzero(np.diff(np.sort(own))))
    elif isinstance(labels, range):
        own = labels
        distinct = len(labels)
    else:
        own = tuple(labels.tolist() if isinstance(labels, np.ndarray) else labels)
        distinct = len(set(own))
    if not len(own) == distinct == count:
        raise InputError(f"The {count} nodes need {count} distinct labels, not {distinct} among {len(own)}.")
    return own


def arc_probabilities(values: Any, count: int) -> np.ndarray:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Probabilities must be numbers: {error}.") from error
    if array.shape != (count,):
        raise InputError(f"Expected one probability for each of {count} arcs, not shape {array.shape}.")
    invalid = ~((array >= 0) & (array <= 1))
    if invalid.any():
        raise InputError(
            f"A probability must lie in [0, 1], not {array[invalid][0]}. Rescale the values, "
            "or use in-degree probabilities."
        )
    return array


def apply_rule(rule: Any, heads: np.ndarray, in_offsets: np.ndarray) -> np.ndarray:
    if not isinstance(rule, str):
        return np.full(len(heads), arc_probabilities([rule], 1)[0])
    if check_choice("probabilities, unless a number,", rule, PROBABILITY_RULES) == "in-degree":
        return (1 / np.maximum(in_offsets[1:] - in_offsets[:-1], 1))[heads]
    # The legacy generator's stream is frozen, so a graph gets the same values in every NumPy.
    return np.array([0.1, 0.01, 0.001])[np.random.RandomState(0).randint(3, size=len(heads))]


def simplify(
    tails: np.ndarray, heads: np.ndarray, weights: np.ndarray | None, undirected: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, int, int]:
    """Sort the arcs, drop loops and merge repeats; also return how many of each there were."""
    proper = tails != heads
    keys = (tails << 32 | heads)[proper]
    loops = len(tails) - len(keys)
    if undirected:
        keys = np.concatenate([keys, (heads << 32 | tails)[proper]])
    if weights is not None:
        weights = np.tile(weights[proper], 2) if undirected else weights[proper]
    if not np.count_nonzero(keys[:-1] >= keys[1:]):  # as most files, and every copy of a Graph, have them
        return (keys >> 32).astype(np.int32), keys.astype(np.int32), weights, loops, 0
    if weights is None:
        keys.sort()
    else:
        order = keys.argsort()
        keys = keys[order]
        weights = weights[order]
    first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    merged = len(keys) - int(np.count_nonzero(first))
    if merged:
        keys = keys[first]
        weights = None if weights is None else np.maximum.reduceat(weights, np.flatnonzero(first))
    return (keys >> 32).astype(np.int32), keys.astype(np.int32), weights, loops, merged
