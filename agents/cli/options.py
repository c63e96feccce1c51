"""The options that several commands share, and how their text becomes values."""

import ast
import csv
import dataclasses
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, TypeVar

import click
from click import Option
from click.core import ParameterSource

from agents.cli.messages import stage
from im_gym import Graph, InputError, Limits, load_graph
from im_gym.diffusion.cascades import affordable_runs
from im_gym.problem import Problem, count_seeds
from im_gym.readers.loading import FORMATS, REPEATS

Options = TypeVar("Options")

DEFAULT_AGENT = "auto"
LIMIT_NAMES = [field.name for field in dataclasses.fields(Limits)]
GRAPH_HELP = "GRAPH is a file, - for standard input, or the name of a data set, such as karate."


class Command(click.Command):
    """Lists its options under the headings of ``sections``, and says what a stray word may be meant for."""

    allow_extra_args = True

    def __init__(
        self, *, sections: Mapping[str, Sequence[Option]], takes_more_words: bool = False, **settings: Any
    ) -> None:
        super().__init__(epilog=GRAPH_HELP, **settings)
        self.sections = sections
        self.takes_more_words = takes_more_words
        self.params += chain(*sections.values())

    def invoke(self, ctx: click.Context) -> Any:
        if not self.takes_more_words:
            refuse_stray_words(ctx.args)
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])


def refuse_stray_words(words: Sequence[str]) -> None:
    if words:
        raise click.UsageError(
            f"What is {words[0]!r} for? A table of nodes goes after --nodes, and agents after "
            "--agent. Write a list as A,B,C, and quote what holds a blank.",
            click.get_current_context(),
        )


def take_options(kind: type[Options], values: dict[str, Any], **others: Any) -> Options:
    """Build a dataclass from the ``values`` that bear its fields' names, and remove these."""
    return kind(**{name: values.pop(name) for name in kind.__annotations__ if name in values}, **others)


def without_none(**values: Any) -> dict[str, Any]:
    """Leave out what the user left out, so that each default stands in one place."""
    return {name: value for name, value in values.items() if value is not None}


def count_option(
    *flags: str, minimum: int = 1, maximum: float = 10**15, metavar: str = "N", **details: Any
) -> Option:
    """An option that takes a whole number."""

    def parse(text: str | int) -> int:
        number = int(text) if re.fullmatch(r"[0-9]{1,30}", str(text)) else parse_value(str(text))
        if type(number) is not int or number < minimum:
            raise click.BadParameter(f"give a whole number of at least {minimum}, not {text!r}.")
        if number > maximum:
            raise click.BadParameter(f"{text} is too large. Stay below {maximum:.3g}.")
        return number

    return Option(flags, type=parse, metavar=metavar, show_default=True, **details)


def runs_option(minimum: int, help: str) -> Option:
    help += " If you leave it out, fewer are run where a cascade crosses millions of arcs."
    return count_option("--runs", minimum=minimum, default=10_000, help=help)


def is_default(name: str) -> bool:
    """Whether the user left this option out."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.DEFAULT


def settle_runs(runs: int, problem: Problem, seeds: Iterable[int]) -> int:
    """The number that the user gave, or else as many of the default as cascades from ``seeds`` allow."""
    if not is_default("runs"):
        return runs
    return affordable_runs(problem.diffusion, problem.graph, [*problem.given, *seeds], most=runs)


def output_option(flag: str, **details: Any) -> Option:
    """An option that names a file to write. A shell leaves the ~ in ``--out=~/plan.csv`` as it is."""
    return Option([flag], type=os.path.expanduser, metavar="FILE", **details)


def settings_option(help: str) -> Option:
    """``--option NAME=VALUE``, which arrives as pairs."""
    help += " A value is read as a number, true, false or a list if it is one, and else as text."
    help += " Repeat the flag for each."
    return Option(
        ["--option", "settings"], type=parse_setting, multiple=True, metavar="NAME=VALUE", help=help
    )


def parse_list(text: str) -> list[str]:
    """Split at commas and line ends. An item that holds one is in double quotes, as in CSV."""
    trimmed = re.sub(r'("[^"]*")|(?<![ \t])[ \t]+(?=[,\r\n])', r"\1", text.strip())
    try:
        rows = csv.reader(io.StringIO(trimmed, newline=""), skipinitialspace=True, strict=True)
        items = [item for row in rows for item in row if item]
    except csv.Error as error:
        raise click.BadParameter(f'{error}. Write A,B,"C, with a comma".') from error
    if not items:
        raise click.BadParameter("it is empty. Write A,B,C.")
    return items


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split ``NAME=VALUE``."""
    name, equals, text = setting.partition("=")
    if not (name.strip() and equals):
        raise click.BadParameter(f"write NAME=VALUE, not {setting!r}.")
    return name.strip().replace("-", "_"), parse_value(text.strip())


def parse_value(text: str) -> Any:
    """A JSON or Python literal, or else the text itself. ``2e9`` is a whole number."""
    for parse in (json.loads, ast.literal_eval):
        try:
            value = parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError):
            continue
        whole = isinstance(value, float) and "e" in text.lower() and value.is_integer()
        return int(value) if whole else value
    return text


