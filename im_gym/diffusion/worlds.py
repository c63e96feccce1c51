"""The spread of a growing seed set in fixed live-arc worlds."""

from __future__ import annotations

import numpy as np

from envs_ext.parallel import Worker, run_pieces
from envs_ext.worlds import Worlds
from im_gym.diffusion.cascades import Intervals
from im_gym.diffusion.objective import Objective
from im_gym.diffusion.whole_values import whole_values
from im_gym.errors import MemoryLimitError
from im_gym.graph import Graph


class NarrowWorlds(Objective):
    """Floods one world after another, and keeps a byte per world and node."""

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
        self.num_nodes, self.samples, self.size_in_bytes = graph.num_nodes, samples, samples * graph.num_nodes
        if self.size_in_bytes > memory_limit:
            raise MemoryLimitError(
                f"{samples:,} worlds of this graph do not fit in {memory_limit / 1e6:,.6g} MB. "
                "Use fewer worlds, a higher memory_limit, or imm with a larger epsilon."
            )
        self._tables = graph.out_offsets, graph.targets, *intervals
        self._stream, self._threads, self._worlds = stream, threads, Worlds(*self._tables)
        self._weights, unit = whole_values(values, samples)
        self._unit = unit / samples
        self.clear()

    @property
    def spread(self) -> float:
        return self._total * self._unit

    def clear(self) -> None:
        self._active, self._total = np.zeros((self.samples, self.num_nodes), np.uint8), 0

    def add(self, node: int) -> float:
        gain = self._flood(node, keep=True)
        self._total += gain
        return gain * self._unit

    def gain(self, node: int) -> float:
        return self._flood(node, keep=False) * self._unit

    def gains(self) -> np.ndarray:
        if self._total:
            return super().gains()
        totals = np.zeros(self.num_nodes, np.int64)

        def make_worker() -> Worker:
            worlds, nobody = Worlds(*self._tables), np.zeros((1, self.num_nodes), np.uint8)

            def score(start: int, stop: int) -> None:
                nodes = np.arange(start, stop, dtype=np.int32)
                totals[start:stop] = worlds.gains(
                    self._stream, nodes, nobody, self.samples, False, self._weights
                )

            return score

        run_pieces(self.num_nodes, make_worker, self._threads)
        return totals * self._unit

    def _flood(self, node: int, keep: bool) -> int:
        if not 0 <= node < self.num_nodes:
            raise IndexError(f"node {node} is not among the {self.num_nodes} nodes")
        nodes = np.array([node], np.int32)
        return int(
            self._worlds.gains(self._stream, nodes, self._active, self.samples, keep, self._weights)[0]
        )
