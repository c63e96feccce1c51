"""The plots. They use no pyplot, so they need no screen and leave no global state."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from benchmarks.cells import Json
from benchmarks.plan import REFERENCES, UNTRAINED, VARIANTS
from benchmarks.report.frames import View
from im_gym.escaping import terminal_text

STYLE: Any = {
    "text.parse_math": False,  # a label with dollar signs is text
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6e6e6",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}
COLOURS = (
    *("#d62728", "#1f5fd0", "#2ca02c", "#ff8c00", "#9440c8", "#00b0c0", "#8c564b"),
    *("#e377c2", "#a8a800", "#005f50", "#7fa8e8", "#f0a890", "#78c878"),
)
MARKERS = "osD^vP<>Xp*"
REFERENCE_STYLES = ({"color": "#777777", "marker": "x"}, {"color": "black", "marker": "+"})
OUTLIER_SHARE = 0.25  # at most so many points fall below the percent plot, to keep the rest apart
WIDTH, PLOT_HEIGHT, LEGEND_ROW_HEIGHT = 11.5, 2.9, 0.19  # inches
LINE_LENGTH, DPI = 160, 130


@dataclass(frozen=True)
class Picture:
    name: str
    description: str
    png: bytes
    pdf: bytes


def draw(view: View) -> list[Picture]:
    """The panel's figures; none if it has no result."""
    if not view.summary["repeats"].any():
        return []
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        styles = _styles(view.panel.agents)
        if view.panel.experiment != "variants":
            return [_against_budget(view, styles)]
        return [_learning_curves(view, styles), _tested(view, styles)] if len(view.curves) else []


def _styles(agents: Iterable[str]) -> dict[str, Json]:
    """An untrained network is dotted, in the colour of its agent."""
    styles: dict[str, Json] = {
        agent.label: style for agent, style in zip(REFERENCES, REFERENCE_STYLES, strict=True)
    }
    families = [
        name
        for name in dict.fromkeys(agent.removesuffix(UNTRAINED) for agent in agents)
        if name not in styles
    ]
    for place, name in enumerate(families):
        styles[name] = {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}
        if place >= len(COLOURS):
            styles[name] |= {"linestyle": "--", "linewidth": 2}
    plain, dotted = {"linewidth": 1.2, "markersize": 4.5}, {"linestyle": ":", "markerfacecolor": "white"}
    return {
        agent: plain | styles[agent.removesuffix(UNTRAINED)] | (dotted if agent.endswith(UNTRAINED) else {})
        for agent in agents
    }


