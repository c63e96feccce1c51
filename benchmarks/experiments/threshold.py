"""Spread against time under threshold contagion, beside DeepIM's published spreads.

DeepIM's figures (Ling et al., ICML 2023) are quoted from a secondary source, and were not reproduced.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cells import Cell, Json, ModelSpec, Spec
from benchmarks.experiments.base import Experiment, Preset, Presets, Trial
from benchmarks.measuring import graph_of, measure_spreads, score, select
from benchmarks.report.figures import Canvas, Picture, line_styles, plotted_budgets, set_time_axis
from benchmarks.report.markup import Best, Table
from benchmarks.report.palette import Palette, Style
from benchmarks.report.tables import NOTHING, counted, spread_table, time_table
from benchmarks.report.view import View, family_of
from benchmarks.settings import Settings
from im_gym import Diffusion, Threshold, estimate_spread
from im_gym.problem import count_seeds

SHARES = ("1%", "5%", "10%", "20%")
DEEPIM_ROUNDS = 99
DEEPIM_MODEL = Threshold(deadline=DEEPIM_ROUNDS)
DEEPIM_PERCENT_OF_NODES = {
    "jazz": (1.9, 6.5, 16.4, 99.1),
    "cora-ml": (13.4, 69.2, 83.5, 94.1),
    "netscience": (4.1, 16.6, 26.7, 41.5),
    "power-grid": (6.3, 24.4, 46.8, 71.7),
}
QUOTED = "DeepIM (quoted)"
QUOTED_STYLE = Style("#444444", "")
ANNEALING = {"anneal": {}, "anneal from cascade-gnn": {"start": "cascade-gnn"}}
DESCRIPTIONS = {"anneal from cascade-gnn": "annealing that starts from the graph neural network's seeds"}


def _agents(*moves: int) -> list[Spec]:
    """Annealing comes at each of these lengths, from its own start and from the network's seeds."""
    annealing = [
        Spec("anneal", {"moves": count, **start}, f"{family}, {count:,} moves")
        for family, start in ANNEALING.items()
        for count in moves
    ]
    return [Spec("auto"), Spec("cascade-gnn"), *annealing, Spec("inactive-degree"), Spec("peeling")]


class ThresholdContagion(Experiment):
    name = "threshold"
    title = "Threshold contagion"
    summary = (
        "A node turns active once enough of its neighbours are. Arc probabilities play no part, spreads are "
        "exact, and greedy has no guarantee. Annealing is shown at several lengths."
    )
    position = 30
    presets = Presets(
        smoke=Preset(["les-miserables"], _agents(100, 1000), (2, 4)),
        default=Preset(["jazz", "netscience"], _agents(1000, 10_000, 100_000)),
        paper=Preset(list(DEEPIM_PERCENT_OF_NODES), _agents(1000, 10_000, 100_000)),
    )
    takes_conditions = True
    certifies = False
    descriptions = DESCRIPTIONS
    always_charted = ("greedy", "cascade-gnn", *ANNEALING, "auto")
    result_columns = summary_columns = ("spread_within_rounds",)

    def model(self, settings: Settings) -> ModelSpec:
        return ModelSpec("threshold", settings.threshold)

    def references(self, model: Diffusion) -> list[Spec]:
        return [Spec("greedy"), Spec("degree")]

    def trials(self, settings: Settings, graph: Spec, nodes: int) -> Iterator[Trial]:
        shares = [count_seeds(share, nodes) for share in SHARES]
        published = None if Path(graph.name).is_file() else DEEPIM_PERCENT_OF_NODES.get(graph.name)
        # On a user's graph, which may be large, a fifth of the nodes would be too many seeds to wait for.
        takes_shares = not settings.budgets and (published or not settings.graphs)
        wanted = SHARES if takes_shares else self.budgets(settings)
        budgets = [count_seeds(each, nodes) if isinstance(each, str) else each for each in wanted]
        quoted = {}
        is_plain = settings.threshold is None and not settings.conditions
        if published and is_plain and graph.options.keys() <= {"probabilities"}:
            figures = zip(shares, published, strict=True)
            quoted = {str(budget): percent for budget, percent in figures if budget in budgets}
        measure = measure_as_deepim if quoted else measure_spreads
        yield Trial(graph, self.agents(settings), budgets, measure, quoted=quoted)

    def tables(self, view: View) -> list[Table]:
        return [_beside_deepim(view) if view.panel.quoted else spread_table(view)]

    def details(self, view: View) -> list[Table]:
        return [spread_table(view), time_table(view)] if view.panel.quoted else [time_table(view)]

    def figures(self, view: View, palette: Palette) -> list[Picture]:
        return [_against_time(view, palette)]


EXPERIMENT = ThresholdContagion()


def measure_as_deepim(cell: Cell) -> list[Json]:
    """The usual results, and the spread as DeepIM's code finds it, which stops a cascade early."""
    graph = graph_of(cell.graph)
    selections = select(cell)
    results = score(cell, selections)
    for chosen, result in zip(selections, results, strict=True):
        result["spread_within_rounds"] = estimate_spread(graph, chosen.seeds, DEEPIM_MODEL, 1).mean
    return results


def _beside_deepim(view: View) -> Table:
    quoted = [view.panel.quoted.get(str(budget), math.nan) for budget in view.budgets]
    percents = {
        view.row_name(agent): (100 * view.rows_of(agent)["spread_within_rounds"] / view.panel.nodes)
        .round(1)
        .tolist()
        for agent in view.ranked
    }
    best = np.fmax.reduce([*percents.values(), quoted])
    rows = [[name, *map(_percent, values, best)] for name, values in [*percents.items(), (QUOTED, quoted)]]
    caption = (
        f"Scored as DeepIM's code does, which stops after {DEEPIM_ROUNDS} rounds. DeepIM is a learned method "
        "for influence maximization (Ling et al. 2023). Its figures are quoted from a secondary source and "
        "were not reproduced; its copy of the graph, and its rounding of the budgets, may differ from ours."
    )
    title = f"Percent of the nodes active on {view.title}, beside published figures"
    return Table(f"deepim-{view.name}", title, ["agent", *view.budget_headings], rows, caption)


def _percent(value: float, best: float) -> str:
    if math.isnan(value):
        return NOTHING
    return Best(f"{value:.1f}") if value == best else f"{value:.1f}"


def _against_time(view: View, palette: Palette) -> Picture:
    lines = line_styles(view, palette)
    quoted = view.panel.quoted
    budgets = plotted_budgets(view)
    scoring = f", scored after {DEEPIM_ROUNDS} rounds" * bool(quoted)
    legend = lines | ({QUOTED: QUOTED_STYLE} if quoted else {})
    canvas = Canvas(f"Spread against time on {view.title}{scoring}", len(budgets), legend)
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        means = view.means_at(budget)
        for family, style in lines.items():
            points = means[means.index.map(family_of) == family]
            spreads = points["spread_within_rounds" if quoted else "spread"]
            axes.plot(points["seconds"], 100 * spreads / view.panel.nodes, **style._asdict())
        if str(budget) in quoted:
            axes.axhline(quoted[str(budget)], color=QUOTED_STYLE.color, linewidth=1)
        axes.set(title=counted(budget, "seed"), ylabel="percent of the nodes")
        axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, quoted.get(str(budget), 0), 0.1))
        set_time_axis(axes, "x", view)
    return canvas.picture(view.name)
