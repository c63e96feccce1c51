"""The commands ``info`` and ``agents``."""

from typing import Any

import click
import numpy as np

from agents.cli.options import DEFAULT_AGENT, JSON_OPTION, READING_SECTION, Command, read_graph, without_none
from agents.cli.report import Report, count_isolated, graph_report, list_text
from agents.registry import available
from im_gym import Graph

SAMPLE_LABELS = 5


@click.command(cls=Command, sections={"Options": [JSON_OPTION], **READING_SECTION})
@click.argument("source", metavar="GRAPH")
def info(source: str, as_json: bool, **reading: Any) -> None:
    """Show how a graph was read, and what was dropped or merged.

    Run it first on a new file, to check the nodes, the direction and the probabilities.
    """
    graph = read_graph(source, without_none(**reading))
    report = graph_report(source, graph)
    origin = graph.provenance
    if graph.num_edges:
        low, mean, high = _probability_range(graph)
        summary = {"min": low, "mean": mean, "max": high}
        report.add("", f"from {low:.3g} to {high:.3g}, mean {mean:.3g}", probability_range=summary)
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


def _probability_range(graph: Graph) -> tuple[float, float, float]:
    """The smallest, the mean and the largest. Under a rule, no array with a number per arc is made."""
    if graph.target_probabilities is None:
        return (
            float(graph.probabilities.min()),
            float(graph.probabilities.mean()),
            float(graph.probabilities.max()),
        )
    in_degrees = np.diff(graph.in_offsets)
    used = graph.target_probabilities[in_degrees > 0]
    return (
        float(used.min()),
        float(graph.target_probabilities @ in_degrees / graph.num_edges),
        float(used.max()),
    )


@click.command("agents", params=[JSON_OPTION])
def list_agents(as_json: bool) -> None:
    """List the agents that --agent takes, installed plug-ins included."""
    summaries = available()
    report = Report({"agents": summaries, "default": DEFAULT_AGENT})
    for name, summary in summaries.items():
        report.add(name, summary + " (default)" * (name == DEFAULT_AGENT))
    report.print(as_json)
