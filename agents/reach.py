"""The reverse question: the fewest seeds, or the cheapest, whose expected spread meets a goal."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from im_gym import progress
from im_gym._utils.checks import stream_seed
from im_gym.diffusion.cascades import affordable_runs
from im_gym.errors import InputError
from im_gym.estimators.spread import estimate_with_samples
from im_gym.problem import Problem

ROUNDING = 1e-10  # sums of values depend a little on their order
FIRST_RUNS = 512
MOST_RUNS = 2**17
KERNEL_WORK = 10**9  # nodes and arcs that the cascades of one check may visit
PYTHON_WORK = 10**6
CLEAR = 4  # standard errors from the goal that settle a check early
MARGIN = 2  # standard errors by which the last estimate must exceed the goal
FIRST_SEEDS = 4
RESOLUTION = 0.002  # the search ends once it knows the size to within this share


def goal_of(reach: float | str, terms: Problem) -> float:
    """The spread that ``reach`` asks for: itself, or a share such as ``"30%"`` of everyone's."""
    goal = math.nan
    if isinstance(reach, str) and reach.strip().endswith("%"):
        try:
            share = float(reach.strip()[:-1])
        except ValueError:
            share = math.nan
        if 0 < share <= 100:
            everyone = terms.utility_of(np.ones(terms.graph.num_nodes))
            goal = float(f"{everyone * share / 100:.15g}")  # else 7% of 100 would exceed 7
    elif isinstance(reach, Real) and not isinstance(reach, bool) and (terms.utility or float(reach) > 0):
        goal = float(reach)
        if 0 < goal < 1 and terms.values is None and terms.utility is None:
            raise InputError(f"reach={reach} is less than one node. For a share, write '{100 * goal:g}%'.")
    if not math.isfinite(goal):
        raise InputError(
            f"reach= (--reach) must be a number above 0, or a share above 0% and up to 100%, not {reach!r}."
        )
    return goal


class Goal:
    """Checks seeds against a spread to reach. Each check runs fresh cascades, more of them if it is close.

    The *size* of some seeds is their cost, or their number where there are no costs.

    :ivar terms: The problem without its budget.
    :ivar amount: The spread to reach.
    :ivar least_spread: The same, with room for rounding.
    :ivar open_nodes: The nodes that may be seeds.
    """

    def __init__(self, terms: Problem, reach: float | str, seed: int, threads: int) -> None:
        self.terms = terms
        self.amount = goal_of(reach, terms)
        self.least_spread = self.amount - ROUNDING * abs(self.amount)
        self.open_nodes = np.flatnonzero(terms.eligible)
        self._seed = seed
        self._threads = threads
        self._checks: dict[bytes, tuple[bool, float]] = {}

    def is_met(self, nodes: list[int] | np.ndarray) -> bool:
        return self._check(nodes)[0]

    def spread(self, nodes: list[int] | np.ndarray) -> float:
        return self._check(nodes)[1]

    def size(self, nodes: list[int] | np.ndarray) -> float:
        return len(nodes) if self.terms.costs is None else self.terms.cost_of(nodes)

    def problem(self, size: float) -> Problem:
        """The problem of choosing seeds of this size."""
        if self.terms.costs is None:
            return self.terms.with_budget(int(size))
        return replace(self.terms, max_cost=size).with_budget(None)

    def check_possible(self) -> None:
        """Raise ``InputError`` if the goal is missed even with every open node as a seed."""
        terms = self.terms
        is_seed = terms.eligible.copy()
        is_seed[terms.given] = True
        if terms.utility_of(is_seed.astype(float)) >= self.least_spread and len(self.open_nodes):
            return
        # Under a utility, fewer seeds may do better than all.
        if not (terms.utility and len(self.open_nodes)) and not self.is_met(self.open_nodes):
            raise self.missed(self.open_nodes, "even with every node that may be a seed")

    def missed(self, nodes: list[int] | np.ndarray, circumstance: str) -> InputError:
        """The error for a goal of which these seeds reach the most that can be."""
        most = self.spread(nodes)
        text = f"{most:,.1f}".removesuffix(".0") if most >= 100 else f"{most:.3g}"
        if self.terms.utility is None:
            text += f" ({math.floor(1000 * most / self.terms.total_value) / 10:g}%)"
        return InputError(
            f"The goal {self.amount:,.10g} cannot be met: the most is {text}, {circumstance}. Ask for less."
        )

    def _check(self, nodes: list[int] | np.ndarray) -> tuple[bool, float]:
        seeds = np.concatenate([self.terms.given, np.array(nodes, np.int32)])
        key = np.sort(seeds).tobytes()
        if key not in self._checks:
            most = self._most_runs(seeds)
            runs = min(FIRST_RUNS, most)
            mean, error = self._estimate(seeds, runs)
            while runs < most and abs(mean - self.amount) <= CLEAR * error + ROUNDING * abs(mean):
                runs = min(8 * runs, most)
                mean, error = self._estimate(seeds, runs)
            self._checks[key] = (mean - MARGIN * error >= self.least_spread, mean)
        return self._checks[key]

    def _most_runs(self, seeds: np.ndarray) -> int:
        terms = self.terms
        graph = terms.graph
        if not terms.diffusion.is_random:
            return 1
        if terms.utility or not terms.diffusion.has_kernel:
            return int(np.clip(PYTHON_WORK / graph.num_nodes, FIRST_RUNS, 16 * FIRST_RUNS))
        work_each = (graph.num_nodes + graph.num_edges) * min(self.amount / terms.total_value, 1)
        most = int(np.clip(KERNEL_WORK / work_each, FIRST_RUNS, MOST_RUNS))
        return affordable_runs(terms.diffusion, graph, seeds.tolist(), most)

    def _estimate(self, seeds: np.ndarray, runs: int) -> tuple[float, float]:
        """The mean of fresh cascades, and its standard error."""
        terms = self.terms
        stream = stream_seed(self._seed, f"reach/{len(self._checks)}/{runs}")
        if terms.utility:
            seeded = replace(terms, given=seeds)
            estimate = estimate_with_samples(seeded, [], runs, stream % 2**32, self._threads)[0]
            return estimate.mean, estimate.stderr
        model = terms.diffusion
        skips_gains = not model.has_kernel
        sizes = model.tally(terms.graph, terms.values, seeds, runs, stream, self._threads, skips_gains).sizes
        return float(sizes.mean()), float(sizes.std(ddof=1)) / math.sqrt(runs) if runs > 1 else 0.0


