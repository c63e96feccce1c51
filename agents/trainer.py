"""Trains any learned agent from its recipe, to a weights file."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from agents import registry
from agents.dqn.devices import torch_threads
from agents.learned.agent import UNTRAINED, LearnedAgent
from agents.learned.custom import agent_class_for
from agents.training import checkpoint, record, storage
from agents.training.loop import Outputs, TrainingResult, learn
from agents.training.options import split_options
from agents.training.recipe import Course
from agents.training.sources import GraphSource
from agents.training.stages.loop import learn_in_stages
from im_gym._utils.checks import check_count, check_seed, check_threads
from im_gym.diffusion import Model, find_model, model_name, resolve
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import Problem


def train(
    name: str,
    out: str | os.PathLike[str],
    *,
    graphs: Any = None,
    validation: Any = None,
    steps: int | None = None,
    seed: int | None = 0,
    model: Model | None = None,
    budget: int | None = None,
    probabilities: str | float | None = None,
    options: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: bool = False,
    device: str = "auto",
    threads: int | None = 1,
    node_features: Sequence[str] = (),
    **reading: Any,
) -> TrainingResult:
    """Train the agent ``name``, and keep the weights that validate best in ``out``.

    Until the run ends, ``out`` has a checkpoint beside it, from which ``resume`` goes on.
    An argument left at None follows the agent's recipe.

    :param graphs: One graph or several as for ``load_graph``, or a generator such as ``ErdosRenyi()``.
        So is ``validation``.
    :param seed: None draws one, which the weights record; a resumed run keeps its own.
    :param model: A name, a ``Diffusion``, or ``"module:attribute"``.
    :param budget: Of the training episodes. If given, also of the validation, which otherwise goes up to 50.
    :param options: Settings of the network or of its algorithm, by name.
    :param tensorboard: A folder for TensorBoard's logs.
    :param node_features: The node attributes that an extractor of your own reads.
    :param reading: Keywords of ``load_graph``, for ``graphs`` and ``validation``.
    """
    began = perf_counter()
    out = Path(out)
    agent_class = _agent_class(name)
    diffusion = find_model(model) if type(model) is str else resolve("ic" if model is None else model)
    recipe = agent_class.recipe_for(diffusion)
    network, algorithm = split_options(agent_class.network_defaults(), recipe, options or {})
    unfinished = _checkpoint_path(out, resume, overwrite)
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("Logging needs TensorBoard. Install im-gym with its extra 'tensorboard'.")
    stored = storage.read(unfinished, "checkpoint") if resume and unfinished.exists() else None
    seed = check_seed(stored.header.get("run", {}).get("seed") if stored and seed is None else seed)
    node_features = [node_features] if isinstance(node_features, str) else list(node_features or ())
    reading = {"probabilities": probabilities, **reading}
    threads = check_threads(threads)
    flags = {"graph": _as_flags(graphs), "validation": _as_flags(validation), "steps": steps, "seed": seed}
    flags |= record.model_flags(model) | {"budget": budget, "node-feature": node_features}
    command = record.command_line(
        name, out, flags | {"threads": threads if threads > 1 else None}, reading, options or {}
    )
    steps = check_count("steps", recipe.steps if steps is None else steps)

    supply = GraphSource(recipe, diffusion, seed, reading)
    training_graphs, validation_graphs = supply.load(graphs, validation, bool(node_features))
    agent = agent_class(weights=UNTRAINED, device=device)
    agent.name = name
    sample = training_graphs[0] if training_graphs else Graph(1, [], [])
    run = agent.set_up(network, node_features, sample) | {
        "agent": agent_class.kind,
        "network": network,
        "stages" if recipe.stages else "ddqn": algorithm,
        "steps": steps,
        "seed": seed,
        "model": None if model is None else record.model_record(diffusion),
        "budget": budget,
        "graphs": record.graphs_digest([*training_graphs, *validation_graphs], node_features),
        "command": command,
    }
    if recipe.stages:
        run["probabilities"] = supply.rule  # the digest cannot cover graphs that are yet to be drawn
    problem = Problem.terms(sample, diffusion) if training_graphs else Problem(sample, diffusion, 0)
    agent.check_problem(problem)
    if stored:
        checkpoint.check_same_run(unfinished, stored, run)
        agent.adopt(stored.header["run"], unfinished)
    named = None if model is None else model_name(diffusion)
    course = Course(training_graphs, budget, named, seed, threads, supply.rule)
    plan = course, validation_graphs, run, Outputs(out, unfinished, tensorboard, progress), stored
    with torch_threads(threads):
        result = (
            learn_in_stages(agent.new_network(network, seed), *plan) if recipe.stages else learn(agent, *plan)
        )
    return replace(result, seconds=perf_counter() - began, probabilities=supply.probabilities)


def _as_flags(source: Any) -> Any:
    """A list of names gives a flag each; objects, which no command can name, share one."""
    if isinstance(source, list | tuple):
        return list(source) if all(isinstance(each, str | os.PathLike) for each in source) else tuple(source)
    return source


def _agent_class(name: str) -> type[LearnedAgent]:
    found = registry.find(name)
    if registry.is_extractor(found):
        return agent_class_for(found)
    if not (isinstance(found, type) and issubclass(found, LearnedAgent)):
        raise InputError(
            f"The agent {name!r} has nothing to train. Train cascade-gnn, touplegdd, touplegdd-plus, "
            "s2v-dqn, piano, gcomb, or a GraphExtractor of your own as module:Class."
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
