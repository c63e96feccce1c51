"""The fixed samples behind rewards, and the cache that keeps those of listed graphs."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from im_gym.checks import stream_seed
from im_gym.diffusion import Objective
from im_gym.envs.dealer import Deal
from im_gym.errors import ImGymWarning
from im_gym.objectives import make_objective
from im_gym.problem import Problem


@dataclass(frozen=True)
class Sampling:
    """:ivar samples: RR sets, or simulations of a model that has none. None chooses by the graph's size."""

    samples: int | None
    threads: int
    memory_limit: int

    def objective(self, problem: Problem, stream: int) -> Objective:
        wanted = self.samples or min(max(50 * problem.graph.num_nodes, 10_000), 1_000_000)
        objective = make_objective(problem, wanted, self.samples, stream, self.threads, self.memory_limit)
        if problem.diffusion.has_rr_sets and objective.samples < wanted:
            warnings.warn(
                f"Only {objective.samples:,} of {wanted:,} RR sets fit in {self.memory_limit / 1e6:,.6g} MB, "
                "so rewards are less accurate. Raise memory_limit, or ask for fewer rr_sets.",
                ImGymWarning,
                stacklevel=5,
            )
        return objective


class _Sized(Protocol):
    size_in_bytes: int


Pool = TypeVar("Pool", bound=_Sized)


class Pools(Generic[Pool]):
    """Draws a listed graph's samples once for each seeded reset, and any other graph's afresh."""

    def __init__(self, draw: Callable[[Problem, int], Pool], memory_limit: int) -> None:
        self._draw, self._memory_limit = draw, memory_limit
        self.seed: int | None = None
        self._known: dict[int, Pool] = {}

    def reseed(self, seed: int) -> None:
        if seed != self.seed:
            self.seed, self._known = seed, {}

    def forget(self) -> None:
        self._known = {}

    def pool_for(self, deal: Deal, rng: np.random.Generator) -> Pool:
        place, known = deal.place, self._known
        if place is None:
            return self._draw(deal.problem, int(rng.integers(2**63)))
        if place not in known:
            known[place] = self._draw(deal.problem, stream_seed(self.seed or 0, f"env/{place}"))
            # A dropped pool comes back the same from its seed.
            while len(known) > 1 and sum(kept.size_in_bytes for kept in known.values()) > self._memory_limit:
                del known[next(iter(known))]
        return known[place]