def search_sizes(goal: Goal, solve: Callable[[Problem], list[int]], nested: bool) -> list[int]:
    """Raise the budget until a solver's seeds meet the goal, and then lower it while they still do.

    :param solve: From a problem to its seeds, best first.
    :param nested: Whether a smaller budget gives just the first of those seeds.
    """
    costs = goal.terms.costs
    sizes = np.ones(1) if costs is None else costs[goal.open_nodes]
    smallest = float(sizes.min())
    largest = min(goal.size(goal.open_nodes), goal.terms.cost_limit)

    def attempt(size: float) -> list[int]:
        progress.report(f"Trying {size:,.6g} {'seeds' if costs is None else 'as the cost'}")
        seeds = solve(goal.problem(size))
        if not goal.is_met(seeds):
            return seeds
        count = bisect_left(range(len(seeds)), True, 1, key=lambda count: goal.is_met(seeds[:count]))
        return seeds[:count]

    too_small = 0.0
    size = min(FIRST_SEEDS * float(np.median(sizes) or sizes.mean()), largest)
    while not goal.is_met(best := attempt(size)):
        if size >= largest:
            is_capped = largest < goal.size(goal.open_nodes)
            raise goal.missed(best, "as far as was found within max_cost" if is_capped else "with all seeds")
        too_small = size
        base = goal.spread([])
        shortfall = (goal.amount - base) / max(goal.spread(best) - base, ROUNDING)
        size = min(size * math.ceil(min(max(shortfall, 1.5), 6) ** 1.5), largest)
    if nested and costs is None:
        return best

    unit = max(RESOLUTION * goal.size(best), costs is None)
    step = unit
    while unit and (size := goal.size(best) - step) >= smallest:
        if size <= too_small and step <= unit:
            break
        if size > too_small and goal.is_met(seeds := attempt(size)):
            best = seeds
            step *= 2
        elif step > unit:
            too_small = max(too_small, size)
            step = max((goal.size(best) - too_small) / 2, unit)
        else:
            break
        step = max(min(step, goal.size(best) - smallest), unit)
    return best
