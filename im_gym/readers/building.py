"""From an input to its records, and from records to a ``Graph``."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph import PROBABILITY_RULES, Graph, Provenance
from im_gym.graph.core import graph_from_keys, reversed_graph
from im_gym.graph.node_data import NodeData
from im_gym.readers.files import read_file, read_in_pieces
from im_gym.readers.labels import find_names, names_or_labels
from im_gym.readers.node_tables import join_nodes
from im_gym.readers.objects import read_object
from im_gym.readers.options import ArcOptions, Options
from im_gym.readers.probabilities import (
    choose_probabilities,
    drop_absent_edges,
    merge_repeats,
    read_strengths,
)
from im_gym.readers.records import Records, with_reverse_arcs
from im_gym.readers.report import Report, reporting
from im_gym.readers.tables.large_files import ReadWhole
from im_gym.readers.tables.node_columns import apply_column_meanings
from im_gym.readers.unpacking import is_file


def read_graph(source: Any, name: str, arc_options: ArcOptions, options: Options) -> Graph:
    """Read a path, a stream or an object. Messages start with ``name``."""
    with reporting(name) as report:
        if not is_file(source):
            return _build(read_object, source, name, arc_options, options, report)
        try:
            graph = _build(read_in_pieces, source, name, arc_options, options, trial := Report())
        except ReadWhole:
            return _build(read_file, source, name, arc_options, options, report)
        report.extend(trial)
        return graph


def _build(
    read: Callable[[Any, Options, Report], Records | Graph],
    source: Any,
    name: str,
    arc_options: ArcOptions,
    options: Options,
    report: Report,
) -> Graph:
    records = read(source, options, report)
    if isinstance(records, Graph):
        return adapt_graph(records, arc_options, options)
    options.limits.check("nodes", records.count)
    options.limits.check("arcs", len(records.tails))
    if not records.count:
        raise InputError("it holds no nodes.")
    records = apply_column_meanings(records, arc_options, options, report)
    if arc_options.strength is None:
        records = drop_absent_edges(records, arc_options.probabilities, report)
        values, origin = choose_probabilities(records, arc_options.probabilities, report)
    else:
        records, values, origin = read_strengths(records, arc_options, report)
    tails, heads, values, provenance = _orient(records, values, arc_options, report)
    both_ways = not provenance.directed and not records.is_symmetric
    provenance = replace(provenance, source=name, probabilities=origin)
    settings: dict[str, Any] = {"labels": records.labels, "undirected": both_ways, "provenance": provenance}
    count = records.count
    keys = records.keys
    node_table = records.node_table
    nodes = NodeData.checked(count, _names(records), records.node_attributes)
    del records  # and with it the text of the file, before the graph needs the memory
    adds_repeats = arc_options.strength is not None or arc_options.repeats not in (None, "max")
    if keys is not None and np.may_share_memory(keys, tails) and not (adds_repeats or arc_options.reverse):
        graph = graph_from_keys(count, keys, values, **settings)  # which overwrites the arcs
    else:
        graph = Graph(count, tails, heads, values if arc_options.strength is None else 0, **settings)
    graph = merge_repeats(graph, tails, heads, values, both_ways, arc_options, report)
    if nodes.names or nodes.attributes:
        graph = graph.with_node_data(nodes)
    if node_table is not None:
        graph = join_nodes(graph, *node_table, options.limits, report, is_embedded=True)
    return graph.with_provenance(replace(graph.provenance, notes=tuple(report.notes)))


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


def adapt_graph(graph: Graph, arc_options: ArcOptions, options: Options) -> Graph:
    """Apply the options to a graph that is built already."""
    options.refuse_unused("a Graph")
    options.limits.check("nodes", graph.num_nodes, "The graph")
    options.limits.check("arcs", graph.num_edges, "The graph")
    for name in ("strength", "repeats", "two_mode"):
        if getattr(arc_options, name) is not None:
            option = f"{name}= (--{name.replace('_', '-')})"
            raise InputError(f"A Graph keeps no rows or columns. Give {option} where its input is loaded.")
    if arc_options.probabilities is not None:
        graph = graph.with_probabilities(arc_options.probabilities)
    provenance = graph.provenance
    both_ways = arc_options.directed is False and provenance.directed
    if both_ways:
        provenance = replace(provenance, directed=False, direction_reason=arc_options.why)
    elif arc_options.reverse:
        reason = f"{provenance.direction_reason}; then every arc was turned round"
        provenance = replace(provenance, direction_reason=reason)
    else:
        return graph
    # A rule is applied again, since the in-degrees have changed.
    rule = provenance.probabilities
    by_target = graph.target_probabilities
    if not both_ways and by_target is not None and (rule == "in-degree" or not np.ptp(by_target)):
        turned = reversed_graph(graph, "in-degree" if rule == "in-degree" else float(by_target[0]))
        return turned.with_provenance(provenance)
    sources, targets = (
        (graph.targets, graph.sources) if arc_options.reverse else (graph.sources, graph.targets)
    )
    return Graph(
        graph.num_nodes,
        sources,
        targets,
        rule if rule in PROBABILITY_RULES else graph.probabilities,
        labels=graph.label_sequence,
        undirected=both_ways,
        provenance=provenance,
    ).with_node_data(graph.node_data)
