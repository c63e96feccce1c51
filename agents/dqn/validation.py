"""Validation during training, which keeps the best weights."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor

from agents.adapters.observing import Wrapper, trained_diffusion, trained_features, trained_wrapper
from agents.base import Task
from agents.dqn.policy import GraphQNetwork
from agents.dqn.selection import SELECTIONS
from agents.dqn.view import View
from agents.dqn.yardstick import Yardstick
from agents.graph_sets import load_graphs
from im_gym._utils.checks import check_choice, check_count
from im_gym.diffusion import Model, model_name
from im_gym.envs.conditions import conditions_for_graph, reusable_conditions
from im_gym.errors import ImGymWarning, InputError
from im_gym.graph import Graph
from im_gym.problem import Problem

VALIDATION_DRAWS = 10

Picker = Callable[[GraphQNetwork, Graph, int, str], Iterable[int]]
"""From a network, a graph, a budget and a diffusion model to node indices."""


class _Unsaid(str):
    """A default, as opposed to the same text from the caller."""


DEFAULT_MODEL = _Unsaid("ic")


class KeepBest(BaseCallback):
    """Scores the network every so many steps, and puts its best weights back when training ends.

    The score is the spread as a share of greedy's, averaged over the graphs and over five budgets.
    ``history`` holds pairs of step and score, over all calls of one model's ``learn``.

    :param graphs: Validation graphs: one or several as for ``load_graph``, or a generator.
    :param selection: ``"one-time"``, ``"iterative"``, or a function that picks the seeds.
    :param after_validation: Called with this callback after each score, for example to save.
    :param wrapper: Adds the features that the network reads. By default the training env's wrappers do.
    :param node_features: The node attributes that the network reads; by default the training env's.
    :param conditions: Side conditions, in the forms that the env takes.
    """

    def __init__(
        self,
        graphs: Any,
        budget: int = 50,
        model: Model = DEFAULT_MODEL,
        every: int = 1000,
        selection: str | Picker = "one-time",
        after_validation: Callable[[KeepBest], None] | None = None,
        *,
        wrapper: Wrapper | None = None,
        node_features: Sequence[str] = (),
        **conditions: Any,
    ) -> None:
        super().__init__()
        names_model = model is not DEFAULT_MODEL
        model = model if names_model else str(model)
        self.every = check_count("every", every)
        self.diffusion = model_name(model)
        self.selection = (
            selection if callable(selection) else check_choice("selection", selection, SELECTIONS)
        )
        if callable(selection) and (wrapper or node_features or conditions):
            raise InputError("A selection function gets no wrapper, node_features or conditions. Drop one.")
        self.after_validation = after_validation
        self._view = self._asked = View(wrapper, node_features)
        budget = check_count("budget", budget)
        conditions = reusable_conditions(conditions)
        self._said = {*conditions, "model"} if names_model else set(conditions)
        self._yardsticks = [
            Yardstick(
                _largest_problem(
                    Problem.terms(graph, model, **conditions_for_graph(graph, conditions)), budget
                )
            )
            for graph in load_graphs(graphs, VALIDATION_DRAWS, 0, "validation graphs")
        ]
        self.history: list[tuple[int, float]] = []
        self.best_weights: dict[str, Tensor] = {}
        self.best_updates = 0
        self._scored_at = 0

    @property
    def best_score(self) -> float:
        return max((score for _, score in self.history), default=-np.inf)

    def score(self, network: GraphQNetwork) -> float:
        network.set_training_mode(False)
        return float(np.mean([case.ratio(self._pick(network, case.problem)) for case in self._yardsticks]))

    def _pick(self, network: GraphQNetwork, problem: Problem) -> Iterable[int]:
        if callable(self.selection):
            return self.selection(network, problem.graph, problem.budget, self.diffusion)
        return self._view.pick(network, Task.of(problem, 0, 1), self.selection)

    @property
    def _network(self) -> GraphQNetwork:
        return self.model.policy.q_net  # type: ignore[return-value]

    def init_callback(self, model: BaseAlgorithm) -> None:
        if not isinstance(getattr(model.policy, "q_net", None), GraphQNetwork):
            raise InputError(
                f"KeepBest scores DDQN's networks. For {type(model).__name__}, use EvalCallback."
            )
        if getattr(self, "model", model) is not model:
            self.history = []
            self.best_weights = {}
            self.best_updates = 0
        super().init_callback(model)
        self._scored_at = min(self.history[-1][0] if self.history else 0, model.num_timesteps)
        if not callable(self.selection):
            self._view = View(
                self._asked.wrapper or trained_wrapper(model),
                self._asked.node_features or trained_features(model),
            )
            for case in self._yardsticks if self._view != View() else self._yardsticks[:1]:
                # A missing feature should show before the training, not after it.
                next(self._view.pick(self._network, Task.of(case.problem, 0, 1), "one-time"))
            self._warn_of_another_task()

    def _warn_of_another_task(self) -> None:
        parts = getattr(self.model.observation_space, "spaces", {})
        diffusion = trained_diffusion(self.model)
        is_set = {
            "model": diffusion is not None and diffusion.name != self.diffusion,
            "costs": "node_cost" in parts,
            "values": "node_value" in parts,
        }
        if unsaid := [f"{name}=" for name in is_set if is_set[name] and name not in self._said]:
            warnings.warn(
                f"The env was made with {' and '.join(unsaid)}, and KeepBest was not, so it keeps the "
                "weights that are best at another task. Give KeepBest the same.",
                ImGymWarning,
                stacklevel=2,
            )

    def _validate(self) -> None:
        score = self.score(self._network)
        if score >= self.best_score:
            self.best_weights = {
                name: value.cpu().clone() for name, value in self._network.state_dict().items()
            }
            self.best_updates = self.model._n_updates
        self._scored_at = self.model.num_timesteps
        self.history.append((self._scored_at, score))
        self.logger.record("validation/share_of_greedy", score)
        if self.after_validation:
            self.after_validation(self)

    def _on_step(self) -> bool:
        if self.model.num_timesteps - self._scored_at >= self.every:
            self._validate()
        return True

    def _on_training_end(self) -> None:
        try:
            if self.model.num_timesteps > self._scored_at or not self.history:
                self._validate()
            self.logger.dump(self.model.num_timesteps)
        finally:
            if self.best_weights:
                self._network.load_state_dict(self.best_weights)


def _largest_problem(terms: Problem, budget: int) -> Problem:
    return terms.with_budget(max(min(budget, int(terms.eligible.sum())), 1))
