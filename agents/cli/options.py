"""The options that several commands share, and how their text becomes values."""

import ast
import csv
import dataclasses
import io
import json
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click

from agents.cli.output import stage
from im_gym import Graph, InputError, Limits, load_graph
from im_gym.problem import count_seeds
from im_gym.readers.loading import FORMATS

Decorator = Callable[[Any], Any]
LIMIT_NAMES = [field.name for field in dataclasses.fields(Limits)]
GRAPH_HELP = "GRAPH is a file, - for standard input, or the name of a data set, such as karate."


def together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def section(title: str, *options: Decorator) -> Decorator:
    """Options that the help of a ``SectionedCommand`` lists under one heading."""

    def decorate(command: Any) -> Any:
        earlier = len(getattr(command, "__click_params__", ()))
        command = together(*options)(command)
        for option in command.__click_params__[earlier:]:
            option.section = title
        return command

    return decorate


class SectionedCommand(click.Command):
    """Lists its options by section, and says what a stray word may have been meant for."""

    allow_extra_args = True

    def invoke(self, ctx: click.Context) -> Any:
        if ctx.args and not ctx.params.get("agent_lists"):  # compare takes --agent A B
            raise click.UsageError(
                f"What is {ctx.args[0]!r} for? A table of nodes goes after --nodes, and agents after "
                "--agent. Write a list as A,B,C, and quote what holds a blank.",
                ctx,
            )
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def count(*names: str, help: str, minimum: int = 1, maximum: float = 10**15, **details: Any) -> Decorator:
    """An option that takes a whole number."""

    def parse(text: str) -> int:
        number = int(text) if re.fullmatch(r"[0-9]{1,30}", text) else parse_value(text)
        if type(number) is not int or number < minimum:
            raise click.BadParameter(f"give a whole number of at least {minimum}, not {text!r}.")
        if number > maximum:
            raise click.BadParameter(f"{text} is too large. Stay below {maximum:.3g}.")
        return number

    return parsed(*names, parse=parse, type=str, metavar="N", show_default=True, help=help, **details)


def parsed(*names: str, parse: Callable[[Any], Any], **details: Any) -> Decorator:
    """An option whose value, if given, goes through ``parse``."""
    return click.option(
        *names, callback=lambda _, __, text: parse(text) if text not in (None, ()) else None, **details
    )


def destination(flag: str, help: str) -> Decorator:
    """An option that names a file to write. A shell leaves the ~ in ``--out=~/plan.csv`` as it is."""
    return parsed(flag, parse=os.path.expanduser, metavar="FILE", help=help)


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


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    values = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not (name.strip() and equals):
            raise click.BadParameter(f"write NAME=VALUE, not {setting!r}.")
        values[name.strip().replace("-", "_")] = parse_value(text.strip())
    return values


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


def _parse_limits(settings: Sequence[str]) -> Limits:
    limits = parse_settings(settings)
    for name in limits:
        if name not in LIMIT_NAMES:
            raise click.BadParameter(f"there is no limit {name!r}. Use one of {', '.join(LIMIT_NAMES)}.")
    return Limits(**limits)


def _name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _parse_columns(text: str) -> list[str | int]:
    return [_name_or_position(name) for name in parse_list(text)]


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


seed_option = count("--seed", minimum=0, maximum=2**64, default=0, help="The random seed.")
budget_option = parsed(
    "-k",
    "--budget",
    parse=_parse_budget,
    metavar="K",
    help="How many seeds to choose: a number, or a share of the nodes such as 5%. Optional with --max-cost.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
settings_option = parsed(
    "--option",
    "options",
    parse=parse_settings,
    multiple=True,
    metavar="NAME=VALUE",
    help="Any option of the agent. Repeatable.",
)
reading_options = section(
    "Reading the graph (most files need none of these)",
    click.option("--nodes", metavar="FILE", help="A table of nodes, with labels in its first column."),
    parsed(
        "--probabilities",
        parse=_parse_probabilities,
        metavar="RULE",
        help="in-degree, trivalency, one number, or the name of a column or edge attribute. "
        "By default the input's weights if they are probabilities, else in-degree.",
    ),
    parsed(
        "--strength",
        parse=_name_or_position,
        metavar="COLUMN",
        help="Counts, such as of messages. An arc's probability is its share of what enters its target; with "
        "--probabilities P it is 1 - (1 - P)^strength.",
    ),
    click.option("--reverse", is_flag=True, default=None, help="Turn every arc round."),
    click.option(
        "--directed/--undirected",
        default=None,
        help="Read each record as one arc, or add the reverse arcs. By default as the input declares.",
    ),
    click.option("--format", metavar="NAME", help=f"{', '.join(FORMATS)}. By default the content decides."),
    parsed(
        "--sheet", parse=_name_or_position, metavar="NAME", help="A workbook's sheet, or its position from 1."
    ),
    parsed(
        "--columns", parse=_parse_columns, metavar="SOURCE,TARGET", help="By name, or by position from 1."
    ),
    parsed(
        "--separator",
        parse=lambda text: "tab" if text == r"\t" else text,
        metavar="CHAR",
        help="One character, tab or space.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row is a header and not an edge."
    ),
    count("--skip-lines", minimum=0, help="Lines to ignore at the top of the file."),
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1251."),
    parsed(
        "--limit",
        "limits",
        parse=_parse_limits,
        multiple=True,
        metavar="NAME=VALUE",
        help=f"Change a limit on the input: {', '.join(LIMIT_NAMES)}. Repeatable.",
    ),
)


def given(**values: Any) -> dict[str, Any]:
    """Leave out what the user left out, so that each default stands in one place."""
    return {name: value for name, value in values.items() if value is not None}


def read_graph(source: str, reading: dict[str, Any]) -> Graph:
    """Load ``source`` under the values of ``reading_options``, which are ``load_graph``'s keywords."""
    with stage(f"Reading {source}"):
        return load_graph(source, **given(**reading))
