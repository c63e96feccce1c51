"""Draws concepts.png, the figure of the page on concepts."""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx

PLACES = {"A": (0, 1), "B": (1, 2), "C": (1, 0), "D": (2.2, 2), "E": (2.2, 0), "F": (3.2, 1)}
PROBABILITIES = {"AB": 0.8, "AC": 0.3, "BD": 0.5, "BC": 0.2, "CE": 0.6, "DF": 0.4, "EF": 0.5}
LIVE = ("AB", "BD", "CE", "EF")
GREY = "#d5d9de"
INK = "#30343a"

graph = nx.DiGraph([tuple(arc) for arc in PROBABILITIES])
world = graph.edge_subgraph(tuple(arc) for arc in LIVE)
panels = {
    "A graph": (graph, set(), GREY),
    "A cascade from the seed A": (world, {"A"} | nx.descendants(world, "A"), "#f2a65a"),
    "An RR set for the root F": (world, {"F"} | nx.ancestors(world, "F"), "#7db7e8"),
}
figure, all_axes = plt.subplots(1, 3, figsize=(9, 2.6), layout="constrained")
for axes, (title, (live, marked, colour)) in zip(all_axes, panels.items(), strict=True):
    nx.draw_networkx(
        graph,
        PLACES,
        ax=axes,
        node_size=600,
        node_color=[colour if node in marked else GREY for node in graph],
        edge_color=[INK if live.has_edge(*arc) else GREY for arc in graph.edges],
        width=1.8,
        arrowsize=16,
    )
    axes.set_title(title, fontsize=14)
    axes.margins(0.06)
    axes.axis("off")
labels = {tuple(arc): chance for arc, chance in PROBABILITIES.items()}
nx.draw_networkx_edge_labels(
    graph, PLACES, labels, ax=all_axes[0], rotate=False, bbox={"pad": 1, "color": "white"}
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
