"""The one engine for reverse-reachable (RR) sets, behind the reward, the solvers and the certificate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from threading import Event
from typing import NamedTuple

import numpy as np

from envs_ext.parallel import Worker, run_each, run_in_chunks
from envs_ext.sampling.live_arcs import WeightedNodes
from envs_ext.sampling.traversal import BATCH
from envs_ext.search.coverage import Coverage, count_covered, count_entries, counts_to_cursors, fill_index
from im_gym import progress
from im_gym._utils.checks import check_count, check_threads
from im_gym.diffusion import Model, resolve
from im_gym.diffusion.cascades import initial_batch_count
from im_gym.diffusion.rr_sampler import Roots
from im_gym.errors import InputError, MemoryLimitError
from im_gym.graph import Graph

MEMORY_LIMIT = 2 * 10**9
BYTES_PER_ENTRY = 8  # a node's place in a set is stored once by set and once in the index
MAX_BATCHES = 2**31 // BATCH - 1  # set ids are int32; positions among the entries are int64
ENTRIES_WORTH_A_THREAD = 200_000
ENTRIES_WORTH_A_REPORT = 10_000_000


class _Chunk(NamedTuple):
    first_batch: int
    entries: np.ndarray
    ends: np.ndarray
    statistics: np.ndarray


class RRPool:
    """A growing sample of RR sets. It depends on the seed and the sizes asked for, never on threads.

    :param seed: A kernel seed, from ``stream_seed``.
    :param memory_limit: Bytes that the sets and their index may take.
    :param values: Draw the roots in proportion to these.
    :param stops: Seeds that are settled. A set that meets one is covered anyway, so it is given up at once
        and left empty. ``num_stopped`` counts such sets, and ``work`` the effort so far, in entries.
    :param roots_in_turn: Make every node a root equally often, if there are no values. That lowers the
        variance, but the sets are then not identically distributed, as the bounds assume.
    """

    def __init__(
        self,
        graph: Graph,
        model: Model,
        seed: int,
        threads: int | None = None,
        memory_limit: int = MEMORY_LIMIT,
        *,
        values: np.ndarray | None = None,
        stops: Sequence[int] | np.ndarray = (),
        roots_in_turn: bool = False,
    ) -> None:
        self._diffusion = resolve(model)
        if not self._diffusion.has_rr_sets:
            raise InputError(
                f"The model {self._diffusion.name!r} does not allow sampling RR sets. Use the model 'ic' or "
                "'lt'; or estimate_spread, and an agent such as auto, greedy, anneal or celf."
            )
        self._diffusion.check(graph)
        self.graph = graph
        self.seed = seed
        threads = check_threads(threads)
        self.threads = threads if self._diffusion.has_kernel else 1  # a user's code need not be thread-safe
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)
        self.num_sets = self.num_entries = self.num_stopped = self.work = self._num_batches = 0
        self._chunks: list[_Chunk] = []
        self._total_value = graph.num_nodes if values is None else float(values.sum())
        self._roots = Roots(
            graph.num_nodes,
            None if values is None else WeightedNodes(values),
            self._marked(stops) if len(stops) else None,
            _coprime_stride(graph.num_nodes) if roots_in_turn else 0,
        )

    @property
    def nodes_per_set(self) -> float:
        """The spread that one covered set stands for."""
        return self._total_value / self.num_sets

    def grow_to(self, num_sets: int, remedy: str) -> None:
        """Hold ``num_sets`` sets, or raise a ``MemoryLimitError`` that ends with ``remedy``."""
        entries_each = self.num_entries / self.num_sets if self.num_sets > 10_000 else 1
        hopeless = num_sets * entries_each * BYTES_PER_ENTRY > 1.5 * self.memory_limit
        if hopeless or not self.grow_within_limit(num_sets):
            raise MemoryLimitError(
                f"{num_sets:,} RR sets of this graph do not fit in {self.memory_limit / 1e6:,.6g} MB. "
                + remedy
            )

    def grow_within_limit(self, num_sets: int) -> bool:
        """Grow towards ``num_sets`` sets, by one batch at least; return whether all of them fit."""
        wanted = min(num_sets - self.num_sets, (MAX_BATCHES - self._num_batches) * BATCH)
        if wanted <= 0:
            return self.num_sets >= num_sets
        first = self._num_batches
        room = self.memory_limit // BYTES_PER_ENTRY - self.num_entries
        for chunk in self._draw(wanted, room):
            fits = len(chunk.entries) <= room
            if not fits:
                batches = max(int(np.searchsorted(chunk.ends, room, "right")), self._num_batches == 0)
                if not batches:
                    break
                entries = chunk.entries[: chunk.ends[batches - 1]]
                chunk = _Chunk(chunk.first_batch, entries, chunk.ends[:batches], chunk.statistics[:batches])
            self._chunks.append(chunk)
            self._num_batches += len(chunk.ends)
            self.num_entries += len(chunk.entries)
            stopped, work = np.add.reduce(chunk.statistics).tolist()
            self.num_stopped += stopped
            self.work += work
            room -= len(chunk.entries)
            if not fits:
                break
        self.num_sets += min(wanted, (self._num_batches - first) * BATCH)
        return self.num_sets >= num_sets

    def grow_by_work(self, num_sets: int, most_work: float) -> None:
        """Grow in steps towards ``num_sets`` sets, as far as about ``most_work`` and the memory allow."""
        size = min(max(self.num_sets, 2 * BATCH), num_sets)
        while self.grow_within_limit(size) and size < num_sets:
            affordable = int(size * most_work / self.work)
            if affordable < 1.2 * size:
                break
            size = min(num_sets, min(16 * size, affordable + BATCH) // BATCH * BATCH)

    def _draw(self, count: int, room: int) -> list[_Chunk]:
        """Draw the next ``count`` sets, or a prefix of them that overfills ``room`` entries."""
        chunks: list[_Chunk] = []
        drawn = 0

        def make_worker() -> Worker:
            sampler = self._diffusion.rr_sampler(self.graph, self._roots)

            def draw(start: int, stop: int) -> bool:
                nonlocal drawn
                if drawn > ENTRIES_WORTH_A_REPORT:
                    progress.report("Sampling RR sets", start * BATCH, count)
                while start < stop:
                    batch = self._num_batches + start
                    size = min(stop * BATCH, count) - start * BATCH
                    chunk = _Chunk(batch, *sampler.reverse_sets(self.seed, batch, size))
                    chunks.append(chunk)
                    start += len(chunk.ends)
                    drawn += len(chunk.entries)
                return drawn > room

            return draw

        first_size = initial_batch_count(self.graph) if self._diffusion.has_kernel else 1
        run_in_chunks(-(-count // BATCH), make_worker, self.threads, first_size)
        return sorted(chunks, key=lambda chunk: chunk.first_batch)

    def count_covered(self, nodes: Sequence[int] | np.ndarray) -> int:
        """How many sets hold one of these node indices, or were stopped. Builds no index."""
        is_seed = self._marked(nodes)
        return self.num_stopped + sum(
            count_covered(chunk.entries, chunk.ends, is_seed) for chunk in self._chunks
        )

    def _marked(self, nodes: Sequence[int] | np.ndarray) -> np.ndarray:
        marks = np.zeros(self.graph.num_nodes, np.uint8)
        marks[np.asarray(nodes, np.int64)] = 1
        return marks

    def coverage(self) -> Coverage:
        """Index the sets by node."""
        per_part = max(ENTRIES_WORTH_A_THREAD, self.graph.num_nodes)
        num_parts = max(1, min(self.threads, self.num_entries // per_part))
        parts: list[list[_Chunk]] = [[] for _ in range(num_parts)]
        before = 0
        for chunk in self._chunks:
            parts[(before + len(chunk.entries) // 2) * num_parts // (self.num_entries + 1)].append(chunk)
            before += len(chunk.entries)
        cursors = np.zeros((num_parts, self.graph.num_nodes), np.int64)
        sets = np.empty(self.num_entries, np.int32)

        def count(part: int, cancelled: Event) -> None:
            for chunk in takewhile(lambda _: not cancelled.is_set(), parts[part]):
                count_entries(chunk.entries, cursors[part])

        def fill(part: int, cancelled: Event) -> None:
            for chunk in takewhile(lambda _: not cancelled.is_set(), parts[part]):
                fill_index(chunk.entries, chunk.ends, chunk.first_batch, cursors[part], sets)

        run_each([partial(count, part) for part in range(num_parts)])
        offsets = counts_to_cursors(cursors)
        run_each([partial(fill, part) for part in range(num_parts)])
        return Coverage(offsets, sets, self._num_batches * BATCH)


def _coprime_stride(count: int) -> int:
    """Near the golden section, so that the first few steps spread evenly too."""
    stride = max(round(0.618034 * count), 1)
    while math.gcd(stride, count) > 1:
        stride += 1
    return stride
