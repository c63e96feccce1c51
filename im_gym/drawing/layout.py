"""Which nodes a picture shows, and where."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, shortest_path
from scipy.spatial.distance import cdist

from im_gym.graph import Graph

WHOLE_GRAPH_NODES = 250
SAMPLE_NODES = 400
SHOWN_SEEDS = 50
SAMPLE_HOPS = 10
MOST_ARCS = 1500
MAJORIZATION_ROUNDS = 150
FIXED_NODES = 4000
FIXED_ACTIVE_NODES = 2000
LANDMARKS = 24
ARCS_PER_HOP = 500_000
UNWEIGHTED_ARC = 0.4  # stands in for a probability where none plays a part


class Layout(NamedTuple):
    """Node indices with their places in [-1, 1]², and the arcs to draw as positions in ``nodes``."""

    nodes: np.ndarray
    places: np.ndarray
    arcs: np.ndarray
    probabilities: np.ndarray


def lay_out(
    graph: Graph,
    seeds: Sequence[int],
    chances: np.ndarray,
    weighted: bool = True,
    is_certain: bool = False,
    immune: Sequence[int] | np.ndarray = (),
) -> Layout:
    """A small graph whole, the same for any seeds; of a large one, a sample of the seeds' reach.

    :param weighted: Whether the arcs' probabilities play a part.
    :param is_certain: Whether the chances are the outcome itself, each 0 or 1.
    :param immune: Nodes that no path passes through.
    """
    if graph.num_nodes <= WHOLE_GRAPH_NODES:
        return graph.derived(("layout", weighted), lambda: _whole_graph(graph, weighted))
    roots = list(dict.fromkeys(seeds)) or [int(np.diff(graph.out_offsets).argmax())]
    arcs = _arcs_near(graph, roots, chances)
    tails, heads, probabilities = graph.arcs_at(arcs[~np.isin(graph.targets[arcs], immune)])
    if weighted and not is_certain:
        return _sample_of_reach(roots, chances, tails, heads, probabilities)
    # Paths keep to the nodes that the cascade reaches, where they can.
    sample = _sample_of_reach(roots, chances, tails, heads, UNWEIGHTED_ARC * np.maximum(chances[tails], 1e-3))
    return sample._replace(probabilities=np.full(len(sample.arcs), UNWEIGHTED_ARC))


def lay_out_cascade(
    graph: Graph, seeds: Sequence[int], active: np.ndarray, parents: np.ndarray, weighted: bool
) -> Layout:
    """One cascade, with only the arcs along which it ran. ``parents`` has -1 for seeds and inactive nodes."""
    children = np.flatnonzero(parents >= 0)
    certain = np.ones(len(children))
    if graph.num_nodes > WHOLE_GRAPH_NODES and seeds:
        return _sample_of_reach(list(seeds), active, parents[children], children, certain)
    layout = lay_out(graph, seeds, active, weighted)
    return layout._replace(arcs=np.stack([parents[children], children], axis=1), probabilities=certain)


def lay_out_fixed(graph: Graph, marked: Sequence[int], active: np.ndarray, weighted: bool = True) -> Layout:
    """For the frames of one cascade: no node ever moves. Of a large graph, only the arcs among the active."""
    if graph.num_nodes <= WHOLE_GRAPH_NODES:
        return lay_out(graph, marked, active, weighted)
    places, order = graph.derived("map", lambda: _place_all_nodes(graph))
    shown = np.zeros(graph.num_nodes, bool)
    shown[order[:FIXED_NODES]] = True
    shown[order[active[order]][:FIXED_ACTIVE_NODES]] = True
    shown[list(marked)] = True
    nodes = np.flatnonzero(shown)
    shown_active = shown & active
    arcs = np.flatnonzero(shown_active[graph.sources] & shown_active[graph.targets])
    strengths = graph.probabilities[arcs] if weighted else np.full(len(arcs), UNWEIGHTED_ARC)
    kept = np.lexsort((order[arcs % len(order)], -strengths))[:MOST_ARCS]
    ends = np.stack([graph.sources[arcs[kept]], graph.targets[arcs[kept]]], axis=1)
    return Layout(nodes, places[nodes], np.searchsorted(nodes, ends), strengths[kept])


def _place_all_nodes(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Every node's place in an evenly filled disc, near its neighbours; and a random order of the nodes.

    The places follow the two main axes of the hops to a few landmarks (Brandes and Pich's pivot MDS).
    """
    count = graph.num_nodes
    rng = np.random.default_rng(0)
    order = rng.permutation(count)
    links = _adjacency(count, graph.sources, graph.targets)
    hops = dijkstra(links, directed=False, indices=order[:LANDMARKS]).T
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    points = squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:] + 1e-3 * rng.random((count, 2))
    disc = _even_disc(count)
    places = np.stack([disc.real, disc.imag], axis=1)
    places[_in_strips(points)] = places[_in_strips(places)]
    return places, order


def _in_strips(points: np.ndarray) -> np.ndarray:
    """An order that runs up each of some upright strips, which hold equally many points."""
    strips = points[:, 0].argsort().argsort() // math.isqrt(len(points))
    return np.lexsort((points[:, 1], strips))


def _even_disc(count: int) -> np.ndarray:
    """Complex points that cover the unit disc evenly, from the centre outwards."""
    steps = np.arange(count)
    return np.sqrt(steps / count) * np.exp(1j * steps * math.pi * (3 - math.sqrt(5)))


def _whole_graph(graph: Graph, weighted: bool) -> Layout:
    tails, heads, probabilities = graph.arcs_at(np.arange(graph.num_edges))
    strengths = probabilities if weighted else np.full(graph.num_edges, UNWEIGHTED_ARC)
    strongest = np.lexsort((np.random.default_rng(0).random(graph.num_edges), -strengths))[:MOST_ARCS]
    arcs = np.stack([tails, heads], axis=1)
    places = _place(graph.num_nodes, arcs)
    return Layout(np.arange(graph.num_nodes), places, arcs[strongest], strengths[strongest])


