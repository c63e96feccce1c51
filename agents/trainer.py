"""Trains any learned agent from its recipe, to a weights file."""

from __future__ import annotations

import copy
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
from agents.training.own_env import OwnEnv
from agents.training.recipe import ALGORITHMS, NetworkSettings, Recipe
from agents.training.sources import GraphSource
from im_gym._utils.checks import check_choice, check_count, check_seed, check_threads
from im_gym.diffusion import Diffusion, Model, find_model, resolve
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
    algorithm: str | None = None,
    init: str | os.PathLike[str] | None = None,
    env: Any = None,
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
    :param algorithm: ``"ppo"`` or ``"ddqn"``, in place of the agent's own.
    :param init: Weights to start from: ``"shipped"``, or a file of this agent. They are validated first,
        so the result never scores worse than they do.
    :param env: Your own env to train in, with its wrappers, side conditions and feedback. It takes the place
        of ``graphs``, ``model``, ``budget`` and ``node_features``. The score is then the mean return in a
        copy of it, or in the env that ``validation`` is.
    :param reading: Keywords of ``load_graph``, for ``graphs`` and ``validation``.
    :return: The path of the weights, their score, and the history of the run.
    """
    began = perf_counter()
    out = Path(out)
    agent_class = _agent_class(name)
    node_features = [node_features] if isinstance(node_features, str) else list(node_features or ())
    own_env = None
    if env is not None:
        given = {"graphs": graphs, "model": model, "budget": budget, "node_features": node_features or None}
        own_env = _own_env(agent_class, env, validation, given)
        model = own_env.base.diffusion
    diffusion = find_model(model) if type(model) is str else resolve("ic" if model is None else model)
    start = None if init is None else _start_agent(agent_class, init, diffusion, out)
    recipe = _recipe(agent_class, diffusion, algorithm, own_env, is_fresh=start is None)
    network, settings = _settings(agent_class, recipe, options or {}, start)
    checkpoint = _checkpoint_to_resume(out, resume, overwrite)
    earlier_run = checkpoint.header.get("run", {}) if checkpoint else {}
    if tensorboard is not None and importlib.util.find_spec("tensorboard") is None:
        raise InputError("Logging needs TensorBoard. Install im-gym with its extra 'tensorboard'.")
    seed = check_seed(earlier_run.get("seed") if seed is None else seed)
    reading = {"probabilities": probabilities, **reading}
    threads = check_threads(threads)
    flags = {"graph": _as_flags(graphs), "validation": _as_flags(validation), "steps": steps, "seed": seed}
    flags |= record.model_flags(model) | {"budget": budget, "node-feature": node_features}
    flags |= {"algorithm": algorithm, "init": init, "env": env, "threads": threads if threads > 1 else None}

    source = GraphSource(recipe, diffusion, seed, reading)
    if own_env:
        training_graphs: list[Graph] = []
        validation_graphs = source.load_validation(None if own_env.validation_env else validation)
        budget = own_env.base.budget
    else:
        training_graphs, validation_graphs = source.load(graphs, validation, bool(node_features))
    setup = TrainingSetup(
        training_graphs,
        validation_graphs,
        steps=check_count("steps", recipe.steps if steps is None else steps),
        validate_every=recipe.validate_every,
        recipe_budget=recipe.budget,
        budget=None if budget is None else check_count("budget", budget),
        model=None if model is None else diffusion,
        probabilities=source.rule,
        settings=settings,
        network_settings=network,
        seed=seed,
        threads=threads,
        num_envs=recipe.learner.num_envs,
        scales_rewards=recipe.scales_rewards,
        env=own_env,
        init=None if start is None else start.network,
    )
    agent = agent_class(weights=UNTRAINED, device=device)
    agent.name = name
    run = _set_up(agent, setup, node_features, start) | {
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
    if checkpoint:
        _check_same_run(storage.checkpoint_path(out), earlier_run, run, recipe.learner)
        agent.adopt(earlier_run, storage.checkpoint_path(out))
    with restoring_generators(), torch_threads(threads), progress_bar(name) if progress else nullcontext():
        result = Harness(recipe.learner(agent, setup), run, out).run(checkpoint, tensorboard)
    return replace(result, seconds=perf_counter() - began, probabilities=source.probabilities)


def _own_env(agent_class: type[LearnedAgent], env: Any, validation: Any, given: dict[str, Any]) -> OwnEnv:
    for keyword, value in given.items():
        if value is not None:
            raise InputError(f"env= brings its own {keyword}. Leave {keyword}= out, or make the env with it.")
    if not agent_class.trains_in_any_env:
        raise InputError(
            f"{agent_class.kind} trains in an env of its own making, so it takes no env=. Give graphs=, or "
            "train ppo-gnn."
        )
    return OwnEnv(env, validation)


def _start_agent(agent_class: type[LearnedAgent], init: Any, diffusion: Diffusion, out: Path) -> LearnedAgent:
    """The agent whose weights the run starts from."""
    if init == UNTRAINED or not isinstance(init, str | os.PathLike):
        raise InputError(f"init (--init) takes 'shipped' or a weights file, not {init!r}.")
    if Path(init).resolve() == out.resolve():
        raise InputError(
            f"{out} is both the start and the result, so the run could not be resumed. Use two files."
        )
    if init == "shipped":
        init = "threshold" if diffusion.has_thresholds and "threshold" in agent_class.variants else None
    return agent_class(weights=init, device="cpu")


def _recipe(
    agent_class: type[LearnedAgent],
    diffusion: Diffusion,
    algorithm: str | None,
    env: OwnEnv | None,
    is_fresh: bool,
) -> Recipe:
    recipe = own = agent_class.recipe_for(diffusion)
    if algorithm is None and env and not own.learner.num_envs:
        algorithm = "ppo"
    if algorithm is not None:
        general = ALGORITHMS[check_choice("algorithm (--algorithm)", algorithm, ALGORITHMS)]
        if not (own.learner.num_envs or agent_class.trains_in_any_env):
            raise InputError(
                f"{agent_class.kind} has an algorithm of its own. Leave algorithm (--algorithm) out."
            )
        if general.learner is not own.learner:
            recipe = replace(general, extractor=own.extractor)
            if not agent_class.trains_in_any_env:  # its own env is made for its own graphs
                recipe = replace(recipe, graphs=own.graphs, validation=own.validation, budget=own.budget)
    # A low discount would miss what a step earns only later, or what its price rules out.
    is_plain_task = env is None or (env.rewards_spread and not env.conditions.keys() & {"utility", "costs"})
    if recipe.scales_rewards and not (is_plain_task and diffusion.has_diminishing_gains):
        recipe = recipe.with_settings({"gamma": 0.99})
    return recipe if is_fresh else recipe.with_settings(recipe.learner.fine_tuning)


def _settings(
    agent_class: type[LearnedAgent], recipe: Recipe, options: Mapping[str, Any], start: LearnedAgent | None
) -> tuple[NetworkSettings, dict[str, Any]]:
    """Those of the network and of the learner. A network that the run starts from keeps its own."""
    network, settings = recipe.apply_options(agent_class.network_defaults(), options)
    if start is None:
        return network, settings
    stored = copy.deepcopy(start.origin["network"])
    for part, own in network.items():
        for name in own.keys() & options.keys():
            if stored[part].get(name) != options[name]:
                raise InputError(
                    f"The weights of init have {name}={stored[part].get(name)!r}, so the option cannot be "
                    f"{options[name]!r}. Leave the option out, or train from scratch."
                )
    return stored, settings


def _set_up(
    agent: LearnedAgent, setup: TrainingSetup, node_features: list[str], start: LearnedAgent | None
) -> dict[str, Any]:
    """Make the agent ready for the run, or refuse it. Return what the files record of that."""
    run = agent.set_up(setup, node_features)
    if setup.env:
        run["env"] = setup.env.digest()
    sample = setup.graphs[0] if setup.graphs else Graph(1, [], [])
    problem = Problem.terms(sample, setup.diffusion) if setup.graphs else Problem(sample, setup.diffusion, 0)
    (start or agent).check_problem(problem)
    if start:
        agent.origin["head"] = run["head"] = start.head_class.__name__
        run["init"] = record.arrays_digest("", setup.init.state_dict() if setup.init else {})
    return run


def _as_flags(source: Any) -> Any:
    """A list of names gives a flag each; objects, which no command can name, share one."""
    if isinstance(source, list | tuple):
        return list(source) if all(isinstance(each, str | os.PathLike) for each in source) else tuple(source)
    return source


def _agent_class(name: str) -> type[LearnedAgent]:
    found = registry.find(name)
    if not registry.is_trainable(found):
        raise InputError(
            f"The agent {name!r} has nothing to train. Train ppo-gnn, cascade-gnn, discovery-gnn, "
            "touplegdd, touplegdd-plus, s2v-dqn, piano, gcomb, or your own GraphExtractor as module:Class."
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
