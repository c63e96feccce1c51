"""The left half of a picture: nodes, arcs, and what the colours and shapes mean."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from im_gym.drawing.layout import (
    SHOWN_SEEDS,
    WHOLE_GRAPH_NODES,
    Layout,
    lay_out,
    lay_out_cascade,
    lay_out_fixed,
)
from im_gym.drawing.text import drawable
from im_gym.estimators.traces import Trace
from im_gym.problem import Problem

SEED_COLOUR = "#d1361f"
GIVEN_COLOUR = "#7b3294"
REFUSED_COLOUR = "#6b6b6b"
ARC_COLOUR = (0.3, 0.33, 0.38)
INACTIVE_COLOUR = "#ffffe5"
ACTIVE_COLOUR = "#225ea8"
NEW_COLOUR = "#fdae27"
NAMED_NODES = 40
NAMED_SEEDS = 12
NAME_LENGTH = 18
NAME_SIZE = 8
MANY_NODES = 2000
BOX = (0.01, 0.085, 0.5, 0.85)
SCALE_BOX = (0.555, 0.5, 0.012, 0.32)
LEGEND_PLACE = (0.51, 0.17)
X_RANGE = (-1.15, 1.15)
Y_RANGE = (-1.08, 1.13)


class Cascade(NamedTuple):
    """For each node, the round in which it turned active and the node that won it over; -1 for none."""

    rounds: np.ndarray
    parents: np.ndarray

    @classmethod
    def of(cls, trace: Trace, num_nodes: int) -> Self:
        """The cascade of a trace that has one run."""
        cascade = cls(np.full(num_nodes, -1), np.full(num_nodes, -1))
        for rows in trace.chunks():
            cascade.rounds[rows.node] = rows.time
            cascade.parents[rows.node] = rows.parent
        return cascade


class Scene(NamedTuple):
    """What to show. For one real cascade the ``chances`` are 0 or 1, and one of two more fields is set.

    :ivar newly: In a frame of an episode, whether each node turned active in the last step.
    :ivar cascade: In the picture of a whole cascade, how it ran.
    """

    problem: Problem
    seeds: list[int]
    chances: np.ndarray
    newly: np.ndarray | None = None
    refused: Sequence[int] = ()
    cascade: Cascade | None = None

    @property
    def is_certain(self) -> bool:
        return self.newly is not None or not self.problem.diffusion.is_random


def draw_network(figure: Figure, scene: Scene) -> None:
    problem = scene.problem
    graph = problem.graph
    roots = [*scene.seeds[:SHOWN_SEEDS], *problem.given[:SHOWN_SEEDS].tolist()]
    weighted = problem.diffusion.uses_probabilities
    if scene.cascade is not None:
        layout = lay_out_cascade(graph, roots, scene.chances, scene.cascade.parents, weighted)
    elif scene.newly is None:
        layout = lay_out(graph, roots, scene.chances, weighted, scene.is_certain, problem.immune)
    else:
        layout = lay_out_fixed(graph, roots, scene.chances > 0, weighted)
    axes = figure.add_axes(BOX)
    axes.set(xlim=X_RANGE, ylim=Y_RANGE, aspect="equal")
    axes.set_axis_off()

    sizes, legend = _marker_sizes(scene, layout.nodes)
    legend = [*_colour_nodes(axes, scene, layout, sizes), *legend]
    legend = [*_mark_roles(axes, scene, layout, sizes), *legend]
    if scene.cascade is not None and graph.num_nodes <= WHOLE_GRAPH_NODES:
        unused = layout.places[lay_out(graph, roots, scene.chances, weighted).arcs]
        axes.add_collection(
            LineCollection(list(unused), colors="0.9", linewidths=0.5, zorder=-1), autolim=False
        )
    _draw_arcs(axes, layout, sizes, graph.provenance.directed or scene.cascade is not None)
    _write_names(axes, scene, layout, sizes)
    figure.legend(
        handles=legend,
        loc="lower left",
        bbox_to_anchor=LEGEND_PLACE,
        fontsize=8.5,
        frameon=False,
        handletextpad=0.1,
    )
    axes.set_title(_title(scene, layout), size=10 if scene.cascade is None else 11)


def _title(scene: Scene, layout: Layout) -> str:
    """Says what part of the graph is shown. A whole graph needs none."""
    graph = scene.problem.graph
    weighted = scene.problem.diffusion.uses_probabilities
    if scene.cascade is not None:
        is_whole = scene.chances[layout.nodes].sum() == scene.chances.sum()
        sample = "" if is_whole else f", in a sample of {len(layout.nodes)} nodes"
        return f"One cascade: who reached whom{sample}"
    if scene.newly is not None and graph.num_nodes > WHOLE_GRAPH_NODES:
        nodes = "All nodes" if len(layout.nodes) == graph.num_nodes else "A sample of the nodes"
        return f"{nodes}, with arcs among the active"
    if len(layout.nodes) < graph.num_nodes:
        path = "its likeliest" if weighted and not scene.is_certain else "a short"
        origin = "a seed" if scene.seeds or len(scene.problem.given) else "the largest hub"
        return f"A sample of {len(layout.nodes)} nodes, each on {path} path from {origin}"
    if len(layout.arcs) < graph.num_edges:
        arcs = f"the {len(layout.arcs):,} likeliest" if weighted else f"a sample of {len(layout.arcs):,}"
        return f"All nodes, and {arcs} arcs"
    return ""


def _legend_entry(label: str, colour: str, marker: str = "o", size: float = 8, edge: str = "0.35") -> Line2D:
    style: dict[str, Any] = {"markerfacecolor": colour, "markeredgecolor": edge, "markeredgewidth": 0.6}
    return Line2D([], [], label=label, linestyle="", marker=marker, markersize=size, **style)


def _numbered(scene: Scene, nodes: np.ndarray) -> np.ndarray:
    return np.isin(nodes, scene.seeds[:SHOWN_SEEDS])


def _marker_sizes(scene: Scene, nodes: np.ndarray) -> tuple[np.ndarray, list[Line2D]]:
    """Each marker's area in square points. It grows with the node's value."""
    usual = float(np.clip(9000 / len(nodes), 24, 220)) if len(nodes) < MANY_NODES else 12.0
    sizes = np.full(len(nodes), usual)
    legend = []
    values = scene.problem.values
    if values is not None and values.min() < values.max():
        sizes *= 0.2 + 1.5 * values[nodes] / values.max()
        for value in (values.max(), values.min()):
            area = usual * (0.2 + 1.5 * value / values.max())
            legend.append(_legend_entry(f"value {value:,.6g}", "white", size=min(area**0.5, 13)))
    sizes[_numbered(scene, nodes)] = max(1.4 * usual, 130)
    sizes[np.isin(nodes, scene.problem.given)] = max(usual, 60)
    return sizes, legend


def _colour_nodes(axes: Axes, scene: Scene, layout: Layout, sizes: np.ndarray) -> list[Line2D]:
    """Colour the nodes by their chances, or by their state where that is certain."""
    x, y = layout.places.T
    chances = scene.chances[layout.nodes]
    if scene.cascade is not None:
        return _colour_by_round(axes, layout, sizes, scene.cascade.rounds[layout.nodes])
    if not scene.is_certain:
        dots = axes.scatter(
            x, y, sizes, chances, cmap="YlGnBu", vmin=0, vmax=1, edgecolors="0.35", linewidths=0.4
        )
        bar = axes.figure.colorbar(dots, cax=axes.figure.add_axes(SCALE_BOX), format=PercentFormatter(1))
        bar.ax.set_title("chance of\nactivation", size=9, pad=10)
        return []
    colours = np.where(chances > 0, ACTIVE_COLOUR, INACTIVE_COLOUR)
    legend = [_legend_entry("active", ACTIVE_COLOUR), _legend_entry("not active", INACTIVE_COLOUR)]
    if scene.newly is not None:
        colours[scene.newly[layout.nodes]] = NEW_COLOUR
        legend.insert(0, _legend_entry("newly active", NEW_COLOUR))
    backdrop = -1 if len(chances) >= MANY_NODES else 1  # so many would hide the arcs
    for own, rim, level in ((chances == 0, "0.6", backdrop), (chances > 0, "0.35", 1)):
        fills = colours[own].tolist()
        axes.scatter(x[own], y[own], sizes[own], fills, edgecolors=rim, linewidths=0.4, zorder=level)
    return legend


def _colour_by_round(axes: Axes, layout: Layout, sizes: np.ndarray, rounds: np.ndarray) -> list[Line2D]:
    x, y = layout.places.T
    last = max(int(rounds.max()), 1)
    shades = ListedColormap(colormaps["viridis"](np.linspace(0.15, 0.95, last))).with_extremes(under="white")
    dots = axes.scatter(
        x, y, sizes, rounds, cmap=shades, vmin=0.5, vmax=last + 0.5, edgecolors="0.35", linewidths=0.4
    )
    ticks = MaxNLocator(8, integer=True, min_n_ticks=1)
    bar = axes.figure.colorbar(dots, cax=axes.figure.add_axes(SCALE_BOX), ticks=ticks)
    bar.ax.set_title("reached\nin round", size=9, pad=10)
    return [_legend_entry("not reached", "white")] if (rounds < 0).any() else []


def _mark_roles(axes: Axes, scene: Scene, layout: Layout, sizes: np.ndarray) -> list[Line2D]:
    """Seeds with their ranks, and the nodes that are given, excluded, immune, or said no."""
    nodes = layout.nodes
    x, y = layout.places.T
    problem = scene.problem
    legend = []
    for label, members, colour, marker in (
        ("seed, by rank", [node for node in scene.seeds if node not in scene.refused], SEED_COLOUR, "o"),
        ("refused", scene.refused, REFUSED_COLOUR, "o"),
        ("given", problem.given, GIVEN_COLOUR, "s"),
    ):
        if len(members):
            own = np.isin(nodes, members)
            axes.scatter(x[own], y[own], sizes[own], colour, marker=marker, edgecolors="white", zorder=3)
            legend.append(_legend_entry(label, colour, marker, edge="white"))
    halo = [patheffects.withStroke(linewidth=2.4, foreground="white")]
    for label, members, marker in (
        ("excluded", np.setdiff1d(problem.excluded, problem.immune), "x"),
        ("immune", problem.immune, "_"),
    ):
        if len(members):
            own = np.isin(nodes, members)
            axes.scatter(
                x[own], y[own], 0.5 * sizes[own], "black", marker=marker, linewidths=1, path_effects=halo
            )
            legend.append(_legend_entry(label, "black", marker, 6, "black"))
    ranks = {node: rank for rank, node in enumerate(scene.seeds[:SHOWN_SEEDS], 1)}
    for node, place in zip(nodes.tolist(), layout.places.tolist(), strict=True):
        if node in ranks:
            axes.annotate(
                str(ranks[node]), place, c="white", size=6.5, weight="bold", ha="center", va="center_baseline"
            )
    return legend


def _draw_arcs(axes: Axes, layout: Layout, sizes: np.ndarray, is_directed: bool) -> None:
    """Darker where more probable. An arrowhead touches the node that is influenced."""
    ends = layout.places[layout.arcs]
    is_few = len(layout.arcs) < 500
    faintest = 0.25 if is_few else 0.08
    darkest = 0.7 if is_few else 0.4
    shades = faintest + (darkest - faintest) * layout.probabilities
    colours = [(*ARC_COLOUR, shade) for shade in shades]
    axes.add_collection(LineCollection(list(ends), colors=colours, linewidths=0.6, zorder=0), autolim=False)
    if not (is_directed and len(ends)):
        return
    point = _point_size(axes)
    moves = ends[:, 1] - ends[:, 0]
    along = moves / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-9)
    across = along[:, ::-1] * (1, -1)
    length = point * (7 if len(ends) < 200 else 5 if is_few else 4)
    tips = ends[:, 1] - along * (point * np.sqrt(sizes[layout.arcs[:, 1], None]) / 2)
    backs = tips - along * length
    heads = np.stack([tips, backs + 0.32 * length * across, backs - 0.32 * length * across], axis=1)
    fills = [(*ARC_COLOUR, shade + 0.3) for shade in shades]
    polygons = PolyCollection(list(heads), facecolors=fills, linewidths=0, zorder=0.5)
    axes.add_collection(polygons, autolim=False)


def _point_size(axes: Axes) -> float:
    """A printer's point in the units of the places."""
    inches = np.multiply(BOX[2:], axes.figure.bbox.size) / axes.figure.dpi
    return max(np.ptp([X_RANGE, Y_RANGE], axis=1) / inches) / 72


