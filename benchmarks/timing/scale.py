"""Time and memory of the whole command on large generated graphs, and where cascades are huge."""

from __future__ import annotations

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

from benchmarks.timing.clock import Bench, Line, in_new_process, seconds
from im_gym import Graph, ImGymError, load_graph
from im_gym.generators import HeavyTailed

ON_REQUEST = {"scale": "needs 15 GB, and 28 GB of disk", "agents-at-scale": "needs 15 GB"}
SKEWED_ARCS = (40_000_000, 100_000_000, 1_000_000_000)
DRAWN_AT_ONCE = 2**18
AGENTS = ("auto", "imm", "belief", "touplegdd", "touplegdd-plus")
SIZES = {
    "Youtube's size": HeavyTailed(1_134_890, 2.65, reciprocity=1),
    **{
        f"{factor} x Epinions' size": HeavyTailed(75_879 * factor, 4.8, reciprocity=0.4)
        for factor in (1, 10, 100)
    },
}


def _run_command(*words: object) -> tuple[str, float, float]:
    start = f"import sys, contextlib, agents.cli; sys.argv = {['im-gym', *map(str, words)]}"
    return in_new_process(f"{start}\nwith contextlib.suppress(SystemExit): agents.cli.main()")


def _solve(path: Path, name: str, agent: str, *flags: str) -> Iterator[Line]:
    """An agent that stops at its memory limit is reported as such."""
    printed, spent, peak = _run_command(
        "solve", path, "-k", 50, "--agent", agent, "--runs", 0, "--json", *flags
    )
    if printed:
        yield Line(f"{agent}, selection", name, json.loads(printed)["seconds"], "s")
    work = f"{agent}, whole command" + ("" if printed else " (stopped with an error)")
    yield Line(work, name, spent, "s")
    yield Line(work, name, peak, "MB")


def _write(graph: Graph, path: Path) -> None:
    pd.DataFrame({"u": graph.sources, "v": graph.targets}).to_csv(path, sep=" ", header=False, index=False)


def write_skewed(path: Path, arcs: int) -> None:
    """A shuffled CSV of arcs among n = arcs / 20 nodes, each from n u^3 to n w^2 for uniform u and w."""
    rng = np.random.default_rng(0)
    four_digits = np.array([f"{number:04}" for number in range(10_000)], "S4").view(np.uint32)
    least_for_digit = np.array([*10 ** np.arange(7, 0, -1), 0, 0], np.int32)
    with path.open("wb") as file:
        file.write(b"source,target\n")
        for start in range(0, arcs, DRAWN_AT_ONCE):
            draws = rng.random((min(DRAWN_AT_ONCE, arcs - start), 2))
            shares = draws * draws
            shares[:, 0] *= draws[:, 0]
            ends = (arcs // 20 * shares).astype(np.int32)
            # Eight digits and a separator for each end, less the leading zeros: pandas is ten times slower.
            text = np.empty((*ends.shape, 9), np.uint8)
            text[..., :8] = four_digits[np.stack(np.divmod(ends, 10_000), axis=-1)].view(np.uint8)
            text[..., 8] = list(b",\n")
            file.write(text[ends[..., None] >= least_for_digit].data)


def _measure(work: str, name: str, arcs: int, *words: object) -> Iterator[Line]:
    before = os.times()
    printed, spent, peak = _run_command(*words, "--json")
    after = os.times()
    if not printed:
        raise ImGymError(f"{work} failed on {name}. Are there enough memory and disk?")
    yield Line(work, name, spent, "s")
    yield Line(work, name, sum(after[2:4]) - sum(before[2:4]), "CPU s")
    yield Line(work, name, peak, "MB")
    yield Line(work, name, peak * 1e6 / arcs, "B/arc")
    result = json.loads(printed)
    if "spread" in result:
        yield Line(f"{work}, selection", name, result["seconds"], "s")
        yield Line(f"{work}, spread in {result['runs']} runs", name, result["spread"], "nodes")


def time_scale(bench: Bench) -> Iterator[Line]:
    """Whole commands with their defaults, each once."""
    for arcs in SKEWED_ARCS:
        name = f"{arcs:,} arcs"
        with tempfile.TemporaryDirectory() as folder:
            write_skewed(text := Path(folder, "graph.csv"), arcs)
            stored = text.with_suffix(".imgraph")
            yield from _measure("convert", name, arcs, "convert", text, stored)
            if arcs == SKEWED_ARCS[0]:
                yield from _measure("imm from CSV", name, arcs, "solve", text, "-k", 50, "--agent", "imm")
            text.unlink()
            yield from _measure("info", name, arcs, "info", stored)
            for agent in ("auto", "imm") if arcs == SKEWED_ARCS[0] else ("auto",):
                yield from _measure(agent, name, arcs, "solve", stored, "-k", 50, "--agent", agent)


def time_agents_at_scale(bench: Bench) -> Iterator[Line]:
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
