"""The spread of a growing seed set on fixed samples: the env's reward, and what greedy climbs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

REMEMBERED_SETS = 50_000


class Objective(ABC):
    """The spread of a seed set on samples that stay fixed, so that its gains can be repeated.

    Nodes are indices. Figures are in nodes, or in their values where they have some, or in the problem's
    utility.

    :ivar given: The seeds that :meth:`reset` starts from.
    :ivar num_nodes: The number of nodes of the graph.
    :ivar samples: How many RR sets or simulations stand behind the figures.
    :ivar size_in_bytes: The memory that the samples take.
    """

    given: Sequence[int] = ()
    num_nodes: int
    samples: int
    size_in_bytes = 0

    @property
    @abstractmethod
    def spread(self) -> float:
        """The spread of the present seeds."""

    @property
    def work(self) -> int:
        """About the nodes and arcs visited so far: a measure of effort that no clock disturbs."""
        return 0

    @abstractmethod
    def clear(self) -> None:
        """Go back to no seeds at all."""

    @abstractmethod
    def add(self, node: int) -> float:
        """Make a node a seed.

        :param node: Its index.
        :return: What it adds to the spread.
        """

    @abstractmethod
    def gain(self, node: int) -> float:
        """Try a node without making it a seed.

        :param node: Its index.
        :return: What :meth:`add` would return.
        """

    def gains(self) -> np.ndarray:
        """Try every node.

        :return: Each node's gain, in a new array.
        """
        return np.array([self.gain(node) for node in range(self.num_nodes)], float)

    def reset(self) -> None:
        """Go back to the given seeds."""
        self.clear()
        for node in self.given:
            self.add(node)

    def score(self, nodes: Sequence[int]) -> float:
        """Reset, and add seeds.

        :param nodes: Their indices.
        :return: The spread.
        """
        self.reset()
        for node in nodes:
            self.add(node)
        return self.spread

    def chances_from(self, seeds: Sequence[int]) -> np.ndarray:
        """Find whom seeds reach, which an objective on RR sets cannot. It may change the present seeds.

        :param seeds: Distinct indices. It is quickest if only the last differs from the call before.
        :return: For each node, the share of the samples in which these seeds alone activate it.
        """
        raise NotImplementedError


class SetFunctionObjective(Objective):
    """An objective that scores each seed set as a whole, and remembers the scores."""

    def __init__(self, num_nodes: int, samples: int) -> None:
        self.num_nodes = num_nodes
        self.samples = samples
        self._scores: dict[bytes, float] = {}
        self._work = 0
        self.clear()

    @abstractmethod
    def _evaluate(self, seeds: list[int]) -> float:
        """The score of distinct seeds, which does not depend on their order."""

    @property
    def spread(self) -> float:
        return self._score_of(self._seeds)

    @property
    def work(self) -> int:
        return self._work

    def clear(self) -> None:
        self._seeds: list[int] = []

    def add(self, node: int) -> float:
        gain = self.gain(node)
        self._seeds.append(node)
        return gain

    def gain(self, node: int) -> float:
        return self._score_of([*self._seeds, node]) - self.spread

    def reset(self) -> None:
        self._seeds = list(self.given)

    def score(self, nodes: Sequence[int]) -> float:
        self._seeds = [*self.given, *nodes]
        return self.spread

    def _score_of(self, nodes: list[int]) -> float:
        seeds = list(dict.fromkeys(map(int, nodes)))
        if seeds and not 0 <= min(seeds) <= max(seeds) < self.num_nodes:
            raise IndexError(f"a node is not among the {self.num_nodes} nodes")
        key = np.array(sorted(seeds), np.int32).tobytes()
        if key not in self._scores:
            if len(self._scores) >= REMEMBERED_SETS:
                self._scores.clear()
            self._scores[key] = self._evaluate(seeds)
        return self._scores[key]
