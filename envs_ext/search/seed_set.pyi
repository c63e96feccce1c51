from typing import Any

import numpy as np

class SeedSet:
    """A seed set that ``Annealer`` can change.

    ``work`` counts the steps taken so far, such as arcs followed. ``smoothing`` is the weight that the
    annealer's score gives to partial progress, where the model has any.
    """

    spread: float
    work: int
    smoothing: float

    def add(self, node: int) -> float:
        """Make another node a seed, and return the gain."""

    def remove(self, node: int) -> float:
        """Take one of the seeds out, and return the loss."""

    def gain(self, node: int) -> float:
        """What ``add`` would return."""

    def is_active(self, node: int) -> bool:
        """Whether the seeds are known to activate the node, so that it would add nothing."""

class CoveringSeedSet(SeedSet):
    """The spread is the number of RR sets that hold a seed. The arguments are those of ``Coverage``."""

    def __init__(self, offsets: np.ndarray, sets: np.ndarray, num_ids: int) -> None: ...

class ScoredSeedSet(SeedSet):
    """The spread is an objective's ``score``. A call counts as its ``work``, or as ``least_work``."""

    def __init__(self, objective: Any, least_work: int) -> None: ...
