"""Tables of nodes, files of labels, strengths and reversal: what a campaign adds to a graph."""

import io
import json

import networkx as nx
import numpy as np
import pytest

from im_gym import Graph, ImGymWarning, InputError, load_graph
from im_gym.readers.loading import is_one_graph, read_labels

EDGES = [("Anna", "Bo"), ("Bo", "Li Wei"), ("Li Wei", "@dee")]
TABLE = "person,cost,vip\nAnna,2.5,yes\nBo,1200,no\nLi Wei,0,no\n@dee,7,yes\n"
COSTS = {"Anna": 2.5, "Bo": 1200, "Li Wei": 0, "@dee": 7}
COUNTS = "from,to,messages\na,c,2\nb,c,5\na,c,1\nc,a,4\nc,c,9\nb,a,0\n"


def with_nodes(table, edges=EDGES):
    return load_graph(edges, nodes=io.StringIO(table) if isinstance(table, str) else table)


def costs(graph):
    return dict(zip(graph.labels, graph.node_amounts("cost", "cost").tolist(), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.replace(",", ";").replace("2.5", "2,5").replace("1200", "1.200"),
        TABLE.replace("1200", '"$1,200"').replace(",7,", ",7 USD,"),
        TABLE.replace(",", "\t").replace("@dee", "'@dee").replace("cost", " COST "),
        "Prices, spring\n\n# checked\n" + TABLE,
        "".join(f"{row - 1 if row else ''},{line}\n" for row, line in enumerate(TABLE.splitlines())),
        io.BytesIO(TABLE.replace("\n", "\r\n").encode("utf-16")),
    ],
)
def test_a_table_is_read_as_leniently_as_a_graph(table):
    graph = with_nodes(table)
    assert costs(graph) == COSTS
    assert graph.labels_of(np.flatnonzero(graph.node_amounts("vip"))) == ["@dee", "Anna"]


def test_frames_and_workbooks(workbook):
    pd = pytest.importorskip("pandas")
    frame = pd.read_csv(io.StringIO(TABLE))
    book = workbook(Ties=[("from", "to"), *EDGES], People=[("person", "cost"), *COSTS.items()])
    for table in (frame, frame.set_index("person"), io.BytesIO(book)):
        assert costs(with_nodes(table)) == COSTS


def test_numbers_as_labels_with_names_beside_them():
    graph = with_nodes("id,name,cost\n3.0,Cy,1\n1,Al,2\n2,Bo,3\n", [(1, 2), (2, 3)])
    assert (costs(graph), graph.names) == ({1: 2, 2: 3, 3: 1}, ("Al", "Bo", "Cy"))
    again = load_graph(graph, nodes=io.StringIO("who,worth\nBo,5\nAl,6\nCy,7\n"))
    assert again.node_amounts("worth").tolist() == [6, 5, 7] and costs(again) == costs(graph)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1200", "-3", r"row 3 \(node 'Bo'\) has -3"),
        ("1200", "", r"row 3 .* no entry"),
        ("1200", "ask", r"row 3 .* 'ask'"),
        ("Bo,1200,no\n", "", "no row for node 'Bo'"),
        ("Li Wei", "Bo", r"row 4: 'Bo' is repeated from row 3"),
        ("1200", "1,200", "row 3: .*more cells"),
        (TABLE, "id,cost\n1,2\n", "names none of the graph's nodes"),
    ],
)
def test_a_fault_is_named_with_its_row(old, new, cause):
    with pytest.raises(InputError, match=cause):
        costs(with_nodes(TABLE.replace(old, new)))


def test_a_node_without_edges_is_added_aloud(arcs):
    with pytest.warns(ImGymWarning, match="no edge.*'Zoe'"):
        graph = with_nodes(TABLE + "Zoe,4,no\n")
    assert (costs(graph), arcs(graph)) == (COSTS | {"Zoe": 4}, arcs(load_graph(EDGES)))


def test_a_new_name_that_resembles_a_node_is_added_with_a_hint():
    with pytest.warns(ImGymWarning, match="If 'Anne' stands for 'Anna'"):
        assert costs(with_nodes(TABLE + "Anne,4,no\n")) == COSTS | {"Anne": 4}
    with pytest.warns(ImGymWarning, match="If 'Li Wie' stands for 'Li Wei'"):
        graph = with_nodes(TABLE.replace("Li Wei", "Li Wie"))
    with pytest.raises(InputError, match="no row for node 'Li Wei'"):
        costs(graph)


def test_strengths_add_up_and_become_shares(load, arcs):
    graph = load(COUNTS, strength="Messages")
    assert arcs(graph) == {("a", "c"): 3 / 8, ("b", "c"): 5 / 8, ("c", "a"): 1}
    assert (graph.provenance.arcs_merged, graph.provenance.self_loops_dropped) == (1, 1)
    assert arcs(load(COUNTS, strength="messages", reverse=True)) == {
        ("c", "a"): 1,
        ("c", "b"): 1,
        ("a", "c"): 1,
    }
    both = {("a", "c"): 7 / 12, ("b", "c"): 5 / 12, ("c", "a"): 1, ("c", "b"): 1}
    assert arcs(load(COUNTS, strength="messages", directed=False)) == both


