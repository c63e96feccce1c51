"""Trains any learned agent from its recipe, to a weights file."""

from __future__ import annotations

import importlib.util
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import blake2b
from pathlib import Path
from time import perf_counter
from typing import Any

from agents import registry
from agents.dqn.devices import torch_threads
from agents.learned.agent import UNTRAINED, LearnedAgent
from agents.learned.custom import agent_class_for
from agents.training import checkpoint
from agents.training.loop import Outputs, TrainingResult, learn
from agents.training.options import split_options
from agents.training.recipe import Course
from im_gym.checks import check_count, check_seed, check_threads
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.loading import load_graph


def train(
    name: str,
    out: str | os.PathLike[str],
    *,
    graphs: Sequence[Any] | None = None,
    validation: Sequence[Any] | None = None,
    steps: int | None = None,
    seed: int | None = 0,
    model: str | None = None,
    budget: int | None = None,
    probabilities: str | float | None = None,
    options: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: bool = False,
    device: str = "auto",
    threads: int | None = 1,
) -> TrainingResult:
    """Train the agent ``name``, and keep the weights that validate best in ``out``.

    Until the run ends, ``out`` has a checkpoint beside it, from which ``resume`` goes on.
    An argument left at None follows the agent's recipe.

    :param graphs: Training graphs, each as for ``load_graph``; so are the ``validation`` graphs.
    :param budget: Of the training episodes. If given, also of the validation, which otherwise goes up to 50.
    :param options: Settings of the network or of ``DDQN``, by name.
    :param tensorboard: A folder for TensorBoard's logs.
    """
    began, out, seed = perf_counter(), Path(out), check_seed(seed)
    agent_class = _agent_class(name)
    recipe = agent_class.recipe
    network, ddqn = split_options(agent_class.network_defaults(), recipe, options or {})
    unfinished = _checkpoint_path(out, resume, overwrite)
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("Logging needs TensorBoard. Install im-gym with its extra 'tensorboard'.")
    flags = {"graph": graphs, "validation": validation, "steps": steps, "seed": seed, "model": model}
    command = _command(name, out, flags | {"budget": budget, "probabilities": probabilities}, options or {})
    steps = check_count("steps", recipe.steps if steps is None else steps)
    training_graphs = _loaded(recipe.graphs(seed) if graphs is None else graphs, probabilities)
    validation_graphs = _loaded(recipe.validation() if validation is None else validation, probabilities)
    run = {
        "agent": agent_class.kind,
        "network": network,
        "ddqn": ddqn,
        "steps": steps,
        "seed": seed,
        "model": model,
        "budget": budget,
        "graphs": _digest([*training_graphs, *validation_graphs]),
        "command": command,
    }
    stored = checkpoint.read_checkpoint(unfinished, run) if resume and unfinished.exists() else None
    course = Course(training_graphs, budget, model, seed, check_threads(threads))
    agent = agent_class(weights=UNTRAINED, device=device)
    with torch_threads(course.threads):
        result = learn(
            agent, course, validation_graphs, run, Outputs(out, unfinished, tensorboard, progress), stored
        )
    return replace(result, seconds=perf_counter() - began)


def _agent_class(name: str) -> type[LearnedAgent]:
    found = registry.find(name)
    if registry.is_extractor(found):
        return agent_class_for(found)
    if not (isinstance(found, type) and issubclass(found, LearnedAgent)):
        raise InputError(
            f"The agent {name!r} has nothing to train. Train touplegdd, touplegdd-plus, s2v-dqn, piano, "
            "gcomb, or a GraphExtractor of your own as module:Class."
        )
    return found


def _checkpoint_path(out: Path, resume: bool, overwrite: bool) -> Path:
    """Where the checkpoint goes, once it is clear that no earlier work is lost."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give the name of a file.")
    path = out.with_name(f"{out.name}.checkpoint")
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other. Choose one.")
    if path.exists() and not (resume or overwrite):
        raise InputError(
            f"{out} belongs to an unfinished run. Go on with --resume, or discard it with --overwrite."
        )
    if out.exists() and not path.exists() and not overwrite:
        raise InputError(f"{out} exists, and is no unfinished run. Choose another file, or pass --overwrite.")
    return path


def _loaded(sources: Sequence[Any], probabilities: str | float | None) -> list[Graph]:
    if not isinstance(sources, list | tuple) or not sources:
        raise InputError(f"Expected a list of at least one graph, not {sources!r}.")
    return [load_graph(source, probabilities=probabilities) for source in sources]


def _digest(graphs: list[Graph]) -> str:
    return blake2b("".join(graph.fingerprint for graph in graphs).encode(), digest_size=16).hexdigest()


def _command(name: str, out: Path, flags: dict[str, Any], options: Mapping[str, Any]) -> str:
    """The command line that repeats this run. It leaves folders out, as weights get shared."""
    words = ["im-gym", "train", name, "--out", out.name]
    for flag, given in flags.items():
        for value in given if isinstance(given, list | tuple) else [] if given is None else [given]:
            origin = value.provenance.source if isinstance(value, Graph) else value
            shown = origin if isinstance(origin, str | int | float | os.PathLike) else type(origin).__name__
            words += [f"--{flag}", os.path.basename(str(shown))]
    for option, value in options.items():
        words += ["--option", f"{option}={str(value).lower() if isinstance(value, bool) else value}"]
    return shlex.join(words)
