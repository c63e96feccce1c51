"""Splits text into rows of cells, and tells the separator and the quotes from the first rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from envs_ext.graphs.cells import Splitter
from im_gym.errors import InputError
from im_gym.readers.options import SEPARATOR, Limits
from im_gym.readers.records import Attribute
from im_gym.readers.report import Report, line_at, shown
from im_gym.readers.tables.numerals import is_number, to_numbers

SEPARATORS = "\t;,| "  # of two that both fit, the earlier is less likely to be part of a cell
SAMPLE_ROWS = 200
LARGE_SAMPLE_ROWS = 1000
WIDEST_EDGE_LIST = 8  # a square of numbers that is wider than this is a matrix, whatever it holds
TOP_ROWS = 30  # a header is looked for among so many
_SAMPLE_LETTERS = 1000
_MARKS = ("#", "%", '"', "'", "{")
_TWO_NUMBERS = re.compile(r"-?[\d.]++ [ \t]*+-?[\d.]++(\s|$)")
_DECIMAL_COMMAS = re.compile(r"[^\s,]++\s++[^\s,]++(\s++-?\d++(,\d++)?([eE][+-]?\d++)?%?)++$")
_DICT = re.compile(r"""([\t;,| ])(?<![,;] )\{(['"].*)?\}$""")
_OPEN_QUOTE = re.compile(r'[\t;,| ]"[^"]*+$')
_SINGLE_QUOTED = re.compile(r"(^|[\t;,| ])'[^']++'([\t;,| ]|$)")


@dataclass(frozen=True)
class Dialect:
    """A space as ``separator`` is any run of blanks. With ``hashtags``, ``#word`` starts no comment.

    Messages call a line ``unit``, and give the first one the number ``first``.
    """

    separator: str = " "
    quote: str = '"'
    hashtags: bool = False
    unit: str = "line"
    first: int = 1


@dataclass(frozen=True)
class Rows:
    """``widths`` counts each row's cells, and ``filled`` counts them up to the last that is not empty."""

    data: bytes
    dialect: Dialect
    splitter: Splitter
    starts: np.ndarray
    widths: np.ndarray
    filled: np.ndarray
    _texts: dict[int, tuple[np.ndarray, list[str]]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> Rows:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], filled=self.filled[rows])

    def __iter__(self) -> Iterator[list[str]]:
        return map(self.cells, range(len(self)))

    def followed_by(self, other: Rows) -> Rows:
        starts = np.append(self.starts, other.starts)
        widths = np.append(self.widths, other.widths)
        return replace(self, starts=starts, widths=widths, filled=np.append(self.filled, other.filled))

    def cells(self, row: int) -> list[str]:
        """A row's cells, without the empty ones at its end."""
        return self.splitter.row(self.starts[row])[0][: self.filled[row]]

    def cell(self, row: int, column: int) -> str:
        return "".join(self.cells(row)[column : column + 1])

    def end(self, row: int) -> int:
        return self.splitter.row(self.starts[row])[1]

    def text(self, row: int) -> str:
        return self.data[self.starts[row] : self.end(row)].decode(errors="replace").strip()

    def place(self, row: int) -> str:
        number = self.dialect.first + self.data.count(b"\n", 0, self.starts[row])
        return f"{self.dialect.unit} {number}"

    def line_numbers(self) -> np.ndarray:
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))
        return ends.searchsorted(self.starts) + self.dialect.first

    def quoted(self, row: int) -> str:
        """A row's place and text, as the subject of a sentence."""
        return f"{self.place(row)} ({shown(self.text(row))})"

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise InputError(f"{self.quoted(row)} {reason}")

    def require(self, holds: np.ndarray, reason: str) -> None:
        """Refuse the first row for which ``holds`` is false."""
        if not holds.all():
            self.refuse(int(holds.argmin()), reason)

    def integers(self, column: int) -> np.ndarray | None:
        return self.splitter.integers(self.starts, column)

    def texts(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Each cell's position among the column's distinct texts, and those texts."""
        if column not in self._texts:
            self._texts[column] = self.splitter.texts(self.starts, column)
        return self._texts[column]

    def column(self, column: int) -> list[str]:
        codes, texts = self.texts(column)
        return [texts[code] for code in codes.tolist()]

    def distinct(self, column: int) -> list[str]:
        """The different texts of a column, in the order in which they appear."""
        return self.texts(column)[1]

    def equals(self, column: int, text: str) -> np.ndarray:
        codes, texts = self.texts(column)
        return codes == (texts.index(text) if text in texts else -1)

    def numbers(self, column: int) -> np.ndarray:
        """A column as floats, with NaN for what is not a number."""
        values = self.splitter.numbers(self.starts, column)
        unusual = np.isnan(values)
        if unusual.any():
            codes, texts = self[unusual].texts(column)
            values[unusual] = to_numbers(texts)[codes]
        return values

    def block(self, first: int, width: int) -> np.ndarray:
        """``width`` columns from ``first`` on, with 0 for an empty cell and NaN for all but plain numbers."""
        counts = np.full(len(self), width, np.int32)
        return self.splitter.row_numbers(self.starts, counts, first).reshape(-1, width)

    def every_number(self) -> np.ndarray:
        """All cells, row after row, read as by ``block``."""
        return self.splitter.row_numbers(self.starts, self.filled, 0)

    def attribute(self, column: int) -> Attribute:
        return Attribute(lambda count: self[:count].numbers(column), lambda row: self.cell(row, column))

    def node_numbers(self, column: int, first: int, count: int) -> np.ndarray:
        """A column of nodes that are numbered from ``first``, as indices."""
        ids = self.integers(column)
        values = self.numbers(column) if ids is None else ids
        valid = (values >= first) & (values < first + count)
        self.require(
            valid if ids is not None else valid & (values == np.floor(values)),
            f"needs a node number from {first} to {first + count - 1} in column {column + 1}. "
            "Correct the line, or the declared number of nodes.",
        )
        return (values - first).astype(np.int32)


def peek_rows(data: bytes, dialect: Dialect, start: int, count: int) -> Rows:
    """The first few rows, even if the dialect is wrong for them."""
    return _split(data, dialect, start, len(data), count)[0]


def read_rows(data: bytes, dialect: Dialect, limits: Limits, start: int = 0, stop: int | None = None) -> Rows:
    """All rows in a range of bytes."""
    check_line_lengths(data, limits)
    stop = len(data) if stop is None else stop
    rows, unclosed = _split(data, dialect, start, stop, data.count(b"\n", start, stop))
    if unclosed >= 0:
        raise InputError(f"{line_at(data, unclosed)} opens a quote that is not closed. Correct the line.")
    return rows


def rows_of(table: Iterable[Iterable[str]], first: int = 1, unit: str = "row") -> Rows:
    """Cells that are split already, as those of a sheet."""
    lines = ["\t".join(map(quoted_cell, row)) for row in table]
    data = "\n".join(lines).encode(errors="replace") + b"\n"
    return peek_rows(data, Dialect("\t", unit=unit, first=first), 0, len(lines))


def quoted_cell(cell: str) -> str:
    """A cell is never a comment, a quotation, a dict or two cells."""
    return '"' + cell.replace('"', '""') + '"' if cell.startswith(_MARKS) or "\t" in cell else cell


def _split(data: bytes, dialect: Dialect, start: int, stop: int, capacity: int) -> tuple[Rows, int]:
    splitter = Splitter(data, ord(dialect.separator), ord(dialect.quote))
    starts, widths, filled, unclosed = splitter.index(start, stop, capacity, dialect.hashtags)
    return Rows(data, dialect, splitter, starts, widths, filled), unclosed


def check_line_lengths(data: bytes, limits: Limits) -> None:
    start = 0
    while len(data) - start > limits.line_length:
        end = data.rfind(b"\n", start, start + limits.line_length + 1)
        if end < 0:
            limits.check("line_length", data.index(b"\n", start) - start, line_at(data, start))
        start = end + 1


def find_quote(data: bytes) -> str:
    """Single quotes count only where most rows open with a cell in them."""
    lines = _lines(peek_rows(data, Dialect(), 0, SAMPLE_ROWS))
    return "'" if _mostly(_SINGLE_QUOTED.match, lines) else '"'


def find_separator(data: bytes, start: int, quote: str, favourite: str | None, report: Report) -> str:
    """The separator that splits most rows. ``favourite`` is the header's, which the rows need not share."""
    samples = {mark: peek_rows(data, Dialect(mark, quote), start, SAMPLE_ROWS) for mark in SEPARATORS}
    if not len(samples[" "]):
        samples = {
            mark: peek_rows(data, Dialect(mark, quote, True), start, SAMPLE_ROWS) for mark in SEPARATORS
        }
    lines = _lines(samples[" "])
    before_dicts = [match[1] for line in lines if line.endswith("}") and (match := _DICT.search(line))]
    if 2 * len(before_dicts) > len(lines) and favourite is None:
        return before_dicts[0]
    shares = {mark: _share_split(samples[mark]) for mark in SEPARATORS[:-1]}
    fitting = [mark for mark, share in shares.items() if share >= 0.5]
    if favourite not in fitting:
        fitting = [mark for mark in fitting if not _is_inside_cells(mark, samples[mark], lines)]
    if favourite == " " and _is_even(samples[" "]):
        fitting = [
            mark
            for mark in fitting
            if mark == "\t" or not _mostly(lambda cell: " " in cell, samples[mark].distinct(0))
        ]
    if not fitting:
        return (
            " " if _share_split(samples[" "]) >= max(shares.values()) else max(shares, key=shares.__getitem__)
        )
    best = favourite if favourite in fitting else max(fitting, key=shares.__getitem__)
    if best == "\t" and _tabs_are_blanks(samples["\t"], samples[" "]):
        return " "
    if favourite is None and not has_shared_nodes(samples[best]):
        for mark, rows in samples.items():
            if _is_even(rows) and has_shared_nodes(rows):
                report.warn(
                    f"Both {best!r} and {mark!r} split every row, and {best!r} was taken. "
                    f"To settle it, give the {SEPARATOR}."
                )
    return best


def _lines(rows: Rows) -> list[str]:
    return [rows.text(row)[:_SAMPLE_LETTERS] for row in range(len(rows))]


def _mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def _share_split(rows: Rows) -> float:
    return float((rows.filled >= 2).mean()) if len(rows) else 0.0


def _is_inside_cells(mark: str, rows: Rows, lines: list[str]) -> bool:
    first = rows.distinct(0)
    if _mostly(_OPEN_QUOTE.search, first) or (
        mark == "\t" and _mostly(lambda cell: cell.endswith((",", ";")), first)
    ):
        return True
    return _mostly(_TWO_NUMBERS.match, lines) or (mark == "," and _mostly(_DECIMAL_COMMAS.match, lines))


def _tabs_are_blanks(by_tabs: Rows, by_blanks: Rows) -> bool:
    """Whether tabs only align columns, or may take turns with spaces further down."""
    if not _is_even(by_blanks):
        return False
    ends = by_tabs.distinct(0) + by_tabs.distinct(1)
    if by_blanks.filled[0] == 2:
        return all(map(is_number, ends)) or bool((by_tabs.filled != 2).any())
    split = by_tabs[by_tabs.filled >= 2]
    has_spaces = any(" " in cell for cell in split.distinct(0) + split.distinct(1))
    return (
        not has_spaces
        and bool((by_tabs.filled != by_blanks.filled[0]).any())
        and (by_tabs.filled.min() != by_tabs.filled.max() or "" in ends)
    )


def _is_even(rows: Rows) -> bool:
    return len(rows) > 0 and 2 <= rows.filled.min() == rows.filled.max()


def has_shared_nodes(rows: Rows) -> bool:
    """Whether a source is a target too, as in most graphs and in few misreadings."""
    return not set(rows.distinct(0)).isdisjoint(rows.distinct(1))
