"""The command ``compare``."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import click

from agents.base import Agent
from agents.cli.destinations import Destinations, agent_files
from agents.cli.options import (
    GRAPH_HELP,
    SectionedCommand,
    budget_option,
    destination,
    json_option,
    parse_list,
    parse_settings,
    section,
)
from agents.cli.output import FORMAT_VERSION, Report, list_text, stage
from agents.cli.question import Question, find_nodes, node_list_options, own_seeds, question_options
from agents.cli.scoring import Scoring, scoring_options, spread_text
from agents.cli.solve import DEFAULT_AGENT, SEEDS_FILE_HELP, check_limited, seeds_asked_for, warn_of_too_few
from agents.cli.tables import Table, write_table
from agents.cli.wording import explain
from agents.registry import make
from im_gym import ImGymError, ImGymWarning, InputError, SpreadEstimate
from im_gym.problem import Budget, Problem

USUAL_AGENTS = (DEFAULT_AGENT, "degree-discount", "weighted-degree", "pagerank", "random")
STANDARD_ERRORS = 1.96  # on each side of a 95% interval
SHOWN_SEEDS, SHOWN_LENGTH = 5, 48


class Result(NamedTuple):
    """One row. The user's own seeds have no ``seconds``."""

    agent: str
    seeds: list[int]
    estimate: SpreadEstimate
    seconds: float | None
    details: dict[str, Any]

    @property
    def margin(self) -> float:
        return STANDARD_ERRORS * self.estimate.stderr

    @property
    def interval(self) -> tuple[float, float]:
        return max(self.estimate.mean - self.margin, 0), self.estimate.mean + self.margin


@dataclass
class Contest:
    """Collects the results, best first. One agent's failure costs no other its result."""

    problem: Problem
    scoring: Scoring
    results: list[Result] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def score(self, title: str, seeds: list[int], seconds: float | None, details: dict[str, Any]) -> None:
        estimate = self.scoring.estimate(self.problem, seeds, common_worlds=True)
        self.results.append(Result(title, seeds, estimate, seconds, details))
        self.results.sort(key=lambda result: -result.estimate.mean)

    def run(self, name: str, agent: Agent) -> None:
        try:
            with stage(f"Choosing seeds with {name}"):
                chosen = agent.solve_problem(self.problem, self.scoring.seed, self.scoring.threads)
        except Exception as error:
            if (message := explain(error)) is None:
                raise
            self.failures[name] = message
            return
        warn_of_too_few(name, len(chosen.seeds), self.problem)
        self.score(name, self.problem.graph.indices_of(chosen.seeds).tolist(), chosen.seconds, chosen.details)

    def records(self) -> list[dict[str, Any]]:
        problem = self.problem
        return [
            {
                "agent": result.agent,
                "seeds": problem.graph.labels_of(result.seeds),
                "names": problem.graph.names_of(result.seeds),
                "spread": result.estimate.mean,
                "stderr": result.estimate.stderr,
                "interval": result.interval,
                "seconds": result.seconds or 0.0,
                **({} if problem.costs is None else {"cost": problem.cost_of(result.seeds)}),
                "details": result.details,
            }
            for result in self.results
        ]

    def table(self) -> Table:
        records, costs = self.records(), ["cost"] * (self.problem.costs is not None)
        columns: dict[str, Sequence[Any]] = {
            "rank": range(1, len(records) + 1),
            **{key: [record[key] for record in records] for key in ("agent", "spread", "stderr")},
            "low": [record["interval"][0] for record in records],
            "high": [record["interval"][1] for record in records],
            **{key: [record[key] for record in records] for key in ("seconds", *costs)},
            **{key: [list_text(record[key]) for record in records] for key in ("seeds", "names")},
            "format_version": [FORMAT_VERSION] * len(records),
        }
        return Table("results", columns, ("agent", "seeds", "names"))

    def shown(self) -> list[dict[str, str]]:
        """The table for a terminal."""
        problem, rows = self.problem, []
        for result in self.results:
            best, mean = self.results[0].estimate.mean, result.estimate.mean
            row = {"agent": result.agent, "spread": spread_text(problem, mean)}
            if problem.diffusion.is_random:
                row["95% interval"] = " to ".join(spread_text(problem, end) for end in result.interval)
            row |= {"of the top": f"{mean / best if best else 1:.1%}", "k": f"{len(result.seeds):,}"}
            if problem.costs is not None:
                row["cost"] = f"{problem.cost_of(result.seeds):,.10g}"
            row["seconds"] = "-" if result.seconds is None else f"{result.seconds:.4f}"
            names = problem.graph.names_of(result.seeds[:SHOWN_SEEDS])
            while len(names) > 1 and len(list_text(names)) > SHOWN_LENGTH:
                names.pop()
            rows.append(row | {"seeds": list_text(names) + ", ..." * (len(names) < len(result.seeds))})
        return rows

    def add_to(self, report: Report) -> None:
        report.fields.update(results=self.records(), failures=self.failures)
        report.table = self.shown()

    def draw(self, path: str) -> None:
        from im_gym.drawing import Entry, save_comparison

        entries = [
            Entry(each.agent, each.seeds, each.estimate, each.margin, _duration(each.seconds))
            for each in self.results
        ]
        with stage("Drawing"):
            save_comparison(path, self.problem, entries)


def _duration(seconds: float | None) -> str:
    return (
        "" if seconds is None else f"in {seconds:,.1f} s" if seconds >= 1 else f"in {1000 * seconds:.1f} ms"
    )


