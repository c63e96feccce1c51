"""Adjacency matrices as arrays and data frames, which must be told from tables of edges."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.options import Options
from im_gym.readers.records import Attribute, Records, Report, is_mirrored, shown
from im_gym.readers.tables.columns import names_edges
from im_gym.readers.tables.squares import WIDEST_EDGE_LIST, could_be_edges, is_like_matrix

_SETTLE = "Settle it with format='matrix' or format='edgelist'."


def array_as_matrix(array: np.ndarray, options: Options, report: Report) -> Records | None:
    """None for an array that is rather one of edges. The nodes are numbered from 0."""
    is_square = array.ndim == 2 and 0 < len(array) == array.shape[1] and array.dtype.kind in "biuf"
    if options.format == "matrix" and not is_square:
        raise InputError(f"an adjacency matrix must be a square of numbers, not of shape {array.shape}.")
    if not is_square or _wants_edges(options):
        return None
    if not (options.format or len(array) not in (2, 3) or array.dtype == bool or _is_matrix(array, report)):
        return None
    if (
        3 < len(array) <= WIDEST_EDGE_LIST
        and not options.format
        and could_be_edges(np.nan_to_num(array * 1.0))
    ):
        report.warn(f"Read the square as an adjacency matrix, though its rows could be edges. {_SETTLE}")
    nodes = np.arange(len(array))
    return _records("array", array, range(len(array)), nodes, nodes)


def frame_as_matrix(frame: Any, options: Options, report: Report) -> Records | None:
    """The nodes of the rows are in the index, or in the first column, or are those of the columns."""
    if _wants_edges(options):
        return None
    columns = list(frame.columns)
    if len(columns) == len(frame) + 1 > 2 and set(map(str, frame.iloc[:, 0])) == set(map(str, columns[1:])):
        frame = frame.set_index(columns[0])
        columns = columns[1:]
    is_numeric = len(columns) > 0 and all(getattr(kind, "kind", "O") in "biuf" for kind in frame.dtypes)
    rows = _row_nodes(frame, columns, options, report) if is_numeric else None
    if rows is None:
        if options.format == "matrix":
            raise InputError("an adjacency matrix must hold only numbers, with the same nodes on both sides.")
        return None
    spelled = {str(label): label for label in rows}  # read_csv leaves the numbers in a header as text
    columns = [spelled.get(str(label), label) for label in columns]
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise InputError("the matrix has a name twice on one side. Give each node its own name.")
    position = {label: node for node, label in enumerate(dict.fromkeys([*rows, *columns]))}
    sides = (np.array([position[label] for label in side]) for side in (rows, columns))
    return _records("pandas", frame.to_numpy(np.float64, na_value=0), list(position), *sides)


def _wants_edges(options: Options) -> bool:
    return options.columns is not None or options.format == "edgelist"


def _row_nodes(frame: Any, columns: list[Any], options: Options, report: Report) -> list[Any] | None:
    height = len(frame)
    texts = list(map(str, columns))
    if frame.index.dtype.kind in "iu" and (
        height > 100 * len(columns) or (columns == list(range(len(columns))) and height != len(columns))
    ):
        return None  # the numbers that pandas gives to any table
    rows = list(frame.index)
    if rows != list(range(height)):
        shared = len(set(map(str, rows)) & set(texts))
        is_numbered = columns == list(range(len(columns))) and shared < height
        if not is_numbered and (options.format or 2 * shared >= max(min(height, len(columns)), 3)):
            return rows
    if height != len(columns) or (names_edges(texts) and not options.format):
        return None
    values = frame.to_numpy(np.float64, na_value=0)
    if not (options.format or (height > 3 and not could_be_edges(values)) or _is_matrix(values, report)):
        return None
    return rows if set(map(str, rows)) == set(texts) else columns


def _is_matrix(array: np.ndarray, report: Report) -> bool:
    """Decide on a small square."""
    values = np.nan_to_num(array.astype(np.float64))
    is_matrix = is_like_matrix(values)
    if is_matrix and could_be_edges(values):
        report.warn(f"Read the square as an adjacency matrix, though its rows could be edges. {_SETTLE}")
    elif (
        not is_matrix
        and len(values) > 2
        and (len(values) > 3 or not could_be_edges(values) or (values == values.T).all())
    ):
        report.warn(f"Read each row as one edge, though the square could be an adjacency matrix. {_SETTLE}")
    return is_matrix


def _records(
    format: str, matrix: np.ndarray, labels: Sequence[Hashable], rows: np.ndarray, columns: np.ndarray
) -> Records:
    """``rows`` and ``columns`` give the node of each. NaN is no arc."""
    at = np.nonzero((matrix != 0) & (matrix == matrix))
    tails = rows[at[0]]
    heads = columns[at[1]]
    values = matrix[at]
    is_symmetric = is_mirrored(tails, heads, values)
    return Records(
        format,
        labels,
        tails,
        heads,
        direction_reason="the matrix is symmetric" if is_symmetric else "a row influences its columns",
        attributes={"weight": Attribute.of(values)},
        place=lambda entry: f"entry ({shown(labels[tails[entry]])}, {shown(labels[heads[entry]])})",
        is_graph_object=True,
        is_symmetric=is_symmetric,
    )
