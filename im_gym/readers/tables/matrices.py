"""Tells an adjacency matrix from a list of edges, and finds its names. A row influences its columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from im_gym.readers.records import is_number, to_tie
from im_gym.readers.tables.columns import TOTALS, WEAK, named_ends, plain, weight_rank
from im_gym.readers.tables.dialects import TOP_ROWS
from im_gym.readers.tables.headers import Table
from im_gym.readers.tables.rows import Rows

WIDEST_EDGE_LIST = 8  # a square of numbers that is wider than this is a matrix, whatever it holds
_SAMPLE = 12
_MOST_LEADING = 3  # columns up to that of the names
_SERIES = re.compile(r"([A-Za-z.]{0,6}[ _]?)(\d{1,9})")


@dataclass(frozen=True)
class Layout:
    """``body`` holds the entries from its column ``first`` on. Rows and columns of one name are one node."""

    body: Rows
    first: int
    row_names: Sequence[str]
    column_names: Sequence[str]


def is_like_matrix(values: np.ndarray) -> bool:
    """Whether a square of numbers is an adjacency matrix rather than a few edges with their attributes."""
    size, diagonal = len(values), values.diagonal()
    if size > WIDEST_EDGE_LIST:
        return True
    if size < 3:
        return bool((values[:, :2] % 1).any())
    if not diagonal.any():
        return True
    is_even = bool((diagonal == diagonal[0]).all())
    if size > 3 and (((values >= 0) & (values <= 1)).all() or (is_even and (values == values.T).all())):
        return True
    if size == 3 and (values[:, :2] % 1 == 0).all() and (values[:, 2] % 1).any():
        return False
    return not could_be_edges(values) and bool(
        (values[:, :2] % 1).any() or 3 * (values == 0).sum() >= size**2 or np.isin(values, (0, 1)).all()
    )


def could_be_edges(values: np.ndarray) -> bool:
    """Whether the first two columns make a list of edges without loops or repeats."""
    pairs = values[:, :2]
    is_whole = bool((pairs % 1 == 0).all())
    return (
        is_whole and bool((pairs[:, 0] != pairs[:, 1]).all()) and len(np.unique(pairs, axis=0)) == len(pairs)
    )


def corner_values(rows: Rows, first: int) -> np.ndarray:
    """The upper left entries, with NaN for text."""
    values = np.zeros((min(len(rows), _SAMPLE), max(min(int(rows.widths.max()) - first, _SAMPLE), 0)))
    for row in range(len(values)):
        cells = rows.cells(row)[first : first + _SAMPLE]
        values[row, : len(cells)] = [to_tie(cell) for cell in cells]
    return values


def find_layout(table: Table, is_expected: bool) -> Layout | None:
    """Where a matrix ``is_expected``, any numbers of the right shape will do."""
    sample = table.rows[:100]
    width = max(len(table.names), int(sample.widths.max(initial=0)))
    if len(sample) + bool(table.names) < 2 or not len(sample) or (width < 3 and not is_expected):
        return None
    # With far more rows than columns, only names in the first column can make it a matrix.
    is_tall = len(table.rows) > width + TOP_ROWS
    if is_tall and not (table.names and len(sample.texts(0)[1]) == len(sample)):
        return None
    rows = table.all_rows
    tops = range(_count_above(rows) + 1)
    for find in (
        (_named_alike,)
        if names_edges(table.names) and not is_expected
        else (_named_alike, _square, _two_mode)
    ):
        for top in tops:
            if layout := find(rows, top, is_expected):
                return layout
    return None


def _count_above(rows: Rows) -> int:
    """How many rows may precede a matrix and its header: words, or a count of its rows."""
    last = min(TOP_ROWS, len(rows) - 2)
    for top in range(last):
        cells = rows.cells(top)
        is_count = len(cells) <= 2 and set(cells) == {str(len(rows) - top - 1)}
        if (
            not is_count
            and len(cells) > 1
            and 2 * sum(map(is_number, cells)) >= len(cells) + (len(cells) == 2)
        ):
            return top
    return max(last, 0)


def _key(name: str) -> str:
    """A name as R leaves it above a column: 7 becomes X7, and Li Wei becomes Li.Wei."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", re.sub(r"^(\d+)\.0$", r"\1", name).casefold()))