@click.command(cls=SectionedCommand, epilog=GRAPH_HELP, context_settings={"allow_extra_args": True})
@click.argument("source", metavar="GRAPH")
@budget_option
@click.option(
    "--agent",
    "names",
    multiple=True,
    metavar="A,B",
    help=f"The agents to compare. Repeatable. By default {', '.join(USUAL_AGENTS)}.",
)
@click.option(
    "--option", "settings", multiple=True, metavar="AGENT.NAME=VALUE", help="An agent's option. Repeatable."
)
@node_list_options("--seeds", "Seeds of your own. Each time that you give it makes one row.", SEEDS_FILE_HELP)
@section(
    "Scores and files",
    scoring_options(fewest_runs=2),
    destination("--out", "Write the table, as .csv, .xlsx or .json."),
    destination("--plot", "Draw it, as .png, .svg or .pdf."),
    json_option,
)
@question_options
def compare(
    budget: Budget,
    names: tuple[str, ...],
    settings: tuple[str, ...],
    seeds: list[list[str]] | None,
    seeds_file: tuple[str, ...],
    as_json: bool,
    **values: Any,
) -> None:
    """Score agents, and seeds of your own, on the same fresh cascades."""
    if not seeds and not seeds_file:
        check_limited(budget, values["max_cost"])
    options = _options_by_agent(_agent_names(names) or USUAL_AGENTS, settings)
    scoring, out, plot = Scoring.take_from(values), values.pop("out"), values.pop("plot")
    question = Question.of(values, seeds_file)
    inputs = [
        *question.inputs,
        *seeds_file,
        *(file for item in options.items() for file in agent_files(*item)),
    ]
    files = Destinations(inputs, out=out, plot=plot)
    files.check()
    with stage("Loading the agents"):
        agents = {name: make(name, **own) for name, own in options.items()}

    terms = question.load()
    plans = _own_plans(terms, seeds or [], seeds_file, taken=list(agents))
    if budget is None and terms.costs is None:
        budget = max(map(len, plans.values()))
    problem, asked = terms.with_budget(budget), seeds_asked_for(budget, terms)
    report = question.report(problem)
    report.fields.update(budget=asked, seed=scoring.seed, runs=scoring.runs)
    _drop_unfit(agents, problem, report, insisted=[name for name in agents if names or options[name]])
    basis = f"all on the same {scoring.runs:,} fresh cascades" if problem.diffusion.is_random else "exactly"
    report.add("scored", basis)

    contest = Contest(problem, scoring)
    try:
        for title, nodes in plans.items():
            if asked is not None and len(nodes) > asked:
                message = (
                    f"The row {title!r} has {len(nodes):,} seeds, and the agents may choose only {asked:,}."
                )
                warnings.warn(message, ImGymWarning, stacklevel=1)
            contest.score(title, nodes, None, {})
        for name, agent in agents.items():
            contest.run(name, agent)
        _finish(contest, report, files)
    except BaseException:
        report.fields["incomplete"] = True
        raise
    finally:
        if contest.results:
            contest.add_to(report)
            report.print(as_json)


def _finish(contest: Contest, report: Report, files: Destinations) -> None:
    if contest.failures:
        report.fields["incomplete"] = True
    if contest.results:
        contest.add_to(report)
        files.check()
        if files.out is not None:
            write_table(files.out, contest.table(), report)
        if files.plot is not None:
            contest.draw(files.plot)
    if contest.failures:
        raise ImGymError(" ".join(f"{name} failed: {message}" for name, message in contest.failures.items()))


def _agent_names(texts: Sequence[str]) -> list[str]:
    """``--agent A B`` leaves B among the extra arguments."""
    extra = click.get_current_context().args
    if extra and not texts:
        raise click.UsageError(f"Got unexpected extra argument ({extra[0]}). To name agents, use --agent.")
    return list(dict.fromkeys(name for text in (*texts, *extra) for name in parse_list(text)))


def _options_by_agent(names: Sequence[str], settings: Sequence[str]) -> dict[str, dict[str, Any]]:
    own: dict[str, list[str]] = {name: [] for name in names}
    for setting in settings:
        name = setting.partition("=")[0].rpartition(".")[0]
        if name not in own and (name or len(own) > 1):
            raise click.UsageError(
                f"Whose option is {setting!r}? Write --option AGENT.NAME=VALUE, for one of {', '.join(own)}."
            )
        own[name or names[0]].append(setting.removeprefix(f"{name}."))
    return {name: parse_settings(texts) for name, texts in own.items()}


def _own_plans(
    problem: Problem, lists: list[list[str]], files: Sequence[str], taken: list[str]
) -> dict[str, list[int]]:
    plans = {}
    for number, texts in enumerate(lists, 1):
        title = "your seeds" + f" {number}" * (len(lists) > 1)
        plans[title] = own_seeds(problem, find_nodes(problem.graph, "--seeds", [texts], ()))
    for file in files:
        title = f"your seeds ({file})" if file in ("-", *taken) else file
        plans[title] = own_seeds(problem, find_nodes(problem.graph, "--seeds", None, [file]), file)
    return plans


def _drop_unfit(agents: dict[str, Agent], problem: Problem, report: Report, insisted: list[str]) -> None:
    """An agent that the user named must be able to run. One of the usual few is left out, with a word."""
    unfit = []
    for name, agent in list(agents.items()):
        try:
            agent.check(problem)
        except InputError:
            if name in insisted:
                raise
            unfit.append(name)
            del agents[name]
    if unfit:
        report.add("left out", f"{', '.join(unfit)}: not for this model or these conditions", left_out=unfit)
