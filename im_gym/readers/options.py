"""What the user may say about an input, and how large it may be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from im_gym._utils.checks import check_choice, check_count
from im_gym.errors import InputError

_FREE_BYTES = 2**25  # small files may compress as well as they like
_FREE_NODES = 2**20
_NODE_BYTES = 32  # what a Graph spends on a node without arcs
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}

# How messages name an option, for Python and for the command line at once.
COLUMNS = "columns= (--columns)"
ENCODING = "encoding= (--encoding)"
FORMAT_OPTION = "format= (--format)"
HEADER = "header=True (--header)"
NO_HEADER = "header=False (--no-header)"
PROBABILITIES = "probabilities= (--probabilities)"
REVERSE = "reverse=True (--reverse)"
REPEATS_OPTION = "repeats= (--repeats)"
SEPARATOR = "separator= (--separator)"
SHEET = "sheet= (--sheet)"
SKIP_LINES = "skip_lines= (--skip-lines)"
STRENGTH = "strength= (--strength)"
TWO_MODE = "two_mode=True (--two-mode)"
ONE_MODE = "two_mode=False (--one-mode)"
UNDIRECTED = "directed=False (--undirected)"

HYPERGRAPH_REMEDY = (
    "If it lists groups (hyperedges), save a CSV with a row 'group,member' for each member, and read it with "
    f"{TWO_MODE} and {UNDIRECTED}."
)
REPEATS = ("max", "sum", "independent")


class LimitError(InputError):
    """The input is past one of the ``Limits``."""


@dataclass(frozen=True)
class Limits:
    """The most that ``load_graph`` accepts, so that a damaged file cannot exhaust the machine.

    :param nodes: Nodes, whether declared or found.
    :param arcs: Edge records, before reverse arcs are added.
    :param line_length: Bytes in one line of a file that consists of rows.
    :param nesting: Depth of XML elements, and of brackets in GML, JSON and DOT.
    :param unpacked_bytes: Size of the input once unpacked.
    :param expansion: Unpacked size over packed size, once 32 MiB are unpacked. Declared nodes and the
        cells of a sheet count as unpacked.
    """

    nodes: int = 2**27
    arcs: int = 2**31 - 1
    line_length: int = 2**20
    nesting: int = 100
    unpacked_bytes: int = 2**37
    expansion: int = 200

    def __post_init__(self) -> None:
        for field in fields(self):
            check_count(f"The limit on {field.name}", getattr(self, field.name))

    def check(self, name: str, value: int, subject: str = "it") -> None:
        """Refuse a ``value`` above the limit of this name.

        :param name: One of the fields.
        :param value: What the input has.
        :param subject: What the error calls the input, or the part of it that is at fault.
        """
        if value > getattr(self, name):
            raise LimitError(
                f"{subject} is past the limit on {name}: {value:,} is more than {getattr(self, name):,}. "
                f"If the input is sound, raise the limit with limits=Limits({name}=N) (--limit {name}=N)."
            )

    def check_unpacked(self, size: int, packed: int, subject: str = "it") -> None:
        """Refuse content that is too large, or out of all proportion to its packed size.

        :param size: The unpacked size in bytes.
        :param packed: The packed size in bytes.
        :param subject: What the error calls the content.
        """
        self.check("unpacked_bytes", size, subject)
        if size > _FREE_BYTES:
            self.check(
                "expansion", size // max(packed, 1), f"{subject}, by its unpacked over its packed size,"
            )

    def check_declared(self, nodes: int, size: int, subject: str) -> None:
        """Refuse a number of nodes that is too large, or out of all proportion to the size of the file.

        :param nodes: The number that the file declares.
        :param size: The size of the file in bytes.
        :param subject: What the error calls the declaration.
        """
        self.check("nodes", nodes, subject)
        if nodes > _FREE_NODES:
            self.check(
                "expansion",
                nodes * _NODE_BYTES // size,
                f"{subject} declares {nodes:,} nodes in a file of {size:,} bytes, which",
            )


@dataclass
class Options:
    """The keywords of ``load_graph`` that readers need, checked and in one spelling."""

    format: str | None = None
    columns: Sequence[str | int] | None = None
    separator: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    encoding: str | None = None
    limits: Limits = Limits()
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.sheet, bool) or not isinstance(self.sheet, str | Integral | None):
            raise InputError(f"{SHEET} takes a name or a position from 1, not {self.sheet!r}.")
        if self.columns is not None:
            self.columns = _checked_columns(self.columns)
        if self.separator is not None:
            self.separator = _checked_separator(self.separator)
        _check_switch("header", self.header)
        check_count("skip_lines", self.skip_lines, 0)
        if not isinstance(self.limits, Limits):
            raise InputError(f"limits must be an im_gym.Limits, not {self.limits!r}.")

    def given(self, *names: str) -> list[str]:
        """Those of these options, or of all but the limits, that the user has set."""
        names = names or tuple(field.name for field in fields(self) if field.name != "limits")
        return [name for name in names if getattr(self, name) != getattr(Options, name)]

    def refuse_unused(self, what: str, used: tuple[str, ...] = ()) -> None:
        for name in self.given():
            if name not in used:
                hint = f" To turn the arcs round, use {REVERSE}." if name == "columns" else ""
                flag = name.replace("_", "-")
                raise InputError(f"{name}= (--{flag}) does not apply to {what}. Leave it out.{hint}")


@dataclass(frozen=True)
class ArcOptions:
    """The keywords of ``load_graph`` that say what the records stand for. ``why`` explains ``directed``."""

    directed: bool | None = None
    probabilities: Any = None
    strength: str | int | None = None
    reverse: bool = False
    repeats: str | None = None
    two_mode: bool | None = None
    why: str = "as requested"

    def __post_init__(self) -> None:
        _check_switch("directed", self.directed)
        _check_switch("reverse", self.reverse)
        _check_switch("two_mode", self.two_mode)
        if self.repeats is not None:
            check_choice("repeats", self.repeats, REPEATS)
            if self.strength is not None:
                raise InputError(f"With {STRENGTH}, repeated rows always add up. Leave out {REPEATS_OPTION}.")
        if isinstance(self.strength, bool) or not isinstance(self.strength, str | Integral | None):
            raise InputError(f"{STRENGTH} takes a column, an attribute or 'rows', not {self.strength!r}.")


def _check_switch(name: str, value: object) -> None:
    if value is not None and not isinstance(value, bool):
        raise InputError(f"{name} must be True, False or None, not {value!r}.")


def _checked_columns(columns: object) -> Sequence[str | int]:
    chosen = columns.split(",") if isinstance(columns, str) else columns
    if not (
        isinstance(chosen, Sequence)
        and len(chosen) == 2
        and all(isinstance(column, str | Integral) for column in chosen)
    ):
        raise InputError(
            f"{COLUMNS} takes the source and the target column, each by name or by position from 1, "
            f"not {columns!r}. A column of probabilities goes in {PROBABILITIES}."
        )
    return chosen


def _checked_separator(separator: object) -> str:
    letter = _SEPARATOR_NAMES.get(str(separator), str(separator))
    if len(letter) != 1 or not letter.isascii() or letter in '\0\n\r"':
        raise InputError(f"{SEPARATOR} takes one ASCII character, 'tab' or 'space', not {separator!r}.")
    return letter
