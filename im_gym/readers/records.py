"""What every reader returns: nodes, edge records and their attributes, before any interpretation."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import Any

import numpy as np

_NUMBER = re.compile(r"([+-]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[eE]([+-]?\d{1,4}))?\s*+(%?)", re.ASCII)


@dataclass
class Report:
    """What a reader did. Notes are for ``im-gym info``; warnings are notes that the user must see."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, message: str) -> None:
        self.note(message)
        self.warnings.append(message)


@dataclass(frozen=True)
class Attribute:
    """One value per record, read only if it is wanted.

    :param numbers: Gives the first so many values, with NaN for what is not a number.
    :param cell: Gives one record's value as the input has it.
    """

    numbers: Callable[[int], np.ndarray]
    cell: Callable[[int], Any]

    @classmethod
    def of(cls, values: Sequence[Any] | np.ndarray) -> Attribute:
        if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
            return cls(lambda count: values[:count].astype(np.float64), values.item)
        return cls(lambda count: to_numbers(values[:count]), values.__getitem__)


@dataclass
class Records:
    """An input's edges, one record each, as positions in ``labels``.

    :param undirected: What the input declares, for all records or for each.
    :param place: Says where in the input a record is.
    :param weight: The attribute that is the weight by its position, whatever its name.
    :param is_table: The attributes are columns, so an unknown name may still be meant as the weight.
    :param is_graph_object: Weights that are no probabilities are usual here, and need no warning.
    :param names: What the input calls each node besides its label; None for a node without a name.
    :param node_attributes: For each attribute, one value per node.
    """

    format: str
    labels: Sequence[Hashable] | np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    undirected: bool | np.ndarray = False
    direction_reason: str = "the input declares no direction"
    attributes: dict[str, Attribute] = field(default_factory=dict)
    place: Callable[[int], str] = lambda record: f"edge {record + 1}"
    weight: str | None = None
    is_table: bool = False
    is_graph_object: bool = False
    names: Sequence[str | None] | None = None
    node_attributes: dict[str, Any] = field(default_factory=dict)


def to_number(value: Any) -> float:
    """Read a number as people write it (``0,25``, ``25 %``, in full-width digits), or return NaN."""
    if isinstance(value, str):
        match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", value).strip().replace("\u2212", "-"))
        if match is None:
            return math.nan
        # Shifting the exponent, unlike dividing, makes 7% exactly the float 0.07.
        return float(f"{match[1].replace(',', '.')}e{int(match[2] or 0) - 2 * len(match[3])}")
    try:
        return float(value) if isinstance(value, Number) or getattr(value, "ndim", None) == 0 else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def to_numbers(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    return np.fromiter(map(to_number, values), np.float64, len(values))


def is_number(text: str) -> bool:
    return not math.isnan(to_number(text))


def are_fractions(values: np.ndarray) -> bool:
    """Whether all values lie in [0, 1], and some strictly inside."""
    return bool(((values >= 0) & (values <= 1)).all() and (values % 1).any())


def attributes_of(
    dicts: Sequence[dict[Any, Any]], defaults: dict[str, Any] | None = None
) -> dict[str, Attribute]:
    """Turn one dict per record into one attribute per key."""

    def attribute(key: Any) -> Attribute:
        default = (defaults or {}).get(key)
        return Attribute(
            lambda count: to_numbers([values.get(key, default) for values in dicts[:count]]),
            lambda record: dicts[record].get(key, default),
        )

    keys = dict.fromkeys(key for values in (*dicts, defaults or {}) for key in values)
    return {str(key): attribute(key) for key in keys}


def columns_of(dicts: Sequence[dict[Any, Any]]) -> dict[str, list[Any]]:
    """Turn one dict per node into one list per key."""
    keys = dict.fromkeys(key for values in dicts for key in values)
    return {str(key): [values.get(key) for values in dicts] for key in keys}


def shown(value: object) -> str:
    """A piece of the input, short and inert enough for a message."""
    return repr(f"{value[:57]}..." if isinstance(value, str) and len(value) > 60 else value)


def listed(values: Sequence[object]) -> str:
    return ", ".join(map(shown, values[:8])) + (", ..." if len(values) > 8 else "")


def line_at(data: bytes, offset: int) -> str:
    number = data.count(b"\n", 0, offset) + 1
    return f"line {number}"
