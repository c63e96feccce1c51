"""The commands ``solve`` and ``spread``. Both score seeds on samples that had no part in choosing them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import accumulate
from typing import Any

import click
import numpy as np
from click import Option

from agents.cli.destinations import agent_files, check_outputs
from agents.cli.messages import stage
from agents.cli.options import (
    BUDGET_OPTION,
    DEFAULT_AGENT,
    JSON_OPTION,
    SEED_OPTION,
    SETTINGS_OPTION,
    THREADS_OPTION,
    Command,
    count_option,
    output_option,
    take_options,
    without_none,
)
from agents.cli.problem_options import (
    PROBLEM_SECTIONS,
    SEEDS_FILE_HELP,
    ProblemOptions,
    check_own_seeds,
    find_nodes,
    node_list_options,
    warn_of_too_few_seeds,
)
from agents.cli.report import FORMAT_VERSION, Report, list_text, spread_text
from agents.registry import make
from im_gym import SpreadEstimate, activation_chances, certify, estimate_spread
from im_gym._utils.checks import stream_seed
from im_gym._utils.escaping import amount_text
from im_gym.estimators.certificate import check_certifiable
from im_gym.problem import Budget, Problem, count_seeds
from im_gym.writers.tables import Table, check_table_name

PICTURE_RUNS = 1000  # for --plot with --runs 0

AGENT_OPTIONS = [
    BUDGET_OPTION,
    Option(
        ["--agent"],
        default=DEFAULT_AGENT,
        show_default=True,
        metavar="NAME",
        help="A name from 'im-gym agents', or module:attribute for your own.",
    ),
    Option(["--weights"], metavar="FILE", help="A learned agent's weights, or untrained. By default ours."),
    Option(
        ["--selection"],
        type=click.Choice(["one-time", "iterative"]),
        help="Whether a learned agent scores the nodes once, or after each seed.",
    ),
    Option(["--epsilon"], type=float, metavar="X", help="The error that imm and opim-c allow themselves."),
    SETTINGS_OPTION,
]
SEEDS_OPTIONS = node_list_options(
    "--seeds", 'Labels or names. Quote one that holds a comma: A,"B, Jr".', SEEDS_FILE_HELP
)
SCORING_SECTION = {
    "Scores and files": [
        count_option(
            "--runs", minimum=0, default=10_000, help="Fresh cascades that score the seeds; 0 skips them."
        ),
        SEED_OPTION,
        THREADS_OPTION,
        Option(["--certify"], is_flag=True, help="Prove what share of the best possible spread is reached."),
        output_option("--out", help="Write the seeds and their marginal gains, as .csv, .xlsx or .json."),
        output_option("--chances", help="Write each node's chance of activation, likewise."),
        output_option("--plot", help="Draw the seeds and their reach, as .png, .svg or .pdf."),
        JSON_OPTION,
    ]
}


@click.command(cls=Command, sections={"Choosing seeds": AGENT_OPTIONS, **SCORING_SECTION, **PROBLEM_SECTIONS})
@click.argument("source", metavar="GRAPH")
def solve(budget: Budget, agent: str, settings: Sequence[tuple[str, Any]], **values: Any) -> None:
    """Choose seeds for a graph, and score them on fresh cascades."""
    stated = ProblemOptions.take_from(values)
    stated.check_limited(budget)
    options = dict(settings)
    options |= without_none(**{name: values.pop(name) for name in ("weights", "selection", "epsilon")})
    scoring = take_options(Scoring, values, stated=stated, agent_inputs=agent_files(agent, options))
    with stage(f"Loading {agent}"):
        solver = make(agent, **options)
    problem = scoring.load_problem().with_budget(budget)
    with stage(f"Choosing seeds with {agent}"):
        chosen = solver.solve_problem(problem, scoring.seed, scoring.threads)
    warn_of_too_few_seeds(agent, len(chosen.seeds), problem)

    report = stated.report(problem)
    details = chosen.details
    report.add("agent", f"{agent}, {chosen.seconds:.4f} s", agent=agent, seconds=chosen.seconds)
    asked = None if budget is None else count_seeds(budget, problem.graph.num_nodes)
    report.fields.update(budget=asked, options=options, details=details)
    for title in ("method", "samples", "guarantee"):
        if title in details:
            report.add(title, f"{details[title]:,}" if isinstance(details[title], int) else details[title])
    scoring.finish(report, problem, problem.graph.indices_of(chosen.seeds).tolist())


@click.command(cls=Command, sections={"Your seeds": SEEDS_OPTIONS, **SCORING_SECTION, **PROBLEM_SECTIONS})
@click.argument("source", metavar="GRAPH")
def spread(**values: Any) -> None:
    """Score seeds of your own."""
    stated = ProblemOptions.take_from(values)
    if not stated.seeds and not stated.seeds_file:
        raise click.UsageError("Which seeds? Give --seeds A,B,C or --seeds-file FILE.")
    scoring = take_options(Scoring, values, stated=stated)
    problem = scoring.load_problem()
    labels = find_nodes(problem.graph, "--seeds", stated.seeds, stated.seeds_file)
    seeds = check_own_seeds(problem, labels, "--seeds" if stated.seeds else "--seeds-file")
    scoring.finish(stated.report(problem), problem, seeds)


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
    out: str | None
    chances: str | None
    plot: str | None
    as_json: bool
    stated: ProblemOptions
    agent_inputs: Sequence[str] = ()

    def __post_init__(self) -> None:
        """Refuse now whatever would fail after the work."""
        if self.chances is not None and not self.runs:
            raise click.UsageError("--chances needs cascades to count in. Leave out --runs 0.")
        self._check_outputs()
        if self.certify:
            check_certifiable(self.stated.diffusion)

    def _check_outputs(self) -> None:
        paths = {"--out": self.out, "--chances": self.chances, "--plot": self.plot}
        check_outputs(paths, [*self.stated.inputs, *self.agent_inputs])

    def load_problem(self) -> Problem:
        problem = self.stated.load()
        if self.chances is not None:
            check_table_name("--chances", self.chances, problem.graph.num_nodes)
        return problem

    def finish(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        """Score the seeds, write the files and print the report."""
        labels = problem.graph.labels_of(seeds)
        names = problem.graph.names_of(seeds)
        report.add("seeds", list_text(names), seed=self.seed, seeds=labels, names=names)
        if names != labels:
            report.add("labels", list_text(labels))
        if problem.costs is not None:
            cost = problem.cost_of(seeds)
            report.add("cost", f"{cost:,.10g} for {len(seeds):,} seed{'s' * (len(seeds) > 1)}", cost=cost)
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
        runs = self.runs or PICTURE_RUNS
        seed = stream_seed(self.seed, "command line/scoring")
        cascades = (
            problem.graph,
            problem.graph.labels_of(seeds),
            problem.diffusion,
            runs,
            seed,
            self.threads,
        )
        if self.runs or self.plot:
            with stage(f"Simulating {runs:,} cascades"):
                estimate = estimate_spread(*cascades, **problem.conditions)
        if self.runs:
            _report_spread(report, problem, estimate)
        self._check_outputs()  # by now a plug-in has loaded all its modules, and a data set is downloaded
        table = _seeds_table(problem, seeds, estimate if self.runs else None)
        if self.out:
            report.save(self.out, table)
        if self.certify:
            self._certify(report, problem, seeds)
            if self.out:
                report.save(self.out, table)
        if self.chances or self.plot:
            with stage("Finding each node's chance"):
                chances = activation_chances(*cascades, **problem.conditions)
        if self.chances:
            report.save(self.chances, _chances_table(problem, seeds, chances), holds_rows=False)
        if self.plot:
            from im_gym.drawing import save_reach

            with stage("Drawing"):
                save_reach(self.plot, problem, seeds, estimate, chances)

    def _certify(self, report: Report, problem: Problem, seeds: list[int]) -> None:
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
        text = f"these seeds reach at least {share}% of the best possible"
        text += f", with {proof.confidence:.0%} confidence"
        report.add("certified", text, certified_ratio=proof.ratio, certificate=asdict(proof))


def _report_spread(report: Report, problem: Problem, estimate: SpreadEstimate) -> None:
    stderr = estimate.stderr if math.isfinite(estimate.stderr) else None
    if not problem.diffusion.is_random:
        accuracy = "exact"
    elif stderr is None:
        accuracy = "from one run"
    else:
        accuracy = f"standard error {amount_text(stderr)}, {estimate.runs:,} runs"
    unit, whole = ("nodes", "the graph") if problem.values is None else ("in value", "all")
    share = estimate.mean / problem.total_value
    text = f"{spread_text(problem, estimate.mean)} {unit}, {share:.1%} of {whole} ({accuracy})"
    report.add("spread", text, spread=estimate.mean, stderr=stderr, gains=estimate.gains)
    if len(problem.given):
        added = math.fsum(estimate.gains)
        alone = _given_spread(estimate)
        text = f"the given seeds reach {spread_text(problem, alone)}"
        text += f", and the new ones add {spread_text(problem, added)}"
        report.add("", text, given_spread=alone)


def _given_spread(estimate: SpreadEstimate) -> float:
    """What the given seeds reach alone, without the residue of rounding where that is nothing."""
    rest = estimate.mean - math.fsum(estimate.gains)
    return rest if abs(rest) > 1e-9 * estimate.mean else 0.0


def _seeds_table(problem: Problem, seeds: list[int], estimate: SpreadEstimate | None) -> Table:
    """One row per seed: what it adds to those before it, and the spread so far."""
    gains: Sequence[Any] = [None] * len(seeds)
    spreads = gains
    if estimate is not None:
        gains = estimate.gains
        alone = _given_spread(estimate)
        spreads = [alone + total for total in accumulate(gains)]
    columns: dict[str, Sequence[Any]] = {
        "rank": range(1, len(seeds) + 1),
        "seed": problem.graph.labels_of(seeds),
        "marginal_gain": gains,
        "spread": spreads,
        "format_version": [FORMAT_VERSION] * len(seeds),
        "names": problem.graph.names_of(seeds),
    }
    if problem.costs is not None:
        costs = problem.costs[seeds].tolist()
        columns |= {"cost": costs, "total_cost": list(accumulate(costs))}
    return Table("seeds", columns, ("seed", "names"))


def _chances_table(problem: Problem, seeds: list[int], chances: np.ndarray) -> Table:
    """One row per node, the likeliest first."""
    order = np.argsort(-chances, kind="stable")
    roles = np.full(len(chances), "", object)
    roles[problem.excluded] = "excluded"
    roles[problem.given] = "given"
    roles[seeds] = "seed"
    columns: dict[str, Sequence[Any]] = {
        "node": problem.graph.labels_of(order.tolist()),
        "chance": chances[order].tolist(),
        "names": problem.graph.names_of(order.tolist()),
        "role": roles[order].tolist(),
    }
    if problem.values is not None:
        columns["value"] = problem.values[order].tolist()
    return Table(
        "chances", columns | {"format_version": [FORMAT_VERSION] * len(order)}, ("node", "names", "role")
    )
