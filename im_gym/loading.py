"""The one way from a user's input to a ``Graph``."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from im_gym import datasets
from im_gym.errors import InputError, MissingFileError
from im_gym.escaping import terminal_text
from im_gym.graph import PROBABILITY_RULES, Graph
from im_gym.readers.building import read_graph
from im_gym.readers.options import FORMATS, Limits, Options, check_switch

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
    """Read a graph. Its ``provenance`` says what was done; a guess that may be wrong is an ``ImGymWarning``.

    :param source: A path (``"-"`` is standard input), an open file, a data set name, a ``Graph``, a networkx
        graph, a SciPy sparse matrix, a pandas table of edges, an edge index, or an array or list of edges.
    :param directed: ``None`` follows what the input declares, and is directed if it declares nothing.
        ``True`` reads each record as one arc. ``False`` adds the reverse arcs.
    :param probabilities: ``"in-degree"``, ``"trivalency"``, a number, the name of a column or edge
        attribute, or one number per record. ``None`` takes the input's own weights if they are all within
        [0, 1] and not all 0 or 1, and else in-degree.
    :param format: One of ``FORMATS``; by default the content decides.
    :param columns: The source and target columns, by name or by position from 1.
    :param separator: One character, or ``"tab"`` or ``"space"``.
    :param header: Whether the first row is a header (column names, or "n m") and not an edge.
    :param skip_lines: Lines to ignore at the top of the file.
    :param encoding: The name of a Python codec; by default what the file declares, or UTF-8.
    :param limits: How large the input may be.
    """
    check_switch("directed", directed)
    if isinstance(source, Graph):
        return _adapt(source, directed, probabilities)
    options = Options(format, columns, separator, header, skip_lines, encoding, limits or Limits())
    if not isinstance(source, str | os.PathLike):
        return read_graph(source, type(source).__name__, directed, probabilities, options)
    name = os.fsdecode(source)
    if source == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Give the name of a file.")
        return read_graph(
            getattr(sys.stdin, "buffer", sys.stdin), "standard input", directed, probabilities, options
        )
    path = name if os.path.exists(name) else os.path.expanduser(name)
    if os.path.exists(path) and not os.path.isdir(path):
        return read_graph(path, name, directed, probabilities, options)
    if isinstance(source, str) and (name in datasets.DATASETS or name in datasets.BUILT_IN):
        return datasets.load_dataset(name, probabilities=probabilities, directed=directed)
    if os.path.isdir(path):
        raise InputError(f"{terminal_text(name)} is a folder. Name the graph file inside it.")
    remedy = "Download it first" if "://" in name else "Check the path"
    raise MissingFileError(
        f"There is no file {terminal_text(name)}. {remedy}, or name a data set: "
        f"{', '.join([*datasets.BUILT_IN, *datasets.DATASETS])}."
    )


def _adapt(graph: Graph, directed: bool | None, probabilities: Any) -> Graph:
    if probabilities is not None:
        graph = graph.with_probabilities(probabilities)
    if directed is not False or not graph.provenance.directed:
        return graph
    # A rule is applied again, since the reverse arcs change the in-degrees.
    rule = graph.provenance.probabilities
    return Graph(
        graph.num_nodes,
        graph.sources,
        graph.targets,
        rule if rule in PROBABILITY_RULES else graph.probabilities,
        labels=graph.labels,
        undirected=True,
        provenance=replace(graph.provenance, directed=False, direction_reason="as requested"),
    ).with_node_data(graph.node_data)
