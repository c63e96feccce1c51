"""Belief propagation against enumeration on trees, and against a plain version on graphs with loops."""

import math

import numpy as np
import pytest

from envs_ext.search.belief import HOPS
from im_gym import Graph
from im_gym.estimators.belief import start_beliefs, triangle_weights
from im_gym.generators import Clustered
from tests.support import exact_chances, exact_spread, tiny_graph


def random_tree(seed, model):
    rng = np.random.default_rng(seed)
    children = np.arange(1, 7)
    sources = rng.integers(children)
    kept = rng.random(12) < 0.85
    graph = Graph(7, np.r_[sources, children][kept], np.r_[children, sources][kept])
    weights = np.where(rng.random(graph.num_edges) < 0.15, 1, rng.random(graph.num_edges))
    return graph.with_probabilities(weights * graph.probabilities if model == "lt" else weights)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_exact_on_trees(model, seed):
    graph = random_tree(seed, model)
    seeds = []
    beliefs = start_beliefs(graph, model, sweeps=20, tolerance=0)
    for node in np.random.default_rng(seed).permutation(7)[:4]:
        others = np.setdiff1d(range(7), seeds)
        gains = [
            exact_spread(graph, [*seeds, other], model) - exact_spread(graph, seeds, model)
            for other in others
        ]
        beliefs.rescore(others)
        assert beliefs.gains[others] == pytest.approx(gains, abs=1e-3)
        assert gains[others.tolist().index(beliefs.best())] == pytest.approx(max(gains), abs=1e-3)
        beliefs.add(node)
        seeds.append(node)
        assert 1 - beliefs.inactive == pytest.approx(exact_chances(graph, seeds, model), abs=1e-4)


def plain_gains(graph, seeds):
    p = {(u, v): w for u, v, w in zip(graph.sources, graph.targets, graph.probabilities, strict=True)}

    def active(node, without=None):
        failures = (1 - p[u, v] * messages[u, v] for u, v in p if v == node and u != without)
        return 1 if node in seeds else 1 - math.prod(failures)

    messages = dict.fromkeys(p, 0)
    for _ in range(100):
        messages = {(u, v): active(u, without=v) for u, v in p}
    steps = {}
    for u, v in p:
        head = active(v, without=u)
        steps[u, v] = p[u, v] * (1 - head) / (1 - p.get((v, u), 0) * head)
    walks = dict(steps)
    totals = np.ones(graph.num_nodes)
    for _ in range(HOPS):
        np.add.at(totals, [u for u, _ in walks], list(walks.values()))
        walks = {(u, v): steps[u, v] * sum(walks[a, b] for a, b in p if a == v and b != u) for u, v in p}
    return np.array([(1 - active(node)) * totals[node] for node in range(graph.num_nodes)])


@pytest.mark.parametrize("seed", range(5))
def test_matches_plain_version_on_loops(seed):
    graph = tiny_graph(seed, nodes=9, arcs=26)
    graph = graph.with_probabilities(0.6 * graph.probabilities)
    beliefs = start_beliefs(graph, "ic", sweeps=100, tolerance=0)
    for node in (0, 1):
        beliefs.add(node)
    assert beliefs.gains[2:] == pytest.approx(plain_gains(graph, [0, 1])[2:], rel=1e-3)


def test_the_default_tolerance_stays_near_the_exact_update():
    graph = Clustered(500)(0)
    lazy = start_beliefs(graph, "ic")
    exact = start_beliefs(graph, "ic", tolerance=0)
    for _ in range(20):
        node = lazy.best()
        assert exact.gains[node] > 0.95 * exact.gains.max()
        lazy.add(node)
        exact.add(node)


@pytest.mark.parametrize("cycles", [False, True])
def test_triangle_weights_are_a_matrix_product(cycles):
    graph = tiny_graph(0, nodes=12, arcs=60)
    matrix = np.zeros((12, 12))
    matrix[graph.sources, graph.targets] = graph.probabilities
    expected = (matrix.T @ (matrix.T if cycles else matrix))[graph.sources, graph.targets]
    assert triangle_weights(graph, cycles) == pytest.approx(expected, rel=1e-5)


def test_triangle_weights_are_estimated_on_long_rows():
    graph = Graph(300, *np.nonzero(np.ones((300, 300))), 0.1)
    assert triangle_weights(graph, False) == pytest.approx(298 * 0.01, rel=0.02)


def test_under_linear_threshold_a_small_clique_does_not_outrank_a_star():
    # A member of the clique of four reaches 2.9 nodes, and the hub exactly 4.
    tails, heads = np.nonzero(np.ones((4, 4)))
    graph = Graph(8, [*tails, 4, 4, 4], [*heads, 5, 6, 7])
    assert exact_spread(graph, [0], "lt") < exact_spread(graph, [4], "lt")
    assert start_beliefs(graph, "lt").best() == 4
