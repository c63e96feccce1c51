"""Graphs that are in memory already. Their libraries are known by duck typing and never imported."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph.node_data import as_column
from im_gym.readers.labels import ROUNDED_IDS, NumberedEdges, check_labels, number_integers, number_objects
from im_gym.readers.options import HYPERGRAPH_REMEDY, Options
from im_gym.readers.records import (
    Attribute,
    Records,
    attributes_of,
    columns_of,
    matrix_records,
    summed_entries,
)
from im_gym.readers.report import Report, shown
from im_gym.readers.tables.column_names import (
    chosen_endpoints,
    guess_endpoints,
    names_edges,
    unique_names,
    weight_rank,
)
from im_gym.readers.tables.directions import apply_directions
from im_gym.readers.tables.frames import column_texts, frame_columns, is_frame
from im_gym.readers.tables.matrices import COULD_BE_EDGES, could_be_edges, is_like_matrix
from im_gym.readers.tables.node_columns import check_other_columns
from im_gym.readers.tables.numerals import EXACT_IN_FLOAT
from im_gym.readers.tables.rows import WIDEST_EDGE_LIST

_SETTLE = "Settle it with format='matrix' or format='edgelist'."


def read_object(source: Any, options: Options, report: Report) -> Records:
    if hasattr(source, "edge_types") and hasattr(source, "to_homogeneous"):
        raise InputError("it has several types of nodes or edges. Pass data.to_homogeneous().")
    read = None if is_frame(source) else _reader_of(source)
    if read is not None:
        options.refuse_unused(f"a {type(source).__name__}")
        return read(source)
    if "hypergraph" in type(source).__name__.lower():
        raise InputError(f"it is a hypergraph. {HYPERGRAPH_REMEDY}")
    if isinstance(source, Mapping | bytes | bytearray) or not (
        isinstance(source, Iterable) or hasattr(source, "__array__")
    ):
        raise InputError(
            "this is no graph. Give a path, a data set name, a networkx or igraph graph, an adjacency "
            "matrix, a pandas table of edges, an edge index, or an array or list of edges."
        )
    options.refuse_unused("a table in memory", ("columns", "format"))
    if options.format not in (None, "edgelist", "matrix") or (options.format == "matrix" and options.columns):
        raise InputError("a table in memory takes the format 'edgelist', or 'matrix' without columns.")
    if is_frame(source):
        matrix = _frame_as_matrix(source, options, report) if hasattr(source, "iloc") else None
        library = type(source).__module__.partition(".")[0]
        return matrix or _read_columns(library, *frame_columns(source), options, report)
    if hasattr(source, "__array__"):
        return _read_array(source, options, report)
    return _read_edges(list(source), options, report)


def _reader_of(source: Any) -> Callable[[Any], Records] | None:
    """How to read an object that knows its own edges."""
    if hasattr(source, "node_attrs") or getattr(source, "edge_index", None) is not None:
        return _read_geometric
    if hasattr(source, "is_directed") and hasattr(source, "adj"):
        return _read_networkx
    if hasattr(source, "get_edgelist"):
        return _read_igraph
    if type(source).__module__.startswith("networkx.") and "Edge" in type(source).__name__:
        return _read_edge_view
    if (
        hasattr(source, "tocoo")
        or hasattr(source, "sparse_sizes")
        or "sparse" in str(getattr(source, "layout", ""))
    ):
        return _read_sparse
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


def _read_igraph(graph: Any) -> Records:
    """The labels are the vertices' names if these tell them apart, and else their indices."""
    attributes = {name: graph.vs[name] for name in graph.vs.attributes()}
    names = attributes.pop("_nx_name", attributes.get("name", [None]))  # the first is from_networkx's
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    return Records(
        "igraph",
        names if None not in names and len(set(names)) == len(names) else range(graph.vcount()),
        ends[:, 0],
        ends[:, 1],
        undirected=not graph.is_directed(),
        direction_reason="the igraph graph says so",
        attributes={name: Attribute.of(graph.es[name]) for name in graph.es.attributes()},
        is_graph_object=True,
        node_attributes=attributes,
    )


def _read_edge_view(view: Any) -> Records:
    """``G.edges``, or what calling it gives. The views of directed graphs are called Out... and In...."""
    kind = type(view).__name__
    edges = [(*edge[:2], *edge[2:][-1:]) for edge in (view(data=True) if callable(view) else view)]
    records = _read_edges(edges, Options(format="edgelist"), Report())
    records.undirected = not kind.startswith(("Out", "In"))
    records.direction_reason = f"it is a networkx {kind}"
    records.is_graph_object = True
    records.node_columns = None
    return records


