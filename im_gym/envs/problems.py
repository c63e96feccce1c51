"""The problem of each episode: a graph of the supply, with the env's budget, model and side conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from im_gym.diffusion import Diffusion
from im_gym.envs.conditions import conditions_for_graph
from im_gym.envs.supply import GraphSupply
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import Budget, Problem, count_seeds

DEFAULT_BUDGET = 5
RESET_OPTIONS = ("graph", "budget", "minari_autoseed")  # Minari's DataCollector passes its own option on


class Instance(NamedTuple):
    """One episode's problem.

    :ivar budget: The budget as asked for; ``problem.budget`` is less where the nodes run out first.
    :ivar graph_index: The graph's index in the env's list, if it is listed.
    """

    problem: Problem
    budget: int
    graph_index: int | None


class ProblemSupply:
    """Makes graphs into checked problems. It refuses at once what a graph at hand does not allow.

    :ivar example: A problem to try settings on, if a graph is at hand.
    :ivar usual_budget: The budget of an episode, as far as it is known before its graph is drawn.
    """

    def __init__(
        self, graphs: GraphSupply, budget: Budget, diffusion: Diffusion, conditions: dict[str, Any]
    ) -> None:
        self.graphs = graphs
        self.budget = budget
        self.diffusion = diffusion
        self.conditions = conditions
        if budget is not None:
            count_seeds(budget, graphs.max_nodes)
        self._listed = [self._instance(graph, budget, index) for index, graph in enumerate(graphs.listed)]
        if self._listed:
            self.example: Problem | None = self._listed[0].problem
            self.usual_budget = self._listed[0].budget
        else:
            graph = graphs.example(needed=bool(conditions))
            self.example = self._instance(graph, budget, None).problem if graph else None
            self.usual_budget = self._count(budget, graphs.max_nodes, graphs.max_nodes)

    @property
    def masks_nodes(self) -> bool:
        """Whether the side conditions can mask a node that is no seed."""
        return not self.conditions.keys().isdisjoint(("exclude", "immune", "costs"))

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> Instance:
        """The next problem. ``options`` are those of ``reset``, and hold for this one only."""
        source, budget = (None, None) if options is None else read_options(options)
        graph, index = self.graphs.draw(rng) if source is None else self.graphs.take(source)
        if budget is not None:
            count_seeds(budget, self.graphs.max_nodes)
            return self._instance(graph, budget, index)
        return self._instance(graph, self.budget, None) if index is None else self._listed[index]

    def _instance(self, graph: Graph, budget: Budget, index: int | None) -> Instance:
        if not self.conditions:  # the quick way, as small generated graphs come by the thousand
            self.diffusion.check(graph)
            count = self._count(budget, graph.num_nodes, graph.num_nodes)
            return Instance(Problem(graph, self.diffusion, min(count, graph.num_nodes)), count, index)
        terms = Problem.terms(graph, self.diffusion, **conditions_for_graph(graph, self.conditions))
        problem = terms.with_budget(1 if terms.costs is None else None)
        most = int(np.count_nonzero(problem.eligible)) if terms.costs is None else problem.budget
        count = self._count(budget, graph.num_nodes, most)
        return Instance(replace(problem, budget=min(count, most)), count, index)

    def _count(self, budget: Budget, num_nodes: int, affordable: int) -> int:
        if budget is None:
            return affordable if "costs" in self.conditions else min(DEFAULT_BUDGET, self.graphs.max_nodes)
        return count_seeds(budget, num_nodes) if isinstance(budget, str) else int(budget)


def read_options(options: Mapping[str, Any]) -> tuple[Any, Budget]:
    """The graph and the budget among the options of ``reset``."""
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict with the keys 'graph' or 'budget', not {options!r:.60}.")
    for key in options:
        if key not in RESET_OPTIONS:
            raise InputError(
                f"reset has no option {key!r}. It takes 'graph' and 'budget'; give other settings to the env."
            )
    return options.get("graph"), options.get("budget")
