"""The commands ``info`` and ``agents``."""

from typing import Any

import click
import numpy as np

from agents.cli.options import DEFAULT_AGENT, JSON_OPTION, READING_SECTION, Command, read_graph, without_none
from agents.cli.report import Report, graph_report, list_text
from agents.registry import available

SAMPLE_LABELS = 5


@click.command(cls=Command, sections={"Options": [JSON_OPTION], **READING_SECTION})
@click.argument("source", metavar="GRAPH")
def info(source: str, as_json: bool, **reading: Any) -> None:
    """Show how a graph was read, and what was dropped or merged."""
    graph = read_graph(source, without_none(**reading))
    report = graph_report(source, graph)
    origin = graph.provenance
    if graph.num_edges:
        values = graph.probabilities
        low = float(values.min())
        mean = float(values.mean())
        high = float(values.max())
        summary = {"min": low, "mean": mean, "max": high}
        report.add("", f"from {low:.3g} to {high:.3g}, mean {mean:.3g}", probability_range=summary)
    report.add("format", origin.format, format=origin.format)
    labels = list(graph.labels[:SAMPLE_LABELS])
    more = ", ..." * (graph.num_nodes > SAMPLE_LABELS)
    report.add("labels", list_text(labels) + more, first_labels=labels)
    names = list(graph.names[:SAMPLE_LABELS])
    report.fields.update(first_names=names, node_attributes=list(graph.node_attributes))
    if graph.names != graph.labels:
        report.add("names", list_text(names) + more)
    if graph.node_attributes:
        report.add("node columns", list_text(graph.node_attributes))
    isolated = int(np.count_nonzero(np.diff(graph.out_offsets + graph.in_offsets) == 0))
    report.add("isolated", f"{isolated:,} nodes", isolated_nodes=isolated)
    loops = origin.self_loops_dropped
    merged = origin.arcs_merged
    report.add("dropped", f"{loops:,} self-loops", self_loops_dropped=loops)
    report.add("merged", f"{merged:,} repeated arcs", arcs_merged=merged)
    report.add_notes(origin.notes, even_warnings=True)
    report.print(as_json)


@click.command("agents", params=[JSON_OPTION])
def list_agents(as_json: bool) -> None:
    """List the agents, installed plug-ins included."""
    summaries = available()
    report = Report({"agents": summaries, "default": DEFAULT_AGENT})
    for name, summary in summaries.items():
        report.add(name, summary + " (default)" * (name == DEFAULT_AGENT))
    report.print(as_json)
