"""The command ``fit``."""

from typing import Any

import click
from click import Option

from agents.cli.destinations import Output, check_files
from agents.cli.graph_files import warn_of_lost_nodes
from agents.cli.messages import stage
from agents.cli.options import JSON_OPTION, READING_OPTIONS, Command, output_option, parse_columns, read_graph
from agents.cli.report import graph_report
from im_gym import fit_probabilities
from im_gym.writers import GRAPH_SUFFIXES
from im_gym.writers.graphs import GraphFile
from im_gym.writers.results import FORMAT_VERSION
from im_gym.writers.tables import check_row_count

FIT_SECTIONS = {
    "Options": [
        output_option(
            "--out",
            help="Write the fitted graph, which the other commands read as it is. A .csv, .tsv, .xlsx or "
            ".parquet file has the columns source, target, probability and trials, the number of times that "
            "the log put the arc to the test. The other formats of convert work too.",
        ),
        Option(
            ["--log-columns"],
            type=parse_columns,
            metavar="CASCADE,NODE,TIME",
            help="The three columns of the log, by name or by position from 1. By default they are found by "
            "their usual names.",
        ),
        JSON_OPTION,
    ],
    # The log gives the probabilities, so the options that set them have no place here.
    "Reading the graph (most files need none of these)": [
        option for option in READING_OPTIONS if option.name not in ("probabilities", "strength", "repeats")
    ],
}


@click.command(cls=Command, sections=FIT_SECTIONS)
@click.argument("source", metavar="GRAPH")
@click.argument("log")
def fit(
    source: str, log: str, out: str | None, log_columns: list[str | int] | None, as_json: bool, **reading: Any
) -> None:
    """Estimate the probabilities of the arcs from a log of past cascades.

    LOG is a table with a row for each adoption: which cascade it belongs to (an item, a tag, a campaign), who
    adopted, and when (a round, a timestamp or a date). The result tells how well the fit predicts cascades
    that were held out of it.
    """
    check_files([source, log, reading["nodes"]], [Output("--out", out, GRAPH_SUFFIXES)])
    graph = read_graph(source, **reading, probabilities="in-degree")
    if out:
        check_row_count(out, graph.num_edges)
        warn_of_lost_nodes(graph, out)
    with stage("Fitting"):
        result = fit_probabilities(graph, log, columns=log_columns)

    report = graph_report(source, result.graph)
    report.add_notes(graph.provenance.notes)
    report.add("log", log, log=log, summary=result.summary(), out=out)
    figures = ("cascades", "adoptions", "leak", "shrinkage", "in_rounds", "untried_arcs", "log_likelihood")
    report.fields |= {name: getattr(result, name) for name in figures}
    for number, line in enumerate(result.summary().splitlines()):
        report.add("" if number else "fit", line)
    if out:
        fields = {"format_version": FORMAT_VERSION, "leak": result.leak}
        with stage(f"Writing {out}"):
            GraphFile(result.graph, arc_columns={"trials": result.trials}, fields=fields).write(out)
        report.add("written", out)
    report.print(as_json)
