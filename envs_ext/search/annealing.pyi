from collections.abc import Iterable

import numpy as np

from envs_ext.search.seed_set import SeedSet

class Annealer:
    """Changes the seeds of a seed set, and remembers the best set. Seeds that it holds already stay.

    :param arcs: A graph's ``out_offsets``, ``targets``, ``in_offsets`` and ``in_sources``.
    :param candidates: The int32 nodes that may be chosen, each as often as it should be proposed.
    :param costs: int64, so that sums are exact. None exceeds ``max_cost``, which is at most 2^60.
    :param upper_bound: A spread that no set exceeds. The search ends there.
    :param start: Distinct nodes among the candidates. They may exceed the limits, up to twice.
    """

    best_spread: float
    """Minus infinity until some set has kept to the limits."""
    moves: int

    def __init__(
        self,
        seed_set: SeedSet,
        arcs: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        candidates: np.ndarray,
        budget: int,
        costs: np.ndarray | None,
        max_cost: int,
        upper_bound: float,
        start: Iterable[int],
        seed: int,
    ) -> None: ...
    @property
    def is_optimal(self) -> bool:
        """Whether the best set reaches the upper bound."""

    def advance(self, moves: int, work: int, temperature: float, surplus: float) -> None:
        """Make this many moves, or fewer once they have taken this much of the seed set's work.

        :param temperature: The temperature, as a share of the gain per seed.
        :param surplus: The share, up to 1, by which the set may exceed its limits for now.
        """

    def best_seeds(self) -> list[int]:
        """The best set so far that keeps to the limits, by index."""
