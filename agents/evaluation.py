"""An agent's spread over a set of graphs, as a share of a reference's."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from statistics import fmean, stdev
from typing import Any

from agents import registry
from agents.base import Agent
from agents.graph_sets import load_graphs
from agents.suites import SUITES, suite
from im_gym._utils.checks import check_count, check_seed, stream_seed
from im_gym.diffusion import Model
from im_gym.envs.conditions import conditions_for_graph, reusable_conditions
from im_gym.errors import InputError
from im_gym.estimators.spread import SpreadEstimate, estimate_spread
from im_gym.problem import CONDITIONS, Budget, Problem
from im_gym.progress import report
from im_gym.readers.loading import load_graph

DRAWS = 20
CONFIDENCE = 0.95
STANDARD_ERRORS = 1.96  # on each side of a 95 percent interval


@dataclass(frozen=True)
class Score:
    """One list of seeds, and its spread on cascades that had no part in choosing it.

    :ivar seeds: The labels, in the order chosen.
    :ivar estimate: The spread, with its standard error.
    :ivar seconds: The time that an agent took to choose them, if one did.
    :ivar details: What that agent reported.
    """

    seeds: list[Hashable]
    estimate: SpreadEstimate
    seconds: float | None = None
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def margin(self) -> float:
        """Half the width of the spread's 95 percent interval."""
        return STANDARD_ERRORS * self.estimate.stderr

    @property
    def interval(self) -> tuple[float, float]:
        """The spread's 95 percent interval."""
        return max(self.estimate.mean - self.margin, 0), self.estimate.mean + self.margin


def score_seeds(
    problem: Problem, seeds: Iterable[Hashable], runs: int, seed: int, threads: int | None
) -> Score:
    """Under one ``seed`` all lists meet the same cascades, so that luck hardly enters their differences."""
    seeds = list(seeds)
    # An agent gets the seed itself, and may well simulate with it.
    stream = stream_seed(seed, "scoring")
    estimate = estimate_spread(
        problem.graph,
        seeds,
        problem.diffusion,
        runs,
        stream,
        threads,
        common_worlds=True,
        **problem.conditions,
    )
    return Score(seeds, estimate)


def run_agent(problem: Problem, agent: Agent, runs: int, seed: int, threads: int | None) -> Score:
    """Let the agent choose, and score its seeds."""
    chosen = agent.solve_problem(problem, seed, threads)
    score = score_seeds(problem, chosen.seeds, runs, seed, threads)
    return replace(score, seconds=chosen.seconds, details=chosen.details)


@dataclass(frozen=True)
class GraphResult:
    """``share`` is ``spread`` over the ``reference``'s spread. ``seconds`` is the agent's time to choose."""

    graph: str
    seeds: list[Hashable]
    spread: float
    stderr: float
    reference: float
    share: float
    seconds: float


@dataclass(frozen=True)
class Evaluation:
    """The ``mean`` share with its 95 percent ``interval``, and the agent's ``seconds`` on all graphs."""

    mean: float
    interval: tuple[float, float]
    seconds: float
    results: list[GraphResult]

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"{self.mean:.1%} of the reference ({low:.1%} to {high:.1%}), "
            f"worst {min(each.share for each in self.results):.1%}, "
            f"in {self.seconds:.3g} s on {len(self.results)} graph{'s' * (len(self.results) > 1)}"
        )


def evaluate(
    agent: Any,
    graphs: Any,
    budget: Budget = None,
    model: Model = "ic",
    *,
    reference: Any = "auto",
    probabilities: str | float | None = None,
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
    **conditions: Any,
) -> Evaluation:
    """Score the seeds of ``agent`` and of ``reference`` on the same cascades, which neither has seen.

    The interval is Student's over the graphs, and never narrower than the cascades' own error.

    :param agent: A name as for ``make``, or anything that ``register`` takes. So is ``reference``.
    :param graphs: The name of a suite, one graph or several as for ``load_graph``, or a generator.
    :param budget: A number of seeds, or a share of each graph's nodes such as ``"5%"``. Optional
        with ``max_cost``.
    :param conditions: The side conditions, in the forms that the env takes.
    """
    seed = check_seed(seed)
    runs = check_count("runs", runs)
    if unknown := conditions.keys() - set(CONDITIONS):
        raise InputError(f"evaluate has no keyword {min(unknown)!r}. An agent's options go to agents.make.")
    players = _agent(agent), _agent(reference)
    is_suite = isinstance(graphs, str) and re.fullmatch(r"(small|medium|large)(-v\d+)?", graphs)
    source = suite(graphs) if is_suite and (graphs in SUITES or not os.path.isfile(graphs)) else graphs
    loaded = load_graphs(
        source, DRAWS, seed, "evaluation graphs", lambda each: load_graph(each, probabilities=probabilities)
    )
    conditions = reusable_conditions(conditions)
    problems = [
        Problem.of(graph, budget, model, **conditions_for_graph(graph, conditions)) for graph in loaded
    ]
    for player, problem in product(players, problems):
        player.check_problem(problem)

    results = []
    errors = []
    for number, problem in enumerate(problems):
        report(f"Evaluating on graph {number + 1} of {len(problems)}")
        # Small enough for the seed of any library that a plug-in hands it to.
        choosing = stream_seed(seed, f"choosing/{number}") % 2**31
        scoring = stream_seed(seed, f"scoring/{number}")
        chosen = [player.solve_problem(problem, choosing, threads) for player in players]
        own, other = (
            estimate_spread(problem.graph, each.seeds, model, runs, scoring, threads, **problem.conditions)
            for each in chosen
        )
        name = problem.graph.provenance.source
        if not other.mean:
            raise InputError(f"The reference reaches nothing on {name}, so there is no share. Leave it out.")
        share = own.mean / other.mean
        results.append(
            GraphResult(name, chosen[0].seeds, own.mean, own.stderr, other.mean, share, chosen[0].seconds)
        )
        same = set(chosen[0].seeds) == set(chosen[1].seeds)
        errors.append(0 if same else math.hypot(own.stderr, share * other.stderr) / other.mean)
    shares = [result.share for result in results]
    mean = fmean(shares)
    margin = _margin(shares, errors)
    return Evaluation(mean, (mean - margin, mean + margin), sum(each.seconds for each in results), results)


def _agent(thing: Any) -> Agent:
    return registry.make(thing) if isinstance(thing, str) else registry.build(thing)


def _margin(shares: list[float], errors: list[float]) -> float:
    from scipy.special import ndtri, stdtrit

    count = len(shares)
    level = (1 + CONFIDENCE) / 2
    over_graphs = stdtrit(count - 1, level) * stdev(shares) / math.sqrt(count) if count > 1 else 0
    return float(max(over_graphs, ndtri(level) * math.hypot(*errors) / count))
