"""The command ``train``."""

import inspect
import sys
from contextlib import redirect_stdout
from typing import Any

import click

import agents
from agents.cli.destinations import check_destination
from agents.cli.models import build_model, is_column_name, model_options
from agents.cli.options import (
    GRAPH_HELP,
    count,
    given,
    json_option,
    read_graph,
    reading_options,
    seed_option,
    settings_option,
)
from agents.cli.output import Report, stage
from im_gym import Diffusion, load_graph
from im_gym.diffusion.threshold import Threshold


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
@click.option(
    "--node-feature",
    "node_features",
    multiple=True,
    metavar="NAME",
    help="A node attribute that your own network reads. Repeatable.",
)
@model_options(None)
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
    agent: str, out: str, graphs: tuple[str, ...], validation: tuple[str, ...], as_json: bool, **keywords: Any
) -> None:
    """Train a learned agent, and keep its best weights.

    AGENT is a learned agent's name, or module:Class for a GraphExtractor of your own.
    """
    inputs = [
        agent,
        *graphs,
        *validation,
        keywords["model"],
        keywords.get("nodes"),
        *(keywords["options"] or {}).values(),
    ]
    for path in (out, f"{out}.checkpoint"):
        check_destination("--out", path, inputs)
    if (threshold := keywords.pop("threshold")) is not None:
        keywords["model"] = _threshold_model(threshold, graphs, keywords)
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
                **given(**keywords),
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


def _threshold_model(threshold: str, graphs: tuple[str, ...], keywords: dict[str, Any]) -> Diffusion:
    """A column stays a name, so that each graph brings its own. The first tells counts from shares."""
    model = keywords["model"] or "ic"
    if not (graphs and is_column_name(threshold)):
        return build_model(model, threshold)
    reading = {name: keywords.get(name) for name in inspect.signature(load_graph).parameters}
    first = build_model(model, threshold, read_graph(graphs[0], reading))
    assert isinstance(first, Threshold)
    return Threshold(fraction=threshold) if first.count is None else Threshold(count=threshold)
