"""``auto`` beside PaC-IM, the fastest solver for undirected graphs with one probability."""

from __future__ import annotations

import copy
import statistics
from collections.abc import Iterator

import agents
from benchmarks.timing.clock import Bench, Line
from im_gym import Graph, estimate_spread

BUDGET = 100
CHANCES = (0.02, 0.1)


def time_undirected(bench: Bench) -> Iterator[Line]:
    """Every arc gets its reverse. Both solvers use one thread, and are scored on the same worlds."""
    for name, source in bench.graphs.items():
        both_ways = Graph(source.num_nodes, source.sources, source.targets, undirected=True)
        if bench.pacim:
            bench.pacim.load(both_ways)
        for chance in CHANCES:
            yield from _compare(bench, both_ways.with_probabilities(chance), chance, f"{name}, p = {chance}")


def _compare(bench: Bench, graph: Graph, chance: float, place: str) -> Iterator[Line]:
    budget = min(BUDGET, graph.num_nodes)
    seeds = {}
    times: dict[str, list[float]] = {"auto": [], "PaC-IM": []}
    for _ in range(bench.repeats):
        # A copy has none of the tables that earlier solves built.
        found = agents.make("auto").solve(copy.copy(graph), budget, seed=0, threads=1)
        seeds["auto"] = graph.indices_of(found.seeds).tolist()
        times["auto"].append(found.seconds)
        if bench.pacim:
            seeds["PaC-IM"], spent = bench.pacim.solve(budget, chance)
            times["PaC-IM"].append(spent)
    for label, own in seeds.items():
        spread = estimate_spread(graph, own, runs=4096, seed=1, common_worlds=True).mean
        yield Line(f"spread of {label}", place, spread, "nodes")
    ours = statistics.median(times["auto"])
    rivalry = ("PaC-IM", statistics.median(times["PaC-IM"]) / ours) if bench.pacim else ()
    yield Line("solve by auto", place, ours, "s", *rivalry)
