from collections.abc import Iterable

import numpy as np

from envs_ext.landscape import Landscape

class Annealer:
    """Changes the seeds of a landscape, and remembers the best set. Seeds that it holds already stay.

    :param arcs: A graph's ``out_offsets``, ``targets``, ``in_offsets`` and ``in_sources``.
    :param lottery: The int32 nodes that may be chosen, each as often as it should be proposed.
    :param costs: int64, so that sums are exact. None exceeds ``max_cost``, which is at most 2^60.
    :param ceiling: A spread that no set exceeds. The search ends there.
    :param start: Distinct nodes of the lottery. They may exceed the limits, up to twice.
    """

    best_spread: float
    """Minus infinity until some set has kept to the limits."""
    moves: int

    def __init__(
        self,
        landscape: Landscape,
        arcs: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        lottery: np.ndarray,
        budget: int,
        costs: np.ndarray | None,
        max_cost: int,
        ceiling: float,
        start: Iterable[int],
        seed: int,
    ) -> None: ...
    @property
    def is_perfect(self) -> bool:
        """Whether the best set reaches the ceiling."""

    def advance(self, moves: int, work: int, heat: float, leeway: float) -> None:
        """Make this many moves, or fewer once they have taken this much of the landscape's work.

        :param heat: The temperature, as a share of the gain per seed.
        :param leeway: The share, up to 1, by which the set may exceed its limits for now.
        """

    def best_seeds(self) -> list[int]:
        """The best set so far that keeps to the limits, by index."""
