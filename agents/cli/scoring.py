"""Scores seeds on samples that had no part in choosing them, and writes the files that describe them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import click
import numpy as np
from click import Option

from agents.cli.destinations import Output, check_files
from agents.cli.messages import stage
from agents.cli.options import (
    JSON_OPTION,
    SEED_OPTION,
    THREADS_OPTION,
    is_default,
    output_option,
    runs_option,
    settle_runs,
)
from agents.cli.problem_options import ProblemOptions
from agents.cli.report import Report, first_names_text, list_text, spread_text
from im_gym import Diffusion, InputError, SpreadEstimate, activation_chances, certify, estimate_spread
from im_gym._utils.checks import stream_seed
from im_gym._utils.escaping import amount_text
from im_gym.diffusion.rounds import DiscreteTimeDiffusion
from im_gym.estimators.certificate import check_certifiable
from im_gym.estimators.traces import Trace, simulate, spread_by_round
from im_gym.problem import Problem
from im_gym.writers import PICTURE_SUFFIXES, TABLE_SUFFIXES, XML_SUFFIXES, suffix_of
from im_gym.writers.results import chances_table, given_spread, graph_with_seeds, log_table, seeds_table
from im_gym.writers.tables import Table, check_row_count

Result = TypeVar("Result")

SHOWN_ROUNDS = 12
ROUNDING = 1e-12  # of the spread: a smaller gain is none
PICTURE_RUNS = 1000  # for --plot with --runs 0


SCORING_SECTION = {
    "Scores and files": [
        runs_option(
            minimum=0,
            help="How many fresh cascades to simulate for the spread. With 0 the seeds are not scored.",
        ),
        SEED_OPTION,
        THREADS_OPTION,
        Option(
            ["--certify"],
            is_flag=True,
            help="Prove, with 99% confidence, that the seeds reach some share of the best possible spread. "
            "The proof has slack, so even the best seeds may get less than 100%. It needs a model whose "
            "gains diminish, which rules out thresholds.",
        ),
        Option(
            ["--by-round"],
            is_flag=True,
            help="Also give the spread after each round, and add that curve to --plot. With --runs 1, or "
            "under thresholds, the picture then shows the one cascade: who reached whom, and when.",
        ),
        output_option(
            "--out",
            help="Write the seeds with what each adds, as .csv, .tsv, .xlsx, .json or .parquet. A .gexf or "
            ".graphml file gets the whole graph with each node's role, rank and chance, for Gephi.",
        ),
        output_option("--chances", help="Write each node's chance to turn active, in any format of --out."),
        output_option(
            "--log",
            help="Write the simulated cascades, as .csv, .tsv, .xlsx, .json or .parquet. There is a row for "
            "each active node of each run, with the columns cascade, node, time and parent. Use --runs to "
            "keep it small.",
        ),
        output_option(
            "--plot",
            help="Draw the seeds and their reach, as .png, .svg, .pdf or .jpg. This needs the extra plot.",
        ),
        JSON_OPTION,
    ]
}


@dataclass(frozen=True)
class Cascades:
    """Simulated cascades from the ``seeds``, which are node indices. Each result is made when needed."""

    problem: Problem
    seeds: list[int]
    model: Diffusion
    runs: int
    seed: int
    threads: int | None

    def _run(self, function: Callable[..., Result], **keywords: Any) -> Result:
        graph = self.problem.graph
        labels = graph.labels_of(self.seeds)
        conditions = replace(self.problem, costs=None, max_cost=None).conditions  # the seeds were checked
        with stage(f"Simulating {self.runs:,} cascades"):
            return function(graph, labels, self.model, self.runs, self.seed, **keywords, **conditions)

    @cached_property
    def estimate(self) -> SpreadEstimate:
        return self._run(estimate_spread, threads=self.threads)

    @cached_property
    def chances(self) -> np.ndarray:
        return self._run(activation_chances, threads=self.threads)

    @cached_property
    def by_round(self) -> np.ndarray:
        return self._run(spread_by_round)

    @cached_property
    def trace(self) -> Trace:
        return self._run(simulate)


@dataclass(frozen=True)
class Scoring:
    """What happens to seeds once they are known: the values of ``SCORING_SECTION``. Seeds are node indices.

    An agent gets ``seed`` itself, and may well hand it to ``estimate_spread`` or ``certify``. So the samples
    that judge it come from derived seeds.
    """

    runs: int
    seed: int
    threads: int | None
    certify: bool
    by_round: bool
    out: str | None
    chances: str | None
    log: str | None
    plot: str | None
    as_json: bool
    problem_options: ProblemOptions
    agent_inputs: Sequence[str] = ()

    def __post_init__(self) -> None:
        """Refuse now whatever would fail after the work."""
        for flag, value in (("--chances", self.chances), ("--log", self.log), ("--by-round", self.by_round)):
            if value and not self.runs:
                raise click.UsageError(f"{flag} needs simulated cascades. Leave out --runs 0.")
        outputs = [
            Output("--out", self.out, TABLE_SUFFIXES + XML_SUFFIXES),
            Output("--chances", self.chances, TABLE_SUFFIXES + XML_SUFFIXES),
            Output("--log", self.log, TABLE_SUFFIXES),
            Output("--plot", self.plot, PICTURE_SUFFIXES),
        ]
        check_files([*self.problem_options.inputs, *self.agent_inputs], outputs)
        diffusion = self.problem_options.diffusion
        if self.certify:
            check_certifiable(diffusion)
        if (self.log or self.by_round) and not diffusion.has_rounds:
            raise InputError(f"The model {diffusion.name!r} has no rounds. Leave out --log and --by-round.")

    def load_problem(self) -> Problem:
        problem = self.problem_options.load()
        if self.chances:
            check_row_count(self.chances, problem.graph.num_nodes)
        return problem

    def finish(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        """Score the seeds, write the files and print the report."""
        labels = problem.graph.labels_of(seeds)
        names = problem.graph.names_of(seeds)
        report.add("seeds", list_text(names) or "none", seed=self.seed, seeds=labels, names=names)
        if names != labels:
            report.add("labels", list_text(labels))
        if problem.costs is not None:
            cost = problem.cost_of(seeds)
            report.add("cost", f"{cost:,.10g} for {seeds_text(len(seeds))}", cost=cost)
        report.fields.update(spread=None, stderr=None, runs=self.runs, gains=None)
        try:
            self._score(report, problem, seeds)
        except BaseException:
            # The seeds may have taken long, and are good whatever stopped the rest.
            report.fields["incomplete"] = True
            raise
        finally:
            report.print(self.as_json)

    def _score(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        # With rounds, every figure comes from the very cascades that are traced.
        model = problem.diffusion
        if self.log or self.by_round:
            model = cast(DiscreteTimeDiffusion, model).by_rounds()
        seed = stream_seed(self.seed, "command line/scoring")
        runs = settle_runs(self.runs, problem, seeds)
        report.fields["runs"] = runs
        cascades = Cascades(problem, seeds, model, runs or PICTURE_RUNS, seed, self.threads)
        if self.runs:
            _report_spread(report, problem, cascades.estimate)
            _report_needless_seeds(report, problem, seeds, cascades.estimate)
        if self.by_round:
            _report_rounds(report, problem, cascades.by_round)
        table = seeds_table(problem, seeds, cascades.estimate if self.runs else None)
        self._save(self.out, table, report, cascades)  # at once, in case a later step fails
        if self.certify and seeds:  # the given nodes alone may meet a goal
            self._certify(report, problem, seeds)
            if self.out and suffix_of(self.out) in (".json", ".xlsx"):  # these hold the report too
                self._save(self.out, table, report, cascades)
        if self.chances:
            self._save(self.chances, chances_table(problem, seeds, cascades.chances), report, cascades)
        if self.log:
            are_all_alike = not problem.diffusion.is_random and is_default("runs")
            trace = (replace(cascades, runs=1) if are_all_alike else cascades).trace
            self._save(self.log, log_table(problem.graph, trace), report, cascades)
        if self.plot:
            self._draw(self.plot, cascades)

    def _save(self, path: str | None, table: Table, report: Report, cascades: Cascades) -> None:
        """Write the table, or the whole graph in a format that is made for graphs."""
        if path and suffix_of(path) in XML_SUFFIXES:
            chances = cascades.chances if self.runs else None
            with stage(f"Writing {path}"):
                file = graph_with_seeds(self.problem_options.graph, cascades.problem, cascades.seeds, chances)
                file.write(path)
        elif path:
            with stage(f"Writing {path}"):
                report.save(path, table)

    def _draw(self, path: str, cascades: Cascades) -> None:
        from im_gym.drawing import Cascade, save_reach

        # The picture keeps the arcs into immune nodes.
        problem = replace(cascades.problem, graph=self.problem_options.graph)
        estimate = cascades.estimate
        chances = cascades.chances
        by_round = cascades.by_round if self.by_round else None
        single = None
        if self.by_round and (self.runs == 1 or not problem.diffusion.is_random):
            single = Cascade.of(replace(cascades, runs=1).trace, problem.graph.num_nodes)
        with stage("Drawing"):
            save_reach(path, problem, cascades.seeds, estimate, chances, by_round, single)

    def _certify(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        rivals = "the best possible"
        if problem.costs is not None and problem.max_cost is None:
            problem = replace(problem, max_cost=problem.cost_of(seeds))
            rivals += " at their cost"
        with stage("Certifying"):
            proof = certify(
                problem.graph,
                problem.graph.labels_of(seeds),
                problem.diffusion,
                seed=stream_seed(self.seed, "command line/certifying"),
                threads=self.threads,
                budget=problem.budget or None,  # the user's own seeds come without one
                **problem.conditions,
            )
        share = math.floor(proof.ratio * 100)  # a lower bound is never rounded up
        text = f"these seeds reach at least {share}% of {rivals}"
        text += f", with {proof.confidence:.0%} confidence"
        report.add("certified", text, certified_ratio=proof.ratio, certificate=asdict(proof))
        if proof.added_ratio is not None:
            text = f"they add at least {math.floor(proof.added_ratio * 100)}% of what can be added"
            report.add("", text, added_ratio=proof.added_ratio)


def seeds_text(count: int) -> str:
    return "1 seed" if count == 1 else f"{count:,} seeds"


def _report_spread(report: Report, problem: Problem, estimate: SpreadEstimate) -> None:
    stderr = estimate.stderr if math.isfinite(estimate.stderr) else None
    if not problem.diffusion.is_random:
        accuracy = "exact"
    elif stderr is None:
        accuracy = "from one run"
    else:
        accuracy = f"standard error {amount_text(stderr)}, {estimate.runs:,} runs"
    text = f"{amount_with_share(problem, estimate.mean)} ({accuracy})"
    report.add("spread", text, spread=estimate.mean, stderr=stderr, gains=estimate.gains)
    if problem.diffusion.is_random and estimate.mean < report.fields.get("goal", 0) * (1 - ROUNDING):
        checked = spread_text(problem, report.fields["details"]["reached"])
        report.add("", f"below the goal by the luck of these runs: those that checked it gave {checked}")
    if len(problem.given):
        added = math.fsum(estimate.gains)
        alone = given_spread(estimate)
        text = f"the given seeds reach {spread_text(problem, alone)}"
        text += f", and the new ones add {spread_text(problem, added)}"
        report.add("", text, given_spread=alone)


def amount_with_share(problem: Problem, spread: float) -> str:
    share = f"{spread / problem.total_value:.1%}"
    if problem.values is None:
        return f"{spread_text(problem, spread)} nodes, {share} of the graph"
    return f"{spread_text(problem, spread)} in value, {share} of all"


def _report_needless_seeds(
    report: Report, problem: Problem, seeds: list[int], estimate: SpreadEstimate
) -> None:
    """Say how many seeds were enough, if some add nothing."""
    is_needless = np.abs(estimate.gains) <= ROUNDING * estimate.mean
    # Elsewhere a seed that adds nothing by itself may still help a later one over a threshold.
    if not (problem.has_diminishing_gains or (problem.diffusion.relays and problem.values is None)):
        is_needless = np.logical_and.accumulate(is_needless[::-1])[::-1]
    if not is_needless.any():
        return
    needless = np.array(seeds)[is_needless]
    enough = len(seeds) - len(needless)
    where = " in any simulated cascade" if problem.diffusion.is_random else ""
    note = f"{enough:,} of the {len(seeds):,} seeds would be enough. "
    note += f"These add nothing{where}: {first_names_text(problem.graph, needless)}."
    report.add("note", note, enough_seeds=enough, notes=[*report.fields["notes"], note])


def _report_rounds(report: Report, problem: Problem, spreads: np.ndarray) -> None:
    shown = [f"{number}: {spread_text(problem, spread)}" for number, spread in enumerate(spreads)]
    if len(shown) > SHOWN_ROUNDS:
        shown[SHOWN_ROUNDS - 1 : -1] = ["..."]
    report.add("by round", "; ".join(shown), spread_by_round=spreads)
