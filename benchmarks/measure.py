"""What a worker process does: fingerprint an agent, or train, select, time and score one cell."""

from __future__ import annotations

import contextlib
import copy
import functools
import inspect
import os
import random
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import entry_points
from numbers import Integral, Real
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np

import agents
import im_gym
from agents.registry import ENTRY_POINT_GROUP, find, is_extractor
from benchmarks import dependencies, graphs, sources
from benchmarks.cells import Cell, Json, Spec, Training, digest
from benchmarks.evaluation import spreads
from im_gym import Graph, InputError
from im_gym.checks import stream_seed

RANDOM_SHARE = 0.1  # of a training run, which fills the replay buffer before the first update
FAIR_CORE_SHARE = 0.8
CLOCK_TICK_SECONDS = 0.02

_warmed_up: set[str] = set()


def prepare(job: Json) -> Callable[[], Json]:
    """Do a job's imports and loading. The function that comes back does the part that has a time limit."""
    code = sources.code_digest()
    if "agent" in job:
        description = _describe(Spec(**job["agent"])) | {"code": code, "build": sources.build_digest()}
        return lambda: description
    cell = Cell.from_json(job["cell"])
    found = {"code": code, "agent": _describe(cell.agent)["fingerprint"], "graph": _load(cell.graph)[1]}
    if cell.training:
        found["training graph"] = _load(cell.training.graph)[1]
    for part, fingerprint in found.items():
        if fingerprint != cell.fingerprints[part]:
            raise InputError(
                f"The {part} differs from the one that this run began with. If you changed it, run again. "
                "Otherwise give all workers the same files and versions, and seed what builds it."
            )
    return functools.partial(_measure, cell)


@functools.lru_cache(maxsize=2)
def _load(spec: Spec) -> tuple[Graph, str]:
    graph = graphs.load(spec)
    return graph, graphs.fingerprint(graph)


def _seed_global_generators(seed: int) -> None:
    """A user's agent may draw from these, and must not depend on which cells its worker ran before."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed % 2**63)


def _make(spec: Spec) -> agents.Agent:
    find(spec.name)  # may import torch, which can be seeded only afterwards
    _seed_global_generators(0)
    return agents.make(spec.name, **spec.options)


def _describe(spec: Spec) -> Json:
    with dependencies.watching(_plug_ins(spec)):
        agent, origin = _make(spec), find(spec.name)
    modules = [
        inspect.getmodule(origin),
        sys.modules.get(spec.name.partition(":")[0]) if ":" in spec.name else None,
    ]
    code = [_code_digest(path) for module in modules if (path := getattr(module, "__file__", None))]
    paths = [value for value in spec.options.values() if isinstance(value, str) and os.path.isfile(value)]
    files = [digest(Path(path).read_bytes()) for path in paths]
    return {
        "fingerprint": digest([agent.fingerprint(), code, files]),
        "learned": _is_learned(origin),
    }


def _plug_ins(agent: Spec) -> dependencies.PlugIns:
    """The users' code among the agent and its options, each as ``module:attribute``."""
    named = [
        _installed_agents().get(text, text)
        for text in (agent.name, *agent.options.values())
        if isinstance(text, str)
    ]
    return tuple(name for name in named if ":" in name)


@functools.cache
def _installed_agents() -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def _is_learned(origin: Any) -> bool:
    """Whether the agent can be made with an untrained network. Asking must not import torch."""
    learned = sys.modules.get("agents.learned.agent")
    return is_extractor(origin) or bool(
        learned and inspect.isclass(origin) and issubclass(origin, learned.LearnedAgent)
    )


@functools.cache
def _code_digest(path: str) -> str:
    """Read once, as the module was imported once: a later edit does not change what this process runs."""
    return digest(Path(path).read_bytes())


