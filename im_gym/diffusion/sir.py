"""The SIR epidemic (Kermack and McKendrick 1927), in rounds on a graph."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from envs_ext.sampling.epidemic_sets import EpidemicSets
from envs_ext.sampling.rounds import EpidemicRounds, Rounds
from im_gym._utils.classes import classproperty, defaultproperty
from im_gym.diffusion.arc_tables import out_arc_tables
from im_gym.diffusion.rounds import DiscreteTimeDiffusion
from im_gym.diffusion.rr_sampler import KernelSampler, Roots, RRSampler
from im_gym.errors import InputError
from im_gym.graph import Graph

ARCS_PER_ENTRY = 4  # trying this many arcs takes as long as an entry of a live-arc model's RR set


class SIR(DiscreteTimeDiffusion):
    """An epidemic with susceptible, infected and recovered nodes. The spread counts all ever infected.

    In each round an infected node infects each susceptible out-neighbour with the arc's probability, and
    then it may recover.

    >>> import im_gym
    >>> pair = im_gym.Graph(2, [0], [1], 0.5)
    >>> round(im_gym.estimate_spread(pair, [0], im_gym.SIR(recovery=0.5)).mean, 1)
    1.7

    :param recovery: An infected node's chance to recover in each round. With 1 the model is independent
        cascade. With 0 it is SI, which needs a deadline.
    :param deadline: Only the nodes that are infected by this round count. The seeds are round 0.
    """

    name = "sir"
    title = "SIR epidemic"

    @classproperty
    def relays(cls: Any) -> bool:
        return cls.has_kernel

    def __init__(self, recovery: float, deadline: int | None = None) -> None:
        super().__init__(deadline)
        if isinstance(recovery, bool) or not isinstance(recovery, Real) or not 0 <= float(recovery) <= 1:
            raise InputError(f"The recovery is a chance per round, from 0 to 1, not {recovery!r}.")
        if recovery == 0 and deadline is None:
            raise InputError(
                "With a recovery of 0 the epidemic never ends, and takes all that it can reach. "
                "Give deadline= (--deadline), or a recovery above 0."
            )
        self.recovery: float = float(recovery)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(recovery={self.recovery}, deadline={self.deadline})"

    @defaultproperty
    def description(self) -> str:
        return f"{self.title}: recovery {self.recovery:.12g} a round{self._deadline_text}"

    def rounds(self, graph: Graph) -> Rounds:
        return EpidemicRounds(out_arc_tables(graph), self.recovery, self._last_round)

    def rr_sampler(self, graph: Graph, roots: Roots) -> RRSampler:
        if not self._matches_simulate("rounds"):
            return super().rr_sampler(graph, roots)
        per_target = graph.target_probabilities is not None
        probabilities = (
            graph.in_probabilities if graph.target_probabilities is None else graph.target_probabilities
        )
        in_arcs = graph.in_offsets, graph.in_sources, probabilities
        sets = EpidemicSets(*in_arcs, per_target, self.recovery, self._last_round, roots.stops)
        arcs_tried = graph.derived(_mean_in_degree_of_sources, lambda: _mean_in_degree_of_sources(graph))
        return KernelSampler(sets.draw, roots, work_per_entry=3 + round(arcs_tried / ARCS_PER_ENTRY))


def _mean_in_degree_of_sources(graph: Graph) -> float:
    """A node joins a set as the source of an arc, so those with many out-arcs join more often."""
    return float(np.diff(graph.in_offsets) @ np.diff(graph.out_offsets)) / max(graph.num_edges, 1)
