"""What ``auto`` may spend on a model with RR sets, and the pilots that tell what that buys."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from agents.base import Task
from envs_ext.sampling.traversal import BATCH
from im_gym._utils.checks import stream_seed
from im_gym.diffusion import CascadeResults
from im_gym.estimators.rr_pool import BYTES_PER_ENTRY, RRPool
from im_gym.problem import Problem

# One stage's work, in entries of RR sets, grows slowly with the graph from the least to the most.
LEAST_WORK = 1.6e7
MOST_WORK = 5e7
SMALL_GRAPH = 1e5
GROWTH = 0.25
LARGE_SET = 25
STRETCH = 3  # few large sets fit into that work, so they get up to this many times as much
PILOT_SETS = 4096
PILOT_WORK = 2**17
HUGE_WORK = 2**21  # what the first batches of a pool may always take


class Pilot(NamedTuple):
    """The work of drawing an RR set, the size of one that no seed covers yet, and the share that seeds do."""

    work: float
    size: float
    covered: float


class Sampler:
    """Hands out fresh samples. What they are depends on the seed and on the order of asking alone."""

    def __init__(self, task: Task, memory_limit: int) -> None:
        size = task.graph.num_nodes + task.graph.num_edges
        wanted = min(LEAST_WORK * max(size / SMALL_GRAPH, 1) ** GROWTH, MOST_WORK)
        self._most_work = min(MOST_WORK, memory_limit / (2 * BYTES_PER_ENTRY))
        self.work = min(wanted, self._most_work)
        self.lacks_memory = self.work < wanted
        self.threads = task.threads
        self.memory_limit = memory_limit
        self._seed = task.seed
        self._streams = 0
        self.rr_sets = 0

    def work_for(self, pilot: Pilot) -> float:
        return min(self.work * float(np.clip(pilot.work / LARGE_SET, 1, STRETCH)), self._most_work)

    def stream(self) -> int:
        self._streams += 1
        return stream_seed(self._seed, f"auto/{self._streams}")

    def pool(self, problem: Problem) -> RRPool:
        """An empty pool whose sets stop at the problem's given seeds."""
        return RRPool(
            problem.graph,
            problem.diffusion,
            self.stream(),
            self.threads,
            max(2 * self.memory_limit // 3, 1),
            values=problem.values,
            stops=problem.given,
            roots_in_turn=True,
        )

    def cascades(self, problem: Problem, nodes: np.ndarray, runs: int) -> CascadeResults:
        """Fresh cascades from these int32 nodes alone, with each node's chance."""
        return problem.diffusion.tally(problem.graph, None, nodes, runs, self.stream(), self.threads, True)

    def pilot(self, problem: Problem) -> Pilot:
        pool = self.pool(problem)
        grow(pool, PILOT_SETS, PILOT_WORK)
        open_sets = pool.num_sets - pool.num_stopped
        size = pool.num_entries / open_sets if open_sets else 1
        return Pilot(pool.work / pool.num_sets, size, pool.num_stopped / pool.num_sets)

    def worlds_to_match(self, problem: Problem, pilot: Pilot) -> float:
        """How many simulated worlds tell a gain as well as one stage's RR sets do.

        With r sets per root, the variance of a gain g is about g / r. In w worlds it is g s^2 / w, where
        s is the size of a set.
        """
        values = problem.values
        roots = (
            problem.graph.num_nodes if values is None else 1 / float(np.square(values / values.sum()).sum())
        )
        return self.work / pilot.work / roots * pilot.size**2


def grow(pool: RRPool, num_sets: int, work: float) -> None:
    """As ``grow_by_work``, but warily at first where one set may cover a large graph."""
    if 2 * BATCH * pool.graph.num_nodes > HUGE_WORK:
        while pool.num_sets < min(2 * BATCH, num_sets):
            if 2 * pool.work > max(work, HUGE_WORK) or not pool.grow_within_limit(max(2 * pool.num_sets, 2)):
                return
    pool.grow_by_work(num_sets, work)
