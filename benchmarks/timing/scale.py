"""Time and memory of the whole command on large generated graphs, and where cascades are huge."""

from __future__ import annotations

import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym
import pandas as pd

from benchmarks.timing.clock import Bench, Line, in_new_process, seconds
from im_gym import Graph, load_graph
from im_gym.generators import HeavyTailed

AGENTS = ("auto", "imm", "belief", "touplegdd", "touplegdd-plus")
SIZES = {
    "Youtube's size": HeavyTailed(1_134_890, 2.65, reciprocity=1),
    **{
        f"{factor} x Epinions' size": HeavyTailed(75_879 * factor, 4.8, reciprocity=0.4)
        for factor in (1, 10, 100)
    },
}


def _solve(path: Path, name: str, agent: str, *flags: str) -> Iterator[Line]:
    """An agent that stops at its memory limit is reported as such."""
    words = ["im-gym", "solve", str(path), "-k", "50", "--agent", agent, "--runs", "0", "--json", *flags]
    start = f"import sys, contextlib, agents.cli; sys.argv = {words}"
    printed, spent, peak = in_new_process(f"{start}\nwith contextlib.suppress(SystemExit): agents.cli.main()")
    if printed:
        yield Line(f"{agent}, selection", name, json.loads(printed)["seconds"], "s")
    work = f"{agent}, whole command" + ("" if printed else " (stopped with an error)")
    yield Line(work, name, spent, "s")
    yield Line(work, name, peak, "MB")


def _write(graph: Graph, path: Path) -> None:
    pd.DataFrame({"u": graph.sources, "v": graph.targets}).to_csv(path, sep=" ", header=False, index=False)


def time_scale(bench: Bench) -> Iterator[Line]:
    for name, generator in SIZES.items():
        with tempfile.TemporaryDirectory() as folder:
            _write(generator(0), path := Path(folder, "graph.txt"))
            yield Line("reading the file", name, seconds(load_graph, path), "s")
            for agent in AGENTS:
                yield from _solve(path, name, agent)


def time_high_influence(bench: Bench) -> Iterator[Line]:
    name, graph = max(bench.graphs.items(), key=lambda item: item[1].num_edges)
    name = f"{name}, p = 0.1"
    with tempfile.TemporaryDirectory() as folder:
        _write(graph, path := Path(folder, "graph.txt"))
        for agent in (*AGENTS, "opim-c", "ris-greedy"):
            yield from _solve(path, name, agent, "--probabilities", "0.1")
    env = gym.make("InfluenceMax-v0", graph=graph, probabilities=0.1, observation="mask")
    with warnings.catch_warnings(record=True, action="always") as said:
        spent = seconds(env.reset)
    yield Line("env's first reset" + (" (warns of a short pool)" if said else ""), name, spent, "s")
