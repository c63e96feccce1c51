"""JSON, DOT, UCINET DL and workbooks; and the names and attributes of nodes in every format."""

import csv
import io
import json
import os
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from im_gym import ImGymWarning, InputError, Limits, load_graph

PATH = [("a", "b"), ("b", "c")]
TWO_MATRICES = (
    "DL N=3 NM=2\nLABELS:\na\nb\nc\nLEVEL LABELS:\nWORK\nPLAY\nDATA:\n0 1 0 0 0\n1 0 0 0\n0 0 0 1 0 0 0 0 0"
)


def named(graph):
    ends = zip(graph.names_of(graph.sources), graph.names_of(graph.targets), strict=True)
    return " ".join(sorted(f"{u}>{v}" for u, v in ends))


@pytest.mark.filterwarnings("ignore::im_gym.ImGymWarning")
@pytest.mark.parametrize("name", ["more-formats", "more-formats/small"])
def test_public_files_have_their_known_arcs(name):
    folder = Path(os.environ.get("IM_GYM_DATA", ""), name)
    if not (folder / "expected.csv").is_file():
        pytest.skip(f"IM_GYM_DATA has no folder {name}")
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        graph = load_graph(folder / row["file"])
        if "nodes" in row:
            assert (graph.num_nodes, graph.num_edges) == (int(row["nodes"]), int(row["arcs"])), row["file"]
            assert f" {row['arc_source']}>{row['arc_target']} " in f" {named(graph)} ", row["file"]
        else:
            assert named(graph).split() == sorted(row["arcs"].split("|")), row["file"]


@pytest.mark.parametrize(
    "text",
    [
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],'
        ' "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
        '{"nodes": [{"id": 7, "label": "a"}, {"id": 8, "label": "b"}, {"id": 9, "label": "c"}],'
        ' "edges": [{"from": 7, "to": 8}, {"from": 8, "to": 9}]}',
        '{"nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}],'
        ' "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
        '{"graph": {"nodes": {"a": {}, "b": {}, "c": {}},'
        ' "edges": [{"source": {"id": "a"}, "target": "b"}, {"source": "b", "target": "c"}]}}',
        '[{"data": {"id": "a"}}, {"data": {"id": "b"}}, {"data": {"source": "a", "target": "b"}},'
        ' {"data": {"source": "b", "target": "c"}}, {"data": {"id": "c"}}]',
        '{"source": "a", "target": "b"}\n{"source": "b", "target": "c"}\n',
        '{"a": ["b"], "b": ["c"]}',
        '[["a", "b"], ["b", "c"]]',
        '{"source": {"0": "a", "1": "b"}, "target": {"0": "b", "1": "c"}}',
        '{"nodes": ["a", "b", "c"], "matrix": [[0, 1, 0], [0, 0, 1], [0, 0, 0]]}',
        '{"Nodes": [{"Id": 1, "Label": "a"}, {"Id": 2, "Label": "b"}, {"Id": 3, "Label": "c"}],'
        ' "Edges": [{"Source": 1.0, "Target": 2.0}, {"Source": 2.0, "Target": 3.0}]}',
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],'
        ' "links": [{"source": "1", "target": "2"}, {"source": "2", "target": "3"}]}',
        '{"elements": [{"_id": "x", "attributes": {"label": "a"}}, {"_id": "b"}, {"_id": "c"}],'
        ' "connections": [{"from": "x", "to": "b", "source": "a survey"}, {"from": "b", "to": "c"}]}',
        '[{"numberVerification": []}, {"nodes": [{"@id": 5, "n": "a"}, {"@id": 6, "n": "b"}]},'
        ' {"nodes": [{"@id": 7, "n": "c"}]}, {"edges": [{"s": 5, "t": 6}, {"s": 6, "t": 7}]}]',
        'digraph\nG\n{ node [shape=record]; 0 [label="{<p> a}"]; 0:p -> b -> c [len=2e+3] }',
        "dl labels embedded\nn=3 format=edgelist1\ndata:\na b\nb c\n!\n",
        "dl n=3 format=nodelist1b labels: a b c\ndata:\n1 2\n1 3\n0\n",
        "/* one */ // two\n# three\nstrict DiGraph 7\n{ rankdir=LR; a:port:n -> b -> c; node [shape=box] }",
        'digraph { 0 [label="a"]; 1 [label=<<i>b</i>>]; subgraph s { 0 } -> 1; 1 -> {"" + "c"} }',
        "dl n=3 format=edgelist1\nlabels embedded:\ndata:\na b\nB c 1\nc a 0\n",
        "DL N=3, FORMAT=NODELIST1\nLABELS:\na,b,c\nDATA:\n1 2\n2 3\n",
        "dl n 3 diagonal absent\nlabels embedded\ndata:\na b c\na 1 0\nb 0 1\nc 0 0\n",
    ],
)
def test_ways_to_write_a_path(load, text):
    graph = load(text)
    assert (named(graph), graph.num_nodes) == ("a>b b>c", 3)


