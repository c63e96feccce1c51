import copy
import pickle
from hashlib import blake2b

import networkx as nx
import numpy as np
import pytest

import agents
from im_gym import (
    Graph,
    InputError,
    MemoryLimitError,
    activation_chances,
    certify,
    estimate_spread,
    load_graph,
)
from im_gym._utils import memory
from im_gym._utils.files import atomic_path
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed, Subgraphs
from im_gym.graph import arcs, core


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


LAZY = {"sources", "probabilities", "in_probabilities", "in_arcs", "labels"}


def random_graph(probabilities, seed=0, undirected=False):
    rng = np.random.default_rng(seed)
    sources, targets = rng.integers(30, size=(2, 200))
    values = rng.random(200) if probabilities == "own" else probabilities
    labels = rng.permutation(1000)[:31]
    return Graph(31, sources, targets, values, labels=labels, undirected=undirected), sources, targets


def dense(graph):
    matrix = np.zeros((graph.num_nodes, graph.num_nodes))
    matrix[graph.sources, graph.targets] = graph.probabilities
    return matrix


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("probabilities", ["in-degree", 0.3, "own"])
def test_a_graph_that_is_sorted_and_hashed_in_parts_is_the_same(monkeypatch, probabilities, undirected):
    monkeypatch.setattr(arcs, "SORTED_AT_ONCE", 16)
    monkeypatch.setattr(core, "HASHED_AT_ONCE", 3)
    graph, sources, targets = random_graph(probabilities, undirected=undirected)
    given = list(zip(sources.tolist(), targets.tolist(), strict=True))
    proper = [(u, v) for u, v in given + [(v, u) for u, v in given] * undirected if u != v]
    assert list(zip(graph.sources, graph.targets, strict=True)) == sorted(set(proper))
    assert graph.provenance.self_loops_dropped == (sources == targets).sum()
    assert graph.provenance.arcs_merged == len(proper) - len(set(proper))
    assert graph.provenance.merged_arcs_differed == (probabilities == "own")
    assert (graph.sources[graph.in_arcs] == graph.in_sources).all()
    assert (graph.probabilities[graph.in_arcs] == graph.in_probabilities).all()
    content = b"31" + graph.sources.tobytes() + graph.targets.tobytes() + graph.probabilities.tobytes()
    assert graph.fingerprint == blake2b(content, digest_size=16).hexdigest()


@pytest.mark.parametrize("probabilities", ["in-degree", 0.3, "own"])
def test_the_compact_methods_agree_with_a_dense_matrix(probabilities):
    graph = random_graph(probabilities)[0]
    values = np.random.default_rng(1).random(31)
    sums = graph.sum_out_arcs(values), graph.sum_in_arcs(values), graph.sum_in_arcs(weighted=False)
    some_arcs = graph.arcs_at([0, 50, graph.num_edges - 1])
    cut = graph.without_arcs_into([3, 30, 7])
    part = graph.subgraph([9, 2, 4, 20, 11, 30])
    assert LAZY.isdisjoint(vars(graph)) or probabilities == "own"
    matrix = dense(graph)
    np.testing.assert_allclose(sums, [matrix @ values, values @ matrix, (matrix > 0).sum(axis=0)])
    assert (matrix[some_arcs[:2]] == some_arcs[2]).all() and some_arcs[2].all()
    assert (dense(part) == matrix[np.ix_(*[[2, 4, 9, 11, 20, 30]] * 2)]).all()
    matrix[:, [3, 7]] = 0
    assert (dense(cut) == matrix).all() and (cut.sources[cut.in_arcs] == cut.in_sources).all()


def test_a_graph_keeps_no_array_of_its_caller_and_pickles_no_lazy_one():
    weights = np.array([0.5, 0.25])
    graphs = Graph(3, [0, 1], [1, 2], weights), Graph(3, [0, 1], [1, 2]).with_probabilities(weights)
    weights[0] = 1
    assert [graph.probabilities[0] for graph in graphs] == [0.5, 0.5]
    graph = random_graph("in-degree")[0]
    size = len(pickle.dumps(graph))
    assert not any(getattr(graph, name).flags.writeable for name in LAZY - {"labels"})
    assert len(pickle.dumps(graph)) == size


@pytest.mark.parametrize("labels", [np.array([40, -3, 7], np.int8), np.array([3, 7, 40]), range(40, 0, -11)])
def test_whole_number_labels_are_found_without_a_dict(monkeypatch, labels):
    monkeypatch.setattr(core, "MOST_LABELS_IN_A_DICT", 0)
    graph = Graph(len(labels), [], [], labels=labels)
    found = graph.labels_of(graph.indices_of([7, "40", 7.0, np.int64(40)]))
    assert found == [7, 40, 7, 40] and {type(label) for label in found} == {int}
    for stranger in (8, 7.5, 2**70, float("nan"), None, "x"):
        with pytest.raises(InputError, match="no node"):
            graph.indices_of([stranger])


@pytest.mark.parametrize("model, rule", [("ic", "in-degree"), ("ic", 0.05), ("lt", "in-degree")])
def test_solvers_and_estimators_make_no_lazy_array(model, rule):
    graph = HeavyTailed(300, 4, reciprocity=0.5)(0).with_probabilities(rule)
    for name in (
        "auto",
        "imm",
        "opim-c",
        "ris-greedy",
        "celf",
        "degree",
        "weighted-degree",
        "degree-discount",
    ):
        seeds = agents.make(name).select(graph, 3, model=model)
        assert LAZY.isdisjoint(vars(graph)), name
    estimate_spread(graph, seeds, model, 600)
    estimate_spread(graph, seeds, model, 600, common_worlds=True)
    activation_chances(graph, seeds, model, 100)
    certify(graph, seeds, model)
    assert LAZY.isdisjoint(vars(graph))


def test_a_graph_beyond_the_memory_at_hand_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    with pytest.raises(MemoryLimitError, match=r"needs about 4\.0 GB of memory, and 1\.0 GB are free"):
        Graph(10**8, [0], [1])


def test_a_gap_in_a_text_column_is_no_attribute_in_networkx(tmp_path):
    converted = Graph(2, [0], [1], node_attributes={"team": ["red", None]}).to_networkx()
    assert dict(converted.nodes) == {0: {"team": "red"}, 1: {}}
    nx.write_graphml(converted, tmp_path / "graph.graphml")
