"""Validation during training, which keeps the best weights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor

from agents.dqn.policy import GraphQNetwork
from agents.dqn.selection import SELECTIONS, pick_seeds
from agents.dqn.state import State
from im_gym.checks import check_choice, check_count, stream_seed
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.loading import load_graph
from im_gym.rr_pool import RRPool

Picker = Callable[[GraphQNetwork, Graph, int, str], Iterable[int]]
"""From a network, a graph, a budget and a diffusion model to node indices."""


class _Yardstick:
    """One validation graph, with greedy's coverage of a fixed pool at five budgets up to the full one."""

    SETS, MEMORY_LIMIT = 400_000, 10**8

    def __init__(self, graph: Graph, budget: int, model: str) -> None:
        self.graph, self.budget = graph, min(budget, graph.num_nodes)
        pool = RRPool(graph, model, stream_seed(0, "validation"), memory_limit=self.MEMORY_LIMIT)
        pool.grow_within_limit(self.SETS)
        self._coverage = pool.coverage()
        self._greedy = self._covered(self._coverage.greedy(self.budget)[0])

    def _covered(self, seeds: Iterable[int]) -> np.ndarray:
        self._coverage.reset()
        totals = np.cumsum([self._coverage.add(node) for node in seeds])
        return totals[(np.arange(1, 6) * self.budget - 1) // 5]

    def ratio(self, seeds: Iterable[int]) -> float:
        return float(np.mean(self._covered(seeds) / self._greedy))


class KeepBest(BaseCallback):
    """Scores the network every so many steps, and puts its best weights back when training ends.

    The score is the spread as a share of RR greedy's, averaged over the graphs and over five budgets.
    ``history`` holds pairs of step and score.

    :param graphs: Validation graphs, each as for ``load_graph``.
    :param selection: ``"one-time"``, ``"iterative"``, or a function that picks the seeds.
    :param after_validation: Called with this callback after each score, for example to save.
    """

    def __init__(
        self,
        graphs: Sequence[Any],
        budget: int = 50,
        model: str = "ic",
        every: int = 1000,
        selection: str | Picker = "one-time",
        after_validation: Callable[[KeepBest], None] | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(graphs, list | tuple) or not graphs:
            raise InputError("Validation needs a list of graphs. Give at least one.")
        self.every, self.diffusion = check_count("every", every), model
        self.selection = (
            selection if callable(selection) else check_choice("selection", selection, SELECTIONS)
        )
        self.after_validation = after_validation
        self._yardsticks = [
            _Yardstick(load_graph(graph), check_count("budget", budget), model) for graph in graphs
        ]
        self.history: list[tuple[int, float]] = []
        self.best_weights: dict[str, Tensor] = {}

    @property
    def best_score(self) -> float:
        return max((score for _, score in self.history), default=-np.inf)

    def score(self, network: GraphQNetwork) -> float:
        network.set_training_mode(False)
        return float(
            np.mean([case.ratio(self._pick(network, case.graph, case.budget)) for case in self._yardsticks])
        )

    def _pick(self, network: GraphQNetwork, graph: Graph, budget: int) -> Iterable[int]:
        if callable(self.selection):
            return self.selection(network, graph, budget, self.diffusion)
        return pick_seeds(network, State.start(graph, budget), budget, self.selection)

    @property
    def _network(self) -> GraphQNetwork:
        return self.model.policy.q_net  # type: ignore[return-value]

    def _validate(self) -> None:
        score = self.score(self._network)
        if score >= self.best_score:
            self.best_weights = {
                name: value.cpu().clone() for name, value in self._network.state_dict().items()
            }
        self.history.append((self.model.num_timesteps, score))
        self.logger.record("validation/share_of_greedy", score)
        if self.after_validation:
            self.after_validation(self)

    def _steps_unscored(self) -> int:
        return self.model.num_timesteps - (self.history[-1][0] if self.history else 0)

    def _on_step(self) -> bool:
        if self._steps_unscored() >= self.every:
            self._validate()
        return True

    def _on_training_end(self) -> None:
        if self._steps_unscored() or not self.history:
            self._validate()
        self.logger.dump(self.model.num_timesteps)
        self._network.load_state_dict(self.best_weights)
