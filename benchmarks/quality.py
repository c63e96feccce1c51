"""Each agent's spread as a percentage of greedy's, over 12 settings and 5 budgets of the real graphs.

    python benchmarks/quality.py belief touplegdd-plus touplegdd-plus,weights=untrained

Greedy is ris-greedy on up to 20 million RR sets. Every spread comes from fresh simulations.
"""

from __future__ import annotations

import argparse
import csv
import io
import statistics
import sys
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

import agents
import im_gym
from im_gym import datasets
from im_gym.escaping import spreadsheet_text, terminal_text
from im_gym.files import write_atomically
from im_gym.rr_pool import RRPool

BUDGETS = (10, 20, 30, 40, 50)
SETTINGS: dict[str, tuple[str | float, ...]] = {
    "twitter": ("in-degree", 0.1, 0.5),
    "wiki-1": ("in-degree", 0.1, 0.5),
    "cagr": ("in-degree", 0.1),
    "wiki-2": ("in-degree", 0.1),
    "epinions": ("in-degree",),
    "facebook": ("in-degree",),
}
GREEDY_SETS = 20_000_000
FORMAT_VERSION = 1


class Row(NamedTuple):
    graph: str
    probabilities: str | float
    model: str
    budget: int
    agent: str
    spread: float
    percent_of_greedy: float


def make_agent(spec: str) -> agents.Agent:
    name, _, weights = spec.partition(",weights=")
    return agents.make(name, **({"weights": weights} if weights else {}))


def spreads(graph: im_gym.Graph, lists: list[list[Hashable]], model: str, runs: int) -> list[float]:
    """The spread of each seed list. Prefixes of the last list share its simulations."""
    totals = np.cumsum(im_gym.estimate_spread(graph, lists[-1], model, runs, seed=1).gains)
    return [
        float(totals[len(seeds) - 1])
        if seeds == lists[-1][: len(seeds)]
        else im_gym.estimate_spread(graph, seeds, model, runs, seed=1).mean
        for seeds in lists
    ]


def measure(name: str, probabilities: str | float, specs: list[str], model: str, runs: int) -> Iterator[Row]:
    graph = datasets.load_dataset(name, download=False, probabilities=probabilities)
    runs = runs if graph.num_nodes < 50_000 else max(runs // 10, 1)
    pool = RRPool(graph, model, seed=0)
    pool.grow_within_limit(GREEDY_SETS)
    best = graph.labels_of(pool.coverage().greedy(BUDGETS[-1])[0])
    del pool
    greedy = spreads(graph, [best[:budget] for budget in BUDGETS], model, runs)
    for spec in specs:
        agent = make_agent(spec)
        longest = agent.select(graph, BUDGETS[-1], model)
        lists = [
            longest[:size] if agent.nested else agent.select(graph, size, model) for size in BUDGETS[:-1]
        ]
        found = spreads(graph, [*lists, longest], model, runs)
        for budget, spread, top in zip(BUDGETS, found, greedy, strict=True):
            yield Row(
                name, probabilities, model, budget, spec, round(spread, 2), round(100 * spread / top, 2)
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("agents", nargs="+", metavar="AGENT[,weights=W]")
    parser.add_argument(
        "--model", choices=("ic", "lt"), default="ic", help="lt takes the in-degree settings only"
    )
    parser.add_argument(
        "--runs", type=int, default=100_000, help="simulations per spread; a tenth on Epinions"
    )
    parser.add_argument("--out", help="a CSV file for every row")
    arguments = parser.parse_args()
    rows: list[Row] = []
    for name, settings in SETTINGS.items():
        for probabilities in settings if arguments.model == "ic" else settings[:1]:
            rows += measure(name, probabilities, arguments.agents, arguments.model, arguments.runs)
    if arguments.out:
        text = io.StringIO()
        lines = [(*row._replace(agent=spreadsheet_text(row.agent)), FORMAT_VERSION) for row in rows]
        csv.writer(text).writerows([(*Row._fields, "format_version"), *lines])
        write_atomically(arguments.out, text.getvalue())
    print("| agent | mean | worst row | where |\n| --- | --- | --- | --- |")
    for spec in arguments.agents:
        own = [row for row in rows if row.agent == spec]
        worst = min(own, key=lambda row: row.percent_of_greedy)
        mean = statistics.mean(row.percent_of_greedy for row in own)
        place = f"{worst.graph}, {worst.probabilities}, k = {worst.budget}"
        print(f"| {terminal_text(spec)} | {mean:.2f} | {worst.percent_of_greedy:.1f} | {place} |")


if __name__ == "__main__":
    try:
        main()
    except im_gym.ImGymError as error:
        sys.exit(str(error))
