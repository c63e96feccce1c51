"""From an input to its records, and from records to a ``Graph``."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import Graph, Provenance
from im_gym.graph.node_data import NodeData
from im_gym.readers.files import read_file
from im_gym.readers.labels import find_names, names_or_labels
from im_gym.readers.node_tables import join_nodes
from im_gym.readers.objects import read_object
from im_gym.readers.options import ArcOptions, Options
from im_gym.readers.probabilities import (
    choose_probabilities,
    drop_absent_edges,
    probabilities_from_strengths,
    read_strengths,
)
from im_gym.readers.records import Records, with_reverse_arcs
from im_gym.readers.report import Report, reporting


def read_graph(source: Any, name: str, arc_options: ArcOptions, options: Options) -> Graph:
    """Read a path, a stream or an object. Messages start with ``name``."""
    with reporting(name) as report:
        records = (read_file if is_file(source) else read_object)(source, options, report)
        options.limits.check("nodes", records.count)
        options.limits.check("arcs", len(records.tails))
        if not records.count:
            raise InputError("it holds no nodes.")
        if arc_options.strength is None:
            records = drop_absent_edges(records, arc_options.probabilities, report)
            values, origin = choose_probabilities(records, arc_options.probabilities, report)
        else:
            records, values, origin = read_strengths(records, arc_options, report)
        tails, heads, values, provenance = _orient(records, values, arc_options, report)
        both_ways = not provenance.directed and not records.is_symmetric
        count = records.count
        labels = records.labels
        node_table = records.node_table
        nodes = NodeData.checked(count, _names(records), records.node_attributes)
        del records  # and with it the text of the file, before the graph needs the memory
        if arc_options.strength is not None:
            tails, heads, values = probabilities_from_strengths(tails, heads, values, both_ways, arc_options)
        provenance = replace(provenance, source=name, probabilities=origin, notes=tuple(report.notes))
        graph = Graph(
            count,
            tails,
            heads,
            values,
            labels=labels,
            undirected=both_ways and arc_options.strength is None,
            provenance=provenance,
        )
        if nodes.names or nodes.attributes:
            graph = graph.with_node_data(nodes)
        if node_table is not None:
            graph = join_nodes(graph, node_table, options.limits, report, is_embedded=True)
    return graph


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def _orient(
    records: Records, values: Any, arc_options: ArcOptions, report: Report
) -> tuple[np.ndarray, np.ndarray, Any, Provenance]:
    """The arcs and their values. The provenance says whether each still stands for its reverse too."""
    tails = records.tails
    heads = records.heads
    undirected = records.undirected | records.is_symmetric
    reason = records.direction_reason
    if arc_options.directed is not None:
        undirected = not arc_options.directed
        reason = arc_options.why
    if arc_options.reverse:
        tails, heads = heads, tails
        reason += "; then every arc was turned round"
    if isinstance(undirected, np.ndarray) and undirected.any() and not undirected.all():
        report.note(
            f"{undirected.sum():,} of the {len(tails):,} edges are undirected, and give two arcs each."
        )
        tails, heads = with_reverse_arcs(tails, heads, undirected)
        if not isinstance(values, str | Real) and np.shape(values) == undirected.shape:
            values = np.append(values, np.asarray(values)[undirected])
        undirected = False
    return tails, heads, values, Provenance("", records.format, not np.any(undirected), reason)


def _names(records: Records) -> list[Hashable] | None:
    names = records.names or find_names(records.node_attributes, records.labels)
    if names is None:
        return None
    labels = records.labels.tolist() if isinstance(records.labels, np.ndarray) else records.labels
    return names_or_labels(names, labels)
