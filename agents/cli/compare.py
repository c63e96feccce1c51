"""The command ``compare``."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import click
import numpy as np
from click import Option

from agents.base import Agent
from agents.cli.destinations import Output, check_files, files_named_by
from agents.cli.messages import error_message, stage
from agents.cli.options import (
    BUDGET_OPTION,
    DEFAULT_AGENT,
    JSON_OPTION,
    SEED_OPTION,
    THREADS_OPTION,
    Command,
    output_option,
    parse_list,
    parse_setting,
    refuse_stray_words,
    runs_option,
    settle_runs,
)
from agents.cli.problem_options import (
    PROBLEM_SECTIONS,
    ProblemOptions,
    check_own_seeds,
    find_nodes,
    node_list_options,
    warn_of_too_few_seeds,
)
from agents.cli.report import Report, list_text, spread_text
from agents.evaluation import Score, run_agent, score_seeds
from agents.registry import make
from im_gym import ImGymError, ImGymWarning, InputError
from im_gym.problem import Budget, Problem, count_seeds
from im_gym.writers import PICTURE_SUFFIXES, TABLE_SUFFIXES
from im_gym.writers.results import FORMAT_VERSION
from im_gym.writers.tables import Table

USUAL_AGENTS = (DEFAULT_AGENT, "degree-discount", "weighted-degree", "pagerank", "random")
SHOWN_SEEDS = 5
SHOWN_LENGTH = 48

COMPARE_SECTIONS = {
    "What to compare": [
        BUDGET_OPTION,
        Option(
            ["--agent", "agent_lists"],
            type=parse_list,
            multiple=True,
            metavar="A,B",
            help="The agents to compare, each a name from 'im-gym agents' or module:attribute. By default "
            f"those of {', '.join(USUAL_AGENTS)} that can solve the problem.",
        ),
        Option(
            ["--option", "settings"],
            multiple=True,
            metavar="AGENT.NAME=VALUE",
            help="Set an option of one agent, as in imm.epsilon=0.05. Repeat the flag for each.",
        ),
        *node_list_options(
            "--seeds",
            "Seeds of your own, by label or name. Each use of this flag or of --seeds-file makes one row. "
            "Without -k or --max-cost, the agents choose as many seeds as the longest row has.",
        ),
    ],
    "Scores and files": [
        runs_option(minimum=2, help="How many cascades to simulate for each row."),
        SEED_OPTION,
        THREADS_OPTION,
        output_option("--out", help="Write the table as .csv, .tsv, .xlsx, .json or .parquet."),
        output_option(
            "--plot",
            help="Draw the table as bars, beside the curve of each row, as .png, .svg, .pdf or .jpg.",
        ),
        JSON_OPTION,
    ],
}


@click.command(cls=Command, sections=COMPARE_SECTIONS | PROBLEM_SECTIONS, takes_more_words=True)
@click.argument("source", metavar="GRAPH")
def compare(
    budget: Budget,
    agent_lists: Sequence[list[str]],
    settings: Sequence[str],
    runs: int,
    seed: int,
    threads: int | None,
    out: str | None,
    plot: str | None,
    as_json: bool,
    **values: Any,
) -> None:
    """Score agents, and seeds of your own, on the same fresh cascades.

    Every row meets the same random outcomes, so a difference between two rows is more precise than their
    intervals suggest. If an agent fails, the other rows are still printed and written.
    """
    more_words = click.get_current_context().args  # B, in --agent A B
    if not agent_lists:
        refuse_stray_words(more_words)
    problem_options = ProblemOptions.take_from(values)
    problem_options.check_cost_limited()
    if not problem_options.seeds and not problem_options.seeds_file:
        problem_options.check_limited(budget)
    names = list(chain(*agent_lists, *map(parse_list, more_words)))
    options = _options_by_agent(names or USUAL_AGENTS, settings)
    inputs = [*problem_options.inputs, *chain(*(files_named_by(name, own) for name, own in options.items()))]
    check_files(inputs, [Output("--out", out, TABLE_SUFFIXES), Output("--plot", plot, PICTURE_SUFFIXES)])
    with stage("Loading the agents"):
        agents = {name: make(name, **own) for name, own in options.items()}

    problem = problem_options.load()
    own_seeds = _own_seed_sets(problem, problem_options, taken=list(agents))
    if budget is None and problem.max_cost is None:
        budget = max(map(len, own_seeds.values()))
    problem = problem.with_budget(budget)
    asked = None if budget is None else count_seeds(budget, problem.graph.num_nodes)
    report = problem_options.report(problem)
    _drop_unsuitable(agents, problem, report, required=names or [name for name in agents if options[name]])
    # All rows get the same runs, so the largest hubs stand in for seeds that are yet to be chosen.
    hubs = np.argpartition(-np.diff(problem.graph.out_offsets), problem.budget - 1)[: problem.budget]
    runs = settle_runs(runs, problem, hubs)
    basis = f"all on the same {runs:,} fresh cascades" if problem.diffusion.is_random else "exactly"
    failures: dict[str, str] = {}
    report.add("scored", basis, budget=asked, seed=seed, runs=runs, failures=failures)

    scores: dict[str, Score] = {}
    try:
        for title, nodes in own_seeds.items():
            if asked is not None and len(nodes) > asked:
                message = (
                    f"The row {title!r} has {len(nodes):,} seeds, and the agents may choose only {asked:,}."
                )
                warnings.warn(message, ImGymWarning, stacklevel=1)
            with stage(f"Scoring {title}"):
                scores[title] = score_seeds(problem, problem.graph.labels_of(nodes), runs, seed, threads)
            _show_scores(report, problem, scores)
        for name, agent in agents.items():
            try:
                with stage(f"Running {name}"):
                    scores[name] = run_agent(problem, agent, runs, seed, threads)
            except Exception as error:  # one agent's failure costs no other its result
                if (failure := error_message(error)) is None:
                    raise
                failures[name] = failure
                report.fields["incomplete"] = True
            else:
                warn_of_too_few_seeds(name, len(scores[name].seeds), problem)
                _show_scores(report, problem, scores)
        if scores and out:
            report.save(out, _results_table(report.fields["results"]))
        if scores and plot:
            _draw(plot, replace(problem, graph=problem_options.graph), scores)
    except BaseException:
        report.fields["incomplete"] = True
        raise
    finally:
        if scores:
            report.print(as_json)
    if failures:
        raise ImGymError(" ".join(f"{name} failed: {failure}" for name, failure in failures.items()))


def _options_by_agent(names: Sequence[str], settings: Sequence[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {name: {} for name in names}
    for setting in settings:
        name = setting.partition("=")[0].rpartition(".")[0]
        if name not in options and (name or len(options) > 1):
            raise click.UsageError(
                f"Whose option is {setting!r}? Write --option AGENT.NAME=VALUE, "
                f"for one of {', '.join(options)}."
            )
        keyword, value = parse_setting(setting.removeprefix(f"{name}."))
        options[name or names[0]][keyword] = value
    return options


def _own_seed_sets(
    problem: Problem, problem_options: ProblemOptions, taken: list[str]
) -> dict[str, list[int]]:
    """The user's seeds by the title of their row, which is none of those that are ``taken``."""
    seed_sets = {}
    for number, texts in enumerate(problem_options.seeds, 1):
        title = f"your seeds {number}" if len(problem_options.seeds) > 1 else "your seeds"
        seed_sets[title] = check_own_seeds(problem, find_nodes(problem.graph, "--seeds", [texts], ()))
    for file in problem_options.seeds_file:
        title = f"your seeds ({file})" if file in ("-", *taken) else file
        seed_sets[title] = check_own_seeds(problem, find_nodes(problem.graph, "--seeds", (), [file]), file)
    return seed_sets