@pytest.mark.parametrize(
    "text",
    [
        "graph { a -- {b c} }",
        "dl n=3 format=lowerhalf diagonal=absent labels: a b c data: 1 1 0",
        "dl n=3 format=upperhalf labels: a b c data: 0 1 1 0 0 0",
        '{"options": {"type": "undirected"}, "edges": [["a", "b", {}], {"source": "a", "target": "c"}]}',
    ],
)
def test_undirected_stars(load, text):
    assert named(load(text)) == "a>b a>c b>a c>a"


def test_a_link_of_0_is_no_tie(load):
    links = [{"source": u, "target": v, "value": int((u, v) in PATH)} for u in "abc" for v in "abc" if u != v]
    with pytest.warns(ImGymWarning, match="Skipped 4 of 6"):
        assert named(load(json.dumps({"links": links}), probabilities=0.1)) == "a>b b>c"


def test_a_name_before_its_placement_in_yed(load):
    label = "<data key='g'><y:ShapeNode><y:NodeLabel>Al<y:LabelModel/></y:NodeLabel></y:ShapeNode></data>"
    graph = load(f"<graphml><graph><node id='n0'>{label}</node></graph></graphml>")
    assert (graph.labels, graph.names) == (("n0",), ("Al",))


def test_one_of_several_matrices(load):
    with pytest.warns(ImGymWarning, match="'WORK', 'PLAY'.*--sheet"):
        assert named(load(TWO_MATRICES)) == "a>b b>c"
    assert named(load(TWO_MATRICES, sheet="play")) == named(load(TWO_MATRICES, sheet=2)) == "b>a"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"nodes": [],\n"links": [}', "line 2 is not valid JSON"),
        ('{"nodes": [{"id": 1}], "ties": [[1, 1]]}', "no list of edges"),
        ('{"links": [{"source": 1, "target": 2}, {"source": 1}]}', "item 2 of the edges"),
        ('{"nodes": [{"name": "a"}, {"name": "a"}], "links": [{"source": "a", "target": "a"}]}', "several"),
        ("digraph {\na -> ; }", "line 2 is not DOT"),
        ("digraph { a -> b", "cut short"),
        ("digraph { a } digraph { b }", "second graph"),
        ("dl n=2\ndata:\n0 1 0", "calls for 4"),
        ("dl n=2 format=edgelist1\ndata:\n1 3", "'3'.*not among"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be opened as a workbook"),
    ],
)
def test_faults_are_named(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


WRITERS = {
    "graphml": nx.write_graphml_xml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "json": lambda graph, stream: stream.write(json.dumps(nx.node_link_data(graph, edges="links")).encode()),
    "dot": lambda graph, stream: stream.write(nx.nx_pydot.to_pydot(graph).to_string().encode()),
}


@pytest.mark.parametrize("format", WRITERS)
def test_nodes_keep_their_labels_and_gain_names_and_attributes(load, format):
    if format == "dot":
        pytest.importorskip("pydot")
    original = nx.DiGraph([("u1", "u2"), ("u2", "u3")])
    original.nodes["u1"].update(full_name="Al", cost=2.5, team="red")
    original.nodes["u2"].update(full_name="Bo", cost=0.0)
    WRITERS[format](original, stream := io.BytesIO())
    graph = load(stream.getvalue())
    assert (graph.labels, graph.names) == (("u1", "u2", "u3"), ("Al", "Bo", "u3"))
    np.testing.assert_array_equal(graph.node_attributes["cost"], [2.5, 0, np.nan])
    assert graph.node_attributes["team"].tolist() == ["red", None, None]


def test_names_that_repeat_are_kept_as_names(load):
    with pytest.warns(ImGymWarning, match="go by their ids"):
        graph = load('*Vertices 3\n1 "Al"\n2 "Al"\n3 "Bo"\n*Arcs\n1 2\n')
    assert (graph.labels, graph.names) == ((1, 2, 3), ("Al", "Al", "Bo"))


def test_the_sheet_of_edges_is_found_and_joined_with_that_of_nodes(load, workbook):
    graph = load(
        workbook(
            Notes=[("Survey", "2019"), ("by", "us")],
            Elements=[("ID", "Label", "Cost"), (1, "a", 5), (2, "b", 6), (3, "c", 7), (4, "#d", 8)],
            Connections=[("From", "To", "Direction"), (1, 2, "directed"), (2, 3, "mutual")],
        )
    )
    assert (named(graph), graph.labels, graph.names[3]) == ("a>b b>c c>b", (1, 2, 3, 4), "#d")
    assert graph.node_amounts("cost").tolist() == [5, 6, 7, 8]


def test_nodexl_says_whether_it_is_directed(load, workbook):
    edges = [(None, None, "Visual Properties"), ("Vertex 1", "Vertex 2", "Color"), *PATH]
    settings = [("Per-Workbook Setting", "Value"), ("Graph Directedness", "Undirected")]
    assert named(load(workbook(Edges=edges, Misc=settings))) == "a>b b>a b>c c>b"


def test_repeated_labels_in_dl_are_only_names(load):
    with pytest.warns(ImGymWarning, match="Several nodes"):
        graph = load("dl n=3\nlabels:\na b a\ndata:\n0 1 0\n0 0 1\n0 0 0\n")
    assert (graph.labels, graph.names) == ((1, 2, 3), ("a", "b", "a"))


def test_a_choice_of_sheets(load, workbook):
    book = workbook(May=[("from", "to"), *PATH], June=[[], ("from", "to"), ("x", "y"), ("z",)])
    with pytest.warns(ImGymWarning, match="'June' could hold edges.*--sheet"):
        assert named(load(book)) == "a>b b>c"
    assert named(load(book, sheet="may", columns=(2, 1))) == "b>a c>b"
    for sheet, cause in ((2, "sheet 'June': row 4 "), ("July", "among 'May', 'June'")):
        with pytest.raises(InputError, match=cause):
            load(book, sheet=sheet)
    with pytest.raises(InputError, match="no sheets"):
        load("1 2\n", sheet=1)


def repacked(book, change):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "worksheets/" in name else old.read(name))
    return content.getvalue()


def test_the_limits_hold_for_workbooks(load, workbook):
    book = workbook(Edges=PATH)
    padded = repacked(book, lambda part: part + b" " * 2**25)
    stray = repacked(book, lambda part: part.replace(b'r="B2"', b'r="ZZ99999"'))
    for content, limits, cause in (
        (book, Limits(nodes=2), "nodes"),
        (book, Limits(arcs=1), "arcs"),
        (book, Limits(unpacked_bytes=len(book)), "unpacked_bytes"),
        (padded, None, "expansion"),
        (stray, None, "expansion"),
    ):
        with pytest.raises(InputError, match=f"limit on {cause}"):
            load(content, limits=limits)


def open_document(cells):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table")
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="S">{cells}</table:table>'
            "</office:document-content>",
        )
    return content.getvalue()


def test_open_document_sheets_and_their_repeats(load):
    one, two = (f'<table:table-cell office:value-type="float" office:value="{node}"/>' for node in (1, 2))
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    empty = row.format(10**6, '<table:table-cell table:number-columns-repeated="1024"/>')
    assert named(load(open_document(row.format(1, one + two) + empty))) == "1>2"
    with pytest.raises(InputError, match="limit on"):
        load(open_document(row.format(10**7, one + two)))
