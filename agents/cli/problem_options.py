"""The options that state a problem, from the graph to the side conditions, and how a report repeats them."""

import math
import os
import re
import warnings
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import click
import numpy as np
from click import Option

from agents.cli.destinations import files_named_by
from agents.cli.messages import stage
from agents.cli.models import build_model, is_column_name, model_options, split_model
from agents.cli.options import (
    READING_SECTION,
    parse_list,
    read_graph,
    take_options,
    take_reading_options,
    without_none,
)
from agents.cli.report import Report, first_names_text, graph_report
from im_gym import Diffusion, Graph, ImGymWarning, InputError, load_graph
from im_gym.problem import Budget, Problem
from im_gym.readers.loading import read_amount, read_labels
from im_gym.writers import XML_SUFFIXES, suffix_of
from im_gym.writers.results import nodes_by_role

NodeLists = Sequence[list[str]]

# The readers' remarks that are beside the point if the model uses no probabilities.
ABOUT_PROBABILITIES = "are not probabilities|could be probabilities|repeated arc"


def node_list_options(flag: str, help: str) -> list[Option]:
    """``--flag A,B,C`` and ``--flag-file FILE``. Each arrives as a tuple, with one item per use."""
    file_help = f"Read the nodes for {flag} from a file, which has one to a line or is what --out wrote."
    return [
        Option([flag], type=parse_list, multiple=True, metavar="A,B", help=help),
        Option([f"{flag}-file"], multiple=True, metavar="FILE", help=file_help),
    ]