def _against_budget(view: View, styles: dict[str, Json]) -> Picture:
    styles = {agent: style for agent, style in styles.items() if view.rows_of(agent)["repeats"].any()}
    figure, (spread, percent, seconds) = _figure(view.title, 3, styles)
    for agent, style in styles.items():
        means = view.rows_of(agent)
        budgets, low, high = (
            means["budget"],
            means["spread"] - means["spread_ci"],
            means["spread"] + means["spread_ci"],
        )
        spread.plot(budgets, means["spread"], **style)
        spread.fill_between(budgets, low, high, color=style["color"], alpha=0.08, linewidth=0)
        percent.plot(budgets, means["percent_of_best"], **style)
        seconds.plot(budgets, means["seconds"], **style)
    # With few repeats an interval can be wider than the spread itself.
    spread.set(
        title="Spread, with 95% intervals", ylabel="nodes", ylim=(0, 1.05 * view.summary["spread"].max())
    )
    percent.set(title="Percent of the best", ylabel="percent")
    percents = view.summary["percent_of_best"]
    lowest = min(10 * int(percents.quantile(OUTLIER_SHARE) // 10), 90)
    if percents.min() < lowest:
        percent.set(
            title=f"Percent of the best (cut off at {lowest})", ylim=(lowest, 100 + (100 - lowest) / 25)
        )
    _as_time_axes(seconds, "Selection time", view)
    for axes in figure.axes:
        axes.set(xlabel="budget", xticks=view.budgets[:: -(-len(view.budgets) // 10)])
    description = f"Spread, percent of the best and selection time against budget on {view.title}"
    return _picture(figure, view.name, description)


def _learning_curves(view: View, styles: dict[str, Json]) -> Picture:
    styles = {agent: styles[agent] | {"marker": ""} for agent in VARIANTS}
    title = "Learning curves on the training graph: mean and one standard deviation"
    figure, row = _figure(title, len(view.budgets), styles)
    for axes, budget in zip(row, view.budgets, strict=True):
        for agent, points in view.curves[view.curves["budget"] == budget].groupby("agent"):
            scores = (100 * points["score"]).groupby(points["step"] / budget)
            mean, deviation = scores.mean(), scores.std().fillna(0)
            axes.plot(mean.index, mean, **styles[agent])
            colour = styles[agent]["color"]
            axes.fill_between(
                mean.index, mean - deviation, mean + deviation, color=colour, alpha=0.12, linewidth=0
            )
        axes.set(title=f"Budget {budget}", xlabel="episodes", ylabel="spread, percent of RR greedy")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _picture(figure, f"curves-{view.name}", title)


def _tested(view: View, styles: dict[str, Json]) -> Picture:
    styles = {agent: style | {"linestyle": "none"} for agent, style in styles.items()}
    title = f"Tested on {view.title}: mean and one standard deviation"
    figure, row = _figure(title, 3, styles)
    places = np.arange(len(view.budgets))
    for axes, column in zip(row, ("spread", "training_seconds", "seconds"), strict=True):
        for shift, (agent, style) in zip(np.linspace(-0.3, 0.3, len(styles)), styles.items(), strict=True):
            values = view.results[view.results["agent"] == agent].groupby("budget")[column]
            axes.errorbar(places + shift, values.mean(), values.std().fillna(0), **style)
        axes.set(xlabel="budget", xticks=places, xticklabels=view.budgets, xlim=(-0.5, len(places) - 0.5))
        axes.xaxis.grid(False)
    row[0].set(title="Test spread", ylabel="nodes")
    row[1].set(title="Training time", ylabel="seconds", ylim=(0, None))
    _as_time_axes(row[2], "Selection time", view)
    return _picture(figure, view.name, title)


def _as_time_axes(axes: Axes, title: str, view: View) -> None:
    shared = " (some cores were shared)" if view.summary["shared_cores"].any() else ""
    axes.set(title=title + shared, ylabel="seconds", yscale="log")
    low, high = view.summary["seconds"].min(), view.summary["seconds"].max()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high * 1.01)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def _figure(title: str, plots: int, styles: dict[str, Json]) -> tuple[Figure, list[Axes]]:
    """A row of plots above a legend. The margins are fixed, as automatic layout doubles the drawing time."""
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    labels = [f" {_shortened(agent, 60)}" for agent in styles]
    columns = min(len(labels), 7, LINE_LENGTH // (max(map(len, labels)) + 6))
    below = 0.6 + LEGEND_ROW_HEIGHT * -(-len(labels) // columns)
    height = 0.6 + PLOT_HEIGHT + below
    figure = Figure((WIDTH, height))
    figure.suptitle(_shortened(title, LINE_LENGTH - 30), y=1 - 0.08 / height)
    handles = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False, borderaxespad=0)
    margins = {"left": 0.07, "right": 0.99, "wspace": 0.27, "bottom": below / height, "top": 1 - 0.6 / height}
    return figure, list(figure.subplots(1, plots, squeeze=False, gridspec_kw=margins)[0])


def _shortened(text: str, length: int) -> str:
    """Cut in the middle, as long labels tend to differ at the end."""
    text = terminal_text(text)
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def _picture(figure: Figure, name: str, description: str) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=DPI)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(name, description, png.getvalue(), pdf.getvalue())