def _measure(cell: Cell) -> Json:
    plug_ins = _plug_ins(cell.agent)
    with dependencies.watching(plug_ins), tempfile.TemporaryDirectory() as folder:
        _warm_up(cell)
        began, cpu_began = perf_counter(), process_time()
        agent, training = _train(cell, cell.training, folder) if cell.training else (cell.agent, {})
        results = _score(cell, _select(cell, agent))
        seconds, cpu_seconds = perf_counter() - began, process_time() - cpu_began
    return training | {
        "results": results,
        "dependencies": dependencies.used_by(plug_ins),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "shared_cores": cpu_seconds < FAIR_CORE_SHARE * seconds - CLOCK_TICK_SECONDS,
    }


def _warm_up(cell: Cell) -> None:
    """Get imports and other first-call costs out of the way, with a tiny task."""
    work = digest([cell.agent.name, cell.agent.options, bool(cell.training)])
    if work in _warmed_up:
        return
    _warmed_up.add(work)
    # An agent made for one graph may refuse this one; a real fault shows again in the timed call.
    with contextlib.suppress(Exception), tempfile.TemporaryDirectory() as folder:
        _make(cell.agent).solve(im_gym.generators.ErdosRenyi()(0), 2, cell.model, 0, cell.threads)
        if cell.training:
            _train(cell, replace(cell.training, episodes=3), folder)


def _train(cell: Cell, training: Training, folder: str) -> tuple[Spec, Json]:
    graph, (budget,) = _load(training.graph)[0], cell.budgets
    steps = training.episodes * budget
    result = agents.train(
        cell.agent.name,
        Path(folder, "weights.safetensors"),
        graphs=[graph],
        validation=[graph],
        steps=steps,
        seed=cell.seed,
        model=cell.model,
        budget=budget,
        options=training.options | {"learning_starts": int(RANDOM_SHARE * steps)},
        device="cpu",
        threads=cell.threads,
    )
    curve = [[int(step), float(score)] for step, score in result.history]
    trained = cell.agent.having(weights=str(result.path))
    return trained, {"training_seconds": result.seconds, "learning_curve": curve}


def _select(cell: Cell, spec: Spec) -> list[agents.Selection]:
    def solve(budget: int) -> agents.Selection:
        # A new agent, and a copy of the graph without its cached tables: no call profits from an earlier one.
        agent, graph = _make(spec), copy.copy(_load(cell.graph)[0])
        _seed_global_generators(cell.seed)
        return agent.solve(graph, budget, cell.model, cell.seed, cell.threads)

    if not _make(spec).nested:
        return [solve(budget) for budget in cell.budgets]
    whole = solve(max(cell.budgets))
    return [
        replace(whole, seeds=whole.seeds[:budget], seconds=whole.elapsed[:budget][-1])
        for budget in cell.budgets
    ]


def _score(cell: Cell, selections: list[agents.Selection]) -> list[Json]:
    graph = _load(cell.graph)[0]
    scores = spreads(
        graph, [chosen.seeds for chosen in selections], cell.model, cell.runs, cell.seed, cell.threads
    )
    results = []
    for budget, chosen, (spread, stderr) in zip(cell.budgets, selections, scores, strict=True):
        # Fewer seeds would be certified against the optimum of a smaller budget.
        certified = budget in cell.certified_budgets and len(chosen.seeds) == budget
        certificate = certified and im_gym.certify(
            graph,
            chosen.seeds,
            cell.model,
            seed=stream_seed(cell.seed, "benchmark/certify"),
            threads=cell.threads,
        )
        results.append(
            {
                "budget": budget,
                "seeds": [_plain(label) for label in chosen.seeds],
                "spread": spread,
                "stderr": stderr,
                "certified_ratio": certificate.ratio if certificate else None,
                "seconds": chosen.seconds,
                "details": {str(name): _plain(value) for name, value in chosen.details.items()},
            }
        )
    return results


def _plain(value: Any) -> int | float | str:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and np.isfinite(float(value)) else str(value)
