"""One picture for ``--plot`` and the env's frames: the seeds' reach, beside spread against budget."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from im_gym.errors import ImGymError, InputError
from im_gym.escaping import terminal_text
from im_gym.files import atomic_path
from im_gym.graph import Graph
from im_gym.layout import PART_SEEDS, Layout, lay_out
from im_gym.spread import SpreadEstimate, activation_chances, estimate_spread

try:
    from matplotlib import font_manager, patheffects, style
    from matplotlib.axes import Axes
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter
except ImportError as error:
    raise ImGymError("Pictures need matplotlib. Install it: pip install matplotlib") from error

FRAME_RUNS = 1000
INCHES, FRAME_DPI, FILE_DPI = (12, 6.4), 80, 130  # frames of 960 x 512: video codecs want multiples of 16
SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
SEED_COLOUR, ARC_COLOUR = "#d1361f", (0.3, 0.33, 0.38)
NAMED_NODES, NAMED_SEEDS, NAME_LENGTH = 40, 12, 18


def draw_frame(graph: Graph, seed_indices: Sequence[int], model: str, budget: int) -> np.ndarray:
    """The picture as a uint8 array of shape (512, 960, 3). The curve's axis runs up to ``budget``."""
    with style.context("default"):
        canvas = FigureCanvasAgg(_figure(graph, list(seed_indices), model, budget, FRAME_RUNS, 0, None))
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def save_picture(
    path: str | os.PathLike[str],
    graph: Graph,
    seeds: Sequence[Hashable],
    model: str,
    runs: int,
    seed: int,
    threads: int | None,
) -> None:
    """Write the picture of ``seeds``, which are labels. Its figures are those of ``estimate_spread``."""
    check_picture_name(path)
    with style.context("default"), atomic_path(path) as scratch:
        figure = _figure(graph, graph.indices_of(seeds).tolist(), model, len(seeds), runs, seed, threads)
        figure.savefig(scratch, format=Path(path).suffix[1:], dpi=FILE_DPI)


def check_picture_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"Cannot tell what kind of picture {path} is. End its name in {', '.join(SUFFIXES)}."
        )


def _figure(
    graph: Graph, seeds: list[int], model: str, budget: int, runs: int, seed: int, threads: int | None
) -> Figure:
    cascades = graph, graph.labels_of(seeds), model, runs, seed, threads
    chances = activation_chances(*cascades)
    # Fixed places, so that nothing shifts between the frames of a video.
    figure = Figure(INCHES, FRAME_DPI)
    network, scale = figure.add_axes((0.01, 0.02, 0.53, 0.88)), figure.add_axes((0.55, 0.25, 0.012, 0.45))
    _draw_network(network, scale, graph, seeds, chances)
    _draw_curve(figure.add_axes((0.68, 0.12, 0.3, 0.76)), estimate_spread(*cascades), model, budget)
    return figure


def _draw_network(axes: Axes, scale: Axes, graph: Graph, seeds: list[int], chances: np.ndarray) -> None:
    layout = lay_out(graph, seeds, chances)
    nodes, places = layout.nodes, layout.places
    x, y = places.T
    size = float(np.clip(9000 / len(nodes), 24, 220))
    _draw_arcs(axes, layout)
    dots = axes.scatter(
        x, y, size, chances[nodes], cmap="YlGnBu", vmin=0, vmax=1, edgecolors="0.35", linewidths=0.4
    )
    bar = axes.figure.colorbar(dots, cax=scale, format=PercentFormatter(1))
    bar.ax.set_title("chance of\nactivation", size=9, pad=10)

    ranks = {node: rank for rank, node in enumerate(seeds, 1)}
    seed_size = max(1.4 * size, 130)
    seeded, numbered = np.isin(nodes, seeds), np.isin(nodes, seeds[:PART_SEEDS])
    axes.scatter(x[seeded], y[seeded], size, SEED_COLOUR)
    axes.scatter(x[numbered], y[numbered], seed_size, SEED_COLOUR, edgecolors="white", zorder=3)
    for node, place, has_number in zip(nodes.tolist(), places.tolist(), numbered, strict=True):
        if has_number:
            axes.annotate(
                str(ranks[node]), place, c="white", size=6.5, weight="bold", ha="center", va="center_baseline"
            )
        if len(nodes) <= NAMED_NODES or ranks.get(node, np.inf) <= NAMED_SEEDS:
            _write_name(axes, graph.labels[node], place, seed_size if has_number else size)

    title = f"{graph.num_nodes:,} nodes, {graph.num_edges:,} arcs. Seeds are red, numbered as chosen."
    if len(nodes) < graph.num_nodes:
        origin = "a seed" if seeds else "the largest hub"
        title += f"\nShown: a sample of {len(nodes)} nodes, each on its likeliest path from {origin}."
    elif len(layout.arcs) < graph.num_edges:
        title += f"\nShown: the {len(layout.arcs):,} likeliest arcs."
    axes.set_title(title, size=10)
    axes.set(xlim=(-1.12, 1.12), ylim=(-1.06, 1.08), aspect="equal")
    axes.set_axis_off()


def _draw_arcs(axes: Axes, layout: Layout) -> None:
    """Darker where more probable, and with an arrow where there is room and no arc back."""
    ends = layout.places[layout.arcs]
    faintest, darkest = (0.25, 0.7) if len(ends) < 500 else (0.08, 0.4)
    colours = [(*ARC_COLOUR, faintest + (darkest - faintest) * chance) for chance in layout.probabilities]
    axes.add_collection(LineCollection(list(ends), colors=colours, linewidths=0.6, zorder=0))
    pairs = set(map(tuple, layout.arcs.tolist()))
    one_way = ends[[(head, tail) not in pairs for tail, head in layout.arcs.tolist()]]
    if 0 < len(one_way) <= 200 and len(layout.nodes) <= 100:
        starts, moves = one_way[:, 0], one_way[:, 1] - one_way[:, 0]
        ways = moves / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-9)
        axes.quiver(
            *(starts + 0.6 * moves).T, *ways.T, color=(*ARC_COLOUR, darkest), angles="xy", pivot="mid",
            scale=60, width=0.002, headwidth=5, headlength=8, headaxislength=7, zorder=0,
        )  # fmt: skip


def _write_name(axes: Axes, label: Hashable, place: tuple[float, float], marker_size: float) -> None:
    name = terminal_text(label)
    name = name if len(name) <= NAME_LENGTH else name[: NAME_LENGTH - 1] + "…"
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if all(font.get_char_index(ord(char)) for char in name):  # better no name than a row of boxes
        axes.annotate(
            name,
            place,
            xytext=(0, marker_size**0.5 / 2 + 1),
            textcoords="offset points",
            size=8,
            ha="center",
            va="bottom",
            parse_math=False,
            path_effects=[patheffects.withStroke(linewidth=2, foreground="white")],
        )


def _draw_curve(axes: Axes, estimate: SpreadEstimate, model: str, budget: int) -> None:
    spreads = np.cumsum([0, *estimate.gains])
    axes.plot(spreads, color=SEED_COLOUR, marker="o" if budget <= 60 else "", markersize=4, clip_on=False)
    axes.set_title(f"Spread {estimate.mean:,.1f}\nmodel {model.upper()}, {estimate.runs:,} cascades", size=10)
    axes.set(xlabel="budget: the first k seeds", ylabel="expected active nodes")
    axes.set(xlim=(0, budget), ylim=(0, max(1.08 * spreads[-1], 1)))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
