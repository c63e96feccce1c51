from collections.abc import Iterable

import numpy as np

from envs_ext.landscape import Landscape

class Annealer:
    """Changes the seeds of a landscape, and remembers the best set. Seeds that it holds already stay.

    :param arcs: A graph's ``out_offsets``, ``targets``, ``in_offsets`` and ``in_sources``.
    :param allowed: Whether each node may be chosen.
    :param ceiling: A spread that no set exceeds. The search ends there.
    :param start: Distinct allowed nodes, within the budget and ``max_cost``.
    """

    best_spread: float
    moves: int

    def __init__(
        self,
        landscape: Landscape,
        arcs: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
        allowed: np.ndarray,
        costs: np.ndarray | None,
        max_cost: float,
        budget: int,
        ceiling: float,
        start: Iterable[int],
        seed: int,
    ) -> None: ...
    @property
    def is_perfect(self) -> bool:
        """Whether the best set reaches the ceiling."""

    def advance(self, moves: int, work: int, heat: float) -> None:
        """Make this many moves, or fewer once they have taken this much of the landscape's work.

        :param heat: The temperature, as a share of the best set's gain per seed.
        """

    def best_seeds(self) -> list[int]:
        """The best set so far, by index."""
