"""Models in which a cascade reaches whatever a random choice of live arcs connects to the seeds."""

from __future__ import annotations

import copy
from abc import abstractmethod

import numpy as np

from envs_ext.live_arcs import LiveArcs
from envs_ext.traversal import Traversal
from envs_ext.worlds import Worlds
from im_gym.diffusion.base import Diffusion, Tally
from im_gym.diffusion.cascades import Intervals, run_cascades
from im_gym.diffusion.names import Model, resolve
from im_gym.diffusion.objective import Objective
from im_gym.diffusion.worlds import WorldsObjective
from im_gym.errors import InputError
from im_gym.graph import Graph

WORLDS = 1000


class LiveArcDiffusion(Diffusion):
    """Such a model has RR sets, beliefs and diminishing gains.

    :ivar picks_one_arc: Whether at most one of a node's in-arcs is live, and not each on its own.
    """

    has_rr_sets = has_beliefs = has_diminishing_gains = relays = True
    picks_one_arc: bool
    always_wide = False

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
        tally = run_cascades(self, graph, None, nodes.astype(np.int32), 1, int(rng.integers(2**63)), 1, True)
        assert tally.chances is not None
        return np.flatnonzero(tally.chances)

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
    ) -> Tally:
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
        return WorldsObjective(
            graph, self.intervals(graph), values, samples or WORLDS, stream, threads, memory_limit
        )


def live_arc_model(model: Model, graph: Graph, purpose: str) -> LiveArcDiffusion:
    """The model, checked on ``graph``, if it has the RR sets and beliefs that ``purpose`` needs."""
    diffusion = resolve(model)
    if not (isinstance(diffusion, LiveArcDiffusion) and diffusion.has_rr_sets):
        raise InputError(
            f"The model {diffusion.name!r} does not allow {purpose}, which rests on live arcs. Use the model "
            "'ic' or 'lt'; or estimate_spread, and an agent such as auto, greedy, anneal or celf."
        )
    diffusion.check(graph)
    return diffusion
