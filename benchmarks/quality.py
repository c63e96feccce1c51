"""Each agent's spread as a percentage of a reference's, on the real graphs.

    python benchmarks/quality.py auto belief cascade-gnn cascade-gnn,weights=untrained

The reference is greedy on up to 20 million RR sets, or on 4,096 worlds where sets are too large for that.
For the threshold cases it is the best of all agents named, and of auto. Every spread comes from fresh
simulations, which are the same for all agents.
"""

from __future__ import annotations

import argparse
import csv
import io
import statistics
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

if __name__ == "__main__" and not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import agents
import im_gym
from agents.cli.destinations import check_destination
from benchmarks.measuring import at_each_budget, spreads
from im_gym import datasets
from im_gym._utils.checks import check_count, stream_seed
from im_gym._utils.escaping import spreadsheet_text, terminal_text
from im_gym._utils.files import write_atomically
from im_gym.diffusion import Diffusion, find_model
from im_gym.estimators.rr_pool import RRPool
from im_gym.problem import Problem, count_seeds

FORMAT_VERSION = 1
GREEDY_SETS = 20_000_000
GREEDY_WORK = 2.5e8
FEWEST_SETS = 1_000_000
GREEDY_WORLDS = 4096
GREEDY_SEED = stream_seed(0, "quality/yardstick")
SCORING_SEED = stream_seed(0, "quality/scoring")

Rule = str | float


class Cases(NamedTuple):
    """Each graph with its rules for probabilities, of which the first suits every model."""

    settings: dict[str, tuple[Rule, ...]]
    budgets: tuple[int | str, ...]
    model: str


_UNDIRECTED = ("jazz", "cora-ml", "netscience", "power-grid")
CASES = {
    "usual": Cases(
        {
            "twitter": ("in-degree", 0.1, 0.5),
            "wiki-1": ("in-degree", 0.1, 0.5),
            "cagr": ("in-degree", 0.1),
            "wiki-2": ("in-degree", 0.1),
            "epinions": ("in-degree",),
            "facebook": ("in-degree",),
        },
        (10, 20, 30, 40, 50),
        "ic",
    ),
    "hard": Cases(dict.fromkeys(_UNDIRECTED, ("in-degree", 0.1, 0.3, 0.5, 0.8)), (1, 5, 20, 50), "ic"),
    "contagion": Cases(dict.fromkeys(_UNDIRECTED, ("in-degree",)), ("1%", "5%", "10%", "20%"), "threshold"),
}


class Row(NamedTuple):
    graph: str
    probabilities: Rule
    model: str
    budget: int
    agent: str
    spread: float
    percent_of_greedy: float


def seed_lists(spec: str, graph: im_gym.Graph, budgets: list[int], model: Diffusion) -> list[list[Hashable]]:
    name, _, weights = spec.partition(",weights=")
    agent = agents.make(name, weights=weights) if weights else agents.make(name)
    selections = at_each_budget(lambda budget: agent.solve(graph, budget, model), budgets, agent.nested)
    return [chosen.seeds for chosen in selections]


def greedy_lists(graph: im_gym.Graph, budgets: list[int], model: Diffusion) -> list[list[Hashable]]:
    pool = RRPool(graph, model, GREEDY_SEED)
    pool.grow_by_work(GREEDY_SETS, GREEDY_WORK)
    if pool.num_sets >= FEWEST_SETS:
        best = graph.labels_of(pool.coverage().greedy(budgets[-1])[0])
    else:
        best = agents.make("celf", worlds=GREEDY_WORLDS).select(graph, budgets[-1], model, GREEDY_SEED)
    return [best[:budget] for budget in budgets]


def measure(
    name: str, rule: Rule, cases: Cases, specs: list[str], model: Diffusion, runs: int
) -> Iterator[Row]:
    graph = datasets.load_dataset(name, download=False, probabilities=rule)
    runs = runs if graph.num_nodes < 50_000 else max(runs // 10, 2)
    budgets = [count_seeds(budget, graph.num_nodes) for budget in cases.budgets]
    problem = Problem.terms(graph, model.in_common_worlds())

    def score(lists: list[list[Hashable]]) -> list[float]:
        return [mean for mean, _ in spreads(problem, lists, runs, SCORING_SEED, None)]

    found = {
        spec: score(seed_lists(spec, graph, budgets, model))
        for spec in dict.fromkeys(specs if model.has_rr_sets else [*specs, "auto"])
    }
    if model.has_rr_sets:
        reference = score(greedy_lists(graph, budgets, model))
    else:
        reference = np.max(list(found.values()), axis=0).tolist()
    for spec in specs:
        for budget, spread, top in zip(budgets, found[spec], reference, strict=True):
            yield Row(name, rule, model.name, budget, spec, round(spread, 2), round(100 * spread / top, 2))


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("agents", nargs="+", metavar="AGENT[,weights=W]")
    parser.add_argument(
        "--cases",
        choices=CASES,
        default="usual",
        help="usual: 60 rows; hard: 80, with k from 1 and p up to 0.8; contagion: 16, under thresholds",
    )
    parser.add_argument(
        "--model", help="by default that of the cases; any other takes in-degree settings only"
    )
    parser.add_argument(
        "--runs", type=int, default=100_000, help="simulations per spread; a tenth on Epinions"
    )
    parser.add_argument("--out", help="a CSV file for every row")
    arguments = parser.parse_args(words)
    cases = CASES[arguments.cases]
    runs = check_count("--runs", arguments.runs)
    model = find_model(arguments.model or cases.model)
    if arguments.out:
        of_agents = [part for spec in arguments.agents for part in spec.split(",weights=")]
        check_destination("--out", arguments.out, [arguments.model, *cases.settings, *of_agents])
    rows: list[Row] = []
    for name, rules in cases.settings.items():
        for rule in rules if model is find_model(cases.model) else rules[:1]:
            rows += measure(name, rule, cases, arguments.agents, model, runs)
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