def test_strengths_as_repeated_tries(load, arcs):
    graph = load(COUNTS, strength="messages", probabilities="0.5")
    assert arcs(graph) == {("a", "c"): 1 - 1 / 8, ("b", "c"): 1 - 1 / 32, ("c", "a"): 1 - 1 / 16}


def test_strengths_of_objects_and_with_thousands(load, arcs):
    graph = nx.MultiGraph([("a", "b", {"n": 1}), ("a", "b", {"n": 2}), ("b", "c", {"n": 1})])
    shares = {("a", "b"): 0.75, ("c", "b"): 0.25, ("b", "a"): 1, ("b", "c"): 1}
    assert arcs(load_graph(graph, strength="n")) == shares
    assert arcs(load(",a,b,c\na,0,3,0\nb,3,0,1\nc,0,1,0\n", strength="weight", directed=False)) == shares
    assert arcs(load('u,v,n\na,b,"3,000"\nc,b,1000\n', strength="n")) == {("a", "b"): 0.75, ("c", "b"): 0.25}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (COUNTS.replace("5", "-5"), {}, "line 3 has '-5'"),
        (COUNTS.replace("5", ""), {}, "line 3 has no value"),
        (COUNTS.replace("messages", "calls"), {}, "one of 'calls'"),
        (COUNTS, {"probabilities": "trivalency"}, r"a number in \[0, 1\]"),
    ],
)
def test_bad_strengths(load, text, options, cause):
    with pytest.raises(InputError, match=cause):
        load(text, strength="messages", **options)


def test_unused_counts_suggest_strength(load):
    with pytest.warns(ImGymWarning, match="'messages' holds counts.*--strength"):
        load(COUNTS)


def test_reversal_comes_before_in_degrees(arcs):
    star = [("hub", "a"), ("hub", "b")]
    for source in (star, load_graph(star), nx.DiGraph(star)):
        assert arcs(load_graph(source, reverse=True)) == {("a", "hub"): 0.5, ("b", "hub"): 0.5}
    assert arcs(load_graph(load_graph([(1, 2, 0.25)]), reverse=True)) == {(2, 1): 0.25}


LABELLED = Graph(5, [], [], labels=["@dee", "#ai", "Li, Wei", "=1+1", "7"], names=["Dee", *"bcde"])


@pytest.mark.parametrize(
    "text",
    [
        "@dee\n#ai\n\n# a remark\nLi, Wei\n=1+1\n7\n@dee\n",
        'label\r\nDee\r\n#ai\r\n"Li, Wei"\r\n\'=1+1\r\n7',
        "\ufeffrank,seed,spread\n1,'@dee,2\n2,#ai,3\n3,\"Li, Wei\",4\n4,'=1+1,5\n5,7,6\n",
        json.dumps({"budget": 5, "seeds": ["@dee", "#ai", "Li, Wei", "=1+1", "7"]}, indent=1),
    ],
)
def test_files_of_labels(text):
    assert read_labels(io.StringIO(text), LABELLED) == list(LABELLED.labels)


def test_labels_in_a_workbook_and_unknown_ones(workbook):
    book = workbook(Summary=[("spread", 3)], Seeds=[("rank", "seed"), (1, 7), (2, "'@dee")])
    assert read_labels(io.BytesIO(book), LABELLED) == ["7", "@dee"]
    with pytest.raises(InputError, match=r"line 3: .* no node '@de'.*'@dee'"):
        read_labels(io.StringIO("#ai\n\n@de\n"), LABELLED)


def test_one_graph_or_several():
    graph = nx.path_graph(3)
    for one in (
        "karate",
        graph,
        graph.edges,
        [(0, 1)],
        [[0, 1], [1, 2]],
        np.eye(3),
        zip("ab", "bc", strict=True),
    ):
        assert is_one_graph(one)
    for several in (["karate"], [graph], [LABELLED], [[(0, 1)], [(1, 2)]], [np.eye(3)], lambda seed: graph):
        assert not is_one_graph(several)


@pytest.mark.parametrize(
    "table",
    [
        "# Our people\n# name,cost\na,1\nb,2\n",
        "# name cost\n\na\t1\nb\t2\n",
        "sep=:\n# name:cost\na:1\nb:2\n",
    ],
)
def test_a_header_may_stand_in_a_comment(load, table):
    graph = load("a b\n", nodes=io.StringIO(table))
    assert graph.node_data.rows["cost"].numbers.tolist() == [3, 4]
    assert graph.node_amounts("cost").tolist() == [1, 2]
