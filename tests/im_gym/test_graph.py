import copy
import pickle

import networkx as nx
import numpy as np
import pytest

from im_gym import Graph, InputError, estimate_spread, load_graph
from im_gym._utils.files import atomic_path
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed, Subgraphs


def test_undirected_star_has_in_degree_probabilities():
    star = load_graph(nx.star_graph(4)).to_networkx()
    assert (star[0][3]["weight"], star[3][0]["weight"]) == (1, 0.25)


def test_loops_and_repeats_go_before_in_degrees_are_counted():
    graph = Graph(4, [0, 0, 1, 2, 3], [2, 2, 2, 2, 3])
    assert (graph.num_nodes, graph.probabilities.tolist()) == (4, [0.5, 0.5])
    assert (graph.provenance.self_loops_dropped, graph.provenance.arcs_merged) == (2, 1)
    assert Graph(2, [0, 0], [1, 1], [0.2, 0.7]).probabilities.tolist() == [0.7]


@pytest.mark.parametrize("seed", range(5))
def test_both_orders_hold_the_arcs_that_were_given(seed):
    rng = np.random.default_rng(seed)
    tails = rng.integers(8, size=40)
    heads = rng.integers(8, size=40)
    weights = rng.random(40)
    expected = np.zeros((8, 8))
    np.maximum.at(expected, (tails, heads), weights * (tails != heads))
    graph = Graph(8, tails, heads, weights)
    by_tail = np.zeros((8, 8))
    by_head = np.zeros((8, 8))
    by_tail[np.repeat(range(8), np.diff(graph.out_offsets)), graph.targets] = graph.probabilities
    by_head[graph.in_sources, np.repeat(range(8), np.diff(graph.in_offsets))] = graph.in_probabilities
    assert (by_tail == expected).all() and (by_head == expected).all()


def test_a_graph_stays_immutable_in_every_copy():
    graph = Graph(2, [0], [1], labels=["a", "b"])
    for twin in (graph, pickle.loads(pickle.dumps(graph)), copy.deepcopy(graph)):
        assert (twin.labels, twin.fingerprint) == (("a", "b"), graph.fingerprint)
        with pytest.raises(AttributeError):
            twin.num_nodes = 5
        with pytest.raises(ValueError, match="read-only"):
            twin.targets[0] = 9


def test_labels_are_found_in_other_spellings():
    assert Graph(2, [], [], labels=[7, "\u00e9"]).indices_of(["7", "e\u0301"]).tolist() == [0, 1]


@pytest.mark.parametrize(
    "mistake, cause",
    [
        (lambda: Graph(2, [0], [2]), "from 0 to 1"),
        (lambda: Graph(2, [0], [1], 1.5), r"\[0, 1\]"),
        (lambda: Graph(2, [0], [1], [float("nan")]), "nan"),
        (lambda: Graph(2, [0], [1], labels="aa"), "distinct"),
        (lambda: estimate_spread(Graph(2, [0], [1]), [5]), "no node 5"),
        (lambda: estimate_spread(Graph(2, [0], [1]), [0], runs=0), "runs"),
        (lambda: estimate_spread(Graph(2, [0], [1]), [0], model="sir"), "model"),
        (lambda: estimate_spread(Graph(3, [0, 1], [2, 2], 0.6), [0], "lt"), "sum to 1.2"),
        (lambda: ErdosRenyi(edge_probability=2), "edge_probability"),
    ],
)
def test_mistakes_name_their_cause(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake()


@pytest.mark.parametrize(
    "generator",
    [ErdosRenyi(), ErdosRenyi(1), HeavyTailed(100), Clustered(100), Subgraphs(Clustered(300)(0), 40)],
)
def test_generators_are_seeded_and_keep_their_bounds(generator):
    assert generator(1).fingerprint == generator(1).fingerprint
    for graph in map(generator, range(20)):
        assert graph.num_nodes <= generator.max_nodes and graph.num_edges <= generator.max_edges


def test_generators_have_their_shapes():
    plain = ErdosRenyi(400, 0.02)(0)
    skewed = HeavyTailed(400)(0)
    cliques = Clustered(400)(0)
    assert (
        plain.num_edges == pytest.approx(0.02 * 400 * 399 / 2, rel=0.1)
        and (plain.sources < plain.targets).all()
    )
    assert np.diff(skewed.out_offsets).max() > 3 * np.diff(plain.out_offsets).max()
    assert (
        nx.average_clustering(cliques.to_networkx()) > 0.4 > 0.05 > nx.average_clustering(plain.to_networkx())
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    with pytest.raises(RuntimeError), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
