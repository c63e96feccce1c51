"""The charts of a picture: spread against budget, and seed sets side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from im_gym._utils.escaping import amount_text
from im_gym.drawing.network import ACTIVE_COLOUR, SEED_COLOUR
from im_gym.drawing.text import drawable
from im_gym.estimators.spread import SpreadEstimate
from im_gym.problem import Problem

MOST_MARKERS = 60
TITLE_LENGTH = 24


class ComparisonRow(NamedTuple):
    """One seed set of a comparison. ``margin`` is half the width of its interval."""

    title: str
    seeds: list[int]
    estimate: SpreadEstimate
    margin: float
    seconds: float | None


def draw_curve(axes: Axes, problem: Problem, seeds: list[int], estimate: SpreadEstimate) -> None:
    _plot_spreads(axes, problem, seeds, estimate, SEED_COLOUR)
    axes.set_title(f"Spread {amount_text(estimate.mean, 1)}", size=11)
    y_label = _spread_label(problem, estimate.runs)
    _label_axes(axes, problem, problem.budget, "budget: the first k seeds", y_label)


def draw_growth(axes: Axes, problem: Problem, spreads: Sequence[float]) -> None:
    """What one real cascade has reached after each step."""
    axes.plot(spreads, color=SEED_COLOUR, marker=_marker(problem.budget), markersize=4, clip_on=False)
    news = f", {spreads[-1] - spreads[-2]:+,.6g} in the last step" if len(spreads) > 1 else ""
    axes.set_title(f"Spread {spreads[-1]:,.10g}{news}", size=11)
    _label_axes(axes, None, max(problem.budget, len(spreads) - 1), "step", _spread_label(problem, 1))


def draw_rounds(axes: Axes, problem: Problem, spreads: np.ndarray, runs: int) -> None:
    """The spread after each round, from the seeds' round 0."""
    axes.plot(spreads, color=ACTIVE_COLOUR, marker=_marker(len(spreads)), markersize=4, clip_on=False)
    axes.set_title("Spread by round", size=11)
    _label_axes(axes, None, len(spreads) - 1, "round", _spread_label(problem, runs))


def draw_curves(axes: Axes, problem: Problem, rows: Sequence[ComparisonRow]) -> None:
    for place, row in reversed(list(enumerate(rows))):  # the best on top
        _plot_spreads(axes, problem, row.seeds, row.estimate, _colour(place))
    axes.set_title("Seed by seed, in the order chosen", size=11)
    most_seeds = max(len(row.seeds) for row in rows)
    _label_axes(axes, problem, most_seeds, "the first k seeds", _spread_label(problem, rows[0].estimate.runs))


def draw_bars(axes: Axes, problem: Problem, rows: Sequence[ComparisonRow]) -> None:
    places = range(len(rows))
    is_random = problem.diffusion.is_random
    means = [row.estimate.mean for row in rows]
    margins = [row.margin for row in rows]
    axes.barh(places, means, 0.6, color=list(map(_colour, places)))
    if is_random:
        axes.errorbar(means, places, xerr=margins, fmt="none", ecolor="black", elinewidth=1, capsize=3)
    for place, row in enumerate(rows):
        text = f"{amount_text(means[place], 1)}\n{_duration(row.seconds)}".strip()
        end = means[place] + margins[place]
        axes.annotate(text, (end, place), xytext=(5, 0), textcoords="offset points", size=8.5, va="center")
    axes.set_yticks(places, [drawable(row.title, TITLE_LENGTH) for row in rows], parse_math=False)
    axes.set(xlim=(0, 1.2 * np.add(means, margins).max() or 1), ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlabel(_spread_label(problem, rows[0].estimate.runs))
    axes.set_title("Spread, with 95% intervals" if is_random else "Spread", size=11)
    axes.spines[["top", "right"]].set_visible(False)


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"in {seconds:,.1f} s" if seconds >= 1 else f"in {1000 * seconds:.1f} ms"


def _colour(place: int) -> tuple[float, ...]:
    return colormaps["tab20"](2 * place % 20 + place // 10 % 2)  # ten strong colours, then their pale forms


def _marker(count: int) -> str:
    return "o" if count <= MOST_MARKERS else ""


def _spread_label(problem: Problem, runs: int) -> str:
    if problem.utility is not None:
        return "utility"
    what = "active nodes" if problem.values is None else "value of the active nodes"
    return f"expected {what}" if problem.diffusion.is_random and runs > 1 else what


def _plot_spreads(
    axes: Axes, problem: Problem, seeds: list[int], estimate: SpreadEstimate, colour: object
) -> None:
    """Where seeds have prices, the curve runs along what is spent."""
    spreads = np.cumsum([estimate.mean - sum(estimate.gains), *estimate.gains])
    steps = np.ones(len(seeds)) if problem.costs is None else problem.costs[seeds]
    marker = _marker(max(len(seeds), problem.budget if problem.costs is None else 0))
    axes.plot(np.cumsum([0, *steps]), spreads, color=colour, marker=marker, markersize=4, clip_on=False)


def _label_axes(axes: Axes, priced: Problem | None, steps: int, x_label: str, y_label: str) -> None:
    highest = max(np.max(line.get_ydata()) for line in axes.lines)
    axes.set(ylabel=y_label, ylim=(0, 1.08 * highest if highest > 0 else 1))
    if priced is not None and priced.costs is not None:
        spent = max(np.max(line.get_xdata()) for line in axes.lines)
        axes.set(xlabel="cost of the first seeds", xlim=(0, priced.max_cost or spent or 1))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    else:
        axes.set(xlabel=x_label, xlim=(0, max(steps, 1)))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
