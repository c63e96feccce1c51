"""The commands ``solve`` and ``spread``."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import click

from agents.cli.destinations import Destinations, agent_files
from agents.cli.options import (
    GRAPH_HELP,
    SectionedCommand,
    budget_option,
    destination,
    given,
    json_option,
    section,
    settings_option,
)
from agents.cli.output import Report, list_text, stage
from agents.cli.question import Question, find_nodes, node_list_options, own_seeds, question_options
from agents.cli.scoring import Scoring, report_spread, scoring_options
from agents.cli.tables import chances_table, check_table_name, seeds_table, write_table
from agents.registry import make
from im_gym import ImGymWarning, SpreadEstimate
from im_gym.estimators.certificate import check_certifiable
from im_gym.problem import Budget, Problem, count_seeds

DEFAULT_AGENT = "auto"
SEEDS_FILE_HELP = "The same from a file: one a line, or what --out wrote."

evaluation_options = section(
    "Scores and files",
    scoring_options(fewest_runs=0),
    click.option("--certify", is_flag=True, help="Prove what share of the best possible spread is reached."),
    destination("--out", "Write the seeds and their marginal gains, as .csv, .xlsx or .json."),
    destination("--chances", "Write each node's chance of activation, likewise."),
    destination("--plot", "Draw the seeds and their reach, as .png, .svg or .pdf."),
    json_option,
)


@dataclass(frozen=True)
class Evaluation:
    """What happens to seeds once they are known: the values of ``evaluation_options``."""

    question: Question
    scoring: Scoring
    certify: bool
    files: Destinations
    as_json: bool

    @classmethod
    def of(cls, values: dict[str, Any], more_inputs: list[Any]) -> "Evaluation":
        """Refuse now whatever would fail after the work."""
        scoring = Scoring.take_from(values)
        certify = values.pop("certify")
        as_json = values.pop("as_json")
        paths = {name: values.pop(name) for name in ("out", "chances", "plot")}
        question = Question.of(values, more_inputs)
        if paths["chances"] is not None and not scoring.runs:
            raise click.UsageError("--chances needs cascades to count in. Leave out --runs 0.")
        files = Destinations([*question.inputs, *more_inputs], **paths)
        files.check()
        if certify:
            check_certifiable(question.diffusion)
        return cls(question, scoring, certify, files, as_json)

    def load(self) -> Problem:
        problem = self.question.load()
        if self.files.chances is not None:
            check_table_name("--chances", self.files.chances, problem.graph.num_nodes)
        return problem

    def finish(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        """Score the seeds, write the files and print the report."""
        labels = problem.graph.labels_of(seeds)
        names = problem.graph.names_of(seeds)
        report.add("seeds", list_text(names), seed=self.scoring.seed, seeds=labels, names=names)
        if names != labels:
            report.add("labels", list_text(labels))
        if problem.costs is not None:
            cost = problem.cost_of(seeds)
            report.add("cost", f"{cost:,.10g} for {len(seeds):,} seed{'s' * (len(seeds) > 1)}", cost=cost)
        report.fields.update(spread=None, stderr=None, runs=self.scoring.runs, gains=None)
        try:
            self._score(report, problem, seeds)
        except BaseException:
            # The seeds may have taken long, and are good whatever stopped the rest.
            report.fields["incomplete"] = True
            raise
        finally:
            report.print(self.as_json)

    def _score(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        files = self.files
        estimate = None
        chances = None
        if self.scoring.runs:
            estimate = self.scoring.estimate(problem, seeds)
            report_spread(report, problem, estimate)
        files.check()  # by now a plug-in has loaded all its modules, and a data set is downloaded
        self._write_seeds(report, problem, seeds, estimate)
        if self.certify:
            self.scoring.certify(report, problem, seeds)
            self._write_seeds(report, problem, seeds, estimate)
        if files.chances is not None:
            chances = self.scoring.chances(problem, seeds)
            write_table(files.chances, chances_table(problem, seeds, chances), report, in_report=False)
        if files.plot is not None:
            from im_gym.drawing import FRAME_RUNS, save_reach

            scoring = replace(self.scoring, runs=self.scoring.runs or FRAME_RUNS)
            estimate = estimate or scoring.estimate(problem, seeds)
            chances = scoring.chances(problem, seeds) if chances is None else chances
            with stage("Drawing"):
                save_reach(files.plot, problem, seeds, estimate, chances)

    def _write_seeds(
        self, report: Report, problem: Problem, seeds: list[int], estimate: SpreadEstimate | None
    ) -> None:
        if self.files.out is not None:
            write_table(self.files.out, seeds_table(problem, seeds, estimate), report)


def check_limited(budget: Budget, max_cost: float | None) -> None:
    if budget is None and max_cost is None:
        raise click.UsageError("How many seeds? Give -k (--budget), or --cost and --max-cost.")


def seeds_asked_for(budget: Budget, problem: Problem) -> int | None:
    return None if budget is None else count_seeds(budget, problem.graph.num_nodes)


def warn_of_too_few(agent: str, chosen: int, problem: Problem) -> None:
    if chosen < problem.budget and problem.costs is None:
        message = f"Agent {agent!r} chose only {chosen} of {problem.budget} seeds."
        warnings.warn(message, ImGymWarning, stacklevel=1)


@click.command(cls=SectionedCommand, epilog=GRAPH_HELP)
@click.argument("source", metavar="GRAPH")
@budget_option
@click.option(
    "--agent",
    default=DEFAULT_AGENT,
    show_default=True,
    metavar="NAME",
    help="A name from 'im-gym agents', or module:attribute for your own.",
)
@click.option("--weights", metavar="FILE", help="A learned agent's weights, or untrained. By default ours.")
@click.option(
    "--selection",
    type=click.Choice(["one-time", "iterative"]),
    help="Whether a learned agent scores the nodes once, or after each seed.",
)
@click.option("--epsilon", type=float, metavar="X", help="The error that imm and opim-c allow themselves.")
@settings_option
@evaluation_options
@question_options
def solve(budget: Budget, agent: str, options: dict[str, Any] | None, **values: Any) -> None:
    """Choose seeds for a graph, and score them on fresh cascades."""
    check_limited(budget, values["max_cost"])
    options = (options or {}) | given(
        **{name: values.pop(name) for name in ("weights", "selection", "epsilon")}
    )
    evaluation = Evaluation.of(values, agent_files(agent, options))
    with stage(f"Loading {agent}"):
        solver = make(agent, **options)
    problem = evaluation.load().with_budget(budget)
    with stage(f"Choosing seeds with {agent}"):
        chosen = solver.solve_problem(problem, evaluation.scoring.seed, evaluation.scoring.threads)
    warn_of_too_few(agent, len(chosen.seeds), problem)

    report = evaluation.question.report(problem)
    details = chosen.details
    report.add("agent", f"{agent}, {chosen.seconds:.4f} s", agent=agent, seconds=chosen.seconds)
    report.fields.update(budget=seeds_asked_for(budget, problem), options=options, details=details)
    for title in ("method", "samples", "guarantee"):
        if title in details:
            report.add(title, f"{details[title]:,}" if isinstance(details[title], int) else details[title])
    evaluation.finish(report, problem, problem.graph.indices_of(chosen.seeds).tolist())


@click.command(cls=SectionedCommand, epilog=GRAPH_HELP)
@click.argument("source", metavar="GRAPH")
@node_list_options("--seeds", 'Labels or names. Quote one that holds a comma: A,"B, Jr".', SEEDS_FILE_HELP)
@evaluation_options
@question_options
def spread(seeds: list[list[str]] | None, seeds_file: tuple[str, ...], **values: Any) -> None:
    """Score seeds of your own."""
    if not seeds and not seeds_file:
        raise click.UsageError("Which seeds? Give --seeds A,B,C or --seeds-file FILE.")
    evaluation = Evaluation.of(values, list(seeds_file))
    problem = evaluation.load()
    labels = find_nodes(problem.graph, "--seeds", seeds, seeds_file)
    nodes = own_seeds(problem, labels, "--seeds" if seeds else "--seeds-file")
    evaluation.finish(evaluation.question.report(problem), problem, nodes)
