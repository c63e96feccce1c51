"""What an experiment builds its measurement from: a cell's agent, its timed selections, and their spreads."""

from __future__ import annotations

import copy
import functools
import math
import random
import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

import agents
from agents.evaluation import score_seeds
from agents.registry import built_in, find
from benchmarks.cells import Cell, Json, Spec, digest
from benchmarks.problems import build_model, build_problem, read_graph
from im_gym import Graph, certify, estimate_spread
from im_gym._utils.checks import stream_seed
from im_gym.problem import Problem

BATCHES = 25

_certified_ratios: dict[str, float] = {}


def measure_spreads(cell: Cell) -> list[Json]:
    """The usual measurement: for each budget the agent's seeds, its time, and their spread."""
    return score(cell, select(cell))


@functools.lru_cache(maxsize=2)
def graph_of(spec: Spec) -> Graph:
    """A worker keeps its last graphs, as cells come graph by graph."""
    return read_graph(spec)


def problem_of(cell: Cell) -> Problem:
    """The cell's graph, model and side conditions, without a budget."""
    graph = graph_of(cell.graph)
    return build_problem(graph, build_model(cell.model_spec, graph), cell.conditions)


def is_own(agent: Spec) -> bool:
    """Whether a user brought this agent, or set its options, which then stand in its label."""
    return agent.label != agent.name or agent.name not in built_in()


def make_agent(spec: Spec) -> agents.Agent:
    find(spec.name)  # may import torch, which can be seeded only afterwards
    seed_global_generators(0)
    return agents.make(spec.name, **spec.options)


def seed_global_generators(seed: int) -> None:
    """A user's agent may draw from these, and must not depend on which cells its worker ran before."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed % 2**63)


def select(cell: Cell) -> list[agents.Selection]:
    """The agent's seeds at each of the cell's budgets."""
    problem = problem_of(cell)

    def solve(budget: int) -> agents.Selection:
        # A new agent, and a copy of the graph without its cached tables: no call profits from an earlier one.
        agent = make_agent(cell.agent)
        own = replace(problem, graph=copy.copy(problem.graph)).with_budget(budget)
        seed_global_generators(cell.seed)
        return agent.solve_problem(own, cell.seed, cell.threads)

    # With costs, which seeds are best depends on how many may share the money.
    return at_each_budget(solve, cell.budgets, make_agent(cell.agent).nested and problem.costs is None)


def at_each_budget(
    solve: Callable[[int], agents.Selection], budgets: Sequence[int], nested: bool
) -> list[agents.Selection]:
    """A nested agent, whose first seeds do not depend on the budget, selects only once."""
    if not nested:
        return [solve(budget) for budget in budgets]
    whole = solve(max(budgets))
    return [
        replace(whole, seeds=whole.seeds[:budget], seconds=whole.elapsed[:budget][-1]) for budget in budgets
    ]


def score(cell: Cell, selections: list[agents.Selection]) -> list[Json]:
    """The result at each budget, with its spread and, where the cell asks for one, its certificate."""
    problem = problem_of(cell)
    scores = spreads(problem, [chosen.seeds for chosen in selections], cell.runs, cell.seed, cell.threads)
    results = []
    for budget, chosen, (spread, stderr) in zip(cell.budgets, selections, scores, strict=True):
        result = result_of(budget, chosen) | {"spread": spread, "stderr": stderr}
        if budget in cell.certified_budgets:
            result["certified_ratio"] = _certified(cell, problem, chosen.seeds, budget)
        results.append(result)
    return results


def result_of(budget: int, chosen: agents.Selection) -> Json:
    """What is known of a result before its seeds are scored."""
    return {
        "budget": budget,
        "seeds": [_plain(label) for label in chosen.seeds],
        "certified_ratio": None,
        "seconds": chosen.seconds,
        "details": {str(name): _plain(value) for name, value in chosen.details.items()},
    }


def spreads(
    problem: Problem, seed_lists: Sequence[list[Hashable]], runs: int, seed: int, threads: int | None
) -> list[tuple[float, float]]:
    """Each list's mean spread and its standard error.

    A cascade starts its seeds one after another, so simulating a list also simulates each list that it begins
    with, at no cost and with the very same result. The simulator reports only means for those, which is why
    the error comes from the scatter between batches. With side conditions each list runs by itself.
    """
    if problem.conditions or not problem.diffusion.is_random:
        estimates = [score_seeds(problem, seeds, runs, seed, threads).estimate for seeds in seed_lists]
        return [(estimate.mean, estimate.stderr) for estimate in estimates]
    sizes = np.array([len(part) for part in np.array_split(np.arange(runs), min(BATCHES, runs))])
    streams = [stream_seed(seed, f"benchmark/{batch}") for batch in range(len(sizes))]
    totals: dict[tuple[Hashable, ...], np.ndarray] = {}
    for seeds in sorted(seed_lists, key=len, reverse=True):
        if tuple(seeds) not in totals:
            gains = [
                estimate_spread(problem.graph, seeds, problem.diffusion, int(size), stream, threads).gains
                for size, stream in zip(sizes, streams, strict=True)
            ]
            activations = np.rint(np.array(gains) * sizes[:, None]).cumsum(axis=1)
            for count in {len(other) for other in seed_lists if len(other) <= len(seeds)}:
                totals[tuple(seeds[:count])] = activations[:, count - 1]
    return [_mean_and_error(totals[tuple(seeds)], sizes) for seeds in seed_lists]


def _mean_and_error(totals: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    mean = float(totals.sum() / sizes.sum())
    variance = (sizes * (totals / sizes - mean) ** 2).sum() / (len(sizes) - 1)
    return mean, math.sqrt(variance / sizes.sum())


def _certified(cell: Cell, problem: Problem, seeds: list[Hashable], budget: int) -> float:
    """Cached, as on a small graph many agents choose the same seeds."""
    nodes = sorted(problem.graph.indices_of(seeds).tolist())
    key = digest([cell.fingerprints["graph"], cell.model_spec, cell.conditions, cell.seed, nodes, budget])
    if key not in _certified_ratios:
        stream = stream_seed(cell.seed, "benchmark/certify")
        _certified_ratios[key] = certify(
            problem.graph,
            problem.graph.labels_of(nodes),
            problem.diffusion,
            seed=stream,
            threads=cell.threads,
            budget=budget,
            **problem.conditions,
        ).ratio
    return _certified_ratios[key]


def _plain(value: Any) -> int | float | str:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and np.isfinite(float(value)) else str(value)
