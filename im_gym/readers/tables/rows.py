"""Rows of cells in a text, which edge lists, Matrix Market and Pajek files all consist of."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from envs_ext.cells import Splitter
from im_gym.errors import InputError
from im_gym.readers.options import Limits
from im_gym.readers.records import Attribute, line_at, shown, to_numbers

_ROOM_FOR_HEADERS = 100


@dataclass(frozen=True)
class Dialect:
    """A space as ``separator`` is any run of blanks. With ``hashtags``, ``#word`` starts no comment."""

    separator: str = " "
    quote: str = '"'
    hashtags: bool = False


@dataclass(frozen=True)
class Rows:
    """``widths`` counts each row's cells, and ``filled`` counts them up to the last that is not empty."""

    data: bytes
    splitter: Splitter
    starts: np.ndarray
    widths: np.ndarray
    filled: np.ndarray
    _texts: dict[int, tuple[np.ndarray, list[str]]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> Rows:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], filled=self.filled[rows])

    def followed_by(self, other: Rows) -> Rows:
        return Rows(
            self.data,
            self.splitter,
            np.append(self.starts, other.starts),
            np.append(self.widths, other.widths),
            np.append(self.filled, other.filled),
        )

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
        return line_at(self.data, self.starts[row])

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


def read_rows(data: bytes, dialect: Dialect, most: int, start: int = 0, stop: int = sys.maxsize) -> Rows:
    """All rows in a range of bytes, or enough of them to show that there are more than ``most``."""
    stop = min(stop, len(data))
    capacity = min(data.count(b"\n", start, stop), most + _ROOM_FOR_HEADERS)
    rows, unclosed = _split(data, dialect, start, stop, capacity)
    if unclosed >= 0:
        raise InputError(f"{line_at(data, unclosed)} opens a quote that is not closed. Correct the line.")
    return rows


def _split(data: bytes, dialect: Dialect, start: int, stop: int, capacity: int) -> tuple[Rows, int]:
    splitter = Splitter(data, ord(dialect.separator), ord(dialect.quote))
    starts, widths, filled, unclosed = splitter.index(start, stop, capacity, dialect.hashtags)
    return Rows(data, splitter, starts, widths, filled), unclosed


def check_line_lengths(data: bytes, limits: Limits) -> None:
    start = 0
    while len(data) - start > limits.line_length:
        end = data.rfind(b"\n", start, start + limits.line_length + 1)
        if end < 0:
            limits.check("line_length", data.index(b"\n", start) - start, line_at(data, start))
        start = end + 1
