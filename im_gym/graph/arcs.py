"""Checks the arrays that a ``Graph`` is built from, and sorts them into compressed rows.

On the way an arc is packed into one int64 key, ``source << 32 | target``. The keys are sorted in place,
and their memory then holds the rows of both directions, so that building takes no more than the graph does.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from envs_ext.graphs.csr import compress_rows, is_sorted, transpose
from envs_ext.parallel import available_threads, run_in_chunks
from envs_ext.sampling.traversal import MAX_NODES
from im_gym import progress
from im_gym._utils.checks import check_choice
from im_gym._utils.memory import shortage
from im_gym.errors import InputError, MemoryLimitError

PROBABILITY_RULES = ("in-degree", "trivalency")
MAX_ARCS = 2**31 - 1
BYTES_PER_NODE = 40  # while a graph is built
SORTED_AT_ONCE = 2**24  # keys; more are split first, so that threads share them and Ctrl-C is heard


class Adjacency(NamedTuple):
    """Each node's out-neighbours and in-neighbours, in ascending order."""

    out_offsets: np.ndarray
    targets: np.ndarray
    in_offsets: np.ndarray
    in_sources: np.ndarray


def node_indices(values: ArrayLike, num_nodes: int) -> np.ndarray:
    """The values as int32 or int64, if all of them are node indices."""
    array = np.asarray(values)
    is_whole = array.ndim == 1 and (array.dtype.kind in "iu" or not array.size)
    if is_whole and array.dtype != np.int32:
        array = array.astype(np.int64, copy=False)
    # Seen as unsigned, a negative index is too large as well.
    if not is_whole or (array.size and np.maximum.reduce(array.view(f"u{array.itemsize}")) >= num_nodes):
        raise InputError(
            f"Node indices must be a flat list of whole numbers from 0 to {num_nodes - 1}. "
            "For other ids, use load_graph."
        )
    return array


def check_size(num_nodes: int, num_arcs: int, bytes_per_arc: int) -> None:
    """Refuse a graph that is too large for the kernels, or for the memory at hand."""
    if num_nodes > MAX_NODES or num_arcs > MAX_ARCS:
        raise InputError(f"A graph holds at most {MAX_NODES:,} nodes and {MAX_ARCS:,} arcs.")
    if lack := shortage(BYTES_PER_NODE * num_nodes + bytes_per_arc * num_arcs):
        raise MemoryLimitError(f"A graph of {num_nodes:,} nodes and {num_arcs:,} arcs needs {lack}")


def pack_arcs(sources: np.ndarray, targets: np.ndarray, undirected: bool) -> np.ndarray:
    """A key for each arc, followed by those of the reverse arcs if ``undirected``."""
    keys = np.empty((1 + undirected, len(sources)), np.int64)
    for row, (high, low) in zip(keys, [(sources, targets), (targets, sources)], strict=False):
        row[:] = high
        row <<= 32
        row |= low
    return keys.ravel()


def ends_of_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sources and the targets, as int32 views of the keys."""
    halves = keys.view(np.int32)
    return (halves[1::2], halves[::2]) if np.little_endian else (halves[::2], halves[1::2])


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


def apply_rule(rule: Any, adjacency: Adjacency) -> dict[str, np.ndarray]:
    """The member of ``Graph`` that holds the probabilities, by its name."""
    offsets = adjacency.in_offsets
    if not isinstance(rule, str):
        return {"target_probabilities": np.full(len(offsets) - 1, arc_probabilities([rule], 1)[0])}
    if check_choice("probabilities, unless a number,", rule, PROBABILITY_RULES) == "in-degree":
        return {"target_probabilities": 1 / np.maximum(offsets[1:] - offsets[:-1], 1)}
    # The legacy generator's stream is frozen, so a graph gets the same values in every NumPy.
    levels = np.random.RandomState(0).randint(3, size=len(adjacency.targets))
    return {"probabilities": np.array([0.1, 0.01, 0.001])[levels]}


def compress(
    num_nodes: int, keys: np.ndarray, weights: np.ndarray | None
) -> tuple[Adjacency, np.ndarray | None, int, bool]:
    """Sort the arcs, drop self-loops and merge repeats. This overwrites ``keys``.

    :return: The rows, the largest weight of each arc, the number of self-loops, and whether the repeats of
        some arc had different weights.
    """
    if is_sorted(keys):  # as most files, and every copy of a Graph, have them
        weights = None if weights is None else weights.copy()
    else:
        weights = None if weights is None else weights[keys.argsort()]
        _sort(keys)
    out_offsets, loops, differed = compress_rows(keys, weights, num_nodes)
    count = int(out_offsets[-1])
    memory = keys.view(np.int32)
    if count < 0.75 * len(keys):  # too much of it would lie idle
        memory = memory[: 2 * count].copy()
    targets = memory[:count]
    in_sources = memory[count : 2 * count]
    if count > SORTED_AT_ONCE:
        progress.report("Listing each node's in-arcs")
    in_offsets = transpose(out_offsets, targets, in_sources)
    adjacency = Adjacency(out_offsets, targets, in_offsets, in_sources)
    return adjacency, None if weights is None else weights[:count], loops, differed


def _sort(keys: np.ndarray) -> None:
    if len(keys) <= SORTED_AT_ONCE:
        keys.sort()
        return
    parts = [keys]
    rounds = (len(keys) // SORTED_AT_ONCE).bit_length()

    def split(start: int, stop: int) -> None:
        for part in parts[start:stop]:
            part.partition(len(part) // 2)

    def finish(start: int, stop: int) -> None:
        for part in parts[start:stop]:
            part.sort()
        progress.report("Sorting the arcs", 1 + stop / len(parts), 2)

    for done in range(rounds):
        progress.report("Sorting the arcs", done / rounds, 2)
        run_in_chunks(len(parts), lambda: split, available_threads())
        parts = [half for part in parts for half in np.split(part, [len(part) // 2])]
    run_in_chunks(len(parts), lambda: finish, available_threads())