def parse_amount(text: str) -> float:
    """A number of at least 0, which may be written as in a table of prices."""
    try:
        amount = read_amount(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from error
    if not 0 <= amount < math.inf:
        raise click.BadParameter(f"give a number of at least 0, such as 2500 or 99.5, not {text!r}.")
    return amount


PROBLEM_SECTIONS = {
    "The model": model_options("ic"),
    "Side conditions (a COLUMN is one of --nodes, or a node attribute of the graph)": [
        Option(
            ["--cost"],
            metavar="COLUMN",
            help="The column with each node's price as a seed. The result then tells what the seeds cost. "
            "To choose seeds by price, add --max-cost or --reach.",
        ),
        Option(
            ["--max-cost"],
            type=parse_amount,
            metavar="X",
            help="The most that the seeds may cost together, such as 1200 or '$1,200'.",
        ),
        Option(
            ["--value"],
            metavar="COLUMN",
            help="The column with what each active node is worth. The spread is then the sum of these "
            "values, and not the number of nodes. Values of 0 and 1 mark a target group.",
        ),
        *node_list_options(
            "--exclude", "Nodes that may not be seeds. Influence still reaches them and passes through them."
        ),
        *node_list_options(
            "--given", "Nodes that are seeds already. They cost nothing, and do not count against -k."
        ),
        *node_list_options("--immune", "Nodes that never turn active, and so pass nothing on."),
    ],
    **READING_SECTION,
}


@dataclass(frozen=True)
class ProblemOptions:
    """The argument GRAPH, and the values of ``PROBLEM_SECTIONS``."""

    source: str
    model: str
    threshold: str | None
    recovery: float | None
    deadline: int | None
    cost: str | None
    max_cost: float | None
    value: str | None
    exclude: NodeLists
    exclude_file: Sequence[str]
    given: NodeLists
    given_file: Sequence[str]
    immune: NodeLists
    immune_file: Sequence[str]
    reading: dict[str, Any]
    seeds: NodeLists = ()
    seeds_file: Sequence[str] = ()

    @classmethod
    def take_from(cls, values: dict[str, Any]) -> Self:
        return take_options(cls, values, reading=take_reading_options(values))

    def __post_init__(self) -> None:
        if self.cost is None and self.max_cost is not None:
            raise click.UsageError("--max-cost needs --cost COLUMN: where each node's price stands.")

    @property
    def inputs(self) -> list[str]:
        """All that names a file to read, as ``check_files`` takes it."""
        lists = [*self.exclude_file, *self.given_file, *self.immune_file, *self.seeds_file]
        nodes = [self.reading["nodes"]] if "nodes" in self.reading else []
        return [self.source, *nodes, *lists, *files_named_by(*split_model(self.model))]

    def check_limited(self, budget: Budget, other_ways: str = "") -> None:
        """Refuse to choose seeds without a limit on their number or their cost."""
        if budget is None and self.max_cost is None:
            raise click.UsageError(
                f"How many seeds? Give -k (--budget){other_ways}, or --cost and --max-cost."
            )

    def check_cost_limited(self) -> None:
        """An agent would ignore prices that have no limit."""
        if self.cost is not None and self.max_cost is None:
            raise click.UsageError("--cost needs --max-cost X here: what the seeds may cost together.")

    def _build_model(self, threshold: str | None, graph: Graph | None = None) -> Diffusion:
        with stage(f"Loading the model {self.model}"):
            return build_model(self.model, threshold, graph, recovery=self.recovery, deadline=self.deadline)

    @cached_property
    def diffusion(self) -> Diffusion:
        """The model, but for thresholds that wait in a column of the graph."""
        return self._build_model(None if is_column_name(self.threshold) else self.threshold)

    @cached_property
    def graph(self) -> Graph:
        """The graph as it was read. The problem's graph lacks the arcs into immune nodes."""
        with warnings.catch_warnings():
            if not self.diffusion.uses_probabilities:
                warnings.filterwarnings("ignore", f".*({ABOUT_PROBABILITIES})", ImGymWarning)
            return read_graph(self.source, **self.reading)

    def load(self) -> Problem:
        """Read every file. The problem has no budget yet."""
        graph = self.graph
        model = self._build_model(self.threshold, graph) if is_column_name(self.threshold) else self.diffusion
        # Lists of people to leave out often come from elsewhere, and name some who are not in the graph.
        exclude = find_nodes(graph, "--exclude", self.exclude, self.exclude_file, skip_unknown=True)
        immune = find_nodes(graph, "--immune", self.immune, self.immune_file, skip_unknown=True)
        given = find_nodes(graph, "--given", self.given, self.given_file)
        with stage("Checking the problem"):
            return Problem.terms(
                graph,
                model,
                costs=self.cost,
                max_cost=self.max_cost,
                values=self.value,
                exclude=exclude,
                given=given,
                immune=immune,
            )

    def report(self, problem: Problem) -> Report:
        """The start of a report: what anyone must know to trust the figures below it."""
        graph = self.graph
        diffusion = problem.diffusion
        report = graph_report(self.source, graph, diffusion.uses_probabilities)
        notes = graph.provenance.notes
        report.add_notes(
            note for note in notes if diffusion.uses_probabilities or not re.search(ABOUT_PROBABILITIES, note)
        )
        column = f", from {self.threshold!r}" if is_column_name(self.threshold) else ""
        text = diffusion.description + column
        report.add("model", text, model=diffusion.name, exact=not diffusion.is_random)
        report.fields |= without_none(
            threshold=self.threshold,
            recovery=self.recovery,
            deadline=self.deadline,
            model_settings=split_model(self.model)[1] or None,
        )
        if problem.values is not None:
            valued = int((problem.values > 0).sum())
            text = f"{self.value}: {problem.total_value:,.10g} in all, on {valued:,} nodes"
            report.add("value", text, value_column=self.value, total_value=problem.total_value)
        if problem.costs is not None:
            limit = "no limit" if self.max_cost is None else f"at most {self.max_cost:,.10g} for all seeds"
            report.add("prices", f"{self.cost}: {limit}", cost_column=self.cost, max_cost=self.max_cost)
        for role, nodes in nodes_by_role(problem).items():
            if len(nodes):
                report.add(role, first_names_text(graph, nodes), **{role: graph.labels_of(nodes)})
        return report


def find_nodes(
    graph: Graph, flag: str, lists: NodeLists, files: Sequence[str], skip_unknown: bool = False
) -> list[Hashable]:
    """The labels that a pair of ``node_list_options`` names, repeats included."""
    labels = [label for texts in lists for label in _find_labels(graph, flag, texts)]
    for file in files:
        if suffix_of(file) in XML_SUFFIXES:
            found = _read_plan(file, graph)
        else:
            found = read_labels(file, graph, skip_unknown=skip_unknown)
        if not found:
            warnings.warn(f"{flag}-file {file} names no node.", ImGymWarning, stacklevel=1)
        labels += found
    return labels


def _read_plan(file: str, graph: Graph) -> list[Hashable]:
    """The seeds of a graph that ``--out`` wrote."""
    plan = load_graph(file, probabilities=1)
    if "rank" not in plan.node_attributes or "role" not in plan.node_attributes:
        raise InputError(
            f"{file} is a graph without seeds. Give a list of nodes, or a file that --out wrote."
        )
    seeds = np.flatnonzero(plan.node_attributes["role"] == "seed")
    in_order = seeds[np.argsort(plan.node_attributes["rank"][seeds])]
    return graph.labels_of(graph.indices_of(map(str, plan.labels_of(in_order))))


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
        names = first_names_text(graph, present)
        message = f"{origin} holds {len(present):,} given node(s), which are not new seeds: {names}."
        warnings.warn(message, ImGymWarning, stacklevel=1)
    if fault := problem.violation(list(nodes)):
        raise InputError(f"The seeds of {origin} break a condition: {fault}. Change them or the condition.")
    return list(nodes)


def warn_of_too_few_seeds(agent: str, chosen: int, problem: Problem) -> None:
    if chosen < problem.budget and problem.costs is None:
        message = f"Agent {agent!r} chose only {chosen} of {problem.budget} seeds."
        warnings.warn(message, ImGymWarning, stacklevel=1)