def _column(rows: Rows, column: int) -> list[str] | None:
    """A column's cells, if they are fit to be names."""
    names = rows.texts(column)[1]
    return names if len(names) == len(rows) and "" not in names else None


def _holds_numbers(rows: Rows, first: int) -> bool:
    """A slip or a column of remarks does not make a matrix something else."""
    cells = [cell for row in range(len(rows[:_SAMPLE])) for cell in rows.cells(row)[first:] if cell]
    return 3 * sum(np.isnan(to_tie(cell)) for cell in cells[: _SAMPLE**2]) < len(cells[: _SAMPLE**2])


def names_edges(header: list[str]) -> bool:
    """Letters such as I and J, or id1 and id2, prove nothing."""
    ends = named_ends(header[:1000])
    return (ends is not None and ends[0] < WEAK) or any(
        len(name) > 2 and weight_rank(name) is not None for name in header[:WIDEST_EDGE_LIST]
    )


def _named_alike(rows: Rows, top: int, is_expected: bool) -> Layout | None:
    """The header and a column have the same names, in any order; or one has some more."""
    header, body = rows.cells(top), rows[top + 1 :]
    for at in range(min(_MOST_LEADING, len(header) - 1) if len(body) > 1 else 0):
        lacks_corner = not at and np.median(body.filled[:1000]) == len(header) + 1
        columns = header if lacks_corner else header[at + 1 :]
        keys = set(map(_key, columns)) - TOTALS - {""}
        if (
            len(keys) < 2
            or (at and not body.cell(0, at))
            or keys.isdisjoint(map(_key, body[: len(keys) + 100].texts(at)[1]))
        ):
            continue
        codes, texts = body.texts(at)
        own = set(map(_key, texts)) - TOTALS - {""}
        shared, values = len(own & keys), corner_values(body, at + 1)
        if 2 * shared < max(4, min(len(own), len(keys))) or 2 * len(own) < len(body):
            continue
        if not _holds_numbers(body, at + 1) or (names_edges(columns) and 2 * shared <= len(keys)):
            continue
        is_too_wide = body.filled > at + 1 + len(columns)
        if 10 * is_too_wide.sum() > len(body):
            continue
        if 2 * sum(map(is_number, columns)) > len(columns):
            is_whole = len(set(columns)) == len(columns) and body.filled.min() > at + len(columns)
            if not is_whole and (lacks_corner or is_number(header[at])):
                continue
            corner = None if lacks_corner else header[at]
            if not _numbers_are_names(own, keys, corner, values, is_expected):
                continue
        exact, spelled = set(texts), {_key(name): name for name in texts}
        columns = [name if name in exact else spelled.get(_key(name), name) for name in columns]
        return Layout(body, at + 1, [texts[code] for code in codes.tolist()], columns)
    return None


