"""The base class of every diffusion model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from im_gym.diffusion.objective import Objective
from im_gym.diffusion.simulations import SimulatedObjective, Simulator, Tally
from im_gym.graph import Graph

__all__ = ["Diffusion", "Tally"]

SIMULATIONS = 200
# What a model with kernels overrides, and what no longer holds once a subclass simulates in its own way.
_SHORTCUTS = (
    "tally",
    "objective",
    "has_rr_sets",
    "has_beliefs",
    "has_diminishing_gains",
    "is_random",
    "relays",
)


class Diffusion(ABC):
    """How influence spreads. A subclass writes ``simulate``, and may set the attributes below.

    :ivar name: What results call the model; by default the name of the class.
    :ivar title: The same in words.
    :ivar is_random: False if one run tells the spread exactly.
    :ivar uses_probabilities: False if the arcs' probabilities play no part.
    :ivar relays: True if every active node spreads as a seed does, so that seeding one adds nothing.
    """

    name: str
    title: str
    is_random = True
    uses_probabilities = True
    has_rr_sets = False
    has_beliefs = False
    has_diminishing_gains = False
    relays = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        own = vars(cls)
        if "simulate" in own and "tally" not in own and cls.tally is not Diffusion.tally:
            for shortcut in set(_SHORTCUTS) - set(own):
                setattr(cls, shortcut, vars(Diffusion)[shortcut])
        if "name" not in own:
            cls.name = cls.__name__
        if "title" not in own:
            cls.title = cls.name if isinstance(cls.name, str) else cls.__name__

    @abstractmethod
    def simulate(self, graph: Graph, seeds: np.ndarray, rng: np.random.Generator) -> Iterable[int]:
        """Run one cascade from these node indices; return the indices that end active, seeds included.

        Take all randomness from ``rng``, or results cannot be repeated.
        """

    def check(self, graph: Graph) -> None:  # noqa: B027
        """Raise ``InputError`` if the model cannot run on this graph."""

    def in_common_worlds(self) -> Diffusion:
        """The same model, such that run r meets the same random events whatever the seeds."""
        return self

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
        """Run cascades from the int32 ``seeds``. With chances, the gains may be left at 0."""
        return Simulator(self, graph, values, stream).tally(seeds, runs, with_chances)

    def objective(
        self,
        graph: Graph,
        values: np.ndarray | None,
        samples: int | None,
        stream: int,
        threads: int,
        memory_limit: int,
    ) -> Objective:
        """The spread on ``samples`` fixed simulations, or on as many as suit the model."""
        samples = (samples or SIMULATIONS) if self.is_random else 1
        return SimulatedObjective(Simulator(self, graph, values, stream), graph.num_nodes, samples)
