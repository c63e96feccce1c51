import pickle

import networkx as nx
import numpy as np
import pytest

from envs_ext.search.threshold import Contagion
from im_gym import Graph, load_graph


def plain_active(graph, needs, seeds):
    active = np.zeros(graph.num_nodes, bool)
    active[list(seeds)] = True
    while True:
        grown = active | (heard(graph, active) >= needs)
        if (grown == active).all():
            return active
        active = grown


def heard(graph, active):
    return np.bincount(graph.targets, active[graph.sources], graph.num_nodes)


def make(graph, needs, values=None):
    return Contagion(graph.out_offsets, graph.targets, graph.in_offsets, graph.in_sources, needs, values)


def random_case(seed, size=40):
    rng = np.random.default_rng(seed)
    undirected = bool(seed % 2)
    arcs = rng.integers(size, size=(2, rng.integers(size, 3 * size) * (2 - undirected)))
    graph = Graph(size, *arcs, undirected=undirected)
    return rng, graph, rng.integers(1, 3 + seed % 3, size), rng.integers(4, size=size).astype(float)


@pytest.mark.parametrize("seed", range(12))
def test_seeds_come_and_go_as_if_the_cascade_were_run_afresh(seed):
    rng, graph, needs, values = random_case(seed)
    contagion = make(graph, needs, values)
    seeds = set()
    for _ in range(150):
        before = contagion.spread
        if len(seeds) > rng.integers(10):
            seeds.remove(node := rng.choice(sorted(seeds)))
            change = -contagion.remove(node)
        else:
            seeds.add(node := rng.integers(graph.num_nodes))
            change = contagion.gain(node)
            assert contagion.add(node) == change
        active = plain_active(graph, needs, seeds)
        assert contagion.spread == before + change == values[active].sum()
        assert (contagion.active() == active).all()
        assert (contagion.missing() == np.where(active, 0, needs - heard(graph, active))).all()
    assert contagion.progress() == pytest.approx(np.where(active, 1, heard(graph, active) / needs))


@pytest.mark.parametrize("seed", range(24))
def test_cached_gains_stay_exact(seed):
    rng, graph, needs, values = random_case(seed, 120)
    contagion = make(graph, needs, values)
    followed = np.zeros(graph.num_nodes)
    for step, node in enumerate(rng.permutation(graph.num_nodes)[:25]):
        contagion.add(node)
        if step % 9 == 8:
            contagion.remove(node)
        if step % 4:
            nodes, gains = contagion.changed_gains()
            followed[nodes] = gains
            exact = [contagion.gain(other) for other in range(graph.num_nodes)]
            assert followed.tolist() == contagion.gains().tolist() == exact


@pytest.mark.parametrize("seed", range(6))
def test_pushes_match_their_definition(seed):
    _, graph, needs, values = random_case(seed)
    contagion = make(graph, needs, values)
    contagion.add(0)
    before = plain_active(graph, needs, [0])
    for node, (gain, push) in enumerate(zip(*contagion.gains_and_pushes(), strict=True)):
        after = plain_active(graph, needs, [0, node])
        supplied = heard(graph, after & ~before)
        missing = needs - heard(graph, before)
        assert gain == values[after & ~before].sum()
        assert push == pytest.approx((values * supplied)[~after] @ (1 / missing[~after]))


def test_nodes_that_share_one_large_cascade_do_not_each_run_it():
    graph = load_graph(nx.path_graph(2000))
    contagion = make(graph, np.ones(2000, int))
    assert (contagion.gains() == 2000).all()
    assert contagion.work < 20 * graph.num_edges


def test_only_gains_near_a_new_seed_are_measured_again():
    graph = load_graph(nx.grid_2d_graph(30, 30))
    contagion = make(graph, np.full(900, 2))
    contagion.gains()
    contagion.add(465)
    assert len(contagion.changed_gains()[0]) == 9 + 4


def test_a_copy_keeps_the_seeds_and_a_bad_node_is_refused():
    _, graph, needs, values = random_case(1)
    contagion = make(graph, needs, values)
    contagion.add(3)
    assert (pickle.loads(pickle.dumps(contagion)).gains() == contagion.gains()).all()
    for method in (contagion.add, contagion.remove, contagion.gain):
        with pytest.raises(IndexError):
            method(graph.num_nodes)


@pytest.mark.parametrize("seed", range(8))
def test_gains_and_pushes_stay_exact_where_large_cascades_contain_one_another(seed):
    rng = np.random.default_rng(seed)
    tails = rng.integers(300, size=900)
    graph = Graph(300, tails, np.clip(tails + rng.integers(-4, 12, 900), 0, 299))
    needs = 1 + (rng.random(300) < 0.3)
    values = rng.integers(4, size=300).astype(float)
    contagion = make(graph, needs, values)
    seeds = []
    for node in rng.integers(150, 300, 3):
        assert contagion.gains().tolist() == [contagion.gain(other) for other in range(300)]
        contagion.add(node)
        seeds.append(node)
    assert contagion.gains().tolist() == [contagion.gain(other) for other in range(300)]
    before = plain_active(graph, needs, seeds)
    pushes = contagion.gains_and_pushes()[1]
    for node in range(0, 300, 7):
        after = plain_active(graph, needs, [*seeds, node])
        supplied = heard(graph, after & ~before)
        missing = needs - heard(graph, before)
        assert pushes[node] == pytest.approx((values * supplied)[~after] @ (1 / missing[~after]), abs=1e-9)