def _drop_unsuitable(agents: dict[str, Agent], problem: Problem, report: Report, required: list[str]) -> None:
    """An agent that the user named must be able to run. One of the usual few is left out, with a word."""
    left_out = []
    for name, agent in list(agents.items()):
        try:
            agent.check_problem(problem)
        except InputError:
            if name in required:
                raise
            left_out.append(name)
            del agents[name]
    if left_out:
        text = f"{', '.join(left_out)}: not for this model or these conditions"
        report.add("left out", text, left_out=left_out)


def _best_first(scores: dict[str, Score]) -> list[tuple[str, Score]]:
    return sorted(scores.items(), key=lambda item: -item[1].estimate.mean)


def _show_scores(report: Report, problem: Problem, scores: dict[str, Score]) -> None:
    """Put the rows so far into the report, which is printed even if the next agent is interrupted."""
    results = [_result(problem, title, score) for title, score in _best_first(scores)]
    report.fields["results"] = results
    report.table = [_printed_row(problem, result, results[0]["spread"]) for result in results]


def _result(problem: Problem, title: str, score: Score) -> dict[str, Any]:
    nodes = problem.graph.indices_of(score.seeds)
    return {
        "agent": title,
        "seeds": score.seeds,
        "names": problem.graph.names_of(nodes),
        "spread": score.estimate.mean,
        "stderr": score.estimate.stderr,
        "interval": score.interval,
        "seconds": score.seconds or 0.0,
        **({} if problem.costs is None else {"cost": problem.cost_of(nodes)}),
        "details": score.details,
    }


def _printed_row(problem: Problem, result: dict[str, Any], best: float) -> dict[str, str]:
    row = {"agent": result["agent"], "spread": spread_text(problem, result["spread"])}
    if problem.diffusion.is_random:
        row["95% interval"] = " to ".join(spread_text(problem, end) for end in result["interval"])
    row["of the top"] = f"{result['spread'] / best if best else 1:.1%}"
    row["k"] = f"{len(result['seeds']):,}"
    if "cost" in result:
        row["cost"] = f"{result['cost']:,.10g}"
    row["seconds"] = f"{result['seconds']:.4f}" if result["seconds"] else "-"
    names = result["names"][:SHOWN_SEEDS]
    while len(names) > 1 and len(list_text(names)) > SHOWN_LENGTH:
        names.pop()
    row["seeds"] = list_text(names) + ", ..." * (len(names) < len(result["seeds"]))
    return row


def _results_table(results: list[dict[str, Any]]) -> Table:
    columns: dict[str, Sequence[Any]] = {
        "rank": range(1, len(results) + 1),
        **{key: [result[key] for result in results] for key in ("agent", "spread", "stderr")},
        "low": [result["interval"][0] for result in results],
        "high": [result["interval"][1] for result in results],
        **{key: [result[key] for result in results] for key in ("seconds", "cost") if key in results[0]},
        **{key: [list_text(result[key]) for result in results] for key in ("seeds", "names")},
        "format_version": [FORMAT_VERSION] * len(results),
    }
    return Table("results", lambda: [columns], ("agent", "seeds", "names"))


def _draw(path: str, problem: Problem, scores: dict[str, Score]) -> None:
    from im_gym.drawing import ComparisonRow, save_comparison

    rows = []
    for title, score in _best_first(scores):
        nodes = problem.graph.indices_of(score.seeds).tolist()
        rows.append(ComparisonRow(title, nodes, score.estimate, score.margin, score.seconds))
    with stage("Drawing"):
        save_comparison(path, problem, rows)
