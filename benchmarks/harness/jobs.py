"""The two jobs of a worker process: to describe an agent for the plan, and to run a cell."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
import pkgutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from time import perf_counter, process_time

import numpy as np

import agents
from agents.registry import ENTRY_POINT_GROUP, find, is_trainable
from benchmarks.cells import Cell, Json, ModelSpec, Spec, Training, digest
from benchmarks.harness import dependencies, digests
from benchmarks.measuring import graph_of, make_agent
from benchmarks.problems import build_model, graph_fingerprint
from im_gym import Diffusion, InputError
from im_gym.generators import ErdosRenyi
from im_gym.problem import Problem

RANDOM_SHARE = 0.1  # of a training run, which fills the replay buffer before the first update
FAIR_CORE_SHARE = 0.8
CLOCK_TICK_SECONDS = 0.02

_warmed_up: set[str] = set()
_graph_fingerprint = functools.lru_cache(maxsize=2)(graph_fingerprint)
# Read once, as the module was imported once: a later edit does not change what this process runs.
_module_digest = functools.cache(digests.file_digest)


def prepare(job: Json) -> Callable[[], Json]:
    """Do a job's imports and loading. The function that comes back does the part that has a time limit."""
    code = digests.code_digest()  # before any import that takes long
    if "agent" in job:
        description = _describe(Spec(**job["agent"]), ModelSpec(*job["model"]), job["conditions"])
        return lambda: description
    cell = Cell.from_json(job["cell"])
    found = {
        "code": code,
        "agent": _agent_fingerprint(cell.agent, cell.model_spec),
        "graph": _graph_fingerprint(graph_of(cell.graph)),
    }
    if cell.training:
        found["training graph"] = _graph_fingerprint(graph_of(cell.training.graph))
    for part, fingerprint in found.items():
        if fingerprint != cell.fingerprints[part]:
            raise InputError(
                f"The {part} differs from the one that this run began with. If you changed it, run again. "
                "Otherwise give all workers the same files and versions, and seed what builds it."
            )
    return functools.partial(_run_cell, cell)


def _run_cell(cell: Cell) -> Json:
    plug_ins = _plug_ins(cell.agent, cell.model_spec, cell.conditions.values())
    with dependencies.watching(plug_ins), tempfile.TemporaryDirectory() as folder:
        _warm_up(cell)
        began = perf_counter()
        cpu_began = process_time()
        agent, training = _train(cell, cell.training, folder) if cell.training else (cell.agent, {})
        results = pkgutil.resolve_name(cell.measure)(replace(cell, agent=agent))
        seconds = perf_counter() - began
        cpu_seconds = process_time() - cpu_began
    return training | {
        "results": results,
        "dependencies": dependencies.used_by(plug_ins),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "shared_cores": cpu_seconds < FAIR_CORE_SHARE * seconds - CLOCK_TICK_SECONDS,
    }


def _warm_up(cell: Cell) -> None:
    """Get imports and other first-call costs out of the way, with a tiny task."""
    work = digest([cell.agent.name, cell.agent.options, cell.model, bool(cell.training)])
    if work in _warmed_up:
        return
    _warmed_up.add(work)
    # An agent made for one graph may refuse this one; a real fault shows again in the timed call.
    with (
        contextlib.suppress(Exception),
        warnings.catch_warnings(action="ignore"),
        tempfile.TemporaryDirectory() as folder,
    ):
        _solve_tiny_task(make_agent(cell.agent), build_model(cell.model_spec), cell.threads)
        if cell.training:
            _train(cell, replace(cell.training, episodes=3), folder)


def _train(cell: Cell, training: Training, folder: str) -> tuple[Spec, Json]:
    graph = graph_of(training.graph)
    (budget,) = cell.budgets
    steps = training.episodes * budget
    result = agents.train(
        cell.agent.name,
        Path(folder, "weights.safetensors"),
        graphs=[graph],
        validation=[graph],
        steps=steps,
        seed=cell.seed,
        model=build_model(cell.model_spec, graph),
        budget=budget,
        options=training.options | {"learning_starts": int(RANDOM_SHARE * steps)},
        device="cpu",
        threads=cell.threads,
    )
    curve = [[int(step), float(score)] for step, score in result.history]
    trained = cell.agent.with_options(weights=str(result.path))
    return trained, {"training_seconds": result.seconds, "learning_curve": curve}


def _describe(spec: Spec, model: ModelSpec, conditions: Collection[str]) -> Json:
    found = {"fingerprint": _agent_fingerprint(spec, model), "learned": is_trainable(find(spec.name))}
    with dependencies.watching(_plug_ins(spec, model)):
        unfit = _why_unfit(spec, build_model(model), conditions)
    return found | {"unfit": unfit, "code": digests.code_digest(), "build": digests.build_digest()}


def _agent_fingerprint(spec: Spec, model: ModelSpec) -> str:
    """Of all about the agent and the model that is known before they run."""
    with dependencies.watching(_plug_ins(Spec(""), model)):
        attributes = vars(build_model(model)).items()
    with dependencies.watching(_plug_ins(spec, model)):
        agent = make_agent(spec)
        origin = find(spec.name)
    modules = [
        inspect.getmodule(origin),
        sys.modules.get(spec.name.partition(":")[0]) if ":" in spec.name else None,
    ]
    code = [_module_digest(path) for module in modules if (path := getattr(module, "__file__", None))]
    paths = [value for value in spec.options.values() if isinstance(value, str) and os.path.isfile(value)]
    settings = {name: value for name, value in attributes if isinstance(value, int | float | str)}
    return digest([agent.fingerprint(), code, list(map(digests.file_digest, paths)), settings])


def _plug_ins(agent: Spec, model: ModelSpec, conditions: Iterable[object] = ()) -> dependencies.PlugIns:
    """The users' code among the agent, its options, the model and the conditions, as ``module:attribute``."""
    texts = [text for text in (agent.name, *agent.options.values(), *conditions) if isinstance(text, str)]
    names = [*(_installed_agents().get(text, text) for text in texts), model.name]
    return tuple(name for name in names if ":" in name)


def _solve_tiny_task(agent: agents.Agent, model: Diffusion | str, threads: int = 1) -> None:
    agent.solve(ErdosRenyi()(0), 2, model, 0, threads)


def _why_unfit(spec: Spec, model: Diffusion, conditions: Collection[str]) -> str:
    """Our agents say what they need. A plug-in may not, so it is tried."""
    agent = make_agent(spec)
    graph = ErdosRenyi()(0)
    ones = np.ones(graph.num_nodes)
    # An agent can refuse only these conditions; the others are kept for it.
    examples: Json = {"costs": ones, "values": ones, "utility": lambda graph, chances: chances.sum()}
    try:
        agent.check_problem(
            Problem(graph, model, 2, **{name: examples[name] for name in examples.keys() & conditions})
        )
    except InputError as error:
        return str(error)
    if not model.has_rr_sets and _plug_ins(spec, ModelSpec("")):
        # Any other fault, or one that the usual model shows too, is for the cell to report.
        with contextlib.suppress(Exception):
            model.check(ErdosRenyi()(0))
            _solve_tiny_task(agent, "ic")
            try:
                _solve_tiny_task(agent, model)
            except InputError as error:
                return str(error)
    return ""


@functools.cache
def _installed_agents() -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
