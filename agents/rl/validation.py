"""Validation during training: scoring a network against a reference, and keeping its best weights."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor, nn

from agents.adapters.observing import Wrapper, trained_diffusion, trained_features, trained_wrapper
from agents.base import Task
from agents.graph_sets import load_graphs
from agents.rl.network import ScoreNetwork
from agents.rl.policies import GraphPolicy
from agents.rl.selection import SELECTIONS, ExtraInputs
from im_gym._utils.checks import check_choice, check_count, stream_seed
from im_gym.diffusion import Model, Objective, model_name
from im_gym.envs.conditions import conditions_for_graph, reusable_conditions
from im_gym.errors import ImGymWarning, InputError
from im_gym.estimators.greedy import greedy_seeds
from im_gym.estimators.objectives import make_objective
from im_gym.graph import Graph
from im_gym.problem import Problem

RR_SETS = 400_000
SIMULATIONS = 30
VALIDATION_DRAWS = 10
# From a network, a graph, a budget and a diffusion model to node indices.
Picker = Callable[[ScoreNetwork, Graph, int, str], Iterable[int]]


def greedy(objective: Objective, problem: Problem) -> list[int]:
    """Lazy where that is exact, or where nothing else can be afforded."""
    lazy = problem.has_diminishing_gains or not problem.diffusion.has_kernel or problem.costs is not None
    return greedy_seeds(objective, problem, lazy=lazy)


class ValidationProblem:
    """A problem, and the spreads that a reference's seeds reach on it.

    :param objective: The fixed samples on which all seeds are scored.
    :param budgets: A list of seeds is scored by its first so many.
    """

    def __init__(
        self, problem: Problem, objective: Objective, reference: Sequence[int], budgets: Sequence[int]
    ) -> None:
        self.problem = problem
        self._objective = objective
        self._budgets = budgets
        self._reference = [objective.score(reference[:budget]) or 1 for budget in budgets]

    @classmethod
    def against_greedy(cls, problem: Problem, budget: int) -> ValidationProblem:
        """Five budgets, up to ``budget`` or as many seeds as the problem allows."""
        problem = problem.with_budget(max(min(budget, int(problem.eligible.sum())), 1))
        objective = make_objective(problem, RR_SETS, SIMULATIONS, stream_seed(0, "validation"), 1, 10**8)
        budgets = [math.ceil(fifths * problem.budget / 5) for fifths in range(1, 6)]
        return cls(problem, objective, greedy(objective, problem), budgets)

    def share(self, seeds: Iterable[int]) -> float:
        """The seeds' spread as a share of the reference's, averaged over the budgets."""
        nodes = list(seeds)
        spreads = [self._objective.score(nodes[:budget]) for budget in self._budgets]
        return float(np.mean(np.divide(spreads, self._reference)))


class BestWeights:
    """The scores of a network in training, and its weights at the best of them."""

    def __init__(self) -> None:
        self.history: list[tuple[int, float]] = []
        self.best_weights: dict[str, Tensor] = {}
        self.best_updates = 0

    @property
    def best_score(self) -> float:
        """The highest score in ``history``."""
        return max((score for _, score in self.history), default=-np.inf)

    def _add_score(self, network: nn.Module, score: float, step: int, updates: int) -> None:
        if score >= self.best_score:
            self.best_weights = {name: value.cpu().clone() for name, value in network.state_dict().items()}
            self.best_updates = updates
        self.history.append((step, score))


class _DefaultName(str):
    """A default, as opposed to the same text from the caller."""


DEFAULT_MODEL = _DefaultName("ic")


class KeepBest(BaseCallback, BestWeights):
    """Scores the network every so many steps, and puts its best weights back when training ends.

    The score is the spread as a share of greedy's, averaged over the graphs and over five budgets.
    ``history`` holds pairs of step and score, over all calls of one model's ``learn``.

    :param graphs: Validation graphs: one or several as for ``load_graph``, or a generator.
    :param budget: The largest of the five budgets.
    :param model: The diffusion model to validate under.
    :param every: The steps between two scores.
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
        BaseCallback.__init__(self)
        BestWeights.__init__(self)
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
        self._inputs = self._given_inputs = ExtraInputs(wrapper, node_features)
        budget = check_count("budget", budget)
        conditions = reusable_conditions(conditions)
        self._stated = {*conditions, "model"} if names_model else set(conditions)
        self._problems = []
        for graph in load_graphs(graphs, VALIDATION_DRAWS, 0, "validation graphs"):
            problem = Problem.terms(graph, model, **conditions_for_graph(graph, conditions))
            self._problems.append(ValidationProblem.against_greedy(problem, budget))
        self._scored_at = 0

    def score(self, network: ScoreNetwork) -> float:
        """Score a network on the validation graphs.

        :param network: The network of a model, which is ``model.policy.network``.
        :return: Its spread as a share of greedy's.
        """
        network.set_training_mode(False)
        return float(np.mean([case.share(self._pick(network, case.problem)) for case in self._problems]))

    def _pick(self, network: ScoreNetwork, problem: Problem) -> Iterable[int]:
        if callable(self.selection):
            return self.selection(network, problem.graph, problem.budget, self.diffusion)
        return self._inputs.pick(network, Task.of(problem, 0, 1), self.selection)

    @property
    def _network(self) -> ScoreNetwork:
        return cast(GraphPolicy, self.model.policy).network

    def init_callback(self, model: BaseAlgorithm) -> None:
        if not isinstance(model.policy, GraphPolicy):
            raise InputError(
                "KeepBest scores a GraphQPolicy or a GraphActorCriticPolicy. "
                f"For {type(model.policy).__name__}, use EvalCallback."
            )
        if getattr(self, "model", model) is not model:
            BestWeights.__init__(self)
        super().init_callback(model)
        self._scored_at = min(self.history[-1][0] if self.history else 0, model.num_timesteps)
        if not callable(self.selection):
            self._inputs = ExtraInputs(
                self._given_inputs.wrapper or trained_wrapper(model),
                self._given_inputs.node_features or trained_features(model),
            )
            for case in self._problems if self._inputs != ExtraInputs() else self._problems[:1]:
                # A missing feature should show before the training, not after it.
                next(self._inputs.pick(self._network, Task.of(case.problem, 0, 1), "one-time"))
            self._warn_of_another_task()

    def _warn_of_another_task(self) -> None:
        parts = getattr(self.model.observation_space, "spaces", {})
        diffusion = trained_diffusion(self.model)
        is_set = {
            "model": diffusion is not None and diffusion.name != self.diffusion,
            "costs": "node_cost" in parts,
            "values": "node_value" in parts,
        }
        if unstated := [f"{name}=" for name in is_set if is_set[name] and name not in self._stated]:
            warnings.warn(
                f"The env was made with {' and '.join(unstated)}, and KeepBest was not, so it keeps the "
                "weights that are best at another task. Give KeepBest the same.",
                ImGymWarning,
                stacklevel=2,
            )

    def _validate(self) -> None:
        score = self.score(self._network)
        self._scored_at = self.model.num_timesteps
        self._add_score(self._network, score, self._scored_at, self.model._n_updates)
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
