"""The one way from a user's input to a ``Graph``."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from im_gym import datasets
from im_gym._utils.checks import check_choice
from im_gym._utils.escaping import terminal_text
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.node_data import AMOUNT_REMEDY
from im_gym.readers import formats
from im_gym.readers.building import adapt_graph, read_graph
from im_gym.readers.node_tables import find_labels, join_nodes
from im_gym.readers.options import REPEATS, ArcOptions, Limits, Options
from im_gym.readers.report import reporting, shown
from im_gym.readers.tables.numerals import to_amounts
from im_gym.readers.tables.plain import read_node_table
from im_gym.readers.unpacking import is_file, locate

__all__ = ["FORMATS", "REPEATS", "Limits", "is_one_graph", "load_graph", "read_amount", "read_labels"]

FORMATS = tuple(sorted(formats.FORMATS))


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
    sheet: str | int | None = None,
    nodes: Any = None,
    strength: str | int | None = None,
    reverse: bool = False,
    repeats: str | None = None,
    two_mode: bool | None = None,
) -> Graph:
    """Read a graph. Its ``provenance`` says what was done; a guess that may be wrong is an ``ImGymWarning``.

    >>> graph = load_graph([("Anna", "Bo", 0.25), ("Bo", "Cy", 0.5)])
    >>> graph.labels, graph.probabilities.tolist()
    (('Anna', 'Bo', 'Cy'), [0.25, 0.5])

    :param source: A path (``"-"`` is standard input), an open file, a data set name, a ``Graph``, a graph of
        networkx, igraph or PyTorch Geometric, an adjacency matrix, an edge index, or a table of edges.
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
    :param sheet: The sheet of a workbook, or the matrix of a UCINET file, by name or by position from 1.
    :param nodes: A table (path, open file or data frame) with a node in each row, whose columns become
        ``node_attributes``. A node that only the table has is added, without arcs.
    :param strength: A column or edge attribute of counts, which add up over repeated records; or ``"rows"``
        to count the records. An arc's probability is its share of what enters its target; with a number p as
        ``probabilities``, it is 1 - (1 - p) ** strength.
    :param reverse: Turn every arc round, before in-degrees or shares are worked out.
    :param repeats: How the probabilities of an arc that is listed several times merge: ``"max"`` keeps the
        largest, ``"sum"`` adds them up, and ``"independent"`` gives each its own try. ``None`` is ``"max"``,
        with a warning where the arcs have their own probabilities.
    :param two_mode: Whether sources and targets are different kinds of thing, such as patients and doctors,
        so that equal ids are still two nodes. ``None`` is False, with a warning if the header suggests it.
    :return: The graph, which is immutable.
    """
    if format is not None:
        check_choice("format", format, FORMATS)
    arc_options = ArcOptions(directed, probabilities, strength, reverse, repeats, two_mode)
    options = Options(format, columns, separator, header, skip_lines, encoding, limits or Limits(), sheet)
    table_options = options
    if nodes is not None and (_is_dataset(source) or not is_file(source)):
        options = replace(options, encoding=None)  # it can only be meant for the table of nodes
    if isinstance(source, Graph):
        graph = adapt_graph(source, arc_options, options)
    elif _is_dataset(source):
        graph = datasets.read_dataset(source, arc_options, options)
    else:
        names = ", ".join([*datasets.BUILT_IN, *datasets.DATASETS])
        graph = read_graph(*locate(source, f", or name a data set: {names}"), arc_options, options)
    return graph if nodes is None else _with_nodes(graph, nodes, table_options)


def read_labels(source: Any, graph: Graph, skip_unknown: bool = False) -> list[Hashable]:
    """The labels of the nodes that a file names: one a line, or the seeds that ``im-gym solve`` wrote.

    :param source: A path or an open file. In a table with a column of statuses, only the true rows count.
    :param graph: The graph whose nodes are meant.
    :param skip_unknown: Warn of entries that name no node, and refuse the file only if all are such.
    :return: The labels in the file's order, each once.
    """
    source, name = locate(source)
    with reporting(name) as report:
        return find_labels(source, graph, skip_unknown, report)


def read_amount(text: str) -> float:
    """Read an amount as a cell of costs is read.

    >>> read_amount("$1,200")
    1200.0

    :param text: A number, perhaps with a currency and with marks between thousands.
    :return: The number, which is finite and not negative.
    """
    amount = float(to_amounts([text])[0])
    if not 0 <= amount < math.inf:
        raise InputError(f"{shown(text)} is not clearly a number of at least 0. {AMOUNT_REMEDY}")
    return amount


def is_one_graph(source: Any) -> bool:
    """Whether this is for ``load_graph``, and not a list of such inputs or a function that makes them."""
    if isinstance(source, list | tuple):
        return bool(source) and all(map(_is_row, source[:3]))
    # PyTorch Geometric's Data and networkx's views of edges can be called too.
    return not callable(source) or isinstance(source, Iterable)


def _is_row(item: Any) -> bool:
    """Whether an item is an edge, or a row of an edge index or matrix. A list of lists is a graph itself."""
    if isinstance(item, list | tuple):
        return not any(isinstance(cell, list) for cell in item) and not (
            isinstance(item, list) and any(isinstance(cell, tuple) for cell in item)
        )
    return getattr(item, "ndim", None) == 1


def _is_dataset(source: Any) -> bool:
    is_known = isinstance(source, str) and (source in datasets.DATASETS or source in datasets.BUILT_IN)
    return is_known and (not os.path.exists(source) or os.path.isdir(source))


def _with_nodes(graph: Graph, nodes: Any, options: Options) -> Graph:
    source, name = locate(nodes)
    with reporting(name) as report:
        table = read_node_table(source, terminal_text(name), graph, options, report)
        graph = join_nodes(graph, *table, options.limits, report)
    return graph.with_provenance(replace(graph.provenance, notes=(*graph.provenance.notes, *report.notes)))
