"""Graphs that are in memory already. Their libraries are known by duck typing and never imported."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.node_data import as_column
from im_gym.readers.columns import apply_types, chosen_ends, guess_ends, type_column, unique_names
from im_gym.readers.labels import Numbered, number_integers, number_objects
from im_gym.readers.options import Options
from im_gym.readers.records import Attribute, Records, Report, attributes_of, columns_of, shown

_EXACT_IN_FLOAT = 2**53


def read_object(source: Any, options: Options, report: Report) -> Records:
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _read_frame(source, options, report)
    if hasattr(source, "is_directed") and hasattr(source, "adj"):
        return _read_networkx(source)
    if hasattr(source, "tocoo"):
        return _read_sparse(source, options)
    if hasattr(source, "edge_types") and hasattr(source, "to_homogeneous"):
        raise InputError("it has several types of nodes or edges. Pass data.to_homogeneous().")
    if getattr(source, "edge_index", None) is not None or hasattr(source, "node_attrs"):
        return _read_geometric(source)
    if hasattr(source, "__array__"):
        return _read_array(source, options, report)
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes | bytearray):
        return _read_edges(list(source), options, report)
    raise InputError(
        "this is no graph. Give a path, a data set name, a networkx graph, a SciPy sparse matrix, "
        "a pandas table of edges, an edge index, or an array or list of edges."
    )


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


def _read_sparse(matrix: Any, options: Options) -> Records:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}.")
    options.limits.check("nodes", matrix.shape[0])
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


def _read_geometric(data: Any) -> Records:
    """PyTorch Geometric's ``Data``, whose arcs are in ``edge_index``, ``adj_t`` or ``adj``, if it has any."""
    weights = {name: getattr(data, name, None) for name in ("edge_weight", "edge_attr")}
    if getattr(data, "edge_index", None) is not None:
        index, count = _to_array(data.edge_index), getattr(data, "num_nodes", None)
    elif getattr(data, "adj_t", None) is not None:
        index, weights["edge_weight"], count = _entries(data.adj_t)
        index = index[::-1]
    elif getattr(data, "adj", None) is not None:
        index, weights["edge_weight"], count = _entries(data.adj)
    else:
        index, count = np.zeros((2, 0), int), data.num_nodes
    records = _read_edge_index(index, count)
    for name, values in weights.items():
        if values is not None and _to_array(values).size == len(records.tails):
            records.attributes[name] = Attribute.of(_to_array(values).ravel())
            records.weight = records.weight or name
    for name, values in data.to_dict().items() if hasattr(data, "to_dict") else vars(data).items():
        shape = (len(values),) if isinstance(values, list | tuple) else getattr(values, "shape", ())
        if tuple(shape[:1]) == (len(records.labels),) and not name.startswith(("edge_", "adj", "ptr")):
            records.node_attributes[name] = values
    if (features := records.node_attributes.get("x")) is not None:
        records.node_attributes["x"] = as_column(features).reshape(len(records.labels), -1)
    return records


def _entries(matrix: Any) -> tuple[np.ndarray, Any, int]:
    """The positions and values of the entries of a torch matrix, or of torch_sparse's; and its size."""
    if hasattr(matrix, "sparse_sizes"):
        shape, (rows, columns, values) = matrix.sparse_sizes(), matrix.coo()
        index = np.stack([_to_array(rows), _to_array(columns)])
    else:
        shape, entries = tuple(matrix.shape), matrix.to_sparse_coo().coalesce()
        index, values = _to_array(entries.indices()), entries.values()
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {shape}.")
    return index, values, shape[0]


def _read_edge_index(index: np.ndarray, count: int | None) -> Records:
    if (
        index.ndim != 2
        or len(index) != 2
        or (index.size and (index.dtype.kind not in "iu" or index.min() < 0))
    ):
        raise InputError("an edge index must be two rows of node indices, which are whole numbers from 0.")
    needed = int(index.max()) + 1 if index.size else 0
    if count is not None and count < needed:
        raise InputError(f"the edge index names node {needed - 1}, but num_nodes is {count}.")
    nodes = needed if count is None else int(count)
    reason = "each column of an edge index is one arc"
    return Records("edge index", range(nodes), index[0], index[1], False, reason, is_graph_object=True)


def _to_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"it cannot be turned into a NumPy array: {error}") from error


def _read_array(source: Any, options: Options, report: Report) -> Records:
    array = _to_array(source)
    if array.ndim == 1 and (array.dtype.names or array.dtype == object or not array.size):
        return _read_edges(array.tolist(), options, report)
    height, width = array.shape if array.ndim == 2 else (0, 0)
    if height == 2 and options.columns is None:
        is_tensor, is_whole = hasattr(source, "detach"), array.dtype.kind in "iu"
        if is_whole and width == 3 and not is_tensor:
            report.warn(
                "Read the 2 x 3 array as an edge index of three arcs. "
                "For two weighted edges, pass columns=(1, 2)."
            )
        if is_whole and (is_tensor or width != 2):
            return _read_edge_index(array, None)
        if width > 3:
            array, height, width = array.T, width, 2
    if width < 2 or (width > 3 and options.columns is None):
        raise InputError(
            "an array of edges has 2 or 3 columns, and an edge index 2 rows, but the shape is "
            f"{array.shape}. "
            "Pass an adjacency matrix as scipy.sparse.csr_array(matrix), or pick two columns with columns=."
        )
    if height == width == 3 and array.dtype.kind in "biuf" and options.columns is None and array.max() <= 1:
        report.warn("Read the 3 x 3 array as three edges. Pass an adjacency matrix as a SciPy sparse array.")
    return _read_columns("array", list(array.T), [], options, report)


def _read_edges(edges: list[Any], options: Options, report: Report) -> Records:
    """Pairs, or triples that end in a weight or a dict of attributes."""
    rows = [edge.tolist() if hasattr(edge, "tolist") else edge for edge in edges]
    is_table = all(isinstance(row, Sequence) and not isinstance(row, str | bytes) for row in rows)
    if is_table and len(rows) == 2 and len(rows[0]) == len(rows[1]) > 3 and options.columns is None:
        rows = list(zip(*rows, strict=True))
    for position, row in enumerate(rows):
        is_row = isinstance(row, Sequence) and not isinstance(row, str | bytes) and len(row) == len(rows[0])
        if not is_row or len(row) < 2 or (len(row) > 3 and options.columns is None):
            raise InputError(
                f"item {position + 1} is {shown(row)}, but edges must all be (source, target) "
                "or all be (source, target, weight)."
            )
    columns = [np.fromiter(column, object, len(rows)) for column in zip(*rows, strict=True)]
    records = _read_columns("edges", columns or [np.zeros(0, int)] * 2, [], options, report)
    if len(columns) == 3 and all(isinstance(values, dict) for values in columns[2]):
        records.attributes, records.weight, records.is_table = attributes_of(list(columns[2])), None, False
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
    elif (position := type_column(header)) in others:
        types, codes = number_objects([str(kind) for kind in columns[position]])
        apply_types(records, codes, types, report)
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
