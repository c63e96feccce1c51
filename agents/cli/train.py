"""The command ``train``."""

from typing import Any

import click
from click import Option

import agents
from agents.cli.destinations import check_destination, files_named_by
from agents.cli.messages import stage
from agents.cli.models import build_model, is_column_name, model_options, split_model
from agents.cli.options import (
    JSON_OPTION,
    READING_SECTION,
    SEED_OPTION,
    Command,
    count_option,
    output_option,
    read_graph,
    settings_option,
    take_reading_options,
    without_none,
)
from agents.cli.report import Report
from im_gym import InputError
from im_gym.writers import GRAPH_SUFFIXES, PICTURE_SUFFIXES, suffix_of

# Weights are safetensors under any name, so a name that promises another format is refused.
OTHER_WEIGHTS = (".zip", ".pt", ".pth", ".pkl", ".onnx", ".npz")
OTHER_FORMATS = (*OTHER_WEIGHTS, *filter(None, GRAPH_SUFFIXES), *PICTURE_SUFFIXES)

TRAINING_SECTIONS = {
    "Training (what you leave out follows the agent's own recipe)": [
        output_option(
            "--out",
            required=True,
            help="Where to keep the weights that validate best, in the format safetensors. Until the run "
            "ends, FILE.checkpoint lies beside them.",
        ),
        Option(
            ["--algorithm"],
            type=click.Choice(["ddqn", "ppo"]),
            help="Train the agent's network with this algorithm: Double DQN, or Stable-Baselines3's PPO.",
        ),
        Option(
            ["--init"],
            metavar="FILE",
            help="Fine-tune the weights in this file, or with the word shipped the agent's own. They are "
            "validated first, so the result is never worse than they are on the validation graphs.",
        ),
        Option(
            ["--graph", "graphs"],
            multiple=True,
            metavar="GRAPH",
            help="A graph to train on. Repeat the flag for several. By default the graphs are generated.",
        ),
        Option(
            ["--validation"],
            multiple=True,
            metavar="GRAPH",
            help="A graph on which the spread decides which weights are kept. Repeat the flag for several.",
        ),
        count_option(
            "--steps",
            help="How long to train: steps of the env, or updates for an agent that imitates a solver.",
        ),
        count_option(
            "-k",
            "--budget",
            metavar="K",
            help="How many seeds an episode has, in training and in validation.",
        ),
        Option(
            ["--node-feature", "node_features"],
            multiple=True,
            metavar="NAME",
            help="A node attribute to hand to a network of your own. Repeat the flag for several.",
        ),
        settings_option("Change a setting of the network or of the algorithm, as in learning_rate=3e-4."),
        SEED_OPTION,
        Option(
            ["--resume"],
            is_flag=True,
            help="Go on from the checkpoint of an interrupted run. The other flags must be the same as they "
            "were.",
        ),
        Option(
            ["--overwrite"],
            is_flag=True,
            help="Replace the weights or the checkpoint of an earlier run, which is refused otherwise.",
        ),
        Option(
            ["--tensorboard"],
            metavar="DIR",
            help="Write logs for TensorBoard into this folder. This needs the extra tensorboard.",
        ),
        Option(
            ["--device"],
            metavar="NAME",
            help="The device on which torch trains, such as cpu or cuda. The default, auto, takes a GPU if "
            "there is one.",
        ),
        count_option("--threads", help="How many threads to use. By default 1."),
        JSON_OPTION,
    ],
    "The model": model_options(None),
}


@click.command(cls=Command, sections=TRAINING_SECTIONS | READING_SECTION)
@click.argument("agent")
def train(
    agent: str, out: str, graphs: tuple[str, ...], validation: tuple[str, ...], as_json: bool, **keywords: Any
) -> None:
    """Train a learned agent, and keep its best weights.

    AGENT is the name of a learned agent, or module:Class for a GraphExtractor of your own. The options for
    reading hold for every --graph and --validation. Ctrl-C keeps the checkpoint, and the best weights so far.
    """
    reading = take_reading_options(keywords)
    options = dict(keywords.pop("settings"))
    name, model_settings = split_model(keywords["model"] or "ic")
    inputs = [
        *graphs,
        *validation,
        reading.get("nodes"),
        *files_named_by(agent, options),
        *files_named_by(name, model_settings),
    ]
    if keywords["init"] != "shipped":
        inputs.append(keywords["init"])
    for path in (out, f"{out}.checkpoint"):
        check_destination("--out", path, inputs)
    if suffix_of(out) in OTHER_FORMATS:
        raise InputError(f"Cannot write {out} in the format that its name says. End it in .safetensors.")
    flags = without_none(**{flag: keywords.pop(flag) for flag in ("threshold", "recovery", "deadline")})
    reads_column = graphs and is_column_name(flags.get("threshold"))
    first_graph = read_graph(graphs[0], **reading) if reads_column else None
    diffusion = build_model(keywords["model"] or "ic", graph=first_graph, **flags)
    if flags or model_settings:  # a bare name goes on as text, which the weights can record
        keywords["model"] = diffusion
    with stage("Loading torch"):
        run_training = agents.train
    try:
        with stage(f"Training {agent}"):
            result = run_training(
                agent,
                out,
                graphs=graphs or None,
                validation=validation or None,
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
    share = f"{result.best_score:.1%} of {result.reference}'s spread"
    report.add("validation", share, best_score=result.best_score)
    if scores := result.stage_scores:
        stages = ", ".join(f"{name} {score:.1%}" for name, score in scores.items())
        report.add("by stage", stages, stage_scores=scores)
    report.add("weights", result.path, weights=str(result.path))
    report.print(as_json)
