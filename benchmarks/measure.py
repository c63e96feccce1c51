"""What a worker process does: describe an agent, or train, select, time and score one cell."""

from __future__ import annotations

import contextlib
import copy
import functools
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np

import agents
import im_gym
from benchmarks import adaptive, building, deepim, dependencies, graphs, models, sources
from benchmarks.cells import Cell, Json, ModelSpec, Spec, Training, digest
from benchmarks.evaluation import spreads
from im_gym import Diffusion, Graph, InputError
from im_gym._utils.checks import stream_seed

RANDOM_SHARE = 0.1  # of a training run, which fills the replay buffer before the first update
FAIR_CORE_SHARE = 0.8
CLOCK_TICK_SECONDS = 0.02

_warmed_up: set[str] = set()


def prepare(job: Json) -> Callable[[], Json]:
    """Do a job's imports and loading. The function that comes back does the part that has a time limit."""
    code = sources.code_digest()  # before any import that takes long
    if "agent" in job:
        description = building.describe(Spec(**job["agent"]), ModelSpec(*job["model"]))
        return lambda: description
    cell = Cell.from_json(job["cell"])
    found = {
        "code": code,
        "agent": building.fingerprint(cell.agent, cell.model_spec),
        "graph": _load(cell.graph)[1],
    }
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


def _model(cell: Cell, graph: Spec | None = None) -> Diffusion:
    return models.build(cell.model_spec, _load(graph or cell.graph)[0])


def _measure(cell: Cell) -> Json:
    plug_ins = building.plug_ins(cell.agent, cell.model_spec)
    with dependencies.watching(plug_ins), tempfile.TemporaryDirectory() as folder:
        _warm_up(cell)
        began = perf_counter()
        cpu_began = process_time()
        agent, training = _train(cell, cell.training, folder) if cell.training else (cell.agent, {})
        results = (_play if cell.episodes else _score)(cell, _select(cell, agent))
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
        building.solve_tiny_task(building.make(cell.agent), models.build(cell.model_spec), cell.threads)
        if cell.training:
            _train(cell, replace(cell.training, episodes=3), folder)


def _train(cell: Cell, training: Training, folder: str) -> tuple[Spec, Json]:
    graph = _load(training.graph)[0]
    (budget,) = cell.budgets
    steps = training.episodes * budget
    result = agents.train(
        cell.agent.name,
        Path(folder, "weights.safetensors"),
        graphs=[graph],
        validation=[graph],
        steps=steps,
        seed=cell.seed,
        model=_model(cell, training.graph),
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
        agent = building.make(spec)
        graph = copy.copy(_load(cell.graph)[0])
        building.seed_global_generators(cell.seed)
        return agent.solve(graph, budget, _model(cell), cell.seed, cell.threads)

    if not building.make(spec).nested:
        return [solve(budget) for budget in cell.budgets]
    whole = solve(max(cell.budgets))
    return [
        replace(whole, seeds=whole.seeds[:budget], seconds=whole.elapsed[:budget][-1])
        for budget in cell.budgets
    ]


def _score(cell: Cell, selections: list[agents.Selection]) -> list[Json]:
    graph = _load(cell.graph)[0]
    model = _model(cell)
    scores = spreads(
        graph, [chosen.seeds for chosen in selections], model, cell.runs, cell.seed, cell.threads
    )
    results = []
    for budget, chosen, (spread, stderr) in zip(cell.budgets, selections, scores, strict=True):
        result = _selected(budget, chosen) | {"spread": spread, "stderr": stderr}
        # Fewer seeds would be certified against the optimum of a smaller budget.
        if budget in cell.certified_budgets and len(chosen.seeds) == budget:
            nodes = tuple(sorted(graph.indices_of(chosen.seeds).tolist()))
            result["certified_ratio"] = _certified(
                cell.graph, cell.model_spec, nodes, cell.seed, cell.threads
            )
        if cell.rounds:
            result["spread_within_rounds"] = deepim.spread_within(graph, chosen.seeds, cell.rounds)
        results.append(result)
    return results


@functools.lru_cache(maxsize=64)
def _certified(spec: Spec, model: ModelSpec, nodes: tuple[int, ...], seed: int, threads: int) -> float:
    """Cached, as on a small graph many agents choose the same seeds."""
    graph = _load(spec)[0]
    stream = stream_seed(seed, "benchmark/certify")
    seeds = graph.labels_of(nodes)
    return im_gym.certify(graph, seeds, models.build(model, graph), seed=stream, threads=threads).ratio


def _play(cell: Cell, selections: list[agents.Selection]) -> list[Json]:
    graph = _load(cell.graph)[0]
    results = []
    for budget, chosen in zip(cell.budgets, selections, strict=True):
        env = adaptive.make_env(graph, budget, _model(cell), cell.threads)
        agent = building.make(cell.agent)
        building.seed_global_generators(cell.seed)
        played = adaptive.compare(
            agent, env, graph.indices_of(chosen.seeds).tolist(), cell.episodes, cell.seed
        )
        results.append(_selected(budget, chosen) | played)
    return results


def _selected(budget: int, chosen: agents.Selection) -> Json:
    return {
        "budget": budget,
        "seeds": [_plain(label) for label in chosen.seeds],
        "certified_ratio": None,
        "seconds": chosen.seconds,
        "details": {str(name): _plain(value) for name, value in chosen.details.items()},
    }


def _plain(value: Any) -> int | float | str:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and np.isfinite(float(value)) else str(value)
