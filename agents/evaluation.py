"""Agents scored on the same graphs and cascades, each as a share of a reference's spread."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from statistics import fmean, stdev
from typing import Any

import numpy as np

from agents import registry
from agents.adapters.functions import name_of
from agents.base import Agent
from agents.graph_sets import load_graphs
from agents.suites import SUITES, suite
from im_gym._utils.checks import check_count, check_seed, stream_seed
from im_gym._utils.escaping import amount_text, terminal_text
from im_gym.diffusion import Model
from im_gym.envs.conditions import conditions_for_graph, reusable_conditions
from im_gym.errors import InputError
from im_gym.estimators.spread import SpreadEstimate, estimate_with_samples
from im_gym.graph import Graph
from im_gym.problem import CONDITIONS, Budget, Problem
from im_gym.progress import report
from im_gym.readers.loading import load_graph

DRAWS = 20
UPPER_QUANTILE = 0.975  # of a 95 percent interval
STANDARD_ERRORS = 1.96  # on each side of such an interval


@dataclass(frozen=True)
class Score:
    """One list of seeds, and its spread on cascades that had no part in choosing it.

    :ivar seeds: The labels, in the order chosen.
    :ivar estimate: The spread, with its standard error.
    :ivar samples: What the estimate is the mean of. Those of two scores can be compared one by one.
    :ivar seconds: The time that an agent took to choose them, if one did.
    :ivar details: What that agent reported.
    """

    seeds: list[Hashable]
    estimate: SpreadEstimate
    samples: np.ndarray = field(repr=False, compare=False)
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
    in_common_worlds = replace(problem, diffusion=problem.diffusion.in_common_worlds())
    estimate, samples = estimate_with_samples(in_common_worlds, seeds, runs, stream, threads)
    return Score(seeds, estimate, samples)


def run_agent(problem: Problem, agent: Agent, runs: int, seed: int, threads: int | None) -> Score:
    """Let the agent choose, and score its seeds."""
    chosen = agent.solve_problem(problem, seed, threads)
    score = score_seeds(problem, chosen.seeds, runs, seed, threads)
    return replace(score, seconds=chosen.seconds, details=chosen.details)


@dataclass(frozen=True)
class GraphResult:
    """One agent's result on one graph.

    :ivar graph: Where the graph came from.
    :ivar seeds: The labels of the agent's seeds, in the order chosen.
    :ivar spread: Their mean spread, or their utility.
    :ivar stderr: The standard error of that.
    :ivar reference: The reference's spread.
    :ivar share: ``spread`` over ``reference``.
    :ivar seconds: The agent's time to choose.
    """

    graph: str
    seeds: list[Hashable]
    spread: float
    stderr: float
    reference: float
    share: float
    seconds: float


@dataclass(frozen=True)
class Evaluation:
    """One agent's results on all graphs.

    :ivar mean: Its share of the reference's spread, as the mean over the graphs.
    :ivar interval: The 95 percent interval of that mean.
    :ivar seconds: Its time to choose, summed over the graphs.
    :ivar results: For each graph its ``graph``, ``seeds``, ``spread``, ``stderr``, ``reference``, ``share``
        and ``seconds``.
    """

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


@dataclass(frozen=True)
class Difference:
    """By how much one agent beats another.

    :ivar mean: The first one's share of the reference's spread less the second's, as the mean over the
        graphs. So 0.02 is two percentage points.
    :ivar interval: The paired 95 percent interval of that mean. If it holds 0, neither is shown to be better.
    :ivar spread: The mean difference in the spreads themselves, in nodes.
    :ivar wins: The graphs on which the first has the larger spread.
    :ivar losses: Those on which the second has.
    """

    mean: float
    interval: tuple[float, float]
    spread: float
    wins: int
    losses: int

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"{100 * self.mean:+.2f} points ({100 * low:+.2f} to {100 * high:+.2f}); "
            f"graphs won: {self.wins}, lost: {self.losses}"
        )


class Comparison(Mapping[str, Evaluation]):
    """The result of :func:`compare`: a mapping from each agent's name to its :class:`Evaluation`.

    As text it is the table, with the best agent first.

    :param agents: The agents as they were given, by name.
    :param reference: The reference's name.
    """

    def __init__(self, agents: Mapping[str, Any], reference: str) -> None:
        self._agents = dict(agents)
        self._reference = reference
        self._results: dict[str, list[GraphResult]] = {name: [] for name in agents}
        # For each graph, that of the agents' estimates and, last, the reference's.
        self._covariances: list[np.ndarray] = []

    def __getitem__(self, name: str) -> Evaluation:
        results = self._results[name]
        mean, interval = self._mean_share({name: 1})
        return Evaluation(mean, interval, sum(each.seconds for each in results), results)

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self))}>"

    def __str__(self) -> str:
        count = len(self._covariances)
        rows = [["agent", "percent", "95% interval", "worst", "spread", "seconds"]]
        for name, found in sorted(self.items(), key=lambda item: -item[1].mean):
            low, high = found.interval
            rows.append(
                [
                    terminal_text(name),
                    f"{100 * found.mean:.1f}",
                    f"{100 * low:.1f} to {100 * high:.1f}",
                    f"{100 * min(each.share for each in found.results):.1f}",
                    amount_text(fmean(each.spread for each in found.results)),
                    f"{found.seconds:.4f}",
                ]
            )
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ["  ".join([name.ljust(first), *map(str.rjust, figures, others)]) for name, *figures in rows]
        graphs = "1 graph" if count == 1 else f"{count} graphs"
        return "\n".join([f"Percent of the spread of {terminal_text(self._reference)}, on {graphs}", *lines])

    def difference(self, first: Any, second: Any) -> Difference:
        """Compare two agents graph by graph, which is far more exact than comparing their two intervals.

        :param first: An agent's name in the table, or the very object that ``compare`` was given.
        :param second: Another.
        :return: By how much the first is better.
        """
        one = self._name_of(first)
        other = self._name_of(second)
        mean, interval = self._mean_share({} if one == other else {one: 1, other: -1})
        gaps = [a.spread - b.spread for a, b in zip(self._results[one], self._results[other], strict=True)]
        wins = sum(gap > 0 for gap in gaps)
        losses = sum(gap < 0 for gap in gaps)
        return Difference(mean, interval, fmean(gaps), wins, losses)

    def _name_of(self, agent: Any) -> str:
        if isinstance(agent, str) and agent in self._agents:
            return agent
        for name, given in self._agents.items():
            if given is agent:
                return name
        raise InputError(f"{agent!r} was not compared. Give one of {', '.join(map(repr, self))}.")

    def _add_graph(self, graph: str, scores: list[Score], reference: Score) -> None:
        whole = reference.estimate.mean
        if not whole > 0:
            raise InputError(
                f"The reference scores {whole:g} on {graph}, so there is no share of it. Leave it out."
            )
        for results, score in zip(self._results.values(), scores, strict=True):
            spread = score.estimate.mean
            stderr = score.estimate.stderr
            results.append(
                GraphResult(graph, score.seeds, spread, stderr, whole, spread / whole, score.seconds or 0.0)
            )
        samples = np.array([score.samples for score in [*scores, reference]], float)
        if samples.shape[1] > 1:
            self._covariances.append(np.cov(samples) / samples.shape[1])
        else:  # the one run is exact, or tells nothing of the error
            self._covariances.append(np.diag(np.full(len(samples), reference.estimate.stderr)))

    def _mean_share(self, signs: Mapping[str, int]) -> tuple[float, tuple[float, float]]:
        """The mean over the graphs of some agents' shares, added up with these signs, and its interval."""
        from scipy.special import stdtrit

        shares = []
        variance = 0.0
        for covariance, *results in zip(self._covariances, *self._results.values(), strict=True):
            weights = [signs.get(name, 0) for name in self]
            share = float(np.dot(weights, [each.share for each in results]))
            shares.append(share)
            # The delta method: how the share moves with each agent's estimate, and with the reference's.
            gradient = np.array([*weights, -share]) / results[0].reference
            variance += float(gradient @ covariance @ gradient) if np.isfinite(covariance).all() else math.inf
        count = len(shares)
        margin = STANDARD_ERRORS * math.sqrt(max(variance, 0)) / count
        if count > 1:
            margin = max(margin, float(stdtrit(count - 1, UPPER_QUANTILE)) * stdev(shares) / math.sqrt(count))
        mean = fmean(shares)
        return mean, (mean - margin, mean + margin)


