"""The commands ``info`` and ``convert``, which show how a graph file is read and write it anew."""

import os
import warnings
from typing import Any

import click
import numpy as np

from agents.cli.destinations import Output, check_files
from agents.cli.messages import stage
from agents.cli.options import JSON_OPTION, READING_SECTION, Command, read_graph
from agents.cli.report import count_isolated, graph_report, list_text
from im_gym import Graph, ImGymWarning
from im_gym.writers import GRAPH_SUFFIXES, XML_SUFFIXES, suffix_of
from im_gym.writers.graphs import GraphFile, holds_nodes
from im_gym.writers.tables import check_row_count

SAMPLE_LABELS = 5


@click.command(cls=Command, sections={"Options": [JSON_OPTION], **READING_SECTION})
@click.argument("source", metavar="GRAPH")
def info(source: str, as_json: bool, **reading: Any) -> None:
    """Show how a graph was read, and what was dropped or merged.

    Run it first on a new file, to check the nodes, the direction and the probabilities.
    """
    graph = read_graph(source, **reading)
    report = graph_report(source, graph)
    origin = graph.provenance
    if graph.num_edges:
        summary = _probability_range(graph)
        text = f"from {summary['min']:.3g} to {summary['max']:.3g}, mean {summary['mean']:.3g}"
        report.add("", text, probability_range=summary)
    report.add("format", origin.format, format=origin.format)
    first = range(min(SAMPLE_LABELS, graph.num_nodes))
    labels = graph.labels_of(first)
    more = ", ..." * (graph.num_nodes > SAMPLE_LABELS)
    report.add("labels", list_text(labels) + more, first_labels=labels)
    names = graph.names_of(first)
    report.fields.update(first_names=names, node_attributes=list(graph.node_attributes))
    if graph.node_data.names is not None:
        report.add("names", list_text(names) + more)
    if graph.node_attributes:
        report.add("node columns", list_text(graph.node_attributes))
    isolated = count_isolated(graph)
    report.add("isolated", f"{isolated:,} nodes", isolated_nodes=isolated)
    loops = origin.self_loops_dropped
    merged = origin.arcs_merged
    report.add("dropped", f"{loops:,} self-loops", self_loops_dropped=loops)
    report.add("merged", f"{merged:,} repeated arcs", arcs_merged=merged)
    report.add_notes(origin.notes, even_warnings=True)
    report.print(as_json)


def _probability_range(graph: Graph) -> dict[str, float]:
    """Under a rule, no array with a number per arc is made."""
    if graph.target_probabilities is None:
        used = graph.probabilities
        mean = used.mean()
    else:
        in_degrees = np.diff(graph.in_offsets)
        used = graph.target_probabilities[in_degrees > 0]
        mean = graph.target_probabilities @ in_degrees / graph.num_edges
    return {"min": float(used.min()), "mean": float(mean), "max": float(used.max())}


@click.command(cls=Command, sections={"Options": [JSON_OPTION], **READING_SECTION})
@click.argument("source", metavar="GRAPH")
@click.argument("out", type=os.path.expanduser, metavar="FILE")
def convert(source: str, out: str, as_json: bool, **reading: Any) -> None:
    """Write a graph in another format, with its probabilities.

    The ending of FILE names the format. An .imgraph file opens at once in every command, however large it is,
    and keeps all that is known of the graph. A .gexf, .graphml or .json file holds the nodes with their
    columns, and the arcs. A .csv, .tsv, .xlsx or .parquet file is a table of the arcs alone, with the columns
    source, target and probability.
    """
    check_files([source, reading["nodes"]], [Output("FILE", out, GRAPH_SUFFIXES)])
    graph = read_graph(source, **reading)
    check_row_count(out, graph.num_edges)
    warn_of_lost_nodes(graph, out)
    _warn_of_certain_arcs(graph, out)
    with stage(f"Writing {out}"):
        GraphFile(graph).write(out)
    report = graph_report(source, graph)
    report.add_notes(graph.provenance.notes)
    size = os.path.getsize(out)
    report.add("written", f"{out}: {size:,} bytes", out=out, bytes=size)
    report.print(as_json)


def warn_of_lost_nodes(graph: Graph, path: str) -> None:
    """A table of arcs has no place for what is known of the nodes."""
    if holds_nodes(path):
        return
    lost = []
    if isolated := count_isolated(graph):
        lost.append(f"{isolated:,} node(s) without arcs")
    if graph.node_data.names is not None:
        lost.append("the nodes' names")
    if graph.node_attributes:
        lost.append(f"the node columns {list_text(graph.node_attributes)}")
    if lost:
        message = (
            f"{path} is a table of arcs, which leaves out {' and '.join(lost)}. To keep them, write "
            ".imgraph, .gexf, .graphml or .json, or give a table of nodes with --nodes when you read it."
        )
        warnings.warn(message, ImGymWarning, stacklevel=1)


def _warn_of_certain_arcs(graph: Graph, path: str) -> None:
    """The readers take weights that are all 0 or 1 for those of an unweighted graph."""
    if suffix_of(path) == ".imgraph" or graph.provenance.probabilities == "in-degree":
        return
    values = graph.probabilities if graph.target_probabilities is None else graph.target_probabilities
    if not np.any((values > 0) & (values < 1)):
        column = "weight" if suffix_of(path) in XML_SUFFIXES else "probability"
        message = f"All probabilities are 0 or 1. To use them, read {path} with --probabilities {column}."
        warnings.warn(message, ImGymWarning, stacklevel=1)
