"""Whole solves for 50 seeds on one thread: our time against the peers', and the spread that it buys."""

from __future__ import annotations

import copy
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import agents
from benchmarks.timing import peers
from benchmarks.timing.clock import Bench, Line
from im_gym import Graph, estimate_spread
from im_gym._utils.files import atomic_path

BUDGET = 50
RUNS = 4000
PATIENCE_SECONDS = 15
EPSILONS = {"imm": (0.5, 0.1), "opim-c": (0.1, 0.01)}
# Twins, those off the chart, and those for thresholds only.
LEFT_OUT = ("greedy", "anneal", "degree-discount", "pagerank", "random", "inactive-degree", "peeling")
HUGE = {"cagr": 0.3}  # the probability that makes cascades huge, if not 0.1
RIVALS = {"imm 0.1": "pynetim IMM 0.1", "opim-c 0.1": "SUBSIM 0.1", "opim-c 0.01": "SUBSIM 0.01"}

Solver = Callable[[int], tuple[list[int], float]]
"""From a random seed to node indices and seconds."""


def _ours(graph: Graph, agent: agents.Agent, seed: int) -> tuple[list[int], float]:
    # A copy has none of the tables that earlier solves built.
    found = agent.solve(copy.copy(graph), BUDGET, seed=seed, threads=1)
    return graph.indices_of(found.seeds).tolist(), found.seconds


def _pynetim(their_graph: Any, seed: int) -> tuple[list[int], float]:
    began = perf_counter()
    return peers.pynetim_imm(their_graph, BUDGET, 0.1), perf_counter() - began


def _subsim(subsim: peers.Subsim, epsilon: float, seed: int) -> tuple[list[int], float]:
    return subsim.solve(BUDGET, epsilon)[:2]


def _solvers(bench: Bench, graph: Graph) -> Iterator[tuple[str, Solver]]:
    for name in (name for name in agents.available() if name not in LEFT_OUT):
        for epsilon in EPSILONS.get(name, ()):
            yield f"{name} {epsilon}", partial(_ours, graph, agents.make(name, epsilon=epsilon))
        if name not in EPSILONS:
            yield name, partial(_ours, graph, agents.make(name))
    if peers.installed("pynetim"):
        yield "pynetim IMM 0.1", partial(_pynetim, peers.pynetim_graph(graph))
    if bench.subsim:
        bench.subsim.load(graph, "in-degree")
        for epsilon in EPSILONS["opim-c"]:
            yield f"SUBSIM {epsilon}", partial(_subsim, bench.subsim, epsilon)


def _take_turns(solvers: dict[str, Solver], repeats: int) -> dict[str, list[tuple[list[int], float]]]:
    """Rivals run side by side, so that a slow spell hits both. A slow solver runs fewer times."""
    runs: dict[str, list[tuple[list[int], float]]] = {label: [] for label in solvers}
    for seed, label in product(range(repeats), sorted(solvers, key=lambda label: RIVALS.get(label, label))):
        if sum(spent for _, spent in runs[label]) <= PATIENCE_SECONDS:
            runs[label].append(solvers[label](seed))
    return runs


def time_solvers(bench: Bench) -> Iterator[Line]:
    for name, graph in bench.graphs.items():
        times = {}
        for label, runs in _take_turns(dict(_solvers(bench, graph)), bench.repeats).items():
            times[label] = statistics.median(spent for _, spent in runs)
            answers = {tuple(graph.labels_of(seeds)) for seeds, _ in runs}
            spreads = [
                estimate_spread(graph, seeds, runs=-(-RUNS // len(answers)), seed=1).mean for seeds in answers
            ]
            yield Line(f"spread of {label}", name, statistics.mean(spreads), "nodes")
        for label, spent in times.items():
            rival = RIVALS.get(label, "")
            yield Line(
                f"solve by {label}",
                name,
                spent,
                "s",
                *((rival, times[rival] / spent) if rival in times else ()),
            )


def time_huge_cascades(bench: Bench) -> Iterator[Line]:
    """auto beside PMC. Both are scored on the same worlds, as they differ by a few nodes in thousands."""
    for name, source in bench.graphs.items():
        graph = source.with_probabilities(chance := HUGE.get(name, 0.1))
        solvers: dict[str, Solver] = {"auto": partial(_ours, graph, agents.make("auto"))}
        if pmc := bench.pmc:
            pmc.load(graph)
            solvers["PMC"] = lambda seed, pmc=pmc: pmc.solve(BUDGET)  # type: ignore[misc]
        runs = _take_turns(solvers, bench.repeats)
        place = f"{name}, p = {chance}"
        times = {label: statistics.median(spent for _, spent in own) for label, own in runs.items()}
        for label, own in runs.items():
            answers = {tuple(graph.labels_of(seeds)) for seeds, _ in own}
            spreads = [estimate_spread(graph, seeds, seed=1, common_worlds=True).mean for seeds in answers]
            yield Line(f"spread of {label}", place, statistics.mean(spreads), "nodes")
        rivalry = ("PMC", times["PMC"] / times["auto"]) if pmc else ()
        yield Line("solve by auto", place, times["auto"], "s", *rivalry)


def plot_solvers(lines: list[Line], path: Path) -> None:
    """Spread against time, a panel per graph. Peers are black crosses, and learned agents are triangles."""
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    values = {(line.work, line.graph): line.value for line in lines}
    labels = list(
        dict.fromkeys(work.removeprefix("solve by ") for work, _ in values if work.startswith("solve by "))
    )
    names = list(dict.fromkeys(name for work, name in values if work.startswith("solve by ")))
    figure = Figure((3.7 * len(names) + 1.8, 4.4), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        best = max(values[f"spread of {label}", name] for label in labels)
        crosses = iter("xX+")
        for number, label in enumerate(labels):
            style: dict[str, Any] = {
                "color": colormaps["tab20"](2 * number % 20 + number // 10),
                "marker": "o",
            }
            if label in RIVALS.values():
                style = {"color": "black", "marker": next(crosses)}
            elif label.startswith(("touplegdd", "s2v", "piano", "gcomb", "cascade")):
                style["marker"] = "^"
            share = 100 * values[f"spread of {label}", name] / best
            axes.plot(
                values[f"solve by {label}", name],
                max(share, 85),
                linestyle="",
                label=label,
                markersize=7,
                **style,
            )
        axes.set(xscale="log", xlabel="seconds, one thread", ylim=(84.3, 100.7))
        axes.set_yticks([85, 90, 95, 100], ["\N{LESS-THAN OR EQUAL TO} 85", "90", "95", "100"])
        axes.set_title(name, parse_math=False)
        axes.grid(color="#e6e6e6")
    figure.axes[0].set_ylabel(f"percent of the best spread, k = {BUDGET}")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=9
    )
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)