def _arcs_near(graph: Graph, roots: list[int], chances: np.ndarray) -> np.ndarray:
    """The positions of the arcs near the roots. Where a hop has too many, those of its likeliest nodes."""
    offsets = graph.out_offsets
    is_explored = np.zeros(graph.num_nodes, bool)
    frontier = np.array(roots)
    found = []
    for _ in range(SAMPLE_HOPS):
        frontier = frontier[np.argsort(-chances[frontier], kind="stable")]
        is_explored[frontier] = True
        degrees = offsets[frontier + 1] - offsets[frontier]
        ends = np.cumsum(degrees)
        steps = np.arange(min(degrees.sum(), ARCS_PER_HOP))
        owners = ends.searchsorted(steps, "right")
        found.append(offsets[frontier + 1][owners] - ends[owners] + steps)
        heads = graph.targets[found[-1]]
        frontier = np.unique(heads[~is_explored[heads]])
    return np.sort(np.concatenate(found))


def _sample_of_reach(
    roots: list[int], chances: np.ndarray, tails: np.ndarray, heads: np.ndarray, strengths: np.ndarray
) -> Layout:
    """Draw nodes in proportion to their chances, each with its likeliest path from a seed on these arcs."""
    count = len(chances)
    rng = np.random.default_rng(0)
    # Paths often tie, and without the noise one seed would win all the ties.
    lengths = rng.uniform(1e-9, 1e-6, len(tails)) - np.log(np.maximum(strengths, 1e-30))
    matrix = _adjacency(count, tails, heads, lengths)
    distances, parents, _ = dijkstra(matrix, indices=roots, min_only=True, return_predecessors=True)
    children = np.flatnonzero(parents >= 0)
    forest = _adjacency(count, parents[children], children)
    reached = np.flatnonzero(np.isfinite(dijkstra(forest, indices=roots, min_only=True, limit=SAMPLE_HOPS)))
    # Where no cascade got to, the path's probability decides.
    weights = chances[reached] + 1e-6 * np.exp(-np.minimum(distances[reached], 100))
    order = np.argsort(rng.exponential(size=count)[reached] / weights)
    shown = dict.fromkeys(roots)
    for node in reached[order].tolist():
        path = []
        while node not in shown:
            path.append(node)
            node = int(parents[node])
        shown.update(dict.fromkeys(path[::-1][: SAMPLE_NODES - len(shown)]))
        if len(shown) == SAMPLE_NODES:
            break
    position = {node: place for place, node in enumerate(shown)}
    nodes = np.array(list(shown))
    followers = nodes[len(roots) :]
    arcs = np.array([(position[parents[node]], position[node]) for node in followers], int).reshape(-1, 2)
    probabilities = np.exp(distances[parents[followers]] - distances[followers])
    return Layout(nodes, _place(len(nodes), arcs), arcs, probabilities)


def _adjacency(
    count: int, tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray | None = None
) -> csr_array:
    ends = tails.astype(np.int32), heads.astype(np.int32)  # SciPy 1.14's graph routines take no other type
    return csr_array((np.ones(len(tails)) if lengths is None else lengths, ends), shape=(count, count))


def _place(count: int, arcs: np.ndarray) -> np.ndarray:
    """Lay out each component in a disc whose area follows its size, and pack the discs."""
    links = _adjacency(count, *arcs.T)
    hops = shortest_path(links, directed=False)
    number, component_of = connected_components(links, directed=False)
    components = sorted(
        (np.flatnonzero(component_of == each) for each in range(number)), key=len, reverse=True
    )
    radii = np.sqrt([len(members) for members in components])
    places = np.zeros((count, 2))
    for members, radius, centre in zip(components, radii, _pack(radii + 0.3), strict=True):
        places[members] = centre
        if len(members) > 1:
            places[members] += _fill_disc(_match_distances(hops[np.ix_(members, members)])) * (radius - 0.5)
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return places / max(np.abs(places).max(), 1e-9)


def _match_distances(hops: np.ndarray) -> np.ndarray:
    """Stress majorization for a fixed number of rounds. networkx's Kamada-Kawai may take half a minute."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    first = hops[0].argmax()
    points = hops[:, [first, hops[first].argmax()]] + np.random.default_rng(0).normal(size=(len(hops), 2))
    for _ in range(MAJORIZATION_ROUNDS):
        pulls = weights * hops / np.maximum(cdist(points, points), 1e-6)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _fill_disc(points: np.ndarray) -> np.ndarray:
    """Move the points half way to an even cover of the unit disc, or a few far ones would crowd the rest."""
    points = points - np.median(points, axis=0)
    radii = np.maximum(np.linalg.norm(points, axis=1), 1e-9)
    even = np.sqrt(np.searchsorted(np.sort(radii), 1.05 * radii) / len(radii))
    wanted = np.where(radii < 0.1 * np.median(radii), radii / radii.max(), (radii / radii.max() + even) / 2)
    return points * (wanted / radii)[:, None]


def _pack(radii: np.ndarray) -> np.ndarray:
    """Put each disc on the first point of a spiral where it touches no earlier one."""
    spiral = (2 * np.linalg.norm(radii) + radii[0]) * _even_disc(20_000)
    clearance = np.full(len(spiral), np.inf)
    centres = []
    for radius in radii:
        centre = spiral[np.argmax(clearance >= radius)]
        clearance = np.minimum(clearance, np.abs(spiral - centre) - radius)
        centres.append((centre.real, centre.imag))
    return np.array(centres)
