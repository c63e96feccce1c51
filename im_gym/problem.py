"""One problem: the graph, the diffusion, the budget and the side conditions, checked once and together."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from im_gym._utils.checks import check_budget
from im_gym.diffusion import Diffusion, Model, resolve
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.node_numbers import node_numbers
from im_gym.readers.loading import load_graph

CONDITIONS = ("costs", "max_cost", "values", "exclude", "given", "utility", "immune")
ROUNDING = 1e-12  # so that 0.1 and 0.2 fit into 0.3
_COSTS_NEED_A_LIMIT = "Costs and a limit on them go together. Give both costs and max_cost, or neither."

Budget = int | str | None
Labels = Iterable[Hashable] | None
Utility = Callable[[Graph, np.ndarray], float]


def _no_nodes() -> np.ndarray:
    return np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem of choosing seeds. Build one with :meth:`of`, which takes labels.

    In the fields, nodes are indices.

    >>> import im_gym
    >>> problem = im_gym.Problem.of("karate", "10%", exclude=[0])
    >>> problem.budget, int(problem.eligible.sum())
    (3, 33)

    :ivar graph: The graph, without any arcs into immune nodes.
    :ivar diffusion: The model of how influence spreads.
    :ivar budget: The most seeds to choose. Under a cost limit, no more than could ever fit.
    :ivar costs: Each node's price as a seed, or None.
    :ivar max_cost: What the chosen seeds may cost together, or None.
    :ivar values: What each active node adds to the spread, or None for 1.
    :ivar excluded: Nodes that are never seeds. Influence passes through them, unless they are immune.
    :ivar given: Nodes that are seeds already, and count against neither limit.
    :ivar utility: What is maximised in place of the spread, or None.
    :ivar immune: Those of the excluded nodes that never turn active.
    """

    graph: Graph
    diffusion: Diffusion
    budget: int
    costs: np.ndarray | None = None
    max_cost: float | None = None
    values: np.ndarray | None = None
    excluded: np.ndarray = field(default_factory=_no_nodes)
    given: np.ndarray = field(default_factory=_no_nodes)
    utility: Utility | None = None
    immune: np.ndarray = field(default_factory=_no_nodes)

    @classmethod
    def of(
        cls,
        graph: Any,
        budget: Budget,
        model: Model = "ic",
        *,
        costs: Any = None,
        max_cost: float | None = None,
        values: Any = None,
        exclude: Labels = None,
        given: Labels = None,
        **conditions: Any,
    ) -> Problem:
        """State a problem, and check it.

        :param graph: Anything that ``load_graph`` takes.
        :param budget: A number of seeds, or a share such as ``"5%"``. It may be None with ``max_cost``.
        :param model: The name of a diffusion model, or a ``Diffusion``.
        :param costs: Each node's price as a seed, in the forms that :meth:`terms` lists.
        :param max_cost: What the seeds may cost together.
        :param values: What each active node counts for.
        :param exclude: Labels of nodes that are never seeds.
        :param given: Labels of nodes that are seeds already.
        :param conditions: The other conditions of :meth:`terms`, ``utility`` and ``immune``.
        :return: The problem.
        """
        conditions.update(costs=costs, max_cost=max_cost, values=values, exclude=exclude, given=given)
        return cls.terms(graph, model, **conditions).with_budget(budget)

    @classmethod
    def terms(
        cls,
        graph: Any,
        model: Model = "ic",
        *,
        costs: Any = None,
        max_cost: float | None = None,
        values: Any = None,
        exclude: Labels = None,
        given: Labels = None,
        utility: Utility | None = None,
        immune: Labels = None,
    ) -> Problem:
        """State all but the budget, which is enough to score seeds.

        :param graph: Anything that ``load_graph`` takes.
        :param model: The name of a diffusion model, or a ``Diffusion``.
        :param costs: Each node's price as a seed: in node order, by label in a mapping or a pandas Series,
            or as the name of a node attribute.
        :param max_cost: What the seeds may cost together.
        :param values: What each active node counts for, in the forms of ``costs``.
        :param exclude: Labels of nodes that are never seeds.
        :param given: Labels of nodes that are seeds already. They are free.
        :param utility: A function ``f(graph, chances)`` to maximise in place of the spread. It gets each
            node's chance to end active, in node order, and returns a number.
        :param immune: Labels of nodes that neither turn active nor pass anything on. They are excluded, and
            the model runs without the arcs into them, so they still count as inactive neighbours.
        :return: A problem whose budget is 0.
        """
        graph = load_graph(graph)
        diffusion = resolve(model)
        diffusion.check(graph)
        excluded = _distinct_indices(graph, "exclude", exclude)
        given_nodes = _distinct_indices(graph, "given", given)
        immune_nodes = _distinct_indices(graph, "immune", immune)
        for role, barred in (("excluded", excluded), ("immune", immune_nodes)):
            if len(barred) and len(both := np.intersect1d(barred, given_nodes)):
                label = graph.label_sequence[both[0]]
                raise InputError(f"Node {label!r} is both given and {role}. Choose one.")
        if len(immune_nodes):
            excluded = np.union1d(excluded, immune_nodes)
            graph = graph.without_arcs_into(immune_nodes)
        if costs is not None:
            costs = node_numbers(graph, "cost", costs)
        if max_cost is not None:
            if costs is None:
                raise InputError(_COSTS_NEED_A_LIMIT)
            if isinstance(max_cost, bool) or not isinstance(max_cost, Real) or not 0 <= max_cost < math.inf:
                raise InputError(f"max_cost must be a finite number of at least 0, not {max_cost!r}.")
            max_cost = float(max_cost)
        if values is not None:
            values = node_numbers(graph, "value", values)
            if not values.any():
                raise InputError("Every node has the value 0, so all seeds are alike. Give some a value.")
        if utility is not None and not callable(utility):
            raise InputError(f"utility must be a function f(graph, chances), not {utility!r}.")
        if utility is not None and values is not None:
            raise InputError(
                "A utility replaces the sum of values. Drop values, and weigh the chances in it."
            )
        return cls(graph, diffusion, 0, costs, max_cost, values, excluded, given_nodes, utility, immune_nodes)

    def with_budget(self, budget: Budget) -> Problem:
        """Complete the terms with a budget.

        :param budget: As :meth:`of` takes it.
        :return: The problem of choosing that many seeds, or as many as ``max_cost`` can pay for.
        """
        if self.costs is not None and self.max_cost is None:
            raise InputError(_COSTS_NEED_A_LIMIT)
        graph = self.graph
        if budget is None and self.costs is None:
            raise InputError("The budget is missing. Give a number of seeds, or costs and max_cost.")
        wanted = graph.num_nodes if budget is None else count_seeds(budget, graph.num_nodes)
        open_nodes = graph.num_nodes - len(self.excluded) - len(self.given)
        if not open_nodes:
            raise InputError(
                "Every node is excluded, immune or given, so no budget can be spent. Leave some open."
            )
        if self.costs is not None:
            prices = np.sort(np.delete(self.costs, np.concatenate([self.excluded, self.given])))
            if prices[0] > self.cost_limit:
                raise InputError(
                    f"The cheapest seed costs {prices[0]:g}, more than max_cost {self.max_cost:g}. Raise it."
                )
            wanted = min(wanted, int(np.searchsorted(prices.cumsum(), self.cost_limit, "right")))
        elif wanted > open_nodes:
            raise InputError(
                f"The budget {wanted} exceeds the {open_nodes} nodes that are neither excluded nor given. "
                "Ask for fewer seeds."
            )
        return replace(self, budget=wanted)

    def after(self, nodes: Sequence[int]) -> Problem:
        """Settle some seeds.

        :param nodes: Their indices.
        :return: What is left to choose once they are given too; perhaps nothing.
        """
        left = max(self.cost_limit - self.cost_of(nodes), 0)  # keeps the whole limit's room for rounding
        money = None if self.max_cost is None else left / (1 + ROUNDING)
        given = np.concatenate([self.given, np.array(nodes, np.int32)])
        return replace(self, budget=self.budget - len(nodes), max_cost=money, given=given)

    @property
    def cost_limit(self) -> float:
        """``max_cost`` with room for rounding, or infinity."""
        return math.inf if self.max_cost is None else self.max_cost * (1 + ROUNDING)

    @property
    def total_value(self) -> float:
        """The spread if every node is active."""
        return self.graph.num_nodes if self.values is None else float(self.values.sum())

    @cached_property
    def eligible(self) -> np.ndarray:
        """Read-only booleans: the nodes that could be the first new seed."""
        mask = np.ones(self.graph.num_nodes, bool) if self.costs is None else self.costs <= self.cost_limit
        mask[self.excluded] = mask[self.given] = False
        mask.setflags(write=False)
        return mask

    @property
    def conditions(self) -> dict[str, Any]:
        """The side conditions that are set, as the keywords of ``of``."""
        excluded = self.excluded[~np.isin(self.excluded, self.immune)] if len(self.immune) else self.excluded
        settings = {
            "costs": self.costs,
            "max_cost": self.max_cost,
            "values": self.values,
            "exclude": self.graph.labels_of(excluded.tolist()) or None,
            "given": self.graph.labels_of(self.given.tolist()) or None,
            "utility": self.utility,
            "immune": self.graph.labels_of(self.immune.tolist()) or None,
        }
        return {name: setting for name, setting in settings.items() if setting is not None}

    @property
    def has_rr_sets(self) -> bool:
        """Whether RR sets measure what is maximised. They cannot measure a utility."""
        return self.utility is None and self.diffusion.has_rr_sets

    @property
    def has_diminishing_gains(self) -> bool:
        """Whether a node's gain is known never to grow with the seeds. Under a utility it may."""
        return self.utility is None and self.diffusion.has_diminishing_gains

    @property
    def has_thresholds(self) -> bool:
        """Whether the threshold kernel measures what is maximised."""
        return self.utility is None and self.diffusion.has_thresholds

    def utility_of(self, chances: np.ndarray) -> float:
        """Score the outcome of some seeds.

        :param chances: Each node's chance to end active.
        :return: The utility, or the spread if there is none.
        """
        if self.utility is None:
            return float(chances.sum() if self.values is None else chances @ self.values)
        answer = self.utility(self.graph, chances)
        try:
            score = math.nan if isinstance(answer, str | bytes) else float(answer)
        except (TypeError, ValueError):
            score = math.nan
        if not math.isfinite(score):
            raise InputError(
                f"The utility returned {reprlib.repr(answer)}. It must return one finite number, even when "
                "all chances are 0."
            )
        return score

    def cost_of(self, nodes: Sequence[int] | np.ndarray) -> float:
        """Add up the prices of seeds.

        :param nodes: Their indices.
        :return: What they cost together. Given ones are free.
        """
        if self.costs is None:
            return 0.0
        return math.fsum(self.costs[np.setdiff1d(np.asarray(nodes, np.int64), self.given)].tolist())

    def violation(self, nodes: Sequence[int] | np.ndarray) -> str | None:
        """Check seeds against ``exclude``, ``immune`` and ``max_cost``.

        :param nodes: Their indices.
        :return: The condition that they break, in words, or None.
        """
        if len(self.excluded) and len(barred := np.intersect1d(nodes, self.excluded)):
            reason = "immune" if barred[0] in self.immune else "excluded"
            return f"node {self.graph.label_sequence[barred[0]]!r} is {reason}"
        if (cost := self.cost_of(nodes)) > self.cost_limit * (1 + ROUNDING):
            return f"they cost {cost:g}, more than max_cost {self.max_cost:g}"
        return None

    def seed_nodes(self, seeds: Iterable[Hashable]) -> np.ndarray:
        """Look seeds up, and refuse them if they break a condition.

        :param seeds: Their labels.
        :return: Their indices.
        """
        nodes = self.graph.indices_of(seeds)
        if fault := self.violation(nodes):
            raise InputError(f"The seeds break a condition: {fault}. Change the seeds or the condition.")
        return nodes


