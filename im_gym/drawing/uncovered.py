"""The picture of a hidden graph, as far as queries have uncovered it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from im_gym.drawing import new_figure, pixels_of
from im_gym.drawing.network import ACTIVE_COLOUR, ARC_COLOUR, NEW_COLOUR, SEED_COLOUR
from im_gym.graph import Graph

MOST_LINKS = 6000


def draw_uncovered(
    graph: Graph, asked: np.ndarray, drawn: np.ndarray, seeds: Sequence[int], title: str
) -> np.ndarray:
    """The frame as a uint8 array. ``asked`` and ``drawn`` mark nodes, and node 0 is left out."""
    links = np.unique(np.sort(np.stack([graph.sources, graph.targets], axis=1)), axis=0)
    places = _place(graph.num_nodes, links, asked)
    links = links[:: len(links) // MOST_LINKS + 1]
    is_seen = ~asked & (np.arange(graph.num_nodes) > 0)
    seen_size = float(np.clip(6000 / graph.num_nodes, 2, 30))
    groups: list[tuple[Any, dict[str, Any]]] = [
        (is_seen, {"label": "seen", "s": seen_size, "c": "white", "edgecolors": "0.3", "linewidths": 0.5}),
        (asked & drawn, {"label": "asked at random", "s": 70, "c": NEW_COLOUR}),
        (asked & ~drawn, {"label": "asked by choice", "s": 70, "c": ACTIVE_COLOUR}),
        (list(seeds), {"label": "seed", "s": 220, "c": "none", "edgecolors": SEED_COLOUR, "linewidths": 2}),
    ]
    with new_figure() as figure:
        axes = figure.add_axes((0.02, 0.02, 0.96, 0.9), xlim=(-3.4, 2.7), ylim=(-1.5, 1.5))
        axes.set_axis_off()
        alpha = float(np.clip(12 / np.sqrt(len(links) + 1), 0.1, 0.6))
        axes.add_collection(
            LineCollection(list(places[links]), color=ARC_COLOUR, alpha=alpha, lw=0.5, zorder=0)
        )
        for nodes, style in groups:
            axes.scatter(places[nodes, 0], places[nodes, 1], **style)
        axes.legend(loc="lower left", frameon=False, labelspacing=1)
        figure.suptitle(title)
        return pixels_of(figure)


def _place(count: int, links: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """The asked nodes stand on a ring. A node that one of them named lies outside it, and others inside."""
    tails, heads = np.concatenate([links, links[:, ::-1]]).T
    named_by = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))[:, asked]
    ring = np.zeros(np.count_nonzero(asked), complex)
    if len(ring):
        related = csr_array(named_by.T @ named_by + named_by[asked])
        ring[reverse_cuthill_mckee(related)] = np.exp(2j * np.pi * np.arange(len(ring)) / len(ring))
    mentions = named_by.sum(axis=1)
    places = named_by @ ring / np.maximum(mentions, 1)
    radii, angles = np.random.default_rng(0).random((count, 2)).T  # a node keeps its own from frame to frame
    fanned = places * (1.15 + 0.3 * radii) * np.exp(5j * (angles - 0.5) / max(len(ring), 6))
    places = np.where(mentions == 1, fanned, 0.75 * places + 0.15 * radii**0.5 * np.exp(2j * np.pi * angles))
    places[asked] = ring
    return np.stack([1.6 * places.real, places.imag], axis=1)
