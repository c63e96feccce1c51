"""The samplers that a model hands to ``RRPool``: for live arcs, for a compiled model, and for one in Python.

A reverse-reachable (RR) set holds the nodes that would have activated its root in one random cascade.
Sets are drawn in batches of ``BATCH``, and a batch depends on the seed and on its own number alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from envs_ext.sampling.live_arcs import LiveArcs, WeightedNodes
from envs_ext.sampling.traversal import BATCH, Traversal, draw_roots
from im_gym.errors import InputError

# The work of a set that is drawn in Python, in entries of the compiled sampler.
PYTHON_WORK_PER_SET = 300
PYTHON_WORK_PER_ENTRY = 30
MOST_ENTRIES_AT_ONCE = 2**22

DrawSets = Callable[[int, int, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From a seed, the number of the first set and int32 roots, to the sets' nodes and where each set ends."""


class Roots(NamedTuple):
    """Where a pool's sets start, and where they are given up.

    :ivar weighted: Draws the roots, which are otherwise uniform.
    :ivar stops: uint8, 1 for the nodes at which a set is given up and left empty.
    :ivar stride: If not 0, the nodes are roots in turn, this far apart.
    """

    num_nodes: int
    weighted: WeightedNodes | None = None
    stops: np.ndarray | None = None
    stride: int = 0


class RRSampler(Protocol):
    """One thread's source of RR sets."""

    def reverse_sets(
        self, seed: int, first_batch: int, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As ``Traversal.reverse_sets``."""


def live_arc_sampler(tables: LiveArcs, roots: Roots, max_hops: int | None = None) -> RRSampler:
    """Sets of the nodes that reach the root along live arcs, of which there may be ``max_hops`` at most."""
    return Traversal(tables, roots.weighted, roots.stops, roots.stride, max_hops)


class KernelSampler:
    """Draws the roots, applies the stops and packs the entries for a function that only finds sets.

    :param draw: The nodes of a set must be distinct, and depend on the seed and the set's number alone.
    :param work_per_set: What a set costs besides its entries, in entries of the live-arc sampler.
    :param work_per_entry: What an entry costs.
    """

    def __init__(self, draw: DrawSets, roots: Roots, work_per_set: int = 0, work_per_entry: int = 1) -> None:
        self._draw = draw
        self._roots = roots
        self._work_per_set = work_per_set
        self._work_per_entry = work_per_entry
        self._batches_at_once = 1

    def reverse_sets(
        self, seed: int, first_batch: int, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As ``Traversal.reverse_sets``."""
        count = min(count, self._batches_at_once * BATCH)
        num_nodes, weighted, stops, stride = self._roots
        roots = draw_roots(num_nodes, weighted, stride, seed, first_batch, count)
        nodes, ends = self._draw(seed, first_batch * BATCH, roots)
        fitting = MOST_ENTRIES_AT_ONCE * count // (BATCH * max(len(nodes), 1))
        self._batches_at_once = max(1, min(8 * self._batches_at_once, fitting))

        sizes = np.diff(ends, prepend=0)
        set_of_entry = np.arange(count).repeat(sizes)
        entries = (nodes.astype(np.int64) * BATCH + set_of_entry % BATCH).astype(np.uint32)
        is_stopped = np.zeros(count, bool)
        if stops is not None:
            is_stopped[set_of_entry[stops[nodes] > 0]] = True
            entries = entries[~is_stopped[set_of_entry]]
        work = np.maximum(self._work_per_set + self._work_per_entry * sizes, 1)
        per_set = np.column_stack([sizes * ~is_stopped, is_stopped, work])
        per_batch = np.add.reduceat(per_set, np.arange(0, count, BATCH))
        return entries, per_batch[:, 0].cumsum(), per_batch[:, 1:]


def python_sampler(sample: Callable[[int, np.random.Generator], Iterable[int]], roots: Roots) -> RRSampler:
    """Sets from a function of the root and a generator, whose answers are checked."""

    def draw(seed: int, first_set: int, root_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sets = []
        for first in range(0, len(root_nodes), BATCH):
            rng = np.random.default_rng([seed, first_set + first])
            for root in root_nodes[first : first + BATCH].tolist():
                sets.append(_checked_set(sample(root, rng), root, roots.num_nodes))
        return np.concatenate(sets), np.cumsum([len(nodes) for nodes in sets])

    return KernelSampler(draw, roots, PYTHON_WORK_PER_SET, PYTHON_WORK_PER_ENTRY)


def _checked_set(found: Iterable[int], root: int, num_nodes: int) -> np.ndarray:
    try:
        nodes = np.asarray(found if isinstance(found, np.ndarray) else list(found))
        is_whole = nodes.ndim == 1 and (nodes.dtype.kind in "iu" or not nodes.size)
    except (TypeError, ValueError):
        is_whole = False
    if not is_whole or (nodes.size and not 0 <= nodes.min() <= nodes.max() < num_nodes):
        raise InputError(
            f"The model gave {found!r:.80} as an RR set. Return node indices from 0 to {num_nodes - 1}, "
            "and neither labels nor a mask."
        )
    if root not in nodes:
        raise InputError(
            f"The model gave an RR set without its root, node {root}. Include it: a seed activates itself."
        )
    return np.unique(nodes).astype(np.int32)
