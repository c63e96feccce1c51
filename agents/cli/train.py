"""The command ``train``."""

import sys
from contextlib import redirect_stdout
from typing import Any

import click

import agents
from agents.cli.destinations import check_destination
from agents.cli.options import (
    GRAPH_HELP,
    count,
    given,
    json_option,
    model_option,
    read_graph,
    reading_options,
    seed_option,
    settings_option,
)
from agents.cli.output import Report, stage
from im_gym.graph import PROBABILITY_RULES

TRAINING_KEYWORDS = (
    "steps",
    "budget",
    "model",
    "seed",
    "options",
    "resume",
    "overwrite",
    "tensorboard",
    "device",
    "threads",
)


@click.command(epilog=GRAPH_HELP)
@click.argument("agent")
@click.option("--out", required=True, metavar="FILE", help="Where the best weights go, as safetensors.")
@click.option(
    "--graph",
    "graphs",
    multiple=True,
    metavar="GRAPH",
    help="A graph to train on. Repeatable. By default generated ones.",
)
@click.option(
    "--validation", multiple=True, metavar="GRAPH", help="A graph that picks the best weights. Repeatable."
)
@count("--steps", help="Env steps. By default the agent's own number.")
@count("-k", "--budget", help="Seeds per training episode.")
@model_option(None)
@seed_option
@settings_option
@click.option("--resume", is_flag=True, help="Go on from the checkpoint of an interrupted run.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier run.")
@click.option("--tensorboard", metavar="DIR", help="Log to TensorBoard in this folder.")
@click.option("--device", metavar="NAME", help="auto (the default), cpu, cuda, ...")
@count("--threads", help="By default 1.")
@json_option
@reading_options
def train(
    agent: str, out: str, graphs: tuple[str, ...], validation: tuple[str, ...], as_json: bool, **reading: Any
) -> None:
    """Train a learned agent, and keep its best weights.

    AGENT is a learned agent's name, or module:Class for a GraphExtractor of your own.
    """
    keywords = given(**{name: reading.pop(name) for name in TRAINING_KEYWORDS})
    check_destination("--out", out, graphs + validation)
    loaded = {source: read_graph(source, reading) for source in dict.fromkeys(graphs + validation)}
    probabilities = reading.pop("probabilities")
    if not loaded and given(**reading):
        raise click.UsageError("Options for reading a graph need --graph or --validation.")
    # A rule also holds for the agent's own graphs; a column exists only in the files, which are read by now.
    if not loaded or not isinstance(probabilities, str) or probabilities in PROBABILITY_RULES:
        keywords["probabilities"] = probabilities
    with stage("Loading torch"):
        run_training = agents.train
    try:
        with redirect_stdout(sys.stderr):
            result = run_training(
                agent,
                out,
                graphs=[loaded[source] for source in graphs] or None,
                validation=[loaded[source] for source in validation] or None,
                progress=sys.stderr.isatty(),
                **keywords,
            )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("To go on, repeat the command with --resume, and without --overwrite.")
        raise

    used = {source: graph.provenance.probabilities for source, graph in loaded.items()}
    report = Report({"probabilities": used, "history": result.history})
    report.add("agent", agent, agent=agent)
    for source, rule in used.items():
        report.add("probabilities", f"{source}: {rule}")
    report.add(
        "steps", f"{result.steps:,} in {result.seconds:,.1f} s", steps=result.steps, seconds=result.seconds
    )
    report.add("validation", f"{result.best_score:.1%} of RR greedy's spread", best_score=result.best_score)
    report.add("weights", result.path, weights=str(result.path))
    report.print(as_json)
