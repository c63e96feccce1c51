"""Finds an adjacency matrix and its names in a table, and tells a small one from a few edges."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from im_gym.readers.options import FORMAT_OPTION
from im_gym.readers.tables.column_names import TOTALS, names_edges, normal_name
from im_gym.readers.tables.headers import TextTable
from im_gym.readers.tables.numerals import MISSING, is_number, to_entry
from im_gym.readers.tables.rows import TOP_ROWS, WIDEST_EDGE_LIST, Rows

MATRIX_OR_EDGES = f"Settle it with {FORMAT_OPTION}: 'matrix' or 'edgelist'."
COULD_BE_EDGES = "Read the square as an adjacency matrix, though its rows could be edges."
_SAMPLE = 12
_MOST_LEADING = 3  # columns up to that of the names
_SERIES = re.compile(r"([A-Za-z.]{0,6}[ _]?)(\d{1,9})")


@dataclass(frozen=True)
class MatrixLayout:
    """``body`` holds the entries from its column ``first`` on. Rows and columns of one name are one node."""

    body: Rows
    first: int
    row_names: Sequence[str]
    column_names: Sequence[str]


def corner_values(rows: Rows, first: int) -> np.ndarray:
    """The upper left entries, with NaN for text."""
    values = np.zeros((min(len(rows), _SAMPLE), max(min(int(rows.widths.max()) - first, _SAMPLE), 0)))
    for row in range(len(values)):
        cells = rows.cells(row)[first : first + _SAMPLE]
        values[row, : len(cells)] = [to_entry(cell) for cell in cells]
    return values


def find_layout(table: TextTable, is_expected: bool) -> MatrixLayout | None:
    """Where a matrix ``is_expected``, any numbers of the right shape will do."""
    sample = table.rows[:100]
    width = max(len(table.names), int(sample.widths.max(initial=0)))
    if len(sample) + bool(table.names) < 2 or not len(sample) or (width < 3 and not is_expected):
        return None
    # With far more rows than columns, only names in the first column can make it a matrix.
    is_tall = len(table.rows) > width + TOP_ROWS
    if is_tall and not (table.names and len(sample.distinct(0)) == len(sample)):
        return None
    rows = table.all_rows
    tops = range(_count_above(rows) + 1)
    has_edge_header = names_edges(table.names) and not is_expected
    for find in (_named_layout,) if has_edge_header else (_named_layout, _square_layout, _two_mode_layout):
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
        is_numeric = len(cells) > 1 and 2 * sum(map(is_number, cells)) >= len(cells) + (len(cells) == 2)
        if is_numeric and not is_count:
            return top
    return max(last, 0)


def _name_key(name: str) -> str:
    """A name as R leaves it above a column: 7 becomes X7, and Li Wei becomes Li.Wei."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", re.sub(r"^(\d+)\.0$", r"\1", name).casefold()))


def _column(rows: Rows, column: int) -> list[str] | None:
    """A column's cells, if they are fit to be names."""
    names = rows.distinct(column)
    return names if len(names) == len(rows) and "" not in names else None


def _holds_numbers(rows: Rows, first: int) -> bool:
    """A slip or a column of remarks does not make a matrix something else."""
    cells = [cell for row in rows[:_SAMPLE] for cell in row[first:] if cell]
    cells = [cell for cell in cells if cell not in MISSING][: _SAMPLE**2]
    return 3 * sum(np.isnan(to_entry(cell)) for cell in cells) < len(cells)


def _named_layout(rows: Rows, top: int, is_expected: bool) -> MatrixLayout | None:
    """The header and a column have the same names, in any order; or one has some more."""
    header = rows.cells(top)
    body = rows[top + 1 :]
    for at in range(min(_MOST_LEADING, len(header) - 1) if len(body) > 1 else 0):
        lacks_corner = not at and np.median(body.filled[:1000]) == len(header) + 1
        columns = header if lacks_corner else header[at + 1 :]
        keys = set(map(_name_key, columns)) - TOTALS - {""}
        if (
            len(keys) < 2
            or sum(name in MISSING for name in columns) > 1
            or (at and not body.cell(0, at))
            or keys.isdisjoint(map(_name_key, body[: len(keys) + 100].distinct(at)))
        ):
            continue
        texts = body.distinct(at)
        own = set(map(_name_key, texts)) - TOTALS - {""}
        shared = len(own & keys)
        values = corner_values(body, at + 1)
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
        exact = set(texts)
        spelled = {_name_key(name): name for name in texts}
        columns = [name if name in exact else spelled.get(_name_key(name), name) for name in columns]
        return MatrixLayout(body, at + 1, body.column(at), columns)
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


