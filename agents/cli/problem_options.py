"""The options that state a problem, from the graph to the side conditions, and how a report repeats them."""

import math
import os
import warnings
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import click
from click import Option

from agents.cli.messages import stage
from agents.cli.models import build_model, is_column_name, model_options
from agents.cli.options import READING_SECTION, parse_list, read_graph, take_options, take_reading_options
from agents.cli.report import Report, graph_report, list_text
from im_gym import Diffusion, Graph, ImGymWarning, InputError
from im_gym.problem import Budget, Problem
from im_gym.readers.loading import read_labels

NodeLists = Sequence[list[str]]

LISTED_NODES = 10
SEEDS_FILE_HELP = "The same from a file: one a line, or what --out wrote."
UNFIT_WEIGHTS = "are not probabilities"  # the readers' remark, which is beside the point if none are used


def node_list_options(flag: str, help: str, file_help: str = "The same from a file.") -> list[Option]:
    """``--flag A,B,C`` and ``--flag-file FILE``. Each arrives as a tuple, with one item per use."""
    return [
        Option([flag], type=parse_list, multiple=True, metavar="A,B", help=help),
        Option([f"{flag}-file"], multiple=True, metavar="FILE", help=file_help),
    ]


def _parse_amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise click.BadParameter(f"give a plain number of at least 0, such as 2500 or 99.5, not {text!r}.")
    return amount


PROBLEM_SECTIONS = {
    "The model": model_options("ic"),
    "Side conditions (a COLUMN is one of --nodes, or a node attribute of the graph)": [
        Option(["--cost"], metavar="COLUMN", help="Each node's price as a seed. Needs --max-cost."),
        Option(["--max-cost"], type=_parse_amount, metavar="X", help="What the seeds may cost together."),
        Option(["--value"], metavar="COLUMN", help="What each active node adds to the spread, if not 1."),
        *node_list_options("--exclude", "Nodes that are never seeds, though influence passes through them."),
        *node_list_options("--given", "Nodes that are seeds already. They cost nothing."),
    ],
    **READING_SECTION,
}


@dataclass(frozen=True)
class ProblemOptions:
    """The argument GRAPH, and the values of ``PROBLEM_SECTIONS``."""

    source: str
    model: str
    threshold: str | None
    cost: str | None
    max_cost: float | None
    value: str | None
    exclude: NodeLists
    exclude_file: Sequence[str]
    given: NodeLists
    given_file: Sequence[str]
    reading: dict[str, Any]
    seeds: NodeLists = ()
    seeds_file: Sequence[str] = ()

    @classmethod
    def take_from(cls, values: dict[str, Any]) -> Self:
        return take_options(cls, values, reading=take_reading_options(values))

    def __post_init__(self) -> None:
        if self.cost is not None and self.max_cost is None:
            raise click.UsageError("--cost needs --max-cost X: what the seeds may cost together.")
        if self.cost is None and self.max_cost is not None:
            raise click.UsageError("--max-cost needs --cost COLUMN: where each node's price stands.")
        if self.inputs.count("-") > 1:
            raise click.UsageError("Only one input can come from standard input. Name a file for the others.")

    @property
    def inputs(self) -> list[str]:
        """All that names a file to read, as ``check_destination`` takes it."""
        model = self.model if ":" in self.model else None
        lists = [*self.exclude_file, *self.given_file, *self.seeds_file]
        return [name for name in (self.source, self.reading.get("nodes"), model, *lists) if name]

    def check_limited(self, budget: Budget) -> None:
        if budget is None and self.max_cost is None:
            raise click.UsageError("How many seeds? Give -k (--budget), or --cost and --max-cost.")

    @cached_property
    def diffusion(self) -> Diffusion:
        """The model, but for thresholds that wait in a column of the graph."""
        with stage(f"Loading the model {self.model}"):
            return build_model(self.model, None if is_column_name(self.threshold) else self.threshold)

    def load(self) -> Problem:
        """Read every file. The problem has no budget yet."""
        diffusion = self.diffusion
        with warnings.catch_warnings():
            if not diffusion.uses_probabilities:
                warnings.filterwarnings("ignore", f".*{UNFIT_WEIGHTS}", ImGymWarning)
            graph = read_graph(self.source, self.reading)
        if is_column_name(self.threshold):
            diffusion = build_model(self.model, self.threshold, graph)
        exclude = find_nodes(graph, "--exclude", self.exclude, self.exclude_file)
        given = find_nodes(graph, "--given", self.given, self.given_file)
        with stage("Checking the problem"):
            return Problem.terms(
                graph,
                diffusion,
                costs=self.cost,
                max_cost=self.max_cost,
                values=self.value,
                exclude=exclude,
                given=given,
            )

    def report(self, problem: Problem) -> Report:
        """The start of a report: what anyone must know to trust the figures below it."""
        graph = problem.graph
        diffusion = problem.diffusion
        report = graph_report(self.source, graph, diffusion.uses_probabilities)
        notes = graph.provenance.notes
        report.add_notes(note for note in notes if diffusion.uses_probabilities or UNFIT_WEIGHTS not in note)
        column = f", from {self.threshold!r}" if is_column_name(self.threshold) else ""
        report.add(
            "model", diffusion.description + column, model=diffusion.name, exact=not diffusion.is_random
        )
        if self.threshold is not None:
            report.fields["threshold"] = self.threshold
        if problem.values is not None:
            valued = int((problem.values > 0).sum())
            text = f"{self.value}: {problem.total_value:,.10g} in all, on {valued:,} nodes"
            report.add("value", text, value_column=self.value, total_value=problem.total_value)
        if problem.costs is not None:
            text = f"{self.cost}: at most {self.max_cost:,.10g} for all seeds"
            report.add("prices", text, cost_column=self.cost, max_cost=self.max_cost)
        for title, nodes in (("excluded", problem.excluded), ("given", problem.given)):
            if len(nodes):
                more = f", and {len(nodes) - LISTED_NODES:,} more" * (len(nodes) > LISTED_NODES)
                names = list_text(graph.names_of(nodes[:LISTED_NODES])) + more
                report.add(title, names, **{title: graph.labels_of(nodes)})
        return report