def compare(
    agents: Iterable[Any] | Mapping[str, Any],
    graphs: Any,
    budget: Budget = None,
    model: Model = "ic",
    *,
    reference: Any = "auto",
    probabilities: str | float | None = None,
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
    verbose: bool = True,
    **conditions: Any,
) -> Comparison:
    """Score several agents on the same graphs and the same fresh cascades, and print a table.

    Each spread counts as a share of the reference's on that graph, so that a large graph weighs no more than
    a small one. An interval is Student's over the graphs, and never narrower than the cascades' own error.

    >>> import agents
    >>> found = agents.compare(["imm", "random"], "karate", budget=2, verbose=False)
    >>> found.difference("imm", "random").interval[0] > 0
    True

    :param agents: A list of names as for :func:`make`, or of anything that :func:`register` takes, such as
        a trained model. A dictionary gives them names of your choice.
    :param graphs: The name of a suite, one graph or several as for ``load_graph``, or a generator, of which
        20 graphs are drawn.
    :param budget: A number of seeds, or a share of each graph's nodes such as ``"5%"``. Optional with
        ``max_cost``.
    :param model: The name of a diffusion model, or a ``Diffusion``.
    :param reference: The agent whose spread is 100 percent. If it is among ``agents``, it runs once.
    :param probabilities: The arcs' probabilities, as for ``load_graph``.
    :param runs: The cascades behind each spread.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param threads: The most threads to use; by default all cores. They do not change the result.
    :param verbose: Whether to print the table, which is also the result as text.
    :param conditions: The side conditions or a ``utility``, in the forms that the env takes.
    :return: Each agent's :class:`Evaluation` by name, and the paired differences.
    """
    seed = check_seed(seed)
    runs = check_count("runs", runs)
    if unknown := conditions.keys() - set(CONDITIONS):
        raise InputError(f"There is no keyword {min(unknown)!r}. An agent's options go to agents.make.")
    named = _by_name(agents)
    if isinstance(agents, Mapping) and isinstance(reference, str):
        reference = named.get(reference, reference)
    place = _place_of(reference, list(named.values()))
    things = [*named.values(), reference] if place == len(named) else [*named.values()]
    built = [registry.build(thing) for thing in things]
    conditions = reusable_conditions(conditions)
    problems = [
        Problem.of(graph, budget, model, **conditions_for_graph(graph, conditions))
        for graph in _load(graphs, probabilities, seed)
    ]
    for agent, problem in product(built, problems):
        agent.check_problem(problem)

    comparison = Comparison(named, [*named, _default_name(reference)][place])
    for number, problem in enumerate(problems):
        report(f"Evaluating on graph {number + 1} of {len(problems)}")
        # Small enough for the seed of any library that a plug-in hands it to.
        own_seed = stream_seed(seed, f"choosing/{number}") % 2**31
        scores = [run_agent(problem, agent, runs, own_seed, threads) for agent in built]
        comparison._add_graph(problem.graph.provenance.source, scores[: len(named)], scores[place])
    if verbose:
        print(comparison)
    return comparison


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
    """Score one agent against a reference. This is :func:`compare` for one agent, and prints nothing.

    >>> import agents
    >>> round(agents.evaluate("imm", "karate", budget=2).mean, 2)
    1.0

    :param agent: A name as for :func:`make`, or anything that :func:`register` takes.
    :param graphs: The name of a suite, one graph or several as for ``load_graph``, or a generator.
    :param budget: A number of seeds, or a share of each graph's nodes such as ``"5%"``. Optional with
        ``max_cost``.
    :param model: The name of a diffusion model, or a ``Diffusion``.
    :param reference: The agent whose spread is 100 percent, in the forms of ``agent``.
    :param probabilities: The arcs' probabilities, as for ``load_graph``.
    :param runs: The cascades behind each spread.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param threads: The most threads to use; by default all cores.
    :param conditions: The side conditions or a ``utility``, in the forms that the env takes.
    :return: The agent's mean share of the reference's spread, its interval, and each graph's result.
    """
    comparison = compare(
        [agent],
        graphs,
        budget,
        model,
        reference=reference,
        probabilities=probabilities,
        runs=runs,
        seed=seed,
        threads=threads,
        verbose=False,
        **conditions,
    )
    return next(iter(comparison.values()))


