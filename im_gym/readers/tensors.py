"""Edge indices, torch's sparse matrices and PyTorch Geometric's ``Data``. torch is never imported."""

from __future__ import annotations

from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph.node_data import as_column
from im_gym.readers.records import Attribute, Records


def read_geometric(data: Any) -> Records:
    """PyTorch Geometric's ``Data``, whose arcs are in ``edge_index``, ``adj_t`` or ``adj``, if it has any."""
    weights = {name: getattr(data, name, None) for name in ("edge_weight", "edge_attr")}
    if getattr(data, "edge_index", None) is not None:
        index = to_array(data.edge_index)
        count = getattr(data, "num_nodes", None)
    elif getattr(data, "adj_t", None) is not None:
        index, weights["edge_weight"], count = _entries(data.adj_t)
        index = index[::-1]
    elif getattr(data, "adj", None) is not None:
        index, weights["edge_weight"], count = _entries(data.adj)
    else:
        index = np.zeros((2, 0), int)
        count = data.num_nodes or 0
    records = read_edge_index(index, count)
    for name, values in weights.items():
        if values is not None and to_array(values).size == len(records.tails):
            records.attributes[name] = Attribute.of(to_array(values).ravel())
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
        shape = matrix.sparse_sizes()
        (rows, columns, values) = matrix.coo()
        index = np.stack([to_array(rows), to_array(columns)])
    else:
        shape = tuple(matrix.shape)
        entries = matrix.to_sparse_coo().coalesce()
        index = to_array(entries.indices())
        values = entries.values()
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {shape}.")
    return index, values, shape[0]


def read_edge_index(index: np.ndarray, count: int | None) -> Records:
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


def to_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"it cannot be turned into a NumPy array: {error}") from error


def read_sparse_tensor(matrix: Any) -> Records:
    index, values, count = _entries(matrix)
    records = read_edge_index(index, count)
    records.direction_reason = "entry (i, j) is the arc from i to j"
    if values is not None and to_array(values).ndim == 1:
        records.attributes = {"weight": Attribute.of(to_array(values))}
    return records
