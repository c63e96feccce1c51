"""One problem: the graph, the diffusion, the budget and the side conditions, checked once and together."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Sequence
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

CONDITIONS = ("costs", "max_cost", "values", "exclude", "given")
ROUNDING = 1e-12  # so that 0.1 and 0.2 fit into 0.3

Budget = int | str | None
Labels = Iterable[Hashable] | None


def _no_nodes() -> np.ndarray:
    return np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Problem:
    """Nodes are indices here. ``Problem.of`` takes labels, and checks everything.

    :ivar budget: The most seeds to choose. Under a cost limit, no more than could ever fit.
    :ivar costs: Each node's price as a seed; the chosen ones may cost ``max_cost`` together.
    :ivar values: What each active node adds to the spread, if not 1.
    :ivar excluded: Nodes that are never seeds, though influence passes through them.
    :ivar given: Nodes that are seeds already, and count against neither limit.
    """

    graph: Graph
    diffusion: Diffusion
    budget: int
    costs: np.ndarray | None = None
    max_cost: float | None = None
    values: np.ndarray | None = None
    excluded: np.ndarray = field(default_factory=_no_nodes)
    given: np.ndarray = field(default_factory=_no_nodes)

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
    ) -> Problem:
        """The problem of choosing seeds.

        :param budget: A number of seeds, or a share such as ``"5%"``. Optional with ``max_cost``.
        :param costs: One number per node: in node order, by label in a mapping or a pandas Series, or as
            the name of a node attribute. So are ``values``.
        :param exclude: Labels; so is ``given``.
        """
        terms = cls.terms(
            graph, model, costs=costs, max_cost=max_cost, values=values, exclude=exclude, given=given
        )
        return terms.with_budget(budget)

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
    ) -> Problem:
        """All but the budget, which is 0: enough to score seeds."""
        graph = load_graph(graph)
        diffusion = resolve(model)
        diffusion.check(graph)
        excluded = _distinct_nodes(graph, "exclude", exclude)
        present = _distinct_nodes(graph, "given", given)
        if len(excluded) and len(both := np.intersect1d(excluded, present)):
            raise InputError(f"Node {graph.labels[both[0]]!r} is both given and excluded. Choose one.")
        if (costs is None) != (max_cost is None):
            raise InputError(
                "Costs and a limit on them go together. Give both costs and max_cost, or neither."
            )
        if costs is not None:
            if isinstance(max_cost, bool) or not isinstance(max_cost, Real) or not 0 <= max_cost < math.inf:
                raise InputError(f"max_cost must be a finite number of at least 0, not {max_cost!r}.")
            costs = node_numbers(graph, "cost", costs)
            max_cost = float(max_cost)
        if values is not None:
            values = node_numbers(graph, "value", values)
            if not values.any():
                raise InputError("Every node has the value 0, so all seeds are alike. Give some a value.")
        return cls(graph, diffusion, 0, costs, max_cost, values, excluded, present)

    def with_budget(self, budget: Budget) -> Problem:
        """The same terms, for a budget as ``of`` takes it."""
        graph = self.graph
        if budget is None and self.costs is None:
            raise InputError("The budget is missing. Give a number of seeds, or costs and max_cost.")
        wanted = graph.num_nodes if budget is None else count_seeds(budget, graph.num_nodes)
        open_nodes = graph.num_nodes - len(self.excluded) - len(self.given)
        if not open_nodes:
            raise InputError("Every node is excluded or given, so no budget can be spent. Leave some open.")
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
        side = self.costs, self.max_cost, self.values, self.excluded, self.given
        return Problem(graph, self.diffusion, wanted, *side)

    def after(self, nodes: Sequence[int]) -> Problem:
        """What is left to choose once these nodes are seeds too; perhaps nothing."""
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
        nodes = [
            self.graph.labels_of(own.tolist()) if len(own) else None for own in (self.excluded, self.given)
        ]
        settings = zip(CONDITIONS, (self.costs, self.max_cost, self.values, *nodes), strict=True)
        return {name: setting for name, setting in settings if setting is not None}

    def cost_of(self, nodes: Sequence[int] | np.ndarray) -> float:
        """What these seeds cost together; given ones are free."""
        if self.costs is None:
            return 0.0
        return math.fsum(self.costs[np.setdiff1d(np.asarray(nodes, np.int64), self.given)].tolist())

    def violation(self, nodes: Sequence[int] | np.ndarray) -> str | None:
        """How these seeds break ``exclude`` or ``max_cost``, if they do."""
        if len(self.excluded) and len(barred := np.intersect1d(nodes, self.excluded)):
            return f"node {self.graph.labels[barred[0]]!r} is excluded"
        if (cost := self.cost_of(nodes)) > self.cost_limit * (1 + ROUNDING):
            return f"they cost {cost:g}, more than max_cost {self.max_cost:g}"
        return None

    def seed_nodes(self, seeds: Iterable[Hashable]) -> np.ndarray:
        """The indices of a user's seeds, which must keep to the conditions."""
        nodes = self.graph.indices_of(seeds)
        if fault := self.violation(nodes):
            raise InputError(f"The seeds break a condition: {fault}. Change the seeds or the condition.")
        return nodes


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


def _distinct_nodes(graph: Graph, name: str, labels: Labels) -> np.ndarray:
    if labels is None:
        return _no_nodes()
    try:
        return np.array(list(dict.fromkeys(graph.indices_of(labels).tolist())), np.int32)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