def _build_limits(context: click.Context, option: click.Parameter, settings: Sequence[Any]) -> Limits | None:
    for name, _ in settings:
        if name not in LIMIT_NAMES:
            raise click.BadParameter(f"there is no limit {name!r}. Use one of {', '.join(LIMIT_NAMES)}.")
    return Limits(**dict(settings)) if settings else None


def _parse_name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def parse_columns(text: str) -> list[str | int]:
    return [_parse_name_or_position(name) for name in parse_list(text)]


def _parse_budget(text: str) -> int | str:
    budget = text if text.strip().endswith("%") else parse_value(text.strip().lstrip("0") or "0")
    try:
        count_seeds(budget, sys.maxsize)
    except InputError:
        message = f"give a whole number of at least 1, or a share of the nodes such as 5%, not {text!r}."
        raise click.BadParameter(message) from None
    return budget


def _parse_probabilities(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


SEED_OPTION = count_option(
    "--seed",
    minimum=0,
    maximum=2**64,
    default=0,
    help="The seed of the random numbers. The same seed gives the same result.",
)
THREADS_OPTION = count_option(
    "--threads", help="How many threads to use. By default all cores. The result is the same with any number."
)
BUDGET_OPTION = Option(
    ["-k", "--budget"],
    type=_parse_budget,
    metavar="K",
    help="How many seeds to choose: a number, or a share of the nodes such as 5%, which is rounded down and "
    "is at least 1. With --max-cost it may be left out.",
)
JSON_OPTION = Option(["--json", "as_json"], is_flag=True, help="Print the result as one JSON object.")

# Each has the name of a keyword of load_graph.
READING_OPTIONS = [
    Option(
        ["--nodes"],
        metavar="FILE",
        help="A table with a row for each node: its label, and columns such as a name, a price or a value. "
        "A node that only this table has is added without arcs.",
    ),
    Option(
        ["--probabilities"],
        type=_parse_probabilities,
        metavar="RULE",
        help="The chance that influence passes along an arc: in-degree (1 / the number of arcs into the "
        "target), trivalency (0.1, 0.01 or 0.001 at random), one number for all arcs, or the name of a "
        "column or edge attribute. By default the file's weights if they are probabilities, and else "
        "in-degree.",
    ),
    Option(
        ["--strength"],
        type=_parse_name_or_position,
        metavar="COLUMN",
        help="Make the probabilities from a column of counts, such as of messages; the word rows counts the "
        "rows of each pair instead. An arc's probability is its share of all that enters its target. With "
        "--probabilities P it is 1 - (1 - P)^count.",
    ),
    Option(
        ["--repeats"],
        type=click.Choice(REPEATS),
        help="How the probabilities of a repeated arc merge: max keeps the largest, sum adds them up, and "
        "independent gives each repeat its own try. By default max, with a warning.",
    ),
    Option(
        ["--reverse"],
        is_flag=True,
        default=None,
        help="Turn every arc round. Use it when a row says who follows whom, since influence runs the other "
        "way.",
    ),
    Option(
        ["--directed/--undirected"],
        default=None,
        help="Read each edge as one arc, or as an arc in each direction. By default as the file declares, "
        "and directed if it declares nothing.",
    ),
    Option(
        ["--two-mode/--one-mode"],
        default=None,
        help="Whether sources and targets are different kinds of node, such as patients and providers, so "
        "that equal ids in the two columns stay apart.",
    ),
    Option(
        ["--format"],
        metavar="NAME",
        help=f"The format of the file: {', '.join(FORMATS)}. By default the content decides.",
    ),
    Option(
        ["--sheet"],
        type=_parse_name_or_position,
        metavar="NAME",
        help="Which sheet of a workbook, or matrix of a UCINET file, to read: its name, or its position "
        "from 1.",
    ),
    Option(
        ["--columns"],
        type=parse_columns,
        metavar="SOURCE,TARGET",
        help="The two columns that hold the ends of the arcs, by name or by position from 1.",
    ),
    Option(
        ["--separator"],
        type=lambda text: "tab" if text == r"\t" else text,
        metavar="CHAR",
        help="What separates the columns: one character, or the word tab or space. By default it is "
        "detected.",
    ),
    Option(
        ["--header/--no-header"],
        default=None,
        help="Whether the first row is a header and not an edge. By default it is detected.",
    ),
    count_option("--skip-lines", minimum=0, help="Ignore this many lines at the top of the file."),
    Option(
        ["--encoding"],
        metavar="NAME",
        help="The encoding of the file, such as cp1251. By default what the file declares, or UTF-8.",
    ),
    Option(
        ["--limit", "limits"],
        type=parse_setting,
        callback=_build_limits,
        multiple=True,
        metavar="NAME=VALUE",
        help="Change a limit on the size of the input, which guards against running out of memory. The "
        f"limits are {', '.join(LIMIT_NAMES)}. Repeat the flag for each.",
    ),
]
READING_SECTION = {"Reading the graph (most files need none of these)": READING_OPTIONS}


def take_reading_options(values: dict[str, Any]) -> dict[str, Any]:
    """Remove the values of ``READING_OPTIONS``, and return those that were given."""
    return without_none(**{option.name: values.pop(option.name) for option in READING_OPTIONS if option.name})


def read_graph(source: str, **reading: Any) -> Graph:
    with stage(f"Reading {source}"):
        return load_graph(source, **without_none(**reading))
