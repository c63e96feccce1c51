"""Charts: a canvas to draw on, the chart of spread against budget, and parts for the experiments' own."""

from __future__ import annotations

import io
import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.report.palette import OWN, Palette, Style
from benchmarks.report.view import FEWEST_FOR_AN_INTERVAL, View, family_of
from im_gym._utils.escaping import terminal_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in inches.
PLOT_WIDTH = 3.8
PLOT_HEIGHT = 3.1
TITLE_HEIGHT = 0.3
LEGEND_ROW_HEIGHT = 0.2
CHARACTER_WIDTH = 0.072
DPI = 150
LONGEST_LABEL = 34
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


@dataclass(frozen=True)
class Picture:
    """``tiles`` holds each plot alone, with its title, for a page that stacks them on a narrow screen."""

    name: str
    title: str
    png: bytes
    pdf: bytes
    tiles: list[tuple[str, bytes]]
    legend: dict[str, Style]


class Canvas:
    """The margins are fixed, as automatic layout doubles the drawing time.

    :param rows: The names of a chart that has a row for each agent.
    """

    def __init__(
        self, title: str, plots: int, legend: dict[str, Style], rows: list[str] | None = None
    ) -> None:
        from matplotlib.figure import Figure
        from matplotlib.lines import Line2D

        self._title = title
        self._legend = legend
        names = [shortened(row) for row in rows or ()]
        left = 0.2 + CHARACTER_WIDTH * max(map(len, names)) if names else 0.76
        tile = PLOT_WIDTH + max(left - 1.4, 0)
        self._plot_height = 1.1 + 0.24 * len(names) if names else PLOT_HEIGHT
        # The space keeps matplotlib from hiding a label that begins with an underscore.
        labels = [f" {shortened(label)}" for label in legend]
        width = tile * plots
        columns = int(width // (CHARACTER_WIDTH * max(map(len, labels), default=0) + 0.6)) or 1
        below = 0.08 + LEGEND_ROW_HEIGHT * math.ceil(len(labels) / columns)
        height = TITLE_HEIGHT + self._plot_height + below
        self._figure = Figure((width, height), DPI)
        self._figure.suptitle(shortened(title, int(width / 0.085)), y=1 - 0.08 / height)
        if legend:
            handles = [Line2D([], [], color=style.color, marker=style.marker) for style in legend.values()]
            self._figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False)
        bottom = (below + 0.5) / height
        inner = (self._plot_height - 0.8) / height
        self.plots = [
            self._figure.add_axes(((place * tile + left) / width, bottom, (tile - left - 0.3) / width, inner))
            for place in range(plots)
        ]
        for axes in self.plots if names else ():
            axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))

    def picture(self, name: str) -> Picture:
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        screen = FigureCanvasAgg(self._figure)
        pdf = io.BytesIO()
        screen.draw()
        pixels = np.array(screen.buffer_rgba())
        strip = pixels[int(TITLE_HEIGHT * DPI) : int((TITLE_HEIGHT + self._plot_height) * DPI)]
        parts = zip(self.plots, np.array_split(strip, len(self.plots), axis=1), strict=True)
        tiles = [(axes.get_title(), _png(part)) for axes, part in parts]
        self._figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return Picture(name, self._title, _png(pixels), pdf.getvalue(), tiles, self._legend)


def shortened(text: str, length: int = LONGEST_LABEL) -> str:
    """Cut in the middle, as long labels tend to differ at the end."""
    text = terminal_text(text)
    return text if len(text) <= length else f"{text[: length // 2]}…{text[1 - length // 2 :]}"


def _png(pixels: np.ndarray) -> bytes:
    from matplotlib.image import imsave

    file = io.BytesIO()
    imsave(file, np.ascontiguousarray(pixels), format="png", dpi=DPI)
    return file.getvalue()


def draw(view: View, palette: Palette) -> list[Picture]:
    """The panel's figures; none if it has no result."""
    import matplotlib

    if not view.has_results:
        return []
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return view.experiment.figures(view, palette)


def line_styles(view: View, palette: Palette) -> dict[str, Style]:
    """The families of agents that get a line, and how each is drawn."""
    measured = {family_of(agent) for agent in view.ranked if view.rows_of(agent)["repeats"].any()}
    return {
        family: palette[family] for family in palette.charted[view.panel.experiment] if family in measured
    }


def plotted_budgets(view: View) -> list[int]:
    """As many of the budgets as fit in a row of plots."""
    budgets = view.budgets
    places = np.linspace(0, len(budgets) - 1, min(len(budgets), MOST_PLOTS)).round()
    return [budgets[int(place)] for place in places]


def against_budget(view: View, palette: Palette) -> Picture:
    lines = line_styles(view, palette)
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
    unit = view.panel.quantity.lower().removeprefix("active ")
    spread.set(title="Spread" + ", with 95% intervals" * bool(has_bands), ylabel=unit)
    spread.set_ylim(0, 1.05 * view.summary["spread"].max())
    percent.set(title="Percent of the best", ylabel="percent")
    depth = max(100 - percent.dataLim.ymin, 2)  # any less, and noise would look large
    percent.set_ylim(100 - 1.05 * depth, 100 + 0.05 * depth)
    seconds.set_title("Selection time")
    set_time_axis(seconds, "y", view)
    for axes in canvas.plots:
        axes.set(xlabel="seeds", xticks=view.budgets[:: -(-len(view.budgets) // 10)])
    return canvas.picture(view.name)


def _time_label(seconds: float, _: float) -> str:
    unit, size = next((unit for unit in TIME_UNITS if seconds > 0.99 * unit[1]), TIME_UNITS[-1])
    return f"{seconds / size:,.6g} {unit}"


def set_time_axis(axes: Axes, side: str, view: View) -> None:
    """Make the side "x" or "y" logarithmic, with whole powers of ten around what is plotted."""
    from matplotlib.ticker import LogLocator

    marked = [np.asarray(line.get_xydata()) for line in axes.lines if line.get_marker() != "None"]
    times = np.concatenate([np.empty((0, 2)), *marked])[:, "xy".index(side)]
    powers = np.log10(times[times > 0]) if (times > 0).any() else np.zeros(1)
    limits = 10 ** np.floor(powers.min() - 0.02), 10 ** np.ceil(powers.max() + 0.02)
    label = "time" + " (cores were shared)" * bool(view.summary["shared_cores"].any())
    axes.set(**{f"{side}scale": "log", f"{side}lim": limits, f"{side}label": label})
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(numticks=5 if side == "x" else 9))
    axis.set_major_formatter(_time_label)
    axes.minorticks_off()
