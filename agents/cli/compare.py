"""The command ``compare``."""

import warnings
from collections.abc import Sequence
from typing import Any

import click

from agents.base import Agent
from agents.cli.contest import Contest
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
from agents.cli.output import Report, stage
from agents.cli.question import Question, find_nodes, node_list_options, own_seeds, question_options
from agents.cli.scoring import Scoring, scoring_options
from agents.cli.solve import DEFAULT_AGENT, SEEDS_FILE_HELP, check_limited, seeds_asked_for
from agents.cli.tables import write_table
from agents.registry import make
from im_gym import ImGymError, ImGymWarning, InputError
from im_gym.problem import Budget, Problem

USUAL_AGENTS = (DEFAULT_AGENT, "degree-discount", "weighted-degree", "pagerank", "random")


@click.command(cls=SectionedCommand, epilog=GRAPH_HELP)
@click.argument("source", metavar="GRAPH")
@budget_option
@click.option(
    "--agent",
    "agent_lists",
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
    agent_lists: tuple[str, ...],
    settings: tuple[str, ...],
    seeds: list[list[str]] | None,
    seeds_file: tuple[str, ...],
    as_json: bool,
    **values: Any,
) -> None:
    """Score agents, and seeds of your own, on the same fresh cascades."""
    if not seeds and not seeds_file:
        check_limited(budget, values["max_cost"])
    options = _options_by_agent(_agent_names(agent_lists) or USUAL_AGENTS, settings)
    scoring = Scoring.take_from(values)
    out = values.pop("out")
    plot = values.pop("plot")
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
    problem = terms.with_budget(budget)
    asked = seeds_asked_for(budget, terms)
    report = question.report(problem)
    report.fields.update(budget=asked, seed=scoring.seed, runs=scoring.runs)
    _drop_unfit(agents, problem, report, insisted=[name for name in agents if agent_lists or options[name]])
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
            agent.check_problem(problem)
        except InputError:
            if name in insisted:
                raise
            unfit.append(name)
            del agents[name]
    if unfit:
        report.add("left out", f"{', '.join(unfit)}: not for this model or these conditions", left_out=unfit)