def _square_layout(rows: Rows, top: int, is_expected: bool) -> MatrixLayout | None:
    """A square of numbers from row ``top`` on: bare, or with names on one side, or unlike ones on both."""
    indent = next((at for at, cell in enumerate(rows.cells(-1)) if cell), 0)
    for margin, has_names, has_header in product(sorted({0, indent}), (False, True), (False, True)):
        body = rows[top + has_header :]
        first = margin + has_names
        width = first + len(body)
        remarks = _count_remarks(rows.cells(top)[width:], body, width) if has_header else 0
        if len(body) < 3 - is_expected or not _fills_square(body, margin, first, remarks):
            continue
        is_below_header = top > 0 and rows.filled[top - 1] in (len(body), width)
        if not has_header and is_below_header and not is_number(rows.cell(top - 1, 0)):
            continue
        header = rows.cells(top)[margin : width if remarks else None] if has_header else []
        header = header[1:] if has_names and len(header) > len(body) else header
        names = _column(body, margin) if has_names else []
        if names is None or not len(set(header) - {""}) == len(header) == len(body) * has_header:
            continue
        values = np.nan_to_num(corner_values(body, first)[:, : len(body)])
        labels = _square_labels(header, names, values, len(body))
        if labels and (is_expected or _is_convincing(header, names, values)):
            return MatrixLayout(body, first, labels, labels + rows.cells(top)[width : width + remarks])
    return None


def _fills_square(body: Rows, margin: int, first: int, remarks: int) -> bool:
    """Whether each row has as many numbers from column ``first`` on as there are rows."""
    width = first + len(body)
    misfits = (body.filled > width + remarks) | (body.widths < width)
    if misfits.sum() > (len(body) > WIDEST_EDGE_LIST):  # one damaged line gets its own error later
        return False
    if body.filled.max() < width and "0" in body.cells(0):
        return False  # a separator at the end of each line, in a matrix that writes out its zeros
    is_text = np.isnan(corner_values(body, first)[:, : len(body)])
    if is_text[0].any() or is_text[:, 0].sum() > 1 or not _holds_numbers(body, first):
        return False
    return all(body.distinct(at) == [""] for at in range(margin))


def _square_labels(header: list[str], names: list[str], values: np.ndarray, size: int) -> list[str] | None:
    """What to call the nodes, or None where the header or the first column holds no names for them."""
    sides = [side for side in (header, names) if side]
    # Numbers are names only if they count, or else if the diagonal confirms it.
    if any(is_number(side[0]) and not _is_numbered_series(side) for side in sides) and (
        size < 4 or values.diagonal().any()
    ):
        return None
    chosen = [side for side in sides if not _are_default_names(side)]
    if len(chosen) > 1:
        return None  # two modes, which happen to be of one size
    return (chosen or sides[::-1] or [[str(node) for node in range(1, size + 1)]])[0]


def _is_convincing(header: list[str], names: list[str], values: np.ndarray) -> bool:
    size = len(values)
    if names and not header and size <= WIDEST_EDGE_LIST:  # the names may be sources
        return not values.diagonal().any() or (size > 3 and bool(((values >= 0) & (values <= 1)).all()))
    if names_edges(header):
        return False
    is_named = size > 3 and bool(header) and not is_number(header[0]) and not could_be_edges(values)
    return (is_named and 4 * int((values == 0).sum()) >= values.size) or is_like_matrix(values)


def _count_remarks(names: list[str], body: Rows, first: int) -> int:
    """How many columns of text follow the square."""
    if len(names) > _MOST_LEADING or len(body) <= 3:
        return 0
    columns = (body.distinct(first + at) for at in range(len(names)))
    return len(names) * all(any(cells) and not any(map(is_number, cells)) for cells in columns)


def _is_numbered_series(names: Sequence[str]) -> bool:
    """Whether the names run 0, 1, 2... or 1, 2, 3..., perhaps after a prefix such as V."""
    matches = [_SERIES.fullmatch(name) for name in names]
    numbers = [int(match[2]) if match else -1 for match in matches]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _are_default_names(names: Sequence[str]) -> bool:
    return _is_numbered_series(names) and re.match(r"[VX]?\d", names[0]) is not None


def _two_mode_layout(rows: Rows, top: int, is_expected: bool) -> MatrixLayout | None:
    """People in the rows and events in the columns. As edges, its targets would be 0 and 1."""
    header = rows.cells(top)
    body = rows[top + 1 :]
    lacks_corner = body[:1000].filled.max(initial=0) == len(header) + 1
    columns = header if lacks_corner else header[1:]
    if len(set(columns) - {""}) < max(len(columns), 3 - is_expected) or len(body) < 2 or names_edges(header):
        return None
    values = corner_values(body, 1)
    is_sparse = values.size and (np.isin(values, (0, 1)).all() or 3 * (values == 0).sum() >= values.size)
    is_wide = len(columns) > WIDEST_EDGE_LIST
    is_from_r = is_wide and lacks_corner and body.cell(0, 0) != "1"  # R numbers the rows of other tables
    if np.isnan(values).any() or body.filled.max() > len(columns) + 1:
        return None
    if not (is_expected or is_sparse or is_from_r):
        return None
    names = _column(body, 0)
    if names is None or (not is_expected and (any(map(is_number, columns)) or len(body) < 3)):
        return None
    is_numbered = is_number(names[0]) and not (is_expected or is_from_r)
    has_ids = is_wide or (values[:, 0].any() and normal_name(header[0]) in ("", "id"))
    if is_numbered and not (has_ids and np.isin(values, (0, 1)).all()):
        return None
    return MatrixLayout(body, 1, names, columns)


def is_like_matrix(values: np.ndarray) -> bool:
    """Whether a square of numbers is an adjacency matrix rather than a few edges with their attributes."""
    size = len(values)
    diagonal = values.diagonal()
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
