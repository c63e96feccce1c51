"""What each experiment's charts show."""

from __future__ import annotations

import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from benchmarks import deepim
from benchmarks.experiments import VARIANTS, family_of
from benchmarks.report.canvas import Canvas, Picture
from benchmarks.report.frames import FEWEST_FOR_AN_INTERVAL, View
from benchmarks.report.palette import OWN, Palette, Style
from benchmarks.report.tables import QUOTED

STYLE: Any = {
    "text.parse_math": False,  # a label with dollar signs is text
    "text.usetex": False,
    "font.size": 9,
    "figure.titlesize": 10,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6e6e6",
    "legend.borderaxespad": 0,
    "lines.linewidth": 1.3,
    "lines.markersize": 5.5,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
MOST_PLOTS = 4
TIME_UNITS = (("s", 1), ("ms", 1e-3), ("µs", 1e-6))
QUOTED_STYLE = Style("#444444", "")


def draw(view: View, palette: Palette) -> list[Picture]:
    """The panel's figures; none if it has no result."""
    if not view.has_results:
        return []
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if view.panel.experiment == "variants":
            return [_learning_curves(view, palette), _tested(view, palette)] if len(view.curves) else []
        charts = {"threshold": _against_time, "adaptive": _feedback, "ablation": _by_agent}
        return [charts.get(view.panel.experiment, _against_budget)(view, palette)]


def _lines(view: View, palette: Palette) -> dict[str, Style]:
    measured = {family_of(agent) for agent in view.ranked if view.rows_of(agent)["repeats"].any()}
    return {
        family: palette[family] for family in palette.charted[view.panel.experiment] if family in measured
    }


def _some_budgets(view: View) -> list[int]:
    budgets = view.budgets
    places = np.linspace(0, len(budgets) - 1, min(len(budgets), MOST_PLOTS)).round()
    return [budgets[int(place)] for place in places]


def _against_budget(view: View, palette: Palette) -> Picture:
    lines = _lines(view, palette)
    canvas = Canvas(view.title, 3, lines)
    spread, percent, seconds = canvas.plots
    for agent in (agent for agent in reversed(view.ranked) if family_of(agent) in lines):
        means = view.rows_of(agent)
        style = palette[agent]
        for axes, column in ((spread, "spread"), (percent, "percent_of_best"), (seconds, "seconds")):
            axes.plot(means["budget"], means[column], **style._asdict(), zorder=2 + (style in OWN))
        margin = means["spread_ci"].where(means["repeats"] >= FEWEST_FOR_AN_INTERVAL)
        band = means["spread"] - margin, means["spread"] + margin
        spread.fill_between(means["budget"], *band, color=style.color, alpha=0.12, linewidth=0)
    has_bands = (view.summary["repeats"] >= FEWEST_FOR_AN_INTERVAL).any()
    spread.set(title="Spread" + ", with 95% intervals" * bool(has_bands), ylabel="nodes")
    spread.set_ylim(0, 1.05 * view.summary["spread"].max())
    percent.set(title="Percent of the best", ylabel="percent")
    depth = max(100 - percent.dataLim.ymin, 2)  # any less, and noise would look large
    percent.set_ylim(100 - 1.05 * depth, 100 + 0.05 * depth)
    seconds.set_title("Selection time")
    _as_time_axis(seconds, "y", view)
    for axes in canvas.plots:
        axes.set(xlabel="seeds", xticks=view.budgets[:: -(-len(view.budgets) // 10)])
    return canvas.picture(view.name)


def _against_time(view: View, palette: Palette) -> Picture:
    lines = _lines(view, palette)
    quoted = view.panel.quoted
    budgets = _some_budgets(view)
    scoring = f", scored after {deepim.ROUNDS} rounds" * bool(quoted)
    legend = lines | ({QUOTED: QUOTED_STYLE} if quoted else {})
    canvas = Canvas(f"Spread against time on {view.title}{scoring}", len(budgets), legend)
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        means = view.summary[view.summary["budget"] == budget]
        for family, style in lines.items():
            points = means[means["agent"].map(family_of) == family]
            spreads = points["spread_within_rounds" if quoted else "spread"]
            axes.plot(points["seconds"], 100 * spreads / view.panel.nodes, **style._asdict())
        if str(budget) in quoted:
            axes.axhline(quoted[str(budget)], color=QUOTED_STYLE.color, linewidth=1)
        axes.set(title=f"{budget:,} seed{'s' * (budget > 1)}", ylabel="percent of the nodes")
        axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, quoted.get(str(budget), 0), 0.1))
        _as_time_axis(axes, "x", view)
    return canvas.picture(view.name)


def _by_agent(view: View, palette: Palette) -> Picture:
    canvas = Canvas(view.title, 2, {}, view.ranked)
    percent, seconds = canvas.plots
    for row, agent in enumerate(view.ranked):
        percent.plot(view.shares[agent], row, **palette[agent]._asdict())
        seconds.plot(view.rows_of(agent)["seconds"].iloc[-1], row, **palette[agent]._asdict())
    percent.set(title="Percent of the best", xlabel="mean over the budgets")
    seconds.set_title(f"Time for {view.budgets[-1]:,} seeds")
    _as_time_axis(seconds, "x", view)
    return canvas.picture(view.name)


def _feedback(view: View, palette: Palette) -> Picture:
    budgets = _some_budgets(view)
    canvas = Canvas(f"What feedback adds on {view.title}", len(budgets), {}, view.ranked)
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        means = view.summary[view.summary["budget"] == budget].set_index("agent").loc[view.ranked]
        gains, margins = (100 * means[column] / means["fixed_spread"] for column in ("gain", "gain_ci"))
        for row, agent in enumerate(view.ranked):
            axes.errorbar(gains[agent], row, xerr=margins[agent], **palette[agent]._asdict())
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(title=f"Gain with {budget:,} seeds", xlabel="percent, with 95% intervals")
    return canvas.picture(view.name)


def _learning_curves(view: View, palette: Palette) -> Picture:
    budgets = _some_budgets(view)
    canvas = Canvas(
        "Learning curves: the mean of the runs", len(budgets), {name: palette[name] for name in VARIANTS}
    )
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        for agent, points in view.curves[view.curves["budget"] == budget].groupby("agent"):
            mean = (100 * points["score"]).groupby(points["step"] / budget).mean()
            axes.plot(mean.index, mean, markevery=4, **palette[agent]._asdict())
        axes.set(
            title=f"Training for {budget:,} seeds", xlabel="episodes", ylabel="percent of greedy's spread"
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return canvas.picture(f"curves-{view.name}")


def _tested(view: View, palette: Palette) -> Picture:
    budgets = _some_budgets(view)
    canvas = Canvas("Test spread: one mark per run", len(budgets), {}, view.ranked)
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        results = view.results[view.results["budget"] == budget]
        for row, agent in enumerate(view.ranked):
            spreads = results["spread"][results["agent"] == agent]
            axes.plot(spreads, [row] * len(spreads), linestyle="none", **palette[agent]._asdict())
        axes.set(title=f"Test with {budget:,} seeds", xlabel="nodes; one mark per run")
    return canvas.picture(view.name)


def _time_label(seconds: float, _: float) -> str:
    unit, size = next((unit for unit in TIME_UNITS if seconds > 0.99 * unit[1]), TIME_UNITS[-1])
    return f"{seconds / size:,.6g} {unit}"


def _as_time_axis(axes: Axes, side: str, view: View) -> None:
    """Whole powers of ten, around what is plotted."""
    times = np.concatenate(
        [
            [],
            *(
                np.asarray(line.get_xydata())[:, "xy".index(side)]
                for line in axes.lines
                if line.get_marker() != "None"
            ),
        ]
    )
    powers = np.log10(times[times > 0]) if (times > 0).any() else np.zeros(1)
    limits = 10 ** np.floor(powers.min() - 0.02), 10 ** np.ceil(powers.max() + 0.02)
    label = "time" + " (cores were shared)" * bool(view.summary["shared_cores"].any())
    axes.set(**{f"{side}scale": "log", f"{side}lim": limits, f"{side}label": label})
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(numticks=5 if side == "x" else 9))
    axis.set_major_formatter(_time_label)
    axes.minorticks_off()
