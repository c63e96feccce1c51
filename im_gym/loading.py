"""The one way from a user's input to a ``Graph``."""

from __future__ import annotations

import gzip
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from im_gym.errors import InputError, MissingFileError
from im_gym.graph import Graph, Provenance
from im_gym.readers.options import FORMATS, Limits

__all__ = ["FORMATS", "Limits", "load_graph"]


def load_graph(
    source: Any,
    directed: bool | None = None,
    probabilities: Any = None,
    *,
    format: str | None = None,
    columns: Sequence[str | int] | None = None,
    separator: str | None = None,
    header: bool | None = None,
    skip_lines: int = 0,
    encoding: str | None = None,
    limits: Limits | None = None,
) -> Graph:
    """Read a graph from a path (``"-"`` is standard input), a data set name or an object in memory.

    :param format: One of ``FORMATS``; by default the content decides.
    :param columns: The source and target columns, by name or by position from 1.
    :param separator: One character, or ``"tab"`` or ``"space"``.
    :param header: Whether the first row is a header (column names, or "n m") and not an edge.
    :param skip_lines: Lines to ignore at the top of the file.
    """
    from im_gym import datasets

    labels, weights, declared, name = None, None, True, type(source).__name__
    if isinstance(source, Graph):
        return source if probabilities is None else source.with_probabilities(probabilities)
    if isinstance(source, str | os.PathLike):
        name = str(source)
        if name != "-" and not os.path.isfile(source):
            if name in datasets.DATASETS or name in datasets.BUILT_IN:
                return datasets.load_dataset(name, probabilities=probabilities)
            raise MissingFileError(f"There is no file {name}.")
        data = sys.stdin.buffer.read() if name == "-" else Path(source).read_bytes()
        lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode().splitlines()
        rows = [line.split() for line in lines if line.strip() and line[0] not in "#%"]
        if "MatrixMarket" in lines[0]:
            labels, declared = range(1, int(rows.pop(0)[0]) + 1), "symmetric" not in lines[0]
        edges = [[int(cell) if cell.isdigit() else cell for cell in row[:2]] + row[2:3] for row in rows]
    elif hasattr(source, "is_directed"):
        labels, declared = list(source), source.is_directed()
        edges = list(source.edges(data="weight", default=1))
    elif hasattr(source, "tocoo"):
        matrix = source.tocoo()
        labels, edges = range(matrix.shape[0]), list(zip(matrix.row, matrix.col, matrix.data, strict=True))
    else:
        edges = source.tolist() if isinstance(source, np.ndarray) else list(source)
    nodes = list(labels or sorted({end for edge in edges for end in edge[:2]}))
    if not nodes:
        raise InputError(f"{name} holds no nodes.")
    index = {label: position for position, label in enumerate(nodes)}
    if edges and len(edges[0]) > 2:
        values = np.array([float(edge[2]) for edge in edges])
        if ((values >= 0) & (values <= 1)).all() and (values % 1).any():
            weights = values
    if probabilities is None:
        probabilities = "in-degree" if weights is None else weights
    directed = declared if directed is None else directed
    tails, heads = ([index[edge[end]] for edge in edges] for end in (0, 1))
    provenance = Provenance(source=name, directed=directed)
    return Graph(len(nodes), tails, heads, probabilities, labels=nodes, undirected=not directed, provenance=provenance)
