import pickle

import networkx as nx
import numpy as np
import pytest
import torch

from im_gym import Graph, InputError, estimate_spread, load_graph


@pytest.fixture
def named():
    graph = nx.DiGraph([("n0", "n1"), ("n1", "n2"), ("n2", "n3"), ("n3", "n4")])
    nx.set_node_attributes(graph, {"n0": "Annabel", "n1": "Bo", "n2": "Bo", "n3": "n0"}, "label")
    nx.set_node_attributes(graph, {"n0": 2, "n1": 0.5, "n3": True}, "cost")
    nx.set_node_attributes(graph, {node: [row, -row] for row, node in enumerate(graph)}, "x")
    return load_graph(graph)


def test_names_and_attributes_come_from_networkx(named):
    assert named.labels == ("n0", "n1", "n2", "n3", "n4")
    assert named.names == ("Annabel", "Bo", "Bo", "n0", "n4")
    np.testing.assert_array_equal(named.node_attributes["cost"], [2, 0.5, np.nan, 1, np.nan])
    assert named.node_attributes["x"].tolist() == [[row, -row] for row in range(5)]
    assert named.node_attributes["label"].tolist() == ["Annabel", "Bo", "Bo", "n0", None]


def test_a_class_is_no_name():
    graph = nx.path_graph(20)
    nx.set_node_attributes(graph, {node: "ab"[node % 2] for node in graph}, "label")
    assert load_graph(graph).names == tuple(range(20))


def test_copies_keep_names_and_attributes_read_only(named):
    copies = [
        named.with_probabilities(0.1),
        pickle.loads(pickle.dumps(named)),
        load_graph(named, directed=False, probabilities=0.2),
        load_graph(named.to_networkx()),
    ]
    for twin in copies:
        assert twin.names == named.names and twin.node_attributes["x"][3].tolist() == [3, -3]
        with pytest.raises(ValueError, match="read-only"):
            twin.node_attributes["cost"][0] = 1
        with pytest.raises(TypeError):
            twin.node_attributes["other"] = np.ones(5)
    part = named.subgraph([3, 1])
    assert (part.names, part.node_attributes["cost"].tolist()) == (("Bo", "n0"), [0.5, 1])


def test_a_state_without_node_data_has_the_same_fingerprint(named):
    old = object.__new__(Graph)
    old.__setstate__({key: value for key, value in named.__getstate__().items() if key != "node_data"})
    assert (old.names, dict(old.node_attributes), old.fingerprint) == (named.labels, {}, named.fingerprint)


def test_labels_win_over_names(named):
    assert named.indices_of(["Annabel", "n0", "n3"]).tolist() == [0, 0, 3]
    with pytest.raises(InputError, match=r"'Bo' is ambiguous.*'n1', 'n2'"):
        named.indices_of(["Bo"])
    with pytest.raises(InputError, match=r"no node 'anabel'.*nearest.*'Annabel'"):
        named.indices_of(["anabel"])


@pytest.mark.parametrize("kind", [bool, int, float])
@pytest.mark.parametrize("form", [list, np.array, torch.tensor, lambda mask: np.array([[*mask, 0, 0]])])
def test_a_mask_gives_the_masked_nodes(form, kind):
    chain = Graph(5, [2, 3], [3, 4], 1.0)
    mask = form([kind(value) for value in (0, 0, 1, 0, 1)])
    assert chain.indices_of(mask).tolist() == [2, 4]
    assert estimate_spread(chain, mask).mean == 3


@pytest.mark.parametrize("mask", [[True, False], [0, 1] * 10, [0] * 30 + [1]])
def test_a_mask_of_another_graph_is_refused(mask):
    with pytest.raises(InputError, match="mask"):
        Graph(30, [], []).indices_of(mask)


def test_the_nodes_0_and_1_are_no_mask():
    assert Graph(2, [], []).indices_of([1, 0]).tolist() == [1, 0]
    assert Graph(9, [], []).indices_of(torch.tensor([0, 1, 1])).tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    "costs, cause",
    [([1, -2], "'b' has -2"), ([None, 1], "'a' has no entry"), ([1, "dear"], "'b' has 'dear'")],
)
def test_amounts_name_their_fault(costs, cause):
    graph = Graph(2, [], [], labels="ab", node_attributes={"Cost": costs, "worth": [0, 3]})
    assert graph.node_amounts("worth").tolist() == [0, 3]
    with pytest.raises(InputError, match=cause):
        graph.node_amounts("cost", "cost")
    with pytest.raises(InputError, match=r"no column or attribute 'wort'.*'worth', 'Cost'"):
        graph.node_amounts("wort")