def find_nodes(graph: Graph, flag: str, lists: NodeLists, files: Sequence[str]) -> list[Hashable]:
    """The labels that a pair of ``node_list_options`` names, repeats included."""
    labels = [label for texts in lists for label in _find_labels(graph, flag, texts)]
    for file in files:
        found = read_labels(file, graph)
        if not found:
            warnings.warn(f"{flag}-file {file} names no node.", ImGymWarning, stacklevel=1)
        labels += found
    return labels


def _find_labels(graph: Graph, flag: str, texts: list[str]) -> list[Hashable]:
    try:
        return graph.labels_of(graph.indices_of(texts))
    except InputError as error:
        with suppress(InputError):  # the shell has eaten the quotes around one name such as "Lee, Ann"
            return graph.labels_of(graph.indices_of([", ".join(texts)]))
        file = texts[0].removeprefix("@")
        hint = f" To read the file {file}, write {flag}-file {file}." if os.path.isfile(file) else ""
        raise InputError(f"{flag}: {error}{hint}") from error


def check_own_seeds(problem: Problem, labels: Sequence[Hashable], origin: str = "--seeds") -> list[int]:
    """The indices of a user's seeds: each once, without the given ones, and within the conditions."""
    graph = problem.graph
    nodes = dict.fromkeys(int(graph.indices_of([label])[0]) for label in labels)
    if len(nodes) < len(labels):
        warnings.warn(f"{origin} repeats a node, which counts once.", ImGymWarning, stacklevel=1)
    present = [node for node in problem.given.tolist() if node in nodes]
    for node in present:
        del nodes[node]
    if not nodes:
        raise InputError(f"{origin} names no seed{' but given ones' * bool(present)}. Name at least one.")
    if present:
        names = list_text(graph.names_of(present[:LISTED_NODES]))
        message = f"{origin} holds {len(present):,} given node(s), which are not new seeds: {names}."
        warnings.warn(message, ImGymWarning, stacklevel=1)
    if fault := problem.violation(list(nodes)):
        raise InputError(f"The seeds of {origin} break a condition: {fault}. Change them or the condition.")
    return list(nodes)


def warn_of_too_few_seeds(agent: str, chosen: int, problem: Problem) -> None:
    if chosen < problem.budget and problem.costs is None:
        message = f"Agent {agent!r} chose only {chosen} of {problem.budget} seeds."
        warnings.warn(message, ImGymWarning, stacklevel=1)
