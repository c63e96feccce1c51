"""The fixed samples behind rewards."""

from __future__ import annotations

import copy
import math
import warnings

import numpy as np

from envs_ext.rewards.open_sets import OpenSets, bit_rows
from envs_ext.rewards.tiny_graphs import draw_rr_rows
from im_gym._utils.checks import check_count, stream_seed
from im_gym.diffusion import Diffusion, Objective
from im_gym.envs.problems import Instance
from im_gym.errors import ImGymWarning
from im_gym.estimators.objectives import CoverageObjective, make_objective
from im_gym.problem import Problem

Rewards = Objective | OpenSets

# Up to this size, searching for 64 RR sets at once is the quicker way.
TINY_NODES = 400
TINY_ARCS = 2500


class RewardSamples:
    """Draws a listed graph's samples once for each ``seed``, and any other graph's afresh.

    :param count: RR sets, or simulations of a model that has none. None chooses by the graph's size.
    """

    def __init__(self, count: int | None, threads: int, memory_limit: int) -> None:
        self.count = None if count is None else check_count("rr_sets", count)
        self.threads = threads
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)
        self.seed: int | None = None
        self._leader = self
        self.forget()

    def forget(self) -> None:
        self._listed: dict[int, tuple[int | None, Diffusion, Rewards]] = {}
        self._unlisted: tuple[Instance, OpenSets] | None = None

    def for_another_env(self, shared: bool) -> RewardSamples:
        """If ``shared``, the other env uses this one's seed and RR sets."""
        other = copy.copy(self)
        other._leader = self if shared else other
        other.forget()
        return other

    def objective_for(self, instance: Instance, rng: np.random.Generator) -> Rewards:
        """An objective with no seeds yet, which no other env uses."""
        if instance.graph_index is None:
            objective = self._for_unlisted(instance, rng.bit_generator.random_raw())
        else:
            objective = self._for_listed(instance.problem, instance.graph_index)
        if isinstance(objective, OpenSets):
            return objective.sibling()
        objective.reset()
        return objective

    def _for_unlisted(self, instance: Instance, stream: int) -> Rewards:
        """The envs of a vector env hold the same instance if its reset has named a graph."""
        leader = self._leader
        if leader._unlisted and leader._unlisted[0] is instance:
            return leader._unlisted[1]
        leader._unlisted = None  # so that two large pools are not held at once
        objective = self.draw_for_one_use(instance.problem, stream)
        if isinstance(objective, OpenSets):
            leader._unlisted = instance, objective
        return objective

    def _for_listed(self, problem: Problem, index: int) -> Rewards:
        seed = self.seed if self._leader.seed is None else self._leader.seed
        # Only RR sets can serve several episodes at once.
        kept = (self._leader if problem.has_rr_sets else self)._listed
        if index in kept and kept[index][0] == seed and kept[index][1] is problem.diffusion:
            return kept[index][2]
        for stale in [own for own in kept if own == index or kept[own][0] != seed]:
            del kept[stale]
        objective = self._draw(problem, stream_seed(seed or 0, f"env/{index}"), reused=True)
        kept[index] = seed, problem.diffusion, objective
        # A dropped pool comes back the same from its seed.
        while len(kept) > 1 and sum(own.size_in_bytes for *_, own in kept.values()) > self.memory_limit:
            del kept[next(iter(kept))]
        return objective

    def draw_for_one_use(self, problem: Problem, stream: int) -> Rewards:
        """For a graph that is met once, where drawing the samples is most of the work."""
        graph = problem.graph
        is_tiny = graph.num_nodes <= TINY_NODES and graph.num_edges <= TINY_ARCS
        is_plain = self.count is None and problem.values is None and not len(problem.given)
        if is_tiny and is_plain and problem.has_rr_sets and problem.diffusion.has_live_arcs:
            per_root = math.ceil(self._num_sets(problem) / graph.num_nodes)
            if per_root * graph.num_nodes**2 / 8 <= self.memory_limit:
                arcs = graph.in_offsets, graph.in_sources, graph.in_probabilities
                rows = draw_rr_rows(*arcs, problem.diffusion.picks_one_arc, per_root, stream)
                return OpenSets(rows, 1 / per_root)
        return self._draw(problem, stream, reused=False)

    def _draw(self, problem: Problem, stream: int, reused: bool) -> Rewards:
        """Samples that are ``reused`` pay for a quicker index."""
        wanted = self._num_sets(problem)
        objective = make_objective(problem, wanted, self.count, stream, self.threads, self.memory_limit)
        if not isinstance(objective, CoverageObjective):
            return objective
        if objective.samples < wanted:
            warnings.warn(
                f"Only {objective.samples:,} of {wanted:,} RR sets fit in {self.memory_limit / 1e6:,.6g} MB, "
                "so rewards are less accurate. Raise memory_limit, or ask for fewer rr_sets.",
                ImGymWarning,
                stacklevel=8,
            )
        index = objective.coverage.index()
        _, entries, num_sets = index
        row_bytes = objective.num_nodes * num_sets // 8
        is_dense = reused and row_bytes <= min(8 * len(entries), self.memory_limit // 2)
        stopped = round(objective.spread / objective.worth_per_set)
        return OpenSets(bit_rows(*index) if is_dense else index, objective.worth_per_set, stopped)

    def _num_sets(self, problem: Problem) -> int:
        return self.count or min(max(50 * problem.graph.num_nodes, 10_000), 1_000_000)
