"""The options ``--model`` and ``--threshold``, and the diffusion that they name."""

import re
from fractions import Fraction
from typing import Any

import numpy as np
from click import Option

from im_gym import Diffusion, Graph, InputError
from im_gym.diffusion import MODELS, find_model, model_settings

_NUMBER = re.compile(r"([+-]?(?:\d{1,18}/\d{1,18}|(?:\d{1,18}[.,]?\d{0,30}|[.,]\d{1,30})(?:e-?\d)?))\s*(%?)")
_FORMS = "Give a count such as 2, a share such as 0.3, 30% or 1/3, or a column of --nodes."


def model_options(default: str | None) -> list[Option]:
    """Both reach the command as text, for ``build_model``."""
    return [
        Option(
            ["--model"],
            default=default,
            show_default=True,
            metavar="NAME",
            help=f"How influence spreads: {', '.join(MODELS)}, or module:attribute for your own.",
        ),
        Option(
            ["--threshold"],
            metavar="T",
            help="With --model threshold, the active in-neighbours that a node needs: a count (1, 2), a "
            "share (0.3, 30%, 1/3; 1.0 is all), or a column of the nodes. By default half.",
        ),
    ]


def build_model(model: str, threshold: str | None = None, graph: Graph | None = None) -> Diffusion:
    """The diffusion that the two options name. A threshold that is a column needs the ``graph``."""
    if threshold is None:
        return find_model(model)
    if not model_settings(model).keys() >= {"count", "fraction"}:
        raise InputError(
            f"--threshold plays no part in the model {model!r}. Add --model threshold, or leave it out."
        )
    if not is_column_name(threshold):
        return find_model(model, **_one_threshold(threshold))
    if graph is None:
        raise InputError(f"--threshold must be a number here, such as 2 or 30%, not {threshold!r}.")
    return find_model(model, **_column_of_thresholds(threshold, graph))


def is_column_name(threshold: str | None) -> bool:
    return threshold is not None and not _NUMBER.fullmatch(threshold.strip())


def _one_threshold(text: str) -> dict[str, Any]:
    """The way of writing tells 1 neighbour from 1.0, which is all of them."""
    match = _NUMBER.fullmatch(text.strip())
    assert match
    try:
        number = Fraction(match[1].replace(",", ".")) / (100 if match[2] else 1)
    except ZeroDivisionError:
        number = Fraction(0)
    is_share = bool(match[2]) or "/" in text or (number <= 1 and not match[1].isdecimal())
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
        found = " and ".join(f"{graph.labels[node]!r} has {numbers[node]:g}" for node in nodes)
        raise InputError(
            f"--threshold {column!r} must hold only counts or only shares up to 1, but node {found}. "
            "Correct the column."
        )
    return {"fraction": column}
