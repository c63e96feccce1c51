"""Graphs that are in memory already. Their libraries are known by duck typing and never imported."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.readers.dense import array_as_matrix, frame_as_matrix
from im_gym.readers.labels import Numbered, number_integers, number_objects
from im_gym.readers.options import Limits, Options
from im_gym.readers.records import Attribute, Records, Report, attributes_of, columns_of, shown
from im_gym.readers.tables.columns import chosen_ends, guess_ends, unique_names
from im_gym.readers.tables.directions import apply_directions
from im_gym.readers.tensors import read_edge_index, read_geometric, read_sparse_tensor, to_array

_EXACT_IN_FLOAT = 2**53


def read_object(source: Any, options: Options, report: Report) -> Records:
    if hasattr(source, "edge_types") and hasattr(source, "to_homogeneous"):
        raise InputError("it has several types of nodes or edges. Pass data.to_homogeneous().")
    is_frame = hasattr(source, "iloc") and hasattr(source, "columns")
    read = None if is_frame else _reader_of(source)
    if read is not None:
        options.refuse_unused(f"a {type(source).__name__}")
        return read(source)
    if isinstance(source, Mapping | bytes | bytearray) or not (
        isinstance(source, Iterable) or hasattr(source, "__array__")
    ):
        raise InputError(
            "this is no graph. Give a path, a data set name, a networkx graph, an adjacency matrix, "
            "a pandas table of edges, an edge index, or an array or list of edges."
        )
    options.refuse_unused("a table in memory", ("columns", "format"))
    if options.format not in (None, "edgelist", "matrix") or (options.format == "matrix" and options.columns):
        raise InputError("a table in memory takes the format 'edgelist', or 'matrix' without columns.")
    if is_frame:
        return frame_as_matrix(source, options, report) or _read_frame(source, options, report)
    if hasattr(source, "__array__"):
        return _read_array(source, options, report)
    return _read_edges(list(source), options, report)


def read_rows_of_objects(rows: list[Any], limits: Limits, report: Report) -> Records:
    """Lists that are edges, the two rows of an edge index, or the rows of a matrix."""
    return _read_edges(rows, Options(limits=limits), report)


def _reader_of(source: Any) -> Callable[[Any], Records] | None:
    """How to read an object that knows its own edges."""
    if hasattr(source, "node_attrs") or getattr(source, "edge_index", None) is not None:
        return read_geometric
    if hasattr(source, "is_directed") and hasattr(source, "adj"):
        return _read_networkx
    if type(source).__module__.startswith("networkx.") and "Edge" in type(source).__name__:
        return _read_edge_view
    if hasattr(source, "tocoo"):
        return _read_sparse
    if hasattr(source, "sparse_sizes") or "sparse" in str(getattr(source, "layout", "")):
        return read_sparse_tensor
    return None


def _read_networkx(graph: Any) -> Records:
    labels = list(graph)
    index = {label: position for position, label in enumerate(labels)}
    edges = list(graph.edges(data=True))
    tails, heads = (np.array([index[edge[end]] for edge in edges], np.int32) for end in (0, 1))
    return Records(
        "networkx",
        labels,
        tails,
        heads,
        not graph.is_directed(),
        f"it is a networkx {type(graph).__name__}",
        attributes_of([edge[2] for edge in edges]),
        lambda record: f"the edge {shown(edges[record][:2])}",
        is_graph_object=True,
        node_attributes=columns_of([values for _, values in graph.nodes(data=True)]),
    )


def _read_edge_view(view: Any) -> Records:
    """``G.edges``, or what calling it gives. The views of directed graphs are called Out... and In...."""
    kind = type(view).__name__
    edges = [(*edge[:2], *edge[2:][-1:]) for edge in (view(data=True) if callable(view) else view)]
    records = _read_edges(edges, Options(format="edgelist"), Report())
    records.undirected = not kind.startswith(("Out", "In"))
    records.direction_reason = f"it is a networkx {kind}"
    records.is_graph_object = True
    return records


def _read_sparse(matrix: Any) -> Records:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}.")
    entries = matrix.tocoo()
    if matrix.format == "bsr":  # its blocks are padded with zeros that nobody stored
        entries = entries.copy()
        entries.eliminate_zeros()
    return Records(
        "scipy",
        range(matrix.shape[0]),
        entries.row,
        entries.col,
        direction_reason="entry (i, j) is the arc from i to j",
        attributes={"weight": Attribute.of(entries.data)},
        place=lambda record: f"entry ({entries.row[record]}, {entries.col[record]})",
        is_graph_object=True,
    )


def _read_array(source: Any, options: Options, report: Report) -> Records:
    array = to_array(source)
    if array.ndim == 1 and (array.dtype.names or array.dtype == object or not array.size):
        return _read_edges(array.tolist(), options, report)
    is_index = (
        hasattr(source, "detach") and len(array.shape) == 2 and len(array) == 2 and array.dtype.kind in "iu"
    )
    if (options.format or not is_index) and (records := array_as_matrix(array, options, report)):
        return records
    height, width = array.shape if array.ndim == 2 else (0, 0)
    if height == 2 and options.columns is None and options.format is None:
        is_tensor = hasattr(source, "detach")
        is_whole = array.dtype.kind in "iu"
        if is_whole and width == 3 and not is_tensor:
            report.warn(
                "Read the 2 x 3 array as an edge index of three arcs. "
                "For two weighted edges, pass columns=(1, 2)."
            )
        if is_whole and (is_tensor or width != 2):
            return read_edge_index(array, None)
        if width > 3:
            array = array.T
            height = width
            width = 2
    if width < 2 or (width > 3 and options.columns is None and options.format is None):
        raise InputError(
            "an array of edges has 2 or 3 columns, an edge index has 2 rows, and an adjacency matrix is "
            f"square, but the shape is {array.shape}. Pick two columns with columns=."
        )
    return _read_columns("array", list(array.T), [], options, report)


def _read_edges(edges: list[Any], options: Options, report: Report) -> Records:
    """Pairs, or triples that end in a weight or a dict of attributes."""
    rows = [edge.tolist() if hasattr(edge, "tolist") else edge for edge in edges]
    is_table = all(isinstance(row, Sequence) and not isinstance(row, str | bytes) for row in rows)
    are_edges = len(rows) <= 3 and not options.format and all(isinstance(row, tuple) for row in rows)
    is_square = is_table and not are_edges and all(len(row) == len(rows) for row in rows)
    if is_square and all(isinstance(cell, Real) for row in rows for cell in row):
        if records := array_as_matrix(np.array(rows), options, report):
            return records
    elif options.format == "matrix":
        raise InputError("an adjacency matrix must be a square of numbers.")
    if (
        is_table
        and not options.format
        and len(rows) == 2
        and len(rows[0]) == len(rows[1]) > 3
        and options.columns is None
    ):
        rows = list(zip(*rows, strict=True))
    for position, row in enumerate(rows):
        is_row = isinstance(row, Sequence) and not isinstance(row, str | bytes) and len(row) == len(rows[0])
        if not is_row or len(row) < 2 or (len(row) > 3 and options.columns is None and not options.format):
            raise InputError(
                f"item {position + 1} is {shown(row)}, but edges must all be (source, target) "
                "or all be (source, target, weight)."
            )
    columns = [np.fromiter(column, object, len(rows)) for column in zip(*rows, strict=True)]
    records = _read_columns("edges", columns or [np.zeros(0, int)] * 2, [], options, report)
    if len(columns) == 3 and all(isinstance(values, dict) for values in columns[2]):
        records.attributes = attributes_of(list(columns[2]))
        records.weight = None
        records.is_table = False
    return records


def _read_frame(frame: Any, options: Options, report: Report) -> Records:
    columns = [frame.iloc[:, position] for position in range(frame.shape[1])]
    arrays = [
        column.astype(object).to_numpy(na_value=None) if column.hasnans else column.to_numpy()
        for column in columns
    ]
    is_named = list(frame.columns) != list(range(len(columns)))
    return _read_columns("pandas", arrays, [str(name) for name in frame.columns if is_named], options, report)


def _read_columns(
    format: str, columns: list[np.ndarray], header: list[str], options: Options, report: Report
) -> Records:
    if len(columns) < 2:
        raise InputError("a table of edges needs a source column and a target column.")
    names = unique_names(header, len(columns))
    if options.columns is not None:
        ends = chosen_ends(options.columns, names)
    else:
        ends = guess_ends(header, report) if header else (0, 1)
    records = Records(format, *_number_nodes(columns[ends[0]], columns[ends[1]]), is_table=True)
    others = [position for position in range(len(columns)) if position not in ends]
    records.attributes = {names[position]: Attribute.of(columns[position]) for position in others}
    if not header:
        records.weight = next((names[position] for position in others if position > max(ends)), None)
    else:

        def texts(position: int) -> tuple[np.ndarray, list[str]]:
            kinds, codes = number_objects([str(kind) for kind in columns[position]])
            return codes, kinds

        apply_directions(records, header, texts, report)
    return records


def _number_nodes(sources: np.ndarray, targets: np.ndarray) -> Numbered:
    if _holds_integers(sources) and _holds_integers(targets):
        return number_integers(sources.astype(np.int64), targets.astype(np.int64))
    ids = [
        node.item() if isinstance(node, np.generic) else node for node in sources.tolist() + targets.tolist()
    ]
    for position, node in enumerate(ids):
        if node is None or not _is_hashable(node) or node != node:
            raise InputError(
                f"edge {position % len(sources) + 1} has {shown(node)} for a node. Correct or drop it."
            )
    labels, positions = number_objects(ids)
    if sources.dtype.kind == "f" and not all(float(label).is_integer() for label in sources):
        raise InputError("its sources are fractions, which are hardly nodes. Pick two columns with columns=.")
    labels = [int(label) if isinstance(label, float) and label.is_integer() else label for label in labels]
    return labels, positions[: len(sources)], positions[len(sources) :]


def _holds_integers(ids: np.ndarray) -> bool:
    if ids.dtype.kind == "f":
        return bool(((ids == np.floor(ids)) & (abs(ids.astype(np.float64)) <= _EXACT_IN_FLOAT)).all())
    return ids.dtype.kind in "iu" and int(ids.max(initial=0)) < 2**63


def _is_hashable(node: Any) -> bool:
    try:
        hash(node)
    except TypeError:
        return False
    return True