def _by_name(agents: Any) -> dict[str, Any]:
    """Agents that would have the same name, such as two trained models, get their place in the list."""
    if isinstance(agents, Mapping):
        named = {str(name): thing for name, thing in agents.items()}
    else:
        named = {}
        for thing in agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]:
            name = _default_name(thing)
            while name in named:
                name += f" {len(named) + 1}"
            named[name] = thing
    if not named:
        raise InputError("There are no agents to compare. Give at least one.")
    return named


def _place_of(reference: Any, things: list[Any]) -> int:
    """The reference's place among the agents, or else the place after them."""
    for place, thing in enumerate(things):
        if thing is reference or (isinstance(thing, str) and thing == reference):
            return place
    return len(things)


def _default_name(thing: Any) -> str:
    if isinstance(thing, str):
        return thing
    return thing.name if isinstance(thing, Agent) and thing.name else name_of(thing)


def _load(graphs: Any, probabilities: str | float | None, seed: int) -> list[Graph]:
    is_suite = isinstance(graphs, str) and re.fullmatch(r"(small|medium|large)(-v\d+)?", graphs)
    source = suite(graphs) if is_suite and (graphs in SUITES or not os.path.isfile(graphs)) else graphs
    return load_graphs(
        source, DRAWS, seed, "evaluation graphs", lambda each: load_graph(each, probabilities=probabilities)
    )
