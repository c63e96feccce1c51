"""The .imgraph file: round trips, the safetensors library as a second reader, and damage of every kind."""

import json
import pickle

import numpy as np
import pytest
import safetensors.numpy

from im_gym import Graph, InputError, load_graph
from im_gym.graph import Provenance, storage
from im_gym.graph.core import open_graph
from im_gym.graph.node_data import NodeData, Rows

SOURCES = [0, 0, 1, 2, 3, 3]
TARGETS = [1, 2, 2, 3, 0, 1]


def saved(graph, folder):
    graph.save(path := folder / "graph.imgraph")
    return path


@pytest.mark.parametrize("probabilities", ["in-degree", 0.25, "trivalency", np.linspace(0, 1, 6)])
@pytest.mark.parametrize(
    "labels",
    [
        None,
        np.array([9, -4, 7, 2], np.int16),
        np.array([2**64 - 1, 0, 5, 1], np.uint64),
        ["ann", "7", "\udcff\u00e9", ""],
        [(0, ("a", 1)), 2**70, 1.5, None],
    ],
)
def test_a_graph_comes_back_whole(tmp_path, labels, probabilities):
    origin = Provenance("x.csv", "edgelist", notes=("a note",))
    graph = Graph(4, SOURCES, TARGETS, probabilities, labels=labels, provenance=origin)
    for source in (path := saved(graph, tmp_path), path.read_bytes()):
        twin = open_graph(source)
        assert (twin.fingerprint, twin.labels) == (graph.fingerprint, graph.labels)
        assert twin.provenance == graph.provenance
        assert twin.in_probabilities.tolist() == graph.in_probabilities.tolist()
        assert pickle.loads(pickle.dumps(twin)).fingerprint == graph.fingerprint


def test_node_data_come_back_whole(tmp_path):
    attributes = {"fee": [1, None, 3], "x": np.eye(3), "tuple": ["a", None, {"tuple": (1, [2])}]}
    graph = Graph(3, [], [], names=["a", "a", 5], node_attributes=attributes)
    rows = {"fee": Rows("fees.csv", np.array([2, 0, 3]))}
    graph = graph.with_node_data(NodeData(graph.names, graph.node_data.attributes, rows))
    twin = open_graph(saved(graph, tmp_path))
    assert twin.names == ("a", "a", 5)
    np.testing.assert_equal(dict(twin.node_attributes), dict(graph.node_attributes))
    with pytest.raises(InputError, match=r"fees\.csv has no row for node 1"):
        twin.node_amounts("fee")


def test_it_is_safetensors_and_is_not_copied(tmp_path):
    path = saved(Graph(4, SOURCES, TARGETS), tmp_path)
    assert safetensors.numpy.load_file(path)["targets"].tolist() == TARGETS
    targets = open_graph(path).targets
    assert not targets.flags.owndata and not targets.flags.writeable


def test_what_cannot_be_stored_is_refused_and_leaves_the_old_file(tmp_path):
    path = saved(Graph(2, [0], [1]), tmp_path)
    with pytest.raises(InputError, match="labels include a frozenset"):
        Graph(2, [0], [1], labels=[frozenset(), 1]).save(path)
    with pytest.raises(InputError, match=r"End the name with \.imgraph"):
        Graph(2, [0], [1]).save(tmp_path / "graph.csv")
    assert [open_graph(file).num_edges for file in tmp_path.iterdir()] == [1]


def test_every_cut_and_every_flipped_bit_is_refused_or_harmless(tmp_path):
    graph = Graph(4, SOURCES, TARGETS, labels=[5, 6, 7, 9], node_attributes={"fee": [1, 2, 3, 4]})
    content = saved(graph, tmp_path).read_bytes()
    for size in range(0, len(content), 7):
        with pytest.raises(InputError, match="no sound"):
            open_graph(content[:size])
    for position in range(len(content)):
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        try:
            twin = open_graph(bytes(damaged))
        except InputError:
            continue
        assert position < 8 + int.from_bytes(content[:8], "little")
        assert (twin.fingerprint, twin.labels) == (graph.fingerprint, graph.labels)


@pytest.mark.parametrize(
    "changes",
    [
        {"targets": [1, 2, 2, 3, 0, 4]},
        {"targets": [-1, 2, 2, 3, 0, 1]},
        {"targets": [2, 1, 2, 3, 0, 1]},
        {"targets": [1, 3, 2, 3, 0, 1]},
        {"out_offsets": [0, 9, 3, 4, 6]},
        {"in_offsets": [0, 1, 3, 5, 5]},
        {"in_sources": [3, 0, 3, 0, 1]},
        {"target_probabilities": [1, 1, np.nan, 1]},
        {"target_probabilities": [1, 1, 1]},
        {"_labels": [1, 1, 2, 3]},
    ],
)
def test_a_faulty_graph_with_a_right_checksum_is_refused(tmp_path, changes):
    members = Graph(4, SOURCES, TARGETS, labels=np.arange(4)).__getstate__()
    members.update({name: np.array(values, members[name].dtype) for name, values in changes.items()})
    storage.write_members(members, path := tmp_path / "faulty.imgraph")
    with pytest.raises(InputError, match="no sound"):
        open_graph(path)


def test_a_newer_version_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "VERSION", 2)
        path = saved(Graph(2, [0], [1]), tmp_path)
    with safetensors.safe_open(path, "np") as file:
        assert json.loads(file.metadata()["im_gym_graph"])["version"] == 2
    with pytest.raises(InputError, match="Upgrade"):
        open_graph(path)


@pytest.mark.parametrize("rule", ["in-degree", 0.25])
def test_a_reversed_graph_is_the_graph_of_the_reversed_arcs(rule):
    tails = [0, 0, 0, 1, 3]
    heads = [1, 2, 3, 2, 1]
    graph = Graph(4, tails, heads, rule, labels=list("abcd"), node_attributes={"fee": [1, 2, 3, 4]})
    assert graph.fingerprint
    turned = load_graph(graph, reverse=True)
    expected = Graph(4, heads, tails, rule)
    assert turned.fingerprint == expected.fingerprint
    assert turned.in_sources.tolist() == expected.in_sources.tolist()
    assert (turned.labels, turned.node_attributes["fee"].tolist()) == (tuple("abcd"), [1, 2, 3, 4])
    assert turned.targets is graph.in_sources
