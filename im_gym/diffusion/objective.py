"""The spread of a growing seed set on fixed samples: the env's reward, and what greedy climbs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np


class Objective(ABC):
    """Nodes are indices, and figures are in nodes, or in their values where they have some.

    :ivar given: The seeds that ``reset`` starts from.
    :ivar samples: How many RR sets or simulations stand behind the figures.
    """

    given: Sequence[int] = ()
    num_nodes: int
    samples: int
    size_in_bytes: int

    @property
    @abstractmethod
    def spread(self) -> float: ...

    @abstractmethod
    def clear(self) -> None:
        """Go back to no seeds at all."""

    @abstractmethod
    def add(self, node: int) -> float:
        """Make the node a seed, and return its gain."""

    @abstractmethod
    def gain(self, node: int) -> float:
        """What ``add`` would return."""

    def gains(self) -> np.ndarray:
        """Every node's gain, in a new array."""
        return np.array([self.gain(node) for node in range(self.num_nodes)], float)

    def reset(self) -> None:
        self.clear()
        for node in self.given:
            self.add(node)

    def score(self, nodes: Sequence[int]) -> float:
        """Reset, add these seeds, and return the spread."""
        self.reset()
        for node in nodes:
            self.add(node)
        return self.spread
