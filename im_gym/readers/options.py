"""What the user may say about an input, and how large it may be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral

from im_gym.checks import check_choice, check_count
from im_gym.errors import InputError

FORMATS = ("edgelist", "mtx", "graphml", "gexf", "gml", "pajek")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}

# How messages name an option, for Python and for the command line at once.
COLUMNS = "columns= (--columns)"
ENCODING = "encoding= (--encoding)"
FORMAT = "format= (--format)"
HEADER = "header=True (--header)"
NO_HEADER = "header=False (--no-header)"
PROBABILITIES = "probabilities= (--probabilities)"
SEPARATOR = "separator= (--separator)"
SKIP_LINES = "skip_lines= (--skip-lines)"


@dataclass(frozen=True)
class Limits:
    """The most that ``load_graph`` accepts, so that a damaged file cannot exhaust the machine.

    :param nodes: Nodes, whether declared or found.
    :param arcs: Edge records, before reverse arcs are added.
    :param line_length: Bytes in one line of an edge list, Matrix Market or Pajek file.
    :param nesting: Depth of XML elements and of GML lists.
    :param unpacked_bytes: Size of the input once unpacked.
    :param expansion: Unpacked size over packed size, once 32 MiB are unpacked.
    """

    nodes: int = 50_000_000
    arcs: int = 500_000_000
    line_length: int = 2**20
    nesting: int = 100
    unpacked_bytes: int = 2**32
    expansion: int = 200

    def __post_init__(self) -> None:
        for field in fields(self):
            check_count(f"The limit on {field.name}", getattr(self, field.name))

    def check(self, name: str, value: int, subject: str = "it") -> None:
        """Refuse a ``value`` above the limit of this name."""
        if value > getattr(self, name):
            raise InputError(
                f"{subject} is past the limit on {name}: {value:,} is more than {getattr(self, name):,}. "
                f"If the input is sound, raise the limit with limits=Limits({name}=N) (--limit {name}=N)."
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

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        if self.columns is not None:
            self.columns = _checked_columns(self.columns)
        if self.separator is not None:
            self.separator = _checked_separator(self.separator)
        check_switch("header", self.header)
        check_count("skip_lines", self.skip_lines, 0)
        if not isinstance(self.limits, Limits):
            raise InputError(f"limits must be an im_gym.Limits, not {self.limits!r}.")


def check_switch(name: str, value: object) -> None:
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
