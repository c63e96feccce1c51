"""The options that several commands share, and how their text becomes values."""

import ast
import csv
import dataclasses
import io
import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, TypeVar

import click
from click import Option

from agents.cli.messages import stage
from im_gym import Graph, InputError, Limits, load_graph
from im_gym.problem import count_seeds
from im_gym.readers.loading import FORMATS

Options = TypeVar("Options")

DEFAULT_AGENT = "auto"
LIMIT_NAMES = [field.name for field in dataclasses.fields(Limits)]
GRAPH_HELP = "GRAPH is a file, - for standard input, or the name of a data set, such as karate."


class Command(click.Command):
    """Lists its options under the headings of ``sections``, and says what a stray word may be meant for."""

    allow_extra_args = True

    def __init__(self, *, sections: Mapping[str, Sequence[Option]], **settings: Any) -> None:
        super().__init__(epilog=GRAPH_HELP, **settings)
        self.sections = sections
        self.params += chain(*sections.values())

    def invoke(self, ctx: click.Context) -> Any:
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


def count_option(*flags: str, minimum: int = 1, maximum: float = 10**15, **details: Any) -> Option:
    """An option that takes a whole number."""

    def parse(text: str | int) -> int:
        number = int(text) if re.fullmatch(r"[0-9]{1,30}", str(text)) else parse_value(str(text))
        if type(number) is not int or number < minimum:
            raise click.BadParameter(f"give a whole number of at least {minimum}, not {text!r}.")
        if number > maximum:
            raise click.BadParameter(f"{text} is too large. Stay below {maximum:.3g}.")
        return number

    return Option(flags, type=parse, metavar="N", show_default=True, **details)


def output_option(flag: str, **details: Any) -> Option:
    """An option that names a file to write. A shell leaves the ~ in ``--out=~/plan.csv`` as it is."""
    return Option([flag], type=os.path.expanduser, metavar="FILE", **details)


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


def _parse_columns(text: str) -> list[str | int]:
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


SEED_OPTION = count_option("--seed", minimum=0, maximum=2**64, default=0, help="The random seed.")
THREADS_OPTION = count_option("--threads", help="By default all cores.")
BUDGET_OPTION = Option(
    ["-k", "--budget"],
    type=_parse_budget,
    metavar="K",
    help="How many seeds to choose: a number, or a share of the nodes such as 5%. Optional with --max-cost.",
)
JSON_OPTION = Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")
SETTINGS_OPTION = Option(
    ["--option", "settings"],
    type=parse_setting,
    multiple=True,
    metavar="NAME=VALUE",
    help="Any option of the agent. Repeatable.",
)

# Each has the name of a keyword of load_graph.
READING_OPTIONS = [
    Option(["--nodes"], metavar="FILE", help="A table of nodes, with labels in its first column."),
    Option(
        ["--probabilities"],
        type=_parse_probabilities,
        metavar="RULE",
        help="in-degree, trivalency, one number, or the name of a column or edge attribute. "
        "By default the input's weights if they are probabilities, else in-degree.",
    ),
    Option(
        ["--strength"],
        type=_parse_name_or_position,
        metavar="COLUMN",
        help="Counts, such as of messages. An arc's probability is its share of what enters its target; with "
        "--probabilities P it is 1 - (1 - P)^strength.",
    ),
    Option(["--reverse"], is_flag=True, default=None, help="Turn every arc round."),
    Option(
        ["--directed/--undirected"],
        default=None,
        help="Read each record as one arc, or add the reverse arcs. By default as the input declares.",
    ),
    Option(["--format"], metavar="NAME", help=f"{', '.join(FORMATS)}. By default the content decides."),
    Option(
        ["--sheet"], type=_parse_name_or_position, metavar="NAME", help="A sheet, or its position from 1."
    ),
    Option(
        ["--columns"], type=_parse_columns, metavar="SOURCE,TARGET", help="By name, or by position from 1."
    ),
    Option(
        ["--separator"],
        type=lambda text: "tab" if text == r"\t" else text,
        metavar="CHAR",
        help="One character, tab or space.",
    ),
    Option(["--header/--no-header"], default=None, help="Whether the first row is a header and not an edge."),
    count_option("--skip-lines", minimum=0, help="Lines to ignore at the top of the file."),
    Option(["--encoding"], metavar="NAME", help="The file's encoding, such as cp1251."),
    Option(
        ["--limit", "limits"],
        type=parse_setting,
        callback=_build_limits,
        multiple=True,
        metavar="NAME=VALUE",
        help=f"Change a limit on the input: {', '.join(LIMIT_NAMES)}. Repeatable.",
    ),
]
READING_SECTION = {"Reading the graph (most files need none of these)": READING_OPTIONS}


def take_reading_options(values: dict[str, Any]) -> dict[str, Any]:
    """Remove the values of ``READING_OPTIONS``, and return those that were given."""
    return without_none(**{option.name: values.pop(option.name) for option in READING_OPTIONS if option.name})


def read_graph(source: str, reading: dict[str, Any]) -> Graph:
    with stage(f"Reading {source}"):
        return load_graph(source, **reading)
