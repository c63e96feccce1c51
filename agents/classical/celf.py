"""Lazy greedy on simulations (Leskovec et al., KDD 2007)."""

import heapq
from collections.abc import Iterable

import numpy as np

from agents.base import Agent, Task
from envs_ext.parallel import Worker, run_pieces
from im_gym.checks import check_count, stream_seed
from im_gym.errors import MemoryLimitError
from im_gym.rr_pool import MEMORY_LIMIT
from im_gym.spread import make_worlds


class CELF(Agent):
    """The worlds stay fixed, so gains only fall and laziness gives exactly plain greedy's result on them.

    :param worlds: Simulated live-arc graphs. Each takes one byte per node.
    """

    nested = True

    def __init__(self, worlds: int = 1000, memory_limit: int = MEMORY_LIMIT) -> None:
        self.worlds = check_count("worlds", worlds)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def choose(self, task: Task) -> Iterable[int]:
        graph, seed = task.graph, stream_seed(task.seed, "celf")
        if self.worlds * graph.num_nodes > self.memory_limit:
            raise MemoryLimitError(
                f"{self.worlds:,} worlds of this graph do not fit in {self.memory_limit / 1e6:,.6g} MB. "
                "Use fewer worlds, a higher memory_limit, or imm with a larger epsilon."
            )
        active = np.zeros((self.worlds, graph.num_nodes), np.uint8)
        new_view = make_worlds(graph, task.model)
        first_gains = np.zeros(graph.num_nodes, np.int64)

        def make_worker() -> Worker:
            view, nobody = new_view(), np.zeros((1, graph.num_nodes), np.uint8)

            def score(start: int, stop: int) -> None:
                nodes = np.arange(start, stop, dtype=np.int32)
                first_gains[start:stop] = view.gains(seed, nodes, nobody, self.worlds, False)

            return score

        run_pieces(graph.num_nodes, make_worker, task.threads)
        heap = [(-gain, node, 0) for node, gain in enumerate(first_gains.tolist())]
        heapq.heapify(heap)
        view, seeds = new_view(), list[int]()
        while len(seeds) < task.budget:
            _, node, scored_at = heapq.heappop(heap)
            current = scored_at == len(seeds)
            gain = view.gains(seed, np.array([node], np.int32), active, self.worlds, current)
            if current:
                seeds.append(node)
                yield node
            else:
                heapq.heappush(heap, (-int(gain[0]), node, len(seeds)))
        task.details.update(samples=self.worlds, guarantee="1 - 1/e of the optimum on its own worlds only")