def _read_array(source: Any, options: Options, report: Report) -> Records:
    array = _to_array(source)
    if array.ndim == 1 and (array.dtype.names or array.dtype == object or not array.size):
        return _read_edges(array.tolist(), options, report)
    is_tensor = hasattr(source, "detach")
    is_whole = array.dtype.kind in "iu"
    is_index = is_tensor and is_whole and array.ndim == 2 and len(array) == 2
    if (options.format or not is_index) and (records := _array_as_matrix(array, options, report)):
        return records
    height, width = array.shape if array.ndim == 2 else (0, 0)
    must_guess = options.columns is None and options.format is None
    if height == 2 and must_guess:
        if is_whole and width == 3 and not is_tensor:
            report.warn(
                "Read the 2 x 3 array as an edge index of three arcs. "
                "For two weighted edges, pass columns=(1, 2)."
            )
        if is_whole and (is_tensor or width != 2):
            return _read_edge_index(array, None)
        if width > 3:
            array = array.T
            width = 2
    if width < 2 or (width > 3 and must_guess):
        raise InputError(
            "an array of edges has 2 or 3 columns, an edge index has 2 rows, and an adjacency matrix is "
            f"square, but the shape is {array.shape}. Pick two columns with columns=."
        )
    return _read_columns("array", [], list(array.T), options, report)


def _read_edges(edges: list[Any], options: Options, report: Report) -> Records:
    """Pairs, or triples that end in a weight or a dict of attributes."""
    rows = [edge.tolist() if hasattr(edge, "tolist") else edge for edge in edges]
    is_table = all(isinstance(row, Sequence) and not isinstance(row, str | bytes) for row in rows)
    are_edges = len(rows) <= 3 and not options.format and all(isinstance(row, tuple) for row in rows)
    is_square = is_table and not are_edges and all(len(row) == len(rows) for row in rows)
    if is_square and all(isinstance(cell, Real) for row in rows for cell in row):
        if records := _array_as_matrix(np.array(rows), options, report):
            return records
    elif options.format == "matrix":
        raise InputError("an adjacency matrix must be a square of numbers.")
    must_guess = options.columns is None and options.format is None
    if is_table and must_guess and len(rows) == 2 and len(rows[0]) == len(rows[1]) > 3:
        rows = list(zip(*rows, strict=True))
    for position, row in enumerate(rows):
        is_row = isinstance(row, Sequence) and not isinstance(row, str | bytes) and len(row) == len(rows[0])
        if not is_row or len(row) < 2 or (len(row) > 3 and must_guess):
            raise InputError(
                f"item {position + 1} is {shown(row)}, but edges must all be (source, target) "
                f"or all be (source, target, weight). {HYPERGRAPH_REMEDY}"
            )
    columns = [np.fromiter(column, object, len(rows)) for column in zip(*rows, strict=True)]
    records = _read_columns("edges", [], columns or [np.zeros(0, int)] * 2, options, report)
    if len(columns) == 3 and all(isinstance(values, dict) for values in columns[2]):
        records.attributes = attributes_of(list(columns[2]))
        records.weight = None
        records.is_table = False
    return records


def _read_columns(
    format: str, header: list[str], columns: list[np.ndarray], options: Options, report: Report
) -> Records:
    if len(columns) < 2:
        raise InputError("a table of edges needs a source column and a target column.")
    names = unique_names(header, len(columns))
    if options.columns is not None:
        ends = chosen_endpoints(options.columns, names)
    else:
        ends = guess_endpoints(header, report) if header else (0, 1)
    records = Records(format, *_number_nodes(columns[ends[0]], columns[ends[1]], report), is_table=True)
    records.node_columns = (names[ends[0]], names[ends[1]]) if header else ("", "")
    others = [position for position in range(len(columns)) if position not in ends]
    records.attributes = {names[position]: Attribute.of(columns[position]) for position in others}
    if not header:
        records.weight = next((names[position] for position in others if position > max(ends)), None)
    else:
        check_labels(records, report)
        if options.columns is None:
            check_other_columns(records, header, len(names), ends, lambda at: column_texts(columns[at])[1])
        apply_directions(records, header, lambda at: column_texts(columns[at]), report)
    return records


def _number_nodes(sources: np.ndarray, targets: np.ndarray, report: Report) -> NumberedEdges:
    for column in (sources, targets):
        is_mixed = column.dtype == object
        floats = np.array([node for node in column if isinstance(node, float)]) if is_mixed else column
        largest = abs(floats).max(initial=0) if floats.dtype.kind == "f" else 0
        if largest and np.spacing(largest) > 1:
            report.warn(f"Ids such as {largest} {ROUNDED_IDS}")
            break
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
        return bool(((ids == np.floor(ids)) & (abs(ids.astype(np.float64)) <= EXACT_IN_FLOAT)).all())
    return ids.dtype.kind in "iu" and int(ids.max(initial=0)) < 2**63


def _is_hashable(node: Any) -> bool:
    try:
        hash(node)
    except TypeError:
        return False
    return True


