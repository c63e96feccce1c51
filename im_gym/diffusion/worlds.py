"""The spread of a growing seed set in fixed live-arc worlds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from threading import Event

import numpy as np

from envs_ext.parallel import run_each
from envs_ext.sampling.bit_parallel import WIDTH, BitParallelWorlds
from im_gym.diffusion.arc_tables import Intervals
from im_gym.diffusion.cascades import BYTES_PER_ARC, BYTES_PER_NODE, integer_values
from im_gym.diffusion.objective import Objective
from im_gym.errors import MemoryLimitError
from im_gym.graph import Graph

PIECE_WORK = 2**20  # between two chances to hear Ctrl-C


class WorldsObjective(Objective):
    """The mean over ``samples`` worlds, in blocks that threads share."""

    def __init__(
        self,
        graph: Graph,
        intervals: Intervals,
        values: np.ndarray | None,
        samples: int,
        stream: int,
        threads: int,
        memory_limit: int,
    ) -> None:
        count = -(-samples // WIDTH)
        needed = count * (BYTES_PER_NODE * graph.num_nodes + graph.num_edges)
        if needed > memory_limit:
            raise MemoryLimitError(
                f"{samples:,} worlds of this graph do not fit in {memory_limit / 1e6:,.6g} MB. "
                "Use fewer worlds, a higher memory_limit, or imm with a larger epsilon."
            )
        for_arcs = count * BYTES_PER_ARC * graph.num_edges
        keeps_arcs = needed + for_arcs <= memory_limit
        self.num_nodes = graph.num_nodes
        self.samples = samples
        self.size_in_bytes = needed + for_arcs * keeps_arcs
        weights, unit = integer_values(values, samples)
        self._unit = unit / samples
        self._total = 0
        self._seeds: list[int] = []
        self._counts: np.ndarray | None = None
        self._threads = min(threads, count)
        tables = graph.out_offsets, graph.targets, *intervals, weights
        self._blocks = [BitParallelWorlds(*tables, keeps_arcs) for _ in range(count)]
        for number, block in enumerate(self._blocks):
            block.open(stream, number, samples - number * WIDTH)

    @property
    def spread(self) -> float:
        return self._total * self._unit

    @property
    def work(self) -> int:
        return sum(block.work for block in self._blocks)

    def limit_work(self, work: int) -> None:
        """Raise ``WorkLimitError`` past this much work in all. The objective is then of no further use."""
        for block in self._blocks:
            block.work_limit = work // len(self._blocks)

    def clear(self) -> None:
        self._total = 0
        self._seeds = []
        self._counts = None
        for block in self._blocks:
            block.clear()

    def add(self, node: int) -> float:
        gain = sum(block.add(node) for block in self._blocks)
        self._total += gain
        self._seeds.append(node)
        self._counts = None
        return gain * self._unit

    def gain(self, node: int) -> float:
        return sum(block.gain(node) for block in self._blocks) * self._unit

    def gains(self) -> np.ndarray:
        return self.gains_of(np.arange(self.num_nodes, dtype=np.int32))

    def gains_of(self, nodes: np.ndarray) -> np.ndarray:
        """For int32 node indices, which the caller has checked."""
        totals = np.zeros((self._threads, len(nodes)), np.int64)

        def score(thread: int, cancelled: Event) -> None:
            for block in self._blocks[thread :: self._threads]:
                done = 0
                while done < len(nodes) and not cancelled.is_set():
                    done += block.add_gains(nodes[done:], totals[thread, done:], PIECE_WORK)

        run_each([partial(score, thread) for thread in range(self._threads)])
        return totals.sum(axis=0) * self._unit

    def chances_from(self, seeds: Sequence[int]) -> np.ndarray:
        if self._seeds != list(seeds[:-1]):
            self.clear()
            for node in seeds[:-1]:
                self.add(node)
        counts = self._activations().copy()
        for node in seeds[-1:]:
            for block in self._blocks:
                block.gain(node, counts)
        return counts / self.samples

    def chances(self) -> np.ndarray:
        """The share of the worlds in which each node is active."""
        return self._activations() / self.samples

    def _activations(self) -> np.ndarray:
        if self._counts is None:
            self._counts = np.zeros(self.num_nodes, np.int64)
            for block in self._blocks:
                block.add_activations(self._counts)
        return self._counts
