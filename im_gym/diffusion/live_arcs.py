"""Models in which a cascade reaches whatever a random choice of live arcs connects to the seeds."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from envs_ext.sampling.rounds import EpidemicRounds, IntervalRounds, Rounds
from envs_ext.sampling.traversal import Traversal
from envs_ext.sampling.worlds import Worlds
from im_gym._utils.classes import classproperty, defaultproperty
from im_gym.diffusion import arc_tables
from im_gym.diffusion.arc_tables import Intervals
from im_gym.diffusion.base import CascadeResults, Diffusion
from im_gym.diffusion.cascades import run_cascades
from im_gym.diffusion.objective import Objective
from im_gym.diffusion.rounds import CascadeJob, DiscreteTimeDiffusion
from im_gym.diffusion.rr_sampler import Roots, RRSampler, live_arc_sampler
from im_gym.diffusion.worlds import WorldsObjective
from im_gym.graph import Graph

WORLDS = 1000


class LiveArcDiffusion(DiscreteTimeDiffusion):
    """What independent cascade and linear threshold share: their kernels, RR sets and beliefs.

    The tables that these two keep on a graph describe its own probabilities. A subclass that makes other
    arcs live, through ``intervals``, runs on the same kernels but meets none of those tables.
    """

    common_worlds = False

    @classproperty
    def _has_own_intervals(cls: Any) -> bool:
        return (cls.intervals, cls._intervals) != (LiveArcDiffusion.intervals, LiveArcDiffusion._intervals)

    @classproperty
    def _is_built_in(cls: Any) -> bool:
        return cls._matches_simulate("objective") and not cls._has_own_intervals

    @classproperty
    def has_rr_sets(cls: Any) -> bool:
        return cls._is_built_in or cls._matches_simulate("rr_set")

    relays = _is_built_in

    def __repr__(self) -> str:
        return f"{type(self).__name__}(deadline={self.deadline})"

    @defaultproperty
    def has_beliefs(self) -> bool:
        """Whether belief propagation describes the model."""
        return self.has_live_arcs

    @property
    def has_live_arcs(self) -> bool:
        return self._is_built_in and self.deadline is None

    @property
    def has_worlds(self) -> bool:
        return self._matches_simulate("objective") and self.deadline is None

    def intervals(self, graph: Graph) -> Intervals:
        """Say which arcs are live in which worlds.

        :param graph: The graph to run on.
        :return: For each arc, the range of a world's hash in which it is live.
        """
        if self._has_own_intervals:
            return self._intervals(graph)
        return graph.derived(("intervals", self.picks_one_arc), lambda: self._intervals(graph))

    def _intervals(self, graph: Graph) -> Intervals:
        if self.picks_one_arc:
            return arc_tables.exclusive_intervals(graph)
        return arc_tables.independent_intervals(graph)

    def simulator(self, graph: Graph) -> Traversal | Worlds:
        """Start a kernel for cascades that are run one by one.

        :param graph: The graph to run on.
        :return: The kernel, for one thread.
        """
        if self._tries_every_arc(graph):
            return Worlds(graph.out_offsets, graph.targets, *self.intervals(graph))
        return Traversal(arc_tables.out_arc_tables(graph))

    def simulation_costs(self, graph: Graph) -> np.ndarray:
        """Estimate the effort of :meth:`simulator`.

        :param graph: The graph to run on.
        :return: About the nanoseconds that it spends on each node that turns active.
        """
        costs = arc_tables.worlds_costs if self._tries_every_arc(graph) else arc_tables.traversal_costs
        return graph.derived(costs, lambda: costs(graph))

    def _tries_every_arc(self, graph: Graph) -> bool:
        return self.picks_one_arc or self._has_own_intervals or arc_tables.is_too_large_for_tables(graph)

    def rounds(self, graph: Graph) -> Rounds:
        if self.picks_one_arc or self._has_own_intervals:
            return IntervalRounds(graph.out_offsets, graph.targets, self.intervals(graph), self._last_round)
        return EpidemicRounds(arc_tables.out_arc_tables(graph), 1, self._last_round)

    def rr_sampler(self, graph: Graph, roots: Roots) -> RRSampler:
        if not self._is_built_in:
            return super().rr_sampler(graph, roots)
        pick_one = self.picks_one_arc
        tables = graph.derived(("in-arcs", pick_one), lambda: arc_tables.in_arc_tables(graph, pick_one))
        return live_arc_sampler(tables, roots, None if self.deadline is None else self._last_round)

    def in_common_worlds(self) -> Diffusion:
        twin = copy.copy(self)
        twin.common_worlds = True
        return twin

    def _run_kernel(self, job: CascadeJob) -> CascadeResults:
        return run_cascades(self, *job) if self._ignores_time else super()._run_kernel(job)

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