def _numbers_are_names(
    rows: set[str], columns: set[str], corner: str | None, values: np.ndarray, is_expected: bool
) -> bool:
    """Numbers in the first row and column may agree by chance, or be those that pandas gives any table."""
    is_blank_or_word = corner is not None and not is_number(corner)
    if rows != columns:
        return is_blank_or_word and len(rows & columns) > max(WIDEST_EDGE_LIST, len(rows) // 2)
    if values.shape[0] != values.shape[1]:
        return is_blank_or_word and len(rows) > 2
    if is_blank_or_word:
        return is_expected or len(rows) > 3 or is_like_matrix(values)
    return corner in (None, "0") and corner not in rows and len(rows) > 2 and is_like_matrix(values)


def _square(rows: Rows, top: int, is_expected: bool) -> Layout | None:
    """A square of numbers from row ``top`` on: bare, or with names on one side, or unlike ones on both."""
    margins = {
        0,
        next((at for at, cell in enumerate(rows.cells(-1)) if cell), 0),
    }  # empty columns at the left
    for margin, has_names, has_header in product(sorted(margins), (False, True), (False, True)):
        body = rows[top + has_header :]
        size, first = len(body), margin + has_names
        width = first + size
        remarks = _count_remarks(rows.cells(top)[width:], body, width) if has_header and size > 3 else 0
        fits = (body.filled <= width + remarks) & (width <= body.widths)
        # One line may be damaged, and gets its own error later.
        if size < 3 - is_expected or (~fits).sum() > (size > WIDEST_EDGE_LIST):
            continue
        if (
            not has_header
            and top
            and rows.filled[top - 1] in (size, width)
            and not is_number(rows.cell(top - 1, 0))
        ):
            continue  # the row above is a header
        if body.filled.max() < width and "0" in body.cells(0):
            continue  # a separator at the end of each line, in a matrix that writes out its zeros
        if any(body.texts(at)[1] != [""] for at in range(margin)):
            continue
        header = rows.cells(top)[margin : width if remarks else None] if has_header else []
        header = header[1:] if has_names and len(header) > size else header
        names = _column(body, margin) if has_names else []
        values = corner_values(body, first)[:, :size]
        if names is None or not len(set(header) - {""}) == len(header) == size * has_header:
            continue
        if np.isnan(values[0]).any() or np.isnan(values[:, 0]).sum() > 1 or not _holds_numbers(body, first):
            continue
        sides = [side for side in (header, names) if side]
        # Numbers are names only if they count, or else if the diagonal confirms it.
        if any(is_number(side[0]) and not _counts(side) for side in sides) and (
            size < 4 or values.diagonal().any()
        ):
            continue
        chosen = [side for side in sides if not _is_made_up(side)] or sides[::-1]
        if len(chosen) > 1 and not _is_made_up(header):
            continue  # two modes, which happen to be of one size
        values = np.nan_to_num(values)
        if has_names and not (
            has_header or is_expected or size > WIDEST_EDGE_LIST or _is_plainly_matrix(values)
        ):
            continue  # the names may be sources
        is_named = size > 3 and bool(header) and not is_number(header[0]) and not could_be_edges(values)
        is_named &= 4 * (values == 0).sum() >= values.size
        if is_expected or (not names_edges(header) and (is_named or is_like_matrix(values))):
            labels = chosen[0] if chosen else [str(node) for node in range(1, size + 1)]
            return Layout(body, first, labels, labels + rows.cells(top)[width : width + remarks])
    return None


def _count_remarks(names: list[str], body: Rows, first: int) -> int:
    """How many columns of text follow the square."""
    if len(names) > _MOST_LEADING:
        return 0
    columns = (body.texts(first + at)[1] for at in range(len(names)))
    return len(names) * all(any(cells) and not any(map(is_number, cells)) for cells in columns)


def _is_plainly_matrix(values: np.ndarray) -> bool:
    return not values.diagonal().any() or bool(((values >= 0) & (values <= 1)).all() and len(values) > 3)


def _counts(names: Sequence[str]) -> bool:
    """Whether the names run 0, 1, 2... or 1, 2, 3..., perhaps after a prefix such as V."""
    matches = [_SERIES.fullmatch(name) for name in names]
    numbers = [int(match[2]) if match else -1 for match in matches]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _is_made_up(names: Sequence[str]) -> bool:
    return _counts(names) and re.match(r"[VX]?\d", names[0]) is not None


def _two_mode(rows: Rows, top: int, is_expected: bool) -> Layout | None:
    """People in the rows and events in the columns. As edges, its targets would be 0 and 1."""
    header, body = rows.cells(top), rows[top + 1 :]
    columns = header if body[:1000].filled.max() == len(header) + 1 else header[1:]
    if len(set(columns) - {""}) < max(len(columns), 3 - is_expected) or len(body) < 2 or names_edges(header):
        return None
    values = corner_values(body, 1)
    is_sparse = values.size and (np.isin(values, (0, 1)).all() or 3 * (values == 0).sum() >= values.size)
    if np.isnan(values).any() or not (is_expected or is_sparse) or body.filled.max() > len(columns) + 1:
        return None
    names = _column(body, 0)
    if names is None or (not is_expected and (any(map(is_number, columns)) or len(body) < 3)):
        return None
    is_numbered = is_number(names[0]) and not is_expected
    if is_numbered and not (
        np.isin(values, (0, 1)).all() and values[:, 0].any() and plain(header[0]) in ("", "id")
    ):
        return None
    return Layout(body, 1, names, columns)
