"""From an env's arguments to the start of each episode."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from im_gym._utils.checks import check_choice
from im_gym.diffusion import Diffusion, Model, resolve
from im_gym.envs.conditions import conditions_for_graph
from im_gym.envs.observation import Observation, first_observation, node_features, observation_space
from im_gym.envs.supply import GraphSupply
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import Budget, Problem, count_seeds

DEFAULT_BUDGET = 5
KEPT_BYTES = 2**24  # for the first observations of listed graphs
RESET_OPTIONS = ("graph", "budget")
WRAPPER_OPTIONS = ("minari_autoseed",)  # Minari's DataCollector reads this one, and passes it on


class Deal(NamedTuple):
    """The start of an episode. Episodes share it, so nobody changes its arrays.

    :ivar steps: The budget as asked for; ``problem.budget`` is less where the nodes run out first.
    :ivar choices: The number of legal actions.
    :ivar place: The graph's place in the env's list, if it has one.
    """

    problem: Problem
    steps: int
    choices: int
    observation: Observation
    place: int | None


class Dealer:
    """Makes each graph of the supply into a checked problem, with its first observation.

    :param conditions: The side conditions that are set, as the env takes them.
    """

    def __init__(
        self,
        supply: GraphSupply,
        budget: Budget,
        model: Model,
        conditions: dict[str, Any],
        observation: str,
        features: tuple[str, ...],
    ) -> None:
        self.supply = supply
        self.features = features
        self._conditions = conditions
        self.bars_nodes = "exclude" in conditions or "costs" in conditions
        with_arcs = check_choice("observation", observation, ("graph", "mask")) == "graph"
        example = supply.example(needed=bool(features or conditions))
        width = node_features(example, features).shape[1] if example and features else 0
        edges = supply.max_edges if with_arcs else None
        self.space = observation_space(supply.max_nodes, edges, width, conditions)
        self._observation_bytes = 4 * spaces.flatdim(self.space)
        self.configure(budget, resolve(model))
        for problem in self._listed[1:] if features else ():
            first_observation(self.space, problem, 1, features)

    def configure(self, budget: Budget, diffusion: Diffusion) -> None:
        """Deal with this budget and model from now on, unless a graph at hand refuses them."""
        if budget is not None:
            count_seeds(budget, self.supply.max_nodes)
        listed = [self._problem(graph, budget, diffusion) for graph in self.supply.graphs]
        example = None if listed else self.supply.example(needed=False)
        self.example = self._problem(example, budget, diffusion) if example else next(iter(listed), None)
        self.budget = budget
        self.diffusion = diffusion
        self._listed = listed
        self._deals: dict[int, Deal] = {}

    @property
    def first_steps(self) -> int:
        """The steps of an episode, as far as they are known before it is dealt."""
        return self._steps(self.budget, self._listed[0] if self._listed else None)

    def deal(self, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> Deal:
        """:param options: Those of ``reset``. They hold for this deal only."""
        graph, budget = _read_options(options) if options is not None else (None, None)
        graph, place = self.supply.draw(rng) if graph is None else self.supply.take(graph)
        if budget is not None:
            count_seeds(budget, self.supply.max_nodes)
            return self._deal(self._problem(graph, budget, self.diffusion), budget, place)
        if place is None:
            return self._deal(self._problem(graph, self.budget, self.diffusion), self.budget, None)
        if place not in self._deals:
            if len(self._deals) * self._observation_bytes > KEPT_BYTES:
                self._deals.popitem()
            self._deals[place] = self._deal(self._listed[place], self.budget, place)
        return self._deals[place]

    @staticmethod
    def names_graph(options: Mapping[str, Any]) -> bool:
        """Whether a deal with these options draws nothing."""
        return _read_options(options)[0] is not None

    def _deal(self, problem: Problem, budget: Budget, place: int | None) -> Deal:
        steps = self._steps(budget, problem)
        observation = first_observation(self.space, problem, steps, self.features)
        choices = int(np.count_nonzero(problem.eligible)) if self._conditions else problem.graph.num_nodes
        return Deal(problem, steps, choices, observation, place)

    def _steps(self, budget: Budget, problem: Problem | None) -> int:
        most = self.supply.max_nodes
        if budget is None and "costs" in self._conditions:
            return problem.budget if problem else most
        if isinstance(budget, str):
            return count_seeds(budget, problem.graph.num_nodes if problem else most)
        return min(DEFAULT_BUDGET, most) if budget is None else int(budget)

    def _problem(self, graph: Graph, budget: Budget, diffusion: Diffusion) -> Problem:
        if not self._conditions:
            diffusion.check(graph)
            wanted = count_seeds(budget, graph.num_nodes) if isinstance(budget, str) else budget
            return Problem(graph, diffusion, min(int(wanted or DEFAULT_BUDGET), graph.num_nodes))
        terms = Problem.terms(graph, diffusion, **conditions_for_graph(graph, self._conditions))
        if budget is None and terms.costs is not None:
            return terms.with_budget(None)
        steps = self._steps(budget, terms)
        problem = terms.with_budget(1 if terms.costs is None else None)
        most = int(np.count_nonzero(problem.eligible)) if terms.costs is None else problem.budget
        return replace(problem, budget=min(steps, most))


def _read_options(options: Mapping[str, Any]) -> tuple[Any, Budget]:
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict with the keys 'graph' or 'budget', not {options!r:.60}.")
    for key in options:
        if key not in RESET_OPTIONS and key not in WRAPPER_OPTIONS:
            raise InputError(
                f"reset has no option {key!r}. It takes 'graph' and 'budget'; give other settings to the env."
            )
    return options.get("graph"), options.get("budget")
