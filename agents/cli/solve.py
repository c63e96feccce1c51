"""The commands ``solve`` and ``spread``, and ``agents``, which lists what can solve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click
from click import Option

from agents.base import Selection
from agents.cli.destinations import files_named_by
from agents.cli.messages import stage
from agents.cli.options import (
    BUDGET_OPTION,
    DEFAULT_AGENT,
    JSON_OPTION,
    Command,
    settings_option,
    take_options,
    without_none,
)
from agents.cli.problem_options import (
    PROBLEM_SECTIONS,
    ProblemOptions,
    check_own_seeds,
    find_nodes,
    node_list_options,
    parse_amount,
    warn_of_too_few_seeds,
)
from agents.cli.report import Report
from agents.cli.scoring import SCORING_SECTION, Scoring, amount_with_share, seeds_text
from agents.registry import available, make
from im_gym.problem import Budget, count_seeds


def _parse_reach(text: str) -> str | float:
    """A share stays text. Agents check it against the graph."""
    is_share = text.strip().endswith("%")
    amount = parse_amount(text.strip().removesuffix("%"))
    if not amount or (is_share and amount > 100):
        raise click.BadParameter(f"give a number above 0, or a share up to 100%, not {text!r}.")
    return f"{amount:.15g}%" if is_share else amount


AGENT_OPTIONS = [
    BUDGET_OPTION,
    Option(
        ["--reach"],
        type=_parse_reach,
        metavar="GOAL",
        help="In place of -k, find the fewest seeds whose expected spread meets this goal: a share such as "
        "30%, or a number of nodes. With --value the goal is in value, and with --cost the seeds are the "
        "cheapest.",
    ),
    Option(
        ["--agent"],
        default=DEFAULT_AGENT,
        show_default=True,
        metavar="NAME",
        help="The method that chooses the seeds: a name from 'im-gym agents', or module:attribute for your "
        "own.",
    ),
    Option(
        ["--weights"],
        metavar="FILE",
        help="The weights of a learned agent: a file from 'im-gym train', or the word untrained. By default "
        "the shipped ones.",
    ),
    Option(
        ["--selection"],
        type=click.Choice(["one-time", "iterative"]),
        help="Whether a learned agent scores the nodes once, or again after each seed.",
    ),
    Option(
        ["--epsilon"],
        type=float,
        metavar="X",
        help="The error that the agents imm and opim-c allow themselves. A smaller one takes longer.",
    ),
    settings_option("Set any option of the agent, as in memory_limit=8e9."),
]
SEEDS_OPTIONS = node_list_options(
    "--seeds", 'The seeds to score, by label or name. Quote one that holds a comma, as in A,"B, Jr".'
)


@click.command(cls=Command, sections={"Choosing seeds": AGENT_OPTIONS, **SCORING_SECTION, **PROBLEM_SECTIONS})
@click.argument("source", metavar="GRAPH")
def solve(
    budget: Budget, reach: str | float | None, agent: str, settings: Sequence[tuple[str, Any]], **values: Any
) -> None:
    """Choose seeds for a graph, and score them on fresh cascades.

    Say how many with -k, what they may cost with --cost and --max-cost, or what they must achieve with
    --reach.
    """
    problem_options = ProblemOptions.take_from(values)
    if reach is None:
        problem_options.check_cost_limited()
        problem_options.check_limited(budget, ", or --reach")
    elif budget is not None:
        raise click.UsageError("--reach finds the number of seeds, and -k fixes it. Give only one of them.")
    elif isinstance(reach, float) and reach < 1 and problem_options.value is None:
        raise click.UsageError(
            f"--reach {reach:g} is less than one node. For a share, write {100 * reach:g}%."
        )
    options = dict(settings)
    options |= without_none(**{name: values.pop(name) for name in ("weights", "selection", "epsilon")})
    scoring = take_options(
        Scoring, values, problem_options=problem_options, agent_inputs=files_named_by(agent, options)
    )
    with stage(f"Loading {agent}"):
        solver = make(agent, **options)
    problem = scoring.load_problem()
    with stage(f"Choosing seeds with {agent}"):
        if reach is None:
            problem = problem.with_budget(budget)
            chosen = solver.solve_problem(problem, scoring.seed, scoring.threads)
            warn_of_too_few_seeds(agent, len(chosen.seeds), problem)
        else:
            chosen = solver.solve_to_reach(problem, reach, scoring.seed, scoring.threads)

    report = problem_options.report(problem)
    _report_selection(report, agent, chosen)
    asked = None if budget is None else count_seeds(budget, problem.graph.num_nodes)
    report.fields.update(budget=asked, options=options)
    if reach is not None:
        goal = chosen.details["goal"]
        text = f"{amount_with_share(problem, goal)}, met with {seeds_text(len(chosen.seeds))}"
        report.add("goal", text, reach=reach, goal=goal)
        problem = replace(problem, max_cost=None)  # the seeds were not meant to use it up
    scoring.finish(report, problem, problem.graph.indices_of(chosen.seeds).tolist())


def _report_selection(report: Report, agent: str, chosen: Selection) -> None:
    details = chosen.details
    report.add(
        "agent", f"{agent}, {chosen.seconds:.4f} s", agent=agent, seconds=chosen.seconds, details=details
    )
    for title in ("method", "samples", "guarantee"):
        if title in details:
            report.add(title, f"{details[title]:,}" if isinstance(details[title], int) else details[title])


@click.command(cls=Command, sections={"Your seeds": SEEDS_OPTIONS, **SCORING_SECTION, **PROBLEM_SECTIONS})
@click.argument("source", metavar="GRAPH")
def spread(**values: Any) -> None:
    """Score seeds of your own on fresh cascades."""
    problem_options = ProblemOptions.take_from(values)
    if not problem_options.seeds and not problem_options.seeds_file:
        raise click.UsageError("Which seeds? Give --seeds A,B,C or --seeds-file FILE.")
    scoring = take_options(Scoring, values, problem_options=problem_options)
    problem = scoring.load_problem()
    labels = find_nodes(problem.graph, "--seeds", problem_options.seeds, problem_options.seeds_file)
    seeds = check_own_seeds(problem, labels, "--seeds" if problem_options.seeds else "--seeds-file")
    scoring.finish(problem_options.report(problem), problem, seeds)


@click.command("agents", params=[JSON_OPTION])
def list_agents(as_json: bool) -> None:
    """List the agents that --agent takes, installed plug-ins included."""
    summaries = available()
    report = Report({"agents": summaries, "default": DEFAULT_AGENT})
    for name, summary in summaries.items():
        report.add(name, summary + " (default)" * (name == DEFAULT_AGENT))
    report.print(as_json)