def terms_for_scoring(graph: Any, model: Model, conditions: dict[str, Any]) -> Problem:
    """``Problem.terms`` for an estimate, in which costs without a limit would play no part."""
    problem = Problem.terms(graph, model, **conditions)
    if problem.costs is not None and problem.max_cost is None:
        raise InputError(_COSTS_NEED_A_LIMIT)
    return problem


def count_seeds(budget: Any, num_nodes: int) -> int:
    """A checked number of seeds. A share such as ``"5%"`` is rounded down, and is at least 1."""
    if not isinstance(budget, str):
        return check_budget(budget, num_nodes)
    share = re.fullmatch(r"\s*([0-9]{1,9}\.?[0-9]{0,20}|\.[0-9]{1,20})\s*%\s*", budget)
    if not share or not 0 < Fraction(share[1]) <= 100:
        raise InputError(
            f"The budget must be a whole number, or a share above 0% and up to 100%, not {budget!r}."
        )
    return max(math.floor(Fraction(share[1]) * num_nodes / 100), 1)


def _distinct_indices(graph: Graph, name: str, labels: Labels) -> np.ndarray:
    if labels is None:
        return _no_nodes()
    try:
        return np.array(list(dict.fromkeys(graph.indices_of(labels).tolist())), np.int32)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
