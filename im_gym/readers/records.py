"""What every reader returns: nodes, edge records and their attributes, before any interpretation."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Number
from typing import Any

import numpy as np

_NUMBER = re.compile(r"([+-]?(?:\d++[.,]?\d*+|[.,]\d++))(?:[eE]([+-]?\d{1,4}))?\s*+(%?)", re.ASCII)
_DECORATION = re.compile(r"[$€£¥₹]|\b(USD|EUR|GBP|CHF)\b|(?<=\d)['\u2019\s](?=\d{3}\b)|^\s+|\s+(?=\D*$)")
_DECIMAL_COMMA = re.compile(r"\s*-?([\d.]*,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+|\d+(\.\d{3}){2,})")
_GROUPED = {
    ",": re.compile(r"\s*-?[1-9]\d{0,2}(?:(,)\d{3})+(\.\d*)?"),
    ".": re.compile(r"\s*-?[1-9]\d{0,2}(?:(\.)\d{3})+(,\d*)?"),
}
MISSING = {"NA", "N/A", "NaN", "nan", "NULL", "null", "None"}  # as R, pandas and databases write a gap
_TIES = {
    **dict.fromkeys(["", "-", "--", "---", "\u2013", "\u2014", ".", "na", "n/a", "nan", "null", "none"], 0.0),
    **dict.fromkeys(["false", "no", "n", "falsch", "nein", "#n/a"], 0.0),
    **dict.fromkeys(["true", "yes", "y", "wahr", "ja", "x", "\u2713", "\u2714"], 1.0),
}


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

    def extend(self, other: Report) -> None:
        self.notes += other.notes
        self.warnings += other.warnings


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

    def only(self, kept: np.ndarray, total: int) -> Attribute:
        return Attribute(
            lambda count: self.numbers(total)[kept[:count]], lambda row: self.cell(int(kept[row]))
        )


@dataclass(frozen=True)
class Grid:
    """A table as text: its name in messages, its rows without empty cells at the end, and their numbers."""

    name: str
    rows: list[list[str]]
    numbers: list[int]


@dataclass
class Records:
    """An input's edges, one record each, as positions in ``labels``.

    :param undirected: What the input declares, for all records or for each.
    :param place: Says where in the input a record is.
    :param weight: The attribute that is the weight by its position, whatever its name.
    :param is_table: The attributes are columns, so an unknown name may still be meant as the weight.
    :param is_graph_object: Weights that are no probabilities are usual here, and need no warning.
    :param is_symmetric: The records hold the reverse of every arc already.
    :param node_table: A table of nodes that came in the same file, to be joined with the graph.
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
    is_symmetric: bool = False
    node_table: Grid | None = None

    @property
    def count(self) -> int:
        """The number of nodes. ``len`` refuses a range as large as a damaged input may declare."""
        return self.labels.stop - self.labels.start if isinstance(self.labels, range) else len(self.labels)

    def only(self, kept: np.ndarray) -> Records:
        """The records at these positions, on all the nodes."""
        place = self.place
        total = len(self.tails)
        return replace(
            self,
            tails=self.tails[kept],
            heads=self.heads[kept],
            undirected=self.undirected[kept] if isinstance(self.undirected, np.ndarray) else self.undirected,
            attributes={name: values.only(kept, total) for name, values in self.attributes.items()},
            place=lambda record: place(int(kept[record])),
        )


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


def to_amounts(texts: Sequence[str]) -> np.ndarray:
    """Read a column of counts or prices, which may have a currency and marks between thousands.

    The column decides what ``1,200`` and ``1.200`` mean; if it cannot, they are read as in English.
    """
    bare = [_DECORATION.sub("", text) for text in texts]
    has_decimal_comma = any(_DECIMAL_COMMA.fullmatch(text) for text in bare)
    grouped = _GROUPED["." if has_decimal_comma else ","]
    return to_numbers(
        [text.replace(match[1], "") if (match := grouped.fullmatch(text)) else text for text in bare]
    )


def to_tie(text: str) -> float:
    """Read a cell that says whether, or how strongly, two nodes are tied. What is absent is 0."""
    return _TIES.get(text.strip().casefold(), to_number(text))


def is_number(text: str) -> bool:
    return not math.isnan(to_number(text))


def are_fractions(values: np.ndarray) -> bool:
    """Whether all values lie in [0, 1], and some strictly inside."""
    return bool(((values >= 0) & (values <= 1)).all() and (values % 1).any())


def is_mirrored(tails: np.ndarray, heads: np.ndarray, values: np.ndarray | None = None) -> bool:
    """Whether there are arcs, and each has a reverse of the same value."""
    there = tails.astype(np.int64) << 32 | heads
    back = heads.astype(np.int64) << 32 | tails
    if tails.sum() != heads.sum() or np.array_equal(there, back):
        return False
    order = there.argsort(kind="stable")
    other = back.argsort(kind="stable")
    return np.array_equal(there[order], back[other]) and (
        values is None or np.array_equal(values[order], values[other])
    )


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
