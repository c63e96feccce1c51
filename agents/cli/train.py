"""The command ``train``."""

import sys
from contextlib import redirect_stdout
from typing import Any

import click
from click import Option

import agents
from agents.cli.destinations import check_destination
from agents.cli.messages import stage
from agents.cli.models import build_model, is_column_name, model_options
from agents.cli.options import (
    JSON_OPTION,
    READING_SECTION,
    SEED_OPTION,
    SETTINGS_OPTION,
    Command,
    count_option,
    output_option,
    read_graph,
    take_reading_options,
    without_none,
)
from agents.cli.report import Report

TRAINING_OPTIONS = [
    output_option("--out", required=True, help="Where the best weights go, as safetensors."),
    Option(
        ["--graph", "graphs"],
        multiple=True,
        metavar="GRAPH",
        help="A graph to train on. By default generated ones.",
    ),
    Option(
        ["--validation"],
        multiple=True,
        metavar="GRAPH",
        help="A graph that picks the best weights. Repeatable.",
    ),
    count_option("--steps", help="Env steps. By default the agent's own number."),
    count_option("-k", "--budget", help="Seeds per training episode."),
    Option(
        ["--node-feature", "node_features"],
        multiple=True,
        metavar="NAME",
        help="A node attribute that your own network reads. Repeatable.",
    ),
    *model_options(None),
    SEED_OPTION,
    SETTINGS_OPTION,
    Option(["--resume"], is_flag=True, help="Go on from the checkpoint of an interrupted run."),
    Option(["--overwrite"], is_flag=True, help="Replace an earlier run."),
    Option(["--tensorboard"], metavar="DIR", help="Log to TensorBoard in this folder."),
    Option(["--device"], metavar="NAME", help="auto (the default), cpu, cuda, ..."),
    count_option("--threads", help="By default 1."),
    JSON_OPTION,
]


@click.command(cls=Command, sections={"Options": TRAINING_OPTIONS, **READING_SECTION})
@click.argument("agent")
def train(
    agent: str, out: str, graphs: tuple[str, ...], validation: tuple[str, ...], as_json: bool, **keywords: Any
) -> None:
    """Train a learned agent, and keep its best weights.

    AGENT is a learned agent's name, or module:Class for a GraphExtractor of your own.
    """
    reading = take_reading_options(keywords)
    options = dict(keywords.pop("settings"))
    inputs = [agent, *graphs, *validation, keywords["model"], reading.get("nodes"), *options.values()]
    for path in (out, f"{out}.checkpoint"):
        check_destination("--out", path, inputs)
    if (threshold := keywords.pop("threshold")) is not None:
        first_graph = read_graph(graphs[0], reading) if graphs and is_column_name(threshold) else None
        keywords["model"] = build_model(keywords["model"] or "ic", threshold, first_graph)
    with stage("Loading torch"):
        run_training = agents.train
    try:
        with redirect_stdout(sys.stderr):
            result = run_training(
                agent,
                out,
                graphs=graphs or None,
                validation=validation or None,
                progress=sys.stderr.isatty(),
                options=options,
                **reading,
                **without_none(**keywords),
            )
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("To go on, repeat the command with --resume, and without --overwrite.")
        raise

    used = result.probabilities
    report = Report({"probabilities": used, "history": result.history})
    report.add("agent", agent, agent=agent)
    for source, rule in used.items():
        report.add("probabilities", f"{source}: {rule}")
    report.add(
        "steps", f"{result.steps:,} in {result.seconds:,.1f} s", steps=result.steps, seconds=result.seconds
    )
    report.add(
        "updates",
        f"{result.updates:,}, of which the kept weights had {result.best_updates:,}",
        updates=result.updates,
        best_updates=result.best_updates,
    )
    share = f"{result.best_score:.1%} of {result.yardstick}'s spread"
    report.add("validation", share, best_score=result.best_score)
    if scores := result.stage_scores:
        stages = ", ".join(f"{name} {score:.1%}" for name, score in scores.items())
        report.add("by stage", stages, stage_scores=scores)
    report.add("weights", result.path, weights=str(result.path))
    report.print(as_json)
