from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from im_gym import Graph, ImGymWarning, InputError, Limits, load_graph

WEIGHTED = {(10, 20): 0.5, (20, 5): 0.25}
TRIPLES = [(*arc, weight) for arc, weight in WEIGHTED.items()]


@pytest.mark.parametrize(
    "source",
    [
        TRIPLES,
        np.array(TRIPLES),
        np.array(TRIPLES, object),
        np.array(TRIPLES, "i4,i4,f8"),
        [(u, v, {"weight": weight}) for u, v, weight in TRIPLES],
        nx.DiGraph([(u, v, {"probability": weight, "weight": 7}) for u, v, weight in TRIPLES]),
    ],
)
def test_weighted_edges(arcs, source):
    graph = load_graph(source)
    assert arcs(graph) == WEIGHTED
    assert {type(label) for label in graph.labels} == {int}


def test_any_hashable_is_a_label(arcs):
    edges = [((0, 0), "a"), ("a", 1), (1, "1"), ("1", 2**70)]
    assert set(arcs(load_graph(edges))) == set(arcs(load_graph(nx.DiGraph(edges)))) == set(edges)


def test_networkx_keeps_its_node_order_and_converts_back(arcs):
    star = nx.star_graph(["hub", 4, 3, 2, 1])
    star.add_node("alone")
    graph = load_graph(star)
    assert graph.labels == tuple(star)
    assert (arcs(graph)["hub", 4], arcs(graph)[4, "hub"]) == (1, 0.25)
    assert load_graph(graph.to_networkx()).fingerprint == graph.fingerprint
    assert load_graph(star, directed=True).num_edges == 4


def test_counts_on_a_networkx_graph_are_only_noted():
    provenance = load_graph(nx.karate_club_graph()).provenance
    assert provenance.probabilities == "in-degree"
    assert "not probabilities" in provenance.notes[0]


@pytest.mark.parametrize("kind", ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"])
def test_sparse_matrices(arcs, kind):
    matrix = scipy.sparse.coo_array(([0.5, 0.25], ([0, 2], [1, 1])), (4, 4))
    graph = load_graph(matrix.tobsr((2, 2)) if kind == "bsr" else matrix.asformat(kind))
    assert (graph.num_nodes, arcs(graph)) == (4, {(0, 1): 0.5, (2, 1): 0.25})


def test_edge_indices(arcs):
    index = np.array([[0, 1, 1, 4], [1, 0, 4, 0]])
    assert load_graph(index).labels == (0, 1, 2, 3, 4)
    assert (
        set(arcs(load_graph(index)))
        == set(arcs(load_graph(index.tolist())))
        == {(0, 1), (1, 0), (1, 4), (4, 0)}
    )
    data = SimpleNamespace(edge_index=index[:, 2:], num_nodes=7, edge_attr=np.array([[0.5], [0.25]]))
    assert (load_graph(data).num_nodes, arcs(load_graph(data))) == (7, {(1, 4): 0.5, (4, 0): 0.25})
    with pytest.warns(ImGymWarning, match="edge index"):
        assert load_graph(index[:, :3]).num_edges == 3


def test_two_by_two_is_rows_for_numpy_and_columns_for_torch(arcs):
    import torch

    assert set(arcs(load_graph(np.array([[0, 1], [2, 3]])))) == {(0, 1), (2, 3)}
    assert set(arcs(load_graph(torch.tensor([[0, 1], [2, 3]])))) == {(0, 2), (1, 3)}


def test_data_frames(arcs):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(TRIPLES, columns=["Source", "Target", "Weight"])
    assert arcs(load_graph(frame.iloc[:, ::-1])) == arcs(load_graph(frame.convert_dtypes())) == WEIGHTED
    assert arcs(load_graph(pd.DataFrame(TRIPLES))) == WEIGHTED
    assert set(arcs(load_graph(frame, columns=["target", 1]))) == {(20, 10), (5, 20)}
    assert arcs(load_graph(frame.assign(Type=["Undirected", "Directed"]))) == WEIGHTED | {(20, 10): 0.5}
    for gap in (["a", None], [1, np.nan], pd.array([1, None], "Int64")):
        with pytest.raises(InputError, match="edge 2"):
            load_graph(frame.assign(Target=gap))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "no graph"),
        ({1: [2]}, "no graph"),
        ([], "no nodes"),
        (nx.Graph(), "no nodes"),
        (["ab", "cd"], "item 1"),
        ([(1, 2), (1, 2, 0.5)], "item 2"),
        ([(1, [2])], "for a node"),
        (np.array([[1, np.nan]]), "for a node"),
        (np.eye(5, 6), "adjacency matrix"),
        (np.arange(4), "shape"),
        (np.array([[0, 1, 2, 3], [1, 2, 3, 10**12]]), "limit on nodes"),
        (scipy.sparse.eye_array(2, 3), "square"),
        (nx.DiGraph([(1, 2, {"weight": 0.5}), (2, 3)]), r"\(2, 3\) has no value"),
    ],
)
def test_bad_objects(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source)


class Data(SimpleNamespace):
    """Like PyTorch Geometric's, it answers None for arcs that it lacks."""

    edge_index = None

    def node_attrs(self):
        return ["x"]


@pytest.mark.filterwarnings("ignore:Sparse")
def test_geometric_data_without_an_edge_index(arcs):
    import torch

    features = torch.arange(6.0).reshape(3, 2)
    graph = load_graph(Data(x=features, num_nodes=3))
    assert (graph.num_nodes, graph.num_edges) == (3, 0)
    assert graph.node_attributes["x"].tolist() == features.tolist()
    matrix = torch.tensor([[0, 0.5, 0], [0, 0, 0.25], [0, 0, 0]])
    for source in (Data(adj_t=matrix.T.to_sparse_csr()), Data(adj=matrix), matrix.to_sparse()):
        assert arcs(load_graph(source)) == {(0, 1): 0.5, (1, 2): 0.25}


@pytest.mark.parametrize("source", [nx.path_graph(3), scipy.sparse.eye_array(3), Graph(3, [], []), TRIPLES])
def test_settings_are_applied_or_refused(source):
    with pytest.raises(InputError, match="limit on nodes"):
        load_graph(source, limits=Limits(nodes=2))
    for setting in (
        {"header": False},
        {"skip_lines": 1},
        {"sheet": 1},
        {"encoding": "utf-8"},
        {"format": "gml"},
    ):
        with pytest.raises(InputError, match=next(iter(setting))):
            load_graph(source, **setting)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_views_of_edges_are_read_like_their_graph(arcs, kind):
    graph = kind([(u, v, {"weight": weight}) for u, v, weight in TRIPLES])
    for view in (graph.edges, graph.edges(data=True), graph.edges(data="weight")):
        assert arcs(load_graph(view)) == arcs(load_graph(graph))
    assert set(arcs(load_graph(graph.edges()))) == set(arcs(load_graph(graph)))
