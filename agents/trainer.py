"""Trains any learned agent from its recipe, to a weights file."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from agents import registry
from agents.learned.agent import UNTRAINED, LearnedAgent
from agents.learned.custom import agent_class_for
from agents.rl.devices import restoring_generators, torch_threads
from agents.training import record, storage
from agents.training.harness import Harness, Learner, TrainingResult, TrainingSetup
from agents.training.sources import GraphSource
from im_gym._utils.checks import check_count, check_seed, check_threads
from im_gym.diffusion import Model, find_model, resolve
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import Problem
from im_gym.progress import progress_bar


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
    """Train a learned agent, and keep the weights that validate best.

    An argument left at None follows the agent's recipe.

    >>> import agents
    >>> quick = {"graphs": "karate", "validation": "florentine", "options": {"learning_starts": 0}}
    >>> result = agents.train("piano", "mine.safetensors", steps=10, **quick)
    >>> len(agents.make("piano", weights=result.path).select("les-miserables", 3))
    3

    :param name: A learned agent's name, or that of a ``GraphExtractor`` class, as for ``make``.
    :param out: The weights file. Until the run ends, it has a checkpoint beside it.
    :param graphs: One graph or several as for ``load_graph``, or a generator such as ``ErdosRenyi()``.
    :param validation: The graphs on which the weights are scored, in the same forms.
    :param steps: The length of the run: env steps, or updates for an agent that imitates.
    :param seed: None draws one, which the weights record; a resumed run keeps its own.
    :param model: A name, a ``Diffusion``, or ``"module:attribute"``.
    :param budget: Of the training episodes. If given, also of the validation, which otherwise goes up to 50.
    :param probabilities: As for ``load_graph``. A rule also holds for the recipe's graphs.
    :param options: Settings of the network or of its algorithm, by name.
    :param resume: Go on from the checkpoint, if there is one.
    :param overwrite: Replace an earlier run.
    :param tensorboard: A folder for TensorBoard's logs.
    :param progress: Show a bar, if standard error is a terminal.
    :param device: ``"auto"``, ``"cpu"``, ``"cuda"`` or another device of torch.
    :param threads: The threads of torch and of the kernels; None for all cores.
    :param node_features: The node attributes that an extractor of your own reads.
    :param reading: Keywords of ``load_graph``, for ``graphs`` and ``validation``.
    :return: The path of the weights, their score, and the history of the run.
    """
    began = perf_counter()
    out = Path(out)
    agent_class = _agent_class(name)
    diffusion = find_model(model) if type(model) is str else resolve("ic" if model is None else model)
    recipe = agent_class.recipe_for(diffusion)
    network, settings = recipe.apply_options(agent_class.network_defaults(), options or {})
    checkpoint = _checkpoint_to_resume(out, resume, overwrite)
    earlier_run = checkpoint.header.get("run", {}) if checkpoint else {}
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("Logging needs TensorBoard. Install im-gym with its extra 'tensorboard'.")
    seed = check_seed(earlier_run.get("seed") if seed is None else seed)
    node_features = [node_features] if isinstance(node_features, str) else list(node_features or ())
    reading = {"probabilities": probabilities, **reading}
    threads = check_threads(threads)
    flags = {"graph": _as_flags(graphs), "validation": _as_flags(validation), "steps": steps, "seed": seed}
    flags |= record.model_flags(model) | {"budget": budget, "node-feature": node_features}
    flags |= {"threads": threads if threads > 1 else None}

    source = GraphSource(recipe, diffusion, seed, reading)
    training_graphs, validation_graphs = source.load(graphs, validation, bool(node_features))
    setup = TrainingSetup(
        training_graphs,
        validation_graphs,
        steps=check_count("steps", recipe.steps if steps is None else steps),
        validate_every=recipe.validate_every,
        budget=None if budget is None else check_count("budget", budget),
        model=None if model is None else diffusion,
        probabilities=source.rule,
        settings=settings,
        network_settings=network,
        seed=seed,
        threads=threads,
    )
    agent = agent_class(weights=UNTRAINED, device=device)
    agent.name = name
    sample = training_graphs[0] if training_graphs else Graph(1, [], [])
    run = agent.set_up(network, node_features, sample) | {
        "agent": agent_class.kind,
        "network": network,
        recipe.learner.key: settings,
        "steps": setup.steps,
        "seed": seed,
        "model": None if model is None else record.model_record(diffusion),
        "budget": budget,
        "graphs": record.graphs_digest([*training_graphs, *validation_graphs], node_features),
        "command": record.command_line(name, out, flags, reading, options or {}),
    }
    if recipe.learner.draws_graphs:
        run["probabilities"] = source.rule  # the digest cannot cover graphs that are yet to be drawn
    problem = Problem.terms(sample, diffusion) if training_graphs else Problem(sample, diffusion, 0)
    agent.check_problem(problem)
    if checkpoint:
        _check_same_run(storage.checkpoint_path(out), earlier_run, run, recipe.learner)
        agent.adopt(earlier_run, storage.checkpoint_path(out))
    with restoring_generators(), torch_threads(threads), progress_bar(name) if progress else nullcontext():
        result = Harness(recipe.learner(agent, setup), run, out).run(checkpoint, tensorboard)
    return replace(result, seconds=perf_counter() - began, probabilities=source.probabilities)


def _as_flags(source: Any) -> Any:
    """A list of names gives a flag each; objects, which no command can name, share one."""
    if isinstance(source, list | tuple):
        return list(source) if all(isinstance(each, str | os.PathLike) for each in source) else tuple(source)
    return source


def _agent_class(name: str) -> type[LearnedAgent]:
    found = registry.find(name)
    if not registry.is_trainable(found):
        raise InputError(
            f"The agent {name!r} has nothing to train. Train cascade-gnn, touplegdd, touplegdd-plus, "
            "s2v-dqn, piano, gcomb, or a GraphExtractor of your own as module:Class."
        )
    return agent_class_for(found) if registry.is_extractor(found) else found


def _checkpoint_to_resume(out: Path, resume: bool, overwrite: bool) -> storage.Stored | None:
    """Also make sure that no earlier work is lost."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give the name of a file.")
    path = storage.checkpoint_path(out)
    if resume and overwrite:
        raise InputError("resume and overwrite exclude each other. Choose one.")
    if path.exists() and not (resume or overwrite):
        raise InputError(
            f"{out} belongs to an unfinished run. Go on with --resume, or discard it with --overwrite."
        )
    if out.exists() and not path.exists() and not overwrite:
        raise InputError(f"{out} exists, and is no unfinished run. Choose another file, or pass --overwrite.")
    return storage.read(path, "checkpoint") if resume and path.exists() else None


def _check_same_run(path: Path, earlier: dict[str, Any], run: dict[str, Any], learner: type[Learner]) -> None:
    free = ("steps", "command", "extractor")  # the agent judges its extractor
    changed = [key for key in run | earlier if key not in free and earlier.get(key) != run.get(key)]
    if changed:
        raise InputError(
            f"{path} belongs to a run with other settings ({', '.join(changed)}). Resume with the first "
            f"command, `{earlier.get('command')}`, or start afresh with overwrite."
        )
    if earlier.get("steps") != run["steps"] and not learner.resumes_with_other_steps:
        raise InputError(
            f"{path} belongs to a run of {earlier.get('steps')} steps, on which its stages depend. "
            "Resume with that number, or start afresh with overwrite."
        )
