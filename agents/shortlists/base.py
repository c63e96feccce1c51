"""Agents whose network sees only a shortlist of candidates, each described by a row of features."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from agents.dqn.policy import GraphQNetwork
from agents.dqn.selection import pick_seeds
from agents.dqn.state import State
from im_gym.graph import Graph


class Shortlist(ABC):
    """``nodes`` holds the candidates, ``rows`` their features and ``taken`` which are seeds already."""

    num_features: ClassVar[int]
    nodes: np.ndarray
    rows: np.ndarray
    taken: np.ndarray

    @abstractmethod
    def add(self, place: int) -> None:
        """Make the candidate at this place a seed, and bring the three arrays up to date."""

    def pick(self, network: GraphQNetwork, budget: int, selection: str) -> Iterator[int]:
        """One-time selection needs a list that is at least as long as the budget."""
        for left in range(budget, 0, -1):
            state = State(Graph(len(self.nodes), [], []), self.taken, ~self.taken, left, {"rows": self.rows})
            places = list(pick_seeds(network, state, budget if selection == "one-time" else 1, "one-time"))
            yield from self.nodes[places].tolist()
            if len(places) == left:
                return
            self.add(places[0])
