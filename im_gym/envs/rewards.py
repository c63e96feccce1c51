"""The fixed samples behind rewards, and the cache that keeps those of listed graphs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from envs_ext.open_sets import OpenSets, bit_rows
from envs_ext.tiny_graphs import draw_rows
from im_gym._utils.checks import stream_seed
from im_gym.diffusion import LiveArcDiffusion, Objective
from im_gym.envs.dealer import Deal
from im_gym.errors import ImGymWarning
from im_gym.estimators.objectives import CoverageObjective, make_objective
from im_gym.problem import Problem

Rewards = Objective | OpenSets

TINY_NODES, TINY_ARCS = 100, 240  # up to here, searching for 64 sets at once is the quicker way


@dataclass(frozen=True)
class Sampling:
    """:ivar samples: RR sets, or simulations of a model that has none. None chooses by the graph's size."""

    samples: int | None
    threads: int
    memory_limit: int

    def rewards(self, problem: Problem, stream: int, lasting: bool = True) -> Rewards:
        """:param lasting: Whether enough episodes will use them to pay for a quicker index."""
        wanted = self._wanted(problem)
        objective = make_objective(problem, wanted, self.samples, stream, self.threads, self.memory_limit)
        if not isinstance(objective, CoverageObjective):
            return objective
        if objective.samples < wanted:
            warnings.warn(
                f"Only {objective.samples:,} of {wanted:,} RR sets fit in {self.memory_limit / 1e6:,.6g} MB, "
                "so rewards are less accurate. Raise memory_limit, or ask for fewer rr_sets.",
                ImGymWarning,
                stacklevel=5,
            )
        index = objective.coverage.index()
        row_bytes = objective.num_nodes * index[2] // 8
        is_dense = lasting and row_bytes <= min(8 * len(index[1]), self.memory_limit // 2)
        stopped = round(objective.spread / objective.worth_per_set)
        return OpenSets(bit_rows(*index) if is_dense else index, objective.worth_per_set, stopped)

    def passing_rewards(self, problem: Problem, stream: int) -> Rewards:
        """For a graph that is met once, where drawing the samples is most of the work."""
        graph = problem.graph
        diffusion = problem.diffusion
        is_tiny = graph.num_nodes <= TINY_NODES and graph.num_edges <= TINY_ARCS
        is_plain = self.samples is None and problem.values is None and not len(problem.given)
        if is_tiny and is_plain and diffusion.has_rr_sets and isinstance(diffusion, LiveArcDiffusion):
            words = -(-self._wanted(problem) // (64 * graph.num_nodes))
            if 8 * words * graph.num_nodes**2 <= self.memory_limit:
                arcs = graph.in_offsets, graph.in_sources, graph.in_probabilities
                return OpenSets(draw_rows(*arcs, diffusion.picks_one_arc, words, stream), 1 / (64 * words))
        return self.rewards(problem, stream, lasting=False)

    def _wanted(self, problem: Problem) -> int:
        return self.samples or min(max(50 * problem.graph.num_nodes, 10_000), 1_000_000)


def passing_stream(rng: np.random.Generator) -> int:
    """The seed of samples that serve one episode."""
    return rng.bit_generator.random_raw()


class Pools:
    """Draws a listed graph's samples once for each seeded reset, and any other graph's afresh."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        self.seed: int | None = None
        self._known: dict[int, Rewards] = {}

    def reseed(self, seed: int) -> None:
        if seed != self.seed:
            self.seed = seed
            self._known = {}

    def forget(self) -> None:
        self._known = {}

    def rewards_for(self, deal: Deal, rng: np.random.Generator) -> Rewards:
        place = deal.place
        known = self._known
        sampling = self._sampling
        if place is None:
            return sampling.passing_rewards(deal.problem, passing_stream(rng))
        if place not in known:
            known[place] = sampling.rewards(deal.problem, stream_seed(self.seed or 0, f"env/{place}"))
            # A dropped pool comes back the same from its seed.
            while (
                len(known) > 1 and sum(kept.size_in_bytes for kept in known.values()) > sampling.memory_limit
            ):
                del known[next(iter(known))]
        return known[place]