def _write_names(axes: Axes, scene: Scene, layout: Layout, sizes: np.ndarray) -> None:
    """Above the node, or on the side where the name covers the fewest names and named nodes."""
    graph = scene.problem.graph
    nodes = layout.nodes
    first = [*scene.seeds[:NAMED_SEEDS], *scene.problem.given[:NAMED_SEEDS].tolist()]
    named = np.flatnonzero(np.isin(nodes, first) | (len(nodes) <= NAMED_NODES))
    centres = layout.places / _point_size(axes)
    radii = np.sqrt(sizes) / 2
    taken = [(*centres[at], radii[at], radii[at]) for at in named]  # boxes: centre, half width, half height
    gap = 6 if graph.provenance.directed and len(nodes) <= NAMED_NODES else 1  # room for arrowheads
    for at in named:
        if (text := _legible(*graph.names_of([nodes[at]]), graph.label_sequence[nodes[at]])) is None:
            continue
        half = np.array([0.3 * len(text), 0.55]) * NAME_SIZE
        boxes = np.array(taken)
        shifts = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)]) * (half + radii[at] + gap)
        gaps = np.abs((centres[at] + shifts)[:, None] - boxes[:, :2]) - boxes[:, 2:] - half
        shift = shifts[(gaps < 0).all(axis=2).sum(axis=1).argmin()]
        taken.append((*(centres[at] + shift), *half))
        axes.annotate(
            text,
            tuple(layout.places[at]),
            xytext=tuple(shift),
            textcoords="offset points",
            size=NAME_SIZE,
            ha="center",
            va="center",
            parse_math=False,
            path_effects=[patheffects.withStroke(linewidth=2, foreground="white")],
        )


def _legible(*names: object) -> str | None:
    """The first that the font can draw. Better nothing than a garbled name."""
    texts = ((drawable(name, NAME_LENGTH), str(name)) for name in names)
    return next((text for text, whole in texts if text.count("?") <= whole.count("?")), None)
