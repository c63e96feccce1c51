"""Models in which a cascade reaches whatever a random choice of live arcs connects to the seeds."""

from __future__ import annotations

import copy
from abc import abstractmethod
from typing import Any

import numpy as np

from envs_ext.live_arcs import LiveArcs
from envs_ext.traversal import Traversal
from envs_ext.worlds import Worlds
from im_gym._utils.classes import classproperty
from im_gym.diffusion.base import CascadeResults, Diffusion
from im_gym.diffusion.cascades import Intervals, run_cascades
from im_gym.diffusion.objective import Objective
from im_gym.diffusion.worlds import WorldsObjective
from im_gym.errors import InputError
from im_gym.graph import Graph

WORLDS = 1000


class LiveArcDiffusion(Diffusion):
    """What independent cascade and linear threshold share: their kernels, RR sets and beliefs."""

    always_wide = False

    @classproperty
    def has_rr_sets(cls: Any) -> bool:
        return cls.has_kernel

    has_beliefs = relays = has_rr_sets

    @property
    def has_live_arcs(self) -> bool:
        return self.has_kernel

    @property
    def has_worlds(self) -> bool:
        return self.has_kernel

    @abstractmethod
    def _intervals(self, graph: Graph) -> Intervals: ...

    def intervals(self, graph: Graph) -> Intervals:
        return graph.derived(("intervals", self.picks_one_arc), lambda: self._intervals(graph))

    def in_arcs(self, graph: Graph) -> LiveArcs:
        """The tables that RR sets are drawn from."""
        rows = graph.in_offsets, graph.in_sources, graph.in_probabilities
        return graph.derived(("in-arcs", self.picks_one_arc), lambda: LiveArcs(*rows, self.picks_one_arc))

    def simulator(self, graph: Graph) -> Traversal | Worlds:
        """One thread's kernel for cascades that are run one by one."""
        return Worlds(graph.out_offsets, graph.targets, *self.intervals(graph))

    def simulation_costs(self, graph: Graph) -> np.ndarray:
        """About the nanoseconds that ``simulator`` spends on each node that turns active."""
        return 6 + 2.0 * np.diff(graph.out_offsets)

    def simulate(self, graph: Graph, seeds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        self.check(graph)
        nodes = np.asarray(seeds, np.int64).ravel()
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < graph.num_nodes:
            raise InputError(f"Seeds are node indices from 0 to {graph.num_nodes - 1}. Use graph.indices_of.")
        stream = int(rng.integers(2**63))
        chances = run_cascades(self, graph, None, nodes.astype(np.int32), 1, stream, 1, True).chances
        assert chances is not None
        return np.flatnonzero(chances)

    def in_common_worlds(self) -> Diffusion:
        twin = copy.copy(self)
        twin.always_wide = True
        return twin

    def tally(
        self,
        graph: Graph,
        values: np.ndarray | None,
        seeds: np.ndarray,
        runs: int,
        stream: int,
        threads: int,
        with_chances: bool,
    ) -> CascadeResults:
        if not self.has_kernel:
            return super().tally(graph, values, seeds, runs, stream, threads, with_chances)
        return run_cascades(self, graph, values, seeds, runs, stream, threads, with_chances)

    def objective(
        self,
        graph: Graph,
        values: np.ndarray | None,
        samples: int | None,
        stream: int,
        threads: int,
        memory_limit: int,
    ) -> Objective:
        if not self.has_worlds:
            return super().objective(graph, values, samples, stream, threads, memory_limit)
        intervals = self.intervals(graph)
        return WorldsObjective(graph, intervals, values, samples or WORLDS, stream, threads, memory_limit)
