"""What is written is read back with other libraries, and with ours."""

import csv
import json

import networkx as nx
import numpy as np
import openpyxl
import pytest

from im_gym import Graph, ImGymWarning, InputError, load_graph
from im_gym.writers import tables
from im_gym.writers.graphs import GraphFile
from im_gym.writers.tables import Table, write_table

LABELS = ["007", "=1+1", "@ann", 'a "b" <c> & d', "x,y", "Zoë", "plain"]
ARCS = [(0, 1, 0.1), (1, 2, 1 / 3), (2, 3, 1e-7), (3, 4, 1.0), (4, 5, 0.25), (5, 0, 0.0), (6, 0, 0.5)]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_ROWS", 2)


def graph_of(labels, **keywords):
    return Graph(len(labels), *zip(*ARCS, strict=True), labels=labels, **keywords)


def arcs_of(graph):
    return {(source, target): data["weight"] for source, target, data in graph.to_networkx().edges(data=True)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "labels", [LABELS, range(3, 17, 2), np.array([9, -4, 7, 2**40, 1, 0, 5])], ids=["text", "range", "array"]
)
@pytest.mark.parametrize(
    "suffix", [".csv", ".tsv", ".xlsx", ".parquet", ".json", ".gexf", ".graphml", ".imgraph"]
)
def test_every_format_reads_back_as_the_same_graph(tmp_path, suffix, labels):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
    graph = graph_of(labels)
    path = tmp_path / f"graph{suffix}"
    GraphFile(graph, arc_columns={"trials": np.arange(7)}).write(path)
    assert arcs_of(load_graph(path)) == pytest.approx(arcs_of(graph), rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".gexf", nx.read_gexf),
        (".graphml", nx.read_graphml),
        (".json", lambda path: nx.node_link_graph(json.loads(path.read_text()), edges="edges")),
    ],
)
def test_networkx_finds_every_column_and_no_gap(tmp_path, suffix, read):
    attributes = {"fee": [None, *range(6)], "role": ["boss", *[None] * 6], "id": range(7)}
    graph = graph_of(LABELS, names=list("ABCDEFG"), node_attributes=attributes)
    columns = {
        "role": np.array(["seed", *["other"] * 6], object),
        "rank": np.ma.masked_equal([1, *[0] * 6], 0),
    }
    GraphFile(graph, columns, {"trials": np.arange(7)}).write(tmp_path / f"graph{suffix}")
    found = read(tmp_path / f"graph{suffix}")
    nodes = {
        node: {key: value for key, value in data.items() if value is not None}
        for node, data in found.nodes.items()
    }
    assert list(nodes) == LABELS
    assert nodes["007"] == {"label": "A", "role": "seed", "rank": 1, "input_role": "boss", "input_id": 0}
    assert nodes["Zoë"] == {"label": "F", "role": "other", "fee": 4, "input_id": 5}
    assert [trials for *_, trials in found.edges.data("trials")] == list(range(7))


def test_what_xml_cannot_hold_is_spelled_out(tmp_path):
    GraphFile(Graph(2, [0], [1], labels=["a\x1b\udc80", "b\n\tc"])).write(tmp_path / "odd.gexf")
    assert list(nx.read_gexf(tmp_path / "odd.gexf").edges) == [(r"a\x1b\udc80", "b\n\tc")]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json", ".gexf", ".graphml"])
def test_a_graph_without_arcs_is_written(tmp_path, suffix):
    GraphFile(Graph(2, [], [])).write(tmp_path / f"empty{suffix}")
    assert (tmp_path / f"empty{suffix}").stat().st_size > 20


def test_a_late_letter_beyond_ascii_still_gets_the_byte_order_mark(tmp_path):
    for last, start in (("e", b"node"), ("ë", b"\xef\xbb\xbfnode")):
        chunks = [{"node": ["a"] * 10_000}, {"node": [last]}]
        write_table(tmp_path / "nodes.csv", Table("nodes", chunks.copy, ["node"]))
        assert (tmp_path / "nodes.csv").read_bytes().startswith(start)
        with open(tmp_path / "nodes.csv", encoding="utf-8-sig", newline="") as file:
            assert [row["node"] for row in csv.DictReader(file)] == ["a"] * 10_000 + [last]


@pytest.mark.parametrize("text", ["x" * 40_000, "😀" * 20_000], ids=["long", "two units a character"])
def test_a_text_too_long_for_its_cell_is_kept_whole(tmp_path, text):
    with pytest.warns(ImGymWarning, match="seeds!B3"):
        write_table(
            tmp_path / "plan.xlsx", Table("seeds", lambda: [{"rank": [1, 2], "seed": ["a", text]}], ["seed"])
        )
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["seeds"]["B3"].value.endswith("…")
    ((place, *pieces),) = book["long texts"].values
    assert (place, "".join(pieces)) == ("seeds!B3", text)


def test_more_rows_than_a_sheet_holds_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 7)
    with pytest.raises(InputError, match="more than a sheet holds"):
        GraphFile(graph_of(LABELS)).write(tmp_path / "graph.xlsx")
    assert list(tmp_path.iterdir()) == []