def _read_geometric(data: Any) -> Records:
    """PyTorch Geometric's ``Data``, whose arcs are in ``edge_index``, ``adj_t`` or ``adj``, if it has any."""
    if getattr(data, "edge_index", None) is not None:
        records = _read_edge_index(_to_array(data.edge_index), getattr(data, "num_nodes", None))
    elif getattr(data, "adj_t", None) is not None:
        records = _read_sparse(data.adj_t)
        records = replace(records, tails=records.heads, heads=records.tails)
    elif getattr(data, "adj", None) is not None:
        records = _read_sparse(data.adj)
    else:
        records = _read_edge_index(np.zeros((2, 0), int), data.num_nodes or 0)
    arcs = len(records.tails)
    for name, values in data.to_dict().items() if hasattr(data, "to_dict") else vars(data).items():
        shape = (len(values),) if isinstance(values, list | tuple) else tuple(getattr(values, "shape", ()))
        if not shape or name in ("edge_index", "adj_t", "adj", "ptr"):
            continue
        # With as many arcs as nodes, only the name tells whose values these are.
        is_for_arcs = name.startswith("edge_") or weight_rank(name) in (0, 1)
        if shape[0] == arcs > 0 and (is_for_arcs or arcs != records.count):
            columns = [values] if isinstance(values, list | tuple) else _to_array(values).reshape(arcs, -1).T
            for at, column in enumerate(columns, 1):
                records.attributes[name if len(columns) == 1 else f"{name} {at}"] = Attribute.of(column)
        elif shape[0] == records.count and not name.startswith("edge_"):
            records.node_attributes[name] = as_column(values).reshape(shape[0], -1) if name == "x" else values
    records.weight = next((name for name in ("edge_weight", "edge_attr") if name in records.attributes), None)
    return records


def _read_sparse(matrix: Any) -> Records:
    """A matrix of SciPy, torch or torch_sparse."""
    shape = matrix.sparse_sizes() if hasattr(matrix, "sparse_sizes") else tuple(matrix.shape)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {shape}.")
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        arrays = entries.row, entries.col, entries.data
    elif hasattr(matrix, "sparse_sizes"):
        arrays = matrix.coo()
    else:
        entries = matrix.to_sparse_coo().coalesce()
        arrays = (*entries.indices(), entries.values())
    rows, columns, values = (np.ones(len(arrays[0])) if part is None else _to_array(part) for part in arrays)
    format = "scipy" if hasattr(matrix, "tocoo") else "edge index"
    values = abs(values) if values.dtype.kind == "c" else values
    values = np.where(values == values, values, 0)  # NaN is no arc, as in a dense matrix
    stored = summed_entries(
        Records(format, range(shape[0]), rows, columns, attributes={"weight": Attribute.of(values)})
    )
    values = stored.attributes["weight"].numbers(len(stored.tails))
    return replace(
        matrix_records(format, range(shape[0]), stored.tails, stored.heads, values), is_graph_object=True
    )


def _read_edge_index(index: np.ndarray, count: int | None) -> Records:
    are_indices = not index.size or (index.dtype.kind in "iu" and index.min() >= 0)
    if index.ndim != 2 or len(index) != 2 or not are_indices:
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


def _array_as_matrix(array: np.ndarray, options: Options, report: Report) -> Records | None:
    """None for an array that is rather one of edges. The nodes are numbered from 0."""
    is_square = array.ndim == 2 and 0 < len(array) == array.shape[1] and array.dtype.kind in "biuf"
    if options.format == "matrix" and not is_square:
        raise InputError(f"an adjacency matrix must be a square of numbers, not of shape {array.shape}.")
    if not is_square or _wants_edges(options):
        return None
    if not (options.format or len(array) not in (2, 3) or array.dtype == bool or _is_matrix(array, report)):
        return None
    is_small = 3 < len(array) <= WIDEST_EDGE_LIST
    if is_small and not options.format and could_be_edges(np.nan_to_num(array * 1.0)):
        report.warn(f"{COULD_BE_EDGES} {_SETTLE}")
    nodes = np.arange(len(array))
    return _dense_records("array", array, range(len(array)), nodes, nodes)


def _frame_as_matrix(frame: Any, options: Options, report: Report) -> Records | None:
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
    return _dense_records("pandas", frame.to_numpy(np.float64, na_value=0), list(position), *sides)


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
        report.warn(f"{COULD_BE_EDGES} {_SETTLE}")
    is_plain_edges = len(values) == 3 and could_be_edges(values) and (values != values.T).any()
    if not is_matrix and len(values) > 2 and not is_plain_edges:
        report.warn(f"Read each row as one edge, though the square could be an adjacency matrix. {_SETTLE}")
    return is_matrix


def _dense_records(
    format: str, matrix: np.ndarray, labels: Sequence[Hashable], rows: np.ndarray, columns: np.ndarray
) -> Records:
    """``rows`` and ``columns`` give the node of each. NaN is no arc."""
    at = np.nonzero((matrix != 0) & (matrix == matrix))
    records = matrix_records(format, labels, rows[at[0]], columns[at[1]], matrix[at])
    return replace(records, is_graph_object=True)
