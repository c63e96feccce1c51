"""The options that name a diffusion model and its settings, and the model that they build."""

import re
from fractions import Fraction
from typing import Any

import click
import numpy as np
from click import Option

from agents.cli.options import count_option, parse_setting
from im_gym import Diffusion, Graph, InputError
from im_gym.diffusion import MODELS, find_model, model_settings

_NUMBER = re.compile(r"([+-]?(?:\d{1,18}/\d{1,18}|(?:\d{1,18}[.,]?\d{0,30}|[.,]\d{1,30})(?:e-?\d)?))\s*(%?)")
_FORMS = "Give a count such as 2, a share such as 0.3, 30% or 1/3, or a column of --nodes."


def model_options(default: str | None) -> list[Option]:
    """The arguments of ``build_model``."""
    return [
        Option(
            ["--model"],
            default=default,
            show_default=True,
            metavar="NAME",
            help="How influence spreads: ic (independent cascade), lt (linear threshold), threshold (a node "
            "needs enough active in-neighbours), sir (an epidemic with recovery), or module:attribute for a "
            "model of your own. Settings for its class may follow, as in my:Class,hops=7.",
        ),
        Option(
            ["--threshold"],
            metavar="T",
            help="With --model threshold, how many active in-neighbours a node needs: a count (1, 2), a "
            "share (0.3, 30%, 1/3; 1.0 means all), or a column of the nodes, which holds counts if all its "
            "numbers are whole and else shares. By default a node needs half.",
        ),
        Option(
            ["--recovery"],
            type=_parse_chance,
            metavar="R",
            help="With --model sir, the chance that an infected node recovers after each round, such as 0.2 "
            "or 20%. With 1 the model is independent cascade. With 0 nobody recovers, which needs "
            "--deadline.",
        ),
        count_option(
            "--deadline",
            minimum=0,
            metavar="T",
            help="Count only the nodes that are active by round T. The seeds are round 0, and influence "
            "moves one arc in a round. By default a cascade runs until it ends.",
        ),
    ]


def split_model(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings in ``NAME,SETTING=VALUE,...``. A value may hold commas, as ``[1,2]`` does."""
    name, *settings = re.split(r",(?=\s*[\w-]+\s*=)", text)
    return name, dict(map(parse_setting, settings))


def build_model(
    model: str, threshold: str | None = None, graph: Graph | None = None, **flags: Any
) -> Diffusion:
    """The diffusion that the options name. A threshold that is a column needs the ``graph``.

    :param flags: The values of ``--deadline`` and ``--recovery``, which are the settings of these names.
    """
    name, settings = split_model(model)
    is_required = model_settings(name)
    from_flags = {flag: {flag: value} for flag, value in flags.items() if value is not None}
    if threshold is not None:
        from_flags["threshold"] = _threshold_setting(threshold, graph)
    for flag, setting in from_flags.items():
        if not setting.keys() <= is_required.keys():
            suitable = " or ".join(
                other for other in MODELS if setting.keys() <= model_settings(other).keys()
            )
            raise InputError(
                f"--{flag} plays no part in the model {name!r}. Add --model {suitable}, or leave it out."
            )
        if setting.keys() & settings.keys():
            raise InputError(f"--{flag} and --model {model} set the same thing. Leave one of them out.")
        settings |= setting
    for flag in ("recovery", "deadline"):
        if is_required.get(flag) and flag not in settings:
            raise InputError(
                f"The model {name!r} needs a value for --{flag}. Add it; --help tells what it means."
            )
    return find_model(name, **settings)


def is_column_name(threshold: str | None) -> bool:
    return threshold is not None and not _NUMBER.fullmatch(threshold.strip())


def _parse_number(text: str) -> Fraction | None:
    match = _NUMBER.fullmatch(text.strip())
    try:
        return Fraction(match[1].replace(",", ".")) / (100 if match[2] else 1) if match else None
    except ZeroDivisionError:
        return None


def _parse_chance(text: str) -> float:
    number = _parse_number(text)
    if number is None or not 0 <= number <= 1:
        raise click.BadParameter(f"give a chance from 0 to 1, such as 0.2, 20% or 1/5, not {text!r}.")
    return float(number)


def _threshold_setting(text: str, graph: Graph | None) -> dict[str, Any]:
    if not is_column_name(text):
        return _one_threshold(text.strip())
    if graph is None:
        raise InputError(f"--threshold must be a number here, such as 2 or 30%, not {text!r}.")
    return _column_of_thresholds(text, graph)


def _one_threshold(text: str) -> dict[str, Any]:
    """The way of writing tells 1 neighbour from 1.0, which is all of them."""
    number = _parse_number(text) or Fraction(0)
    is_share = "%" in text or "/" in text or (number <= 1 and not text.isdecimal())
    if number <= 0 or (number > 1 if is_share else number.denominator > 1):
        raise InputError(f"--threshold {text} is neither a count from 1 nor a share up to 100%. {_FORMS}")
    return {"fraction": float(number)} if is_share else {"count": int(number)}


def _column_of_thresholds(column: str, graph: Graph) -> dict[str, Any]:
    """The column stays a name, so that each graph brings its own. This graph tells counts from shares."""
    if not graph.node_attributes:
        raise InputError(f"--threshold {column!r} is no number, and the nodes have no columns. {_FORMS}")
    numbers = graph.node_amounts(column, "threshold")
    fractional = np.flatnonzero(numbers % 1)
    large = np.flatnonzero(numbers > 1)
    if not len(fractional):
        return {"count": column}
    if len(large):
        nodes = dict.fromkeys([fractional[0], large[0]])
        found = " and ".join(f"{graph.label_sequence[node]!r} has {numbers[node]:g}" for node in nodes)
        raise InputError(
            f"--threshold {column!r} must hold only counts or only shares up to 1, but node {found}. "
            "Correct the column."
        )
    return {"fraction": column}
