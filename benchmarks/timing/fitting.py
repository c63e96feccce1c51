"""Fitting probabilities to a log: how good the resulting seeds are, and how long a large log takes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import agents
import im_gym
from benchmarks.timing.clock import Bench, Line, in_new_process

ON_REQUEST = {"fit-quality": "it times nothing", "fit": "it simulates a large log first"}
SEEDS_PER_CASCADE = 5
BUDGET = 20
LARGE_LOG_ROWS = 1_000_000


def _true_graphs(graph: im_gym.Graph, rng: np.random.Generator) -> dict[str, im_gym.Graph]:
    senders = rng.beta(1, 2.5, graph.num_nodes)
    receivers = rng.beta(1, 2, graph.num_nodes)
    return {
        "by arc": graph.with_probabilities(rng.choice([0.3, 0.05, 0.005], graph.num_edges)),
        "by sender and receiver": graph.with_probabilities(senders[graph.sources] * receivers[graph.targets]),
    }


def _cascades(truth: im_gym.Graph, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Endless cascades, each from a few random nodes."""
    number = 0
    while True:
        seeds = truth.labels_of(rng.choice(truth.num_nodes, SEEDS_PER_CASCADE, replace=False))
        rows = im_gym.simulate(truth, seeds, seed=int(rng.integers(2**31))).columns()
        yield pd.DataFrame({"cascade": number, "node": rows["node"], "time": rows["time"]})
        number += 1


def _true_spread(truth: im_gym.Graph, believed: im_gym.Graph) -> float:
    return im_gym.estimate_spread(truth, agents.make("auto").select(believed, BUDGET), runs=20_000).mean


def time_fit_quality(bench: Bench) -> Iterator[Line]:
    """The true spread of seeds chosen on fitted probabilities, over that of seeds chosen on the truth."""
    for name, graph in bench.graphs.items():
        shares: dict[str, list[float]] = {}
        for repeat in range(bench.repeats):
            rng = np.random.default_rng(repeat)
            for kind, truth in _true_graphs(graph, rng).items():
                cascades = _cascades(truth, rng)
                logged = [next(cascades) for _ in range(2000)]
                beliefs = {"in-degree": graph}
                for count in (200, 2000):
                    fit = im_gym.fit_probabilities(graph, pd.concat(logged[:count]))
                    beliefs[f"{count} cascades"] = fit.graph
                best = _true_spread(truth, truth)
                for source, believed in beliefs.items():
                    share = 100 * _true_spread(truth, believed) / best
                    shares.setdefault(f"truth {kind}, {source}", []).append(share)
        for work, own in shares.items():
            yield Line(f"{work}, mean", name, float(np.mean(own)), "%")
            yield Line(f"{work}, worst", name, min(own), "%")


def time_fit(bench: Bench) -> Iterator[Line]:
    """A whole ``im-gym fit`` of a million rows, from its start to the written file."""
    for name, graph in bench.graphs.items():
        rng = np.random.default_rng(0)
        logged = []
        rows = 0
        for cascade in _cascades(_true_graphs(graph, rng)["by arc"], rng):
            logged.append(cascade)
            rows += len(cascade)
            if rows >= LARGE_LOG_ROWS:
                break
        with tempfile.TemporaryDirectory() as folder:
            edges, log, out = (str(Path(folder, f"{file}.csv")) for file in ("edges", "log", "fitted"))
            ends = {"source": graph.labels_of(graph.sources), "target": graph.labels_of(graph.targets)}
            pd.DataFrame(ends).to_csv(edges, index=False)
            pd.concat(logged).to_csv(log, index=False)
            words = ["fit", edges, log, "--out", out]
            _, seconds, megabytes = in_new_process(
                f"from agents.cli import main\nassert main({words!r}) == 0"
            )
        yield Line(f"fit {rows:,} rows", name, seconds, "s")
        yield Line(f"fit {rows:,} rows, peak memory", name, megabytes, "MB")
