"""A row of plots above a legend. It uses no pyplot, so it needs no screen and leaves no global state."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.lines import Line2D

from benchmarks.report.palette import Style
from im_gym._utils.escaping import terminal_text

PLOT_WIDTH, PLOT_HEIGHT, TITLE_HEIGHT, LEGEND_ROW_HEIGHT = 3.8, 3.1, 0.3, 0.2  # inches
CHARACTER_WIDTH = 0.072
DPI = 150
LONGEST_LABEL = 34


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
        below = 0.08 + LEGEND_ROW_HEIGHT * -(-len(labels) // columns)
        height = TITLE_HEIGHT + self._plot_height + below
        self._figure = Figure((width, height), DPI)
        self._figure.suptitle(shortened(title, int(width / 0.085)), y=1 - 0.08 / height)
        if legend:
            handles = [Line2D([], [], color=style.color, marker=style.marker) for style in legend.values()]
            self._figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False)
        bottom = (below + 0.5) / height
        inner = (self._plot_height - 0.8) / height
        self.plots: list[Axes] = [
            self._figure.add_axes(((place * tile + left) / width, bottom, (tile - left - 0.3) / width, inner))
            for place in range(plots)
        ]
        for axes in self.plots if names else ():
            axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))

    def picture(self, name: str) -> Picture:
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
    file = io.BytesIO()
    imsave(file, np.ascontiguousarray(pixels), format="png", dpi=DPI)
    return file.getvalue()
