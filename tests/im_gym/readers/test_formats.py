import csv
import os
from pathlib import Path

import pytest

from im_gym import ImGymWarning, InputError, load_graph

MTX = "%%MatrixMarket matrix coordinate pattern general\n"
NODES = '<node id="a"/><node id="b"/><node id="c"/>'


def graphml(body, default="directed", keys=""):
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


@pytest.mark.filterwarnings("ignore::im_gym.ImGymWarning")
def test_public_files_have_their_known_counts():
    folder = Path(os.environ.get("IM_GYM_DATA", ""), "formats")
    if not (folder / "expected.csv").is_file():
        pytest.skip("IM_GYM_DATA has no folder of formats")
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    graphs = {row["file"]: load_graph(folder / row["file"]) for row in rows}
    expected = {row["file"]: (int(row["nodes"]), int(row["arcs"])) for row in rows}
    assert {file: (graph.num_nodes, graph.num_edges) for file, graph in graphs.items()} == expected


@pytest.mark.parametrize(
    "text",
    [
        "%MatrixMarket matrix coordinate pattern symmetric \r\n5 5 2\r\n2 1\r\n3 2",
        "\n  %%matrixmarket MATRIX Coordinate Pattern Symmetric\n% c\n\n  5 5 2\n 2 1\n\t3 2\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n% 5 5 2\n2 1\n3 2\n",
        "%%MatrixMarket matrix coordinate complex hermitian\n5 5 2\n2 1 .5 1\n3 2 .5 1\n",
    ],
)
def test_matrix_market_keeps_isolated_nodes(load, arcs, text):
    graph = load(text)
    assert graph.labels == (1, 2, 3, 4, 5)
    assert arcs(graph) == {(1, 2): 0.5, (3, 2): 0.5, (2, 1): 1, (2, 3): 1}
    assert "banner" in graph.provenance.direction_reason
    assert set(arcs(load(text, directed=True))) == {(2, 1), (3, 2)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            '*Vertices 3\n1 "a b" 0.1 0.2\n3 c\n*Arcs\n1 2 .5 c Blue\n*Edges\n2 3 .2\n',
            {("a b", "2"): 0.5, ("2", "c"): 0.2, ("c", "2"): 0.2},
        ),
        ("*Network x\n*vertices 3\n*arcslist\n1 2 3\n", {(1, 2): 1, (1, 3): 1}),
        (
            "*Vertices 2\n0 a\n1 b\n*Edgeslist\n0 1\n*Partition p\n*Vertices 2\n1\n1\n",
            {("a", "b"): 1, ("b", "a"): 1},
        ),
        ("*Vertices 2\n*Matrix\n0 0.5\n0 0\n", {(1, 2): 0.5}),
        ("*Vertices 3 1\n*Matrix\n0 0.5\n", {(1, 3): 0.5, (3, 1): 0.5}),
        (
            'Creator "x"\ngraph [ node [ id 1 label "R&D &#233;" ] node [ id 2 label "C:\\" ]\n'
            "# c\nedge [ source 1 target 2 value 0.5 ] directed 1 ]",
            {("R&D é", "C:\\"): 0.5},
        ),
        ("graph[node[id 1]node[id 2]edge[source 1 target 2]edge[source 2 target 1]]", {(1, 2): 1, (2, 1): 1}),
        (
            graphml(NODES + '<edge source="a" target="b" directed="false"/><edge source="b" target="c"/>'),
            {("a", "b"): 1, ("b", "a"): 1, ("b", "c"): 1},
        ),
        (
            graphml(
                '<edge source="a" target="b"/>' + NODES,
                keys='<key id="k" for="edge" attr.name="weight"><default>.3</default></key>',
            ),
            {("a", "b"): 0.3},
        ),
        (
            graphml(
                '<node id="n0"><data key="name">x</data></node>'
                '<node id="n1"><data key="name">y</data></node><edge source="n0" target="n1"/>'
            ),
            {("x", "y"): 1},
        ),
        (
            graphml(
                '<node id="1"><data key="name">x</data></node><node id="2"/><edge source="1" target="2"/>'
            ),
            {(1, 2): 1},
        ),
        (
            f'<gexf><graph defaultedgetype="directed"><nodes>{NODES}</nodes><edges>'
            '<edge source="a" target="b" type="mutual" weight=".5"/><edge source="c" target="b"/>'
            "</edges></graph></gexf>",
            {("a", "b"): 0.5, ("b", "a"): 0.5, ("c", "b"): 1},
        ),
        (
            ('\n<?xml version="1.0" encoding="koi8-r"?>' + graphml('<edge source="я" target="ю"/>')).encode(
                "koi8-r"
            ),
            {("я", "ю"): 1},
        ),
    ],
)
def test_features_of_each_format(load, arcs, text, expected):
    assert arcs(load(text)) == expected


@pytest.mark.parametrize(
    ("text", "warning", "labels"),
    [
        ('graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] ]', "go by their ids", (1, 2)),
        (graphml('<node id="a"/><edge source="a" target="b"/>'), "only edges name", ("a", "b")),
        (MTX + "2 2 1\n1 2\n2 1\n", "declares 1 entries", (1, 2)),
        ("*Vertices 2\n", "complete", (1, 2)),
    ],
)
def test_oddities_load_with_a_warning(load, text, warning, labels):
    with pytest.warns(ImGymWarning, match=warning):
        assert load(text).labels == labels


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MTX + "3 3 2\n1 2\n", "cut short"),
        (MTX + "3 3 2\n1 2\n0 1\n", "line 4.*from 1 to 3"),
        (MTX + "3 4 1\n1 2\n", "not square"),
        (MTX + "1 2\n2 3\n", "line 2.*--format"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3"),
        ("*Vertices 2\n*Arcs\n1 2\n*Vertices 2\n", "line 4.*one network"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3.*second time"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1", "line 3.*cut short"),
        ('graph [\nnode [ label "a ] ]', "line 2 is not GML"),
        (graphml(NODES)[:-12], "not valid XML"),
        (graphml("\n<hyperedge/>"), "line 2.*hyperedge"),
        (graphml('<edge source="a"/>'), "without a source or a target"),
        (graphml(NODES + "</graph><graph>"), "second graph"),
        (graphml(NODES, "both"), "edgedefault"),
        ('<?xml version="1.0"?><svg/>', "XML of another kind"),
    ],
)
def test_faults_are_named(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_the_format_can_be_forced(load, arcs):
    assert set(arcs(load(MTX + "1 2\n2 3\n", format="edgelist"))) == {(1, 2), (2, 3)}
    assert load("5 5 1\n1 2\n", format="mtx").num_nodes == 5
