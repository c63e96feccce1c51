"""Fixed sets of generated graphs, on which two papers can compare numbers.

A suite never changes: another set of graphs gets another version. So it shares no code with
``im_gym.generators``, uses whole numbers only, and draws from ``RandomState``, whose stream NumPy has frozen.
"""

from __future__ import annotations

import math
from itertools import combinations, product

import numpy as np
from numpy.random import RandomState

from im_gym._utils.checks import check_choice
from im_gym.graph import Graph, Provenance

# The graphs of each family, and the fewest and most nodes of one.
SUITES = {"small-v1": (8, 30, 100), "medium-v1": (4, 500, 2000), "large-v1": (1, 10_000, 20_000)}

Edges = list[tuple[int, int]]


def suite(name: str) -> list[Graph]:
    """A fixed set of generated graphs of five families, with in-degree probabilities.

    >>> graphs = suite("small-v1")
    >>> len(graphs), graphs[0].provenance.source
    (40, 'small-v1/uniform-0')

    :param name: ``"small-v1"`` has 40 graphs of 30 to 100 nodes, ``"medium-v1"`` 20 of 500 to 2,000, and
        ``"large-v1"`` 5 of 10,000 to 20,000.
    :return: The graphs, family by family.
    """
    return [suite_graph(member) for member in members_of(name)]


def members_of(name: str) -> list[str]:
    """The names of a suite's graphs, such as ``small-v1/uniform-0``."""
    count = SUITES[check_choice("The suite", name, SUITES)][0]
    return [f"{name}/{family}-{number}" for family in _FAMILIES for number in range(count)]


def suite_graph(member: str) -> Graph:
    """One graph, by a name that ``members_of`` gives."""
    name, _, rest = member.partition("/")
    family, _, number = rest.rpartition("-")
    _, fewest, most = SUITES[name]
    draw, directed = _FAMILIES[family]
    rng = RandomState([most, list(_FAMILIES).index(family), int(number)])
    size = fewest + _below(rng, most - fewest + 1)
    ends = rng.permutation(size)[np.array(draw(size, rng))]  # so that node order tells nothing
    origin = Provenance(member, "generated", directed, "as generated")
    return Graph(size, ends[:, 0], ends[:, 1], undirected=not directed, provenance=origin)


def _below(rng: RandomState, limit: int) -> int:
    return int(rng.randint(limit, dtype=np.int64))


def _uniform(size: int, rng: RandomState) -> Edges:
    return [(_below(rng, size), _below(rng, size)) for _ in range(4 * size)]


def _scale_free(size: int, rng: RandomState) -> Edges:
    """Each new node follows up to five others, by their followers so far. One in four follows back."""
    edges = []
    popular = [0]  # holds a node many times, so that a uniform pick favours the well connected
    for node in range(1, size):
        for leader in [popular[_below(rng, len(popular))] for _ in range(1 + _below(rng, 5))]:
            edges += [(leader, node)] if _below(rng, 4) else [(leader, node), (node, leader)]
            popular.append(leader)
        popular += [node, node]
    return edges


def _small_world(size: int, rng: RandomState) -> Edges:
    """A ring with three neighbours on each side, and one edge in ten led elsewhere."""
    return [
        (node, (node + step) % size if _below(rng, 10) else _below(rng, size))
        for node, step in product(range(size), (1, 2, 3))
    ]


def _cliques(size: int, rng: RandomState) -> Edges:
    """Teams of up to six newcomers and up to two members of earlier teams."""
    edges = list[tuple[int, int]]()
    popular = [0]
    first = 1
    while first < size:
        newcomers = range(first, min(first + 1 + _below(rng, 1 + _below(rng, 6)), size))
        team = [*newcomers, *(popular[_below(rng, len(popular))] for _ in range(1 + _below(rng, 2)))]
        edges += combinations(team, 2)
        first = newcomers.stop
        popular += team
    return edges


def _geometric(size: int, rng: RandomState) -> Edges:
    """Points in a square, joined within the distance that gives about seven neighbours."""
    from scipy.spatial import KDTree

    points = rng.randint(1000 * math.isqrt(size), size=(size, 2), dtype=np.int64)
    # No distance between whole points comes near this one, so rounding decides nothing.
    return list(KDTree(points).query_pairs(1500.5))


_FAMILIES = {
    "uniform": (_uniform, True),
    "scale-free": (_scale_free, True),
    "small-world": (_small_world, False),
    "cliques": (_cliques, False),
    "geometric": (_geometric, False),
}
