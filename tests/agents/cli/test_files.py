"""The formats of the flags that write, and the commands ``convert`` and ``fit``."""

import csv
import json
import os
import sys
from pathlib import Path

import networkx as nx
import pytest

from agents.cli import options
from im_gym import Graph, generators

CERTAIN = "people.csv --probabilities 1 --nodes nodes.csv"
WRITING = [
    "solve people.csv -k 1 --out",
    "solve people.csv -k 1 --chances",
    "solve people.csv -k 1 --log",
    "spread people.csv --seeds Bo --plot",
    "compare people.csv -k 1 --out",
    "compare people.csv -k 1 --plot",
    "convert people.csv",
    "fit people.csv nodes.csv --out",
    "train s2v-dqn --graph people.csv --overwrite --out",
]


@pytest.fixture
def no_reading(monkeypatch):
    monkeypatch.setattr(options, "load_graph", lambda *_, **__: pytest.fail("the work has started"))


@pytest.mark.usefixtures("no_reading")
@pytest.mark.parametrize("line", WRITING)
def test_a_format_that_we_cannot_write_is_refused_before_the_work(run, line):
    for name in ["x.zip"] if "train" in line else ["x.html", "x.tex", "x.xls", "x.csv.gz"]:
        assert f"Cannot write {name} in the format" in run(line, name).error
    assert sorted(os.listdir()) == ["nodes.csv", "people.csv"]


@pytest.mark.usefixtures("no_reading")
@pytest.mark.parametrize("line", WRITING)
def test_a_write_protected_file_is_refused_before_the_work(run, line):
    kept = Path("kept.png" if "plot" in line else "kept")
    kept.write_text("precious")
    kept.chmod(0o444)
    assert "write-protected" in run(line, kept.name).error
    assert kept.read_text() == "precious"


@pytest.mark.usefixtures("no_reading")
def test_a_missing_library_is_named_before_the_work(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in run("solve people.csv -k 1 --out plan.parquet").error


def test_tsv_and_parquet_hold_what_csv_does(run):
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    for suffix in ("csv", "tsv", "parquet"):
        assert run(f"solve {CERTAIN} -k 2 --out plan.{suffix} --chances all.{suffix}").status == 0
    for name in ("plan", "all"):
        expected = pandas.read_csv(f"{name}.csv", keep_default_na=False).to_dict()
        assert pandas.read_csv(f"{name}.tsv", sep="\t", keep_default_na=False).to_dict() == expected
        assert pandas.read_parquet(f"{name}.parquet").to_dict() == expected


@pytest.mark.parametrize(("name", "read"), [("plan.gexf", nx.read_gexf), ("plan.graphml", nx.read_graphml)])
def test_a_graph_for_gephi(run, name, read):
    assert run(f"spread {CERTAIN} --seeds z,Bo --given w --exclude x --immune y --out {name}").status == 0
    graph = read(name)
    assert {node: (data["role"], data.get("rank"), data["chance"]) for node, data in graph.nodes.items()} == {
        "z": ("seed", 1, 1),
        "Bo": ("seed", 2, 1),
        "w": ("given", None, 1),
        "x": ("excluded", None, 1),
        "y": ("immune", None, 0),
        "Ada": ("other", None, 0),
        "Eve, Jr": ("other", None, 0),
    }
    assert (graph.nodes["Ada"]["price"], graph.number_of_edges(), graph.is_directed()) == (5, 6, True)
    assert run(f"spread {CERTAIN} --seeds-file {name} --json").json["seeds"] == ["z", "Bo"]


def test_a_label_too_long_for_a_cell_costs_no_result(run):
    Path("long.csv").write_text(f"source,target\n{'a' * 40_000},b\n")
    outcome = run("solve long.csv -k 1 --out plan.xlsx --chances all.csv --json")
    assert outcome.json["spread"] == 2
    assert "too long for a workbook's cell" in outcome.err
    assert Path("plan.xlsx").exists()


@pytest.mark.parametrize("suffix", ["imgraph", "gexf", "graphml", "json"])
def test_a_converted_graph_gives_the_same_plan(run, suffix):
    outcome = run(f"convert people.csv graph.{suffix} --nodes nodes.csv --undirected --json")
    assert (outcome.json["edges"], outcome.err) == (12, "")
    flags = "--cost price --max-cost 4 --value worth --json"
    before = run(f"solve people.csv --nodes nodes.csv --undirected {flags}").json
    after = run(f"solve graph.{suffix} {flags}").json
    assert (after["seeds"], after["spread"]) == (before["seeds"], before["spread"])


def test_a_table_of_arcs_says_what_it_leaves_out(run):
    Path("more.csv").write_text(Path("nodes.csv").read_text() + "Loner,1,1\n")
    assert run("convert people.csv arcs.csv").err == ""
    warning = run("convert people.csv arcs.csv --nodes more.csv").err
    assert "1 node(s) without arcs and the node columns price, worth" in warning
    assert "would overwrite" in run("convert people.csv people.csv").error


@pytest.mark.parametrize("name", ["sure.csv", "sure.json", "sure.gexf"])
def test_a_warning_tells_how_to_read_certain_arcs_back(run, name):
    advice = run(f"convert people.csv {name} --probabilities 1").err.rpartition(" with ")[2].strip(".\n")
    assert run(f"spread {name} --seeds Bo --json {advice}").json["spread"] == 3


def test_from_a_simulated_log_to_the_true_probabilities(run):
    Path("truth.txt").write_text("a b 0.8\na c 0.2\nb d 0.5\nd e 0.5\nf a 0.5\n")
    assert run("spread truth.txt --seeds a --runs 600 --log log.csv").status == 0
    result = run("fit truth.txt log.csv --out fitted.csv --json").json
    assert (result["cascades"], result["untried_arcs"]) == (600, 1)
    assert 0 <= result["leak"] < 0.01
    with open("fitted.csv", newline="") as file:
        arcs = {row.pop("source") + row.pop("target"): row for row in csv.DictReader(file)}
    assert [float(arcs[arc]["probability"]) for arc in ("ab", "ac", "bd")] == pytest.approx(
        [0.8, 0.2, 0.5], abs=0.07
    )
    assert (arcs["ab"]["trials"], arcs["fa"]["trials"]) == ("600", "0")
    outcome = run("spread fitted.csv --seeds a --json")
    assert (outcome.json["spread"], outcome.err) == (pytest.approx(2.6, abs=0.12), "")
    assert run("fit truth.txt log.csv --out fitted.json --log-columns 1,2,3").status == 0
    assert json.loads(Path("fitted.json").read_text())["leak"] == result["leak"]


@pytest.mark.parametrize(
    "line",
    [
        "info big.imgraph",
        "convert big.imgraph big.csv",
        "solve big.imgraph -k 2 --agent imm --runs 20 --certify --out a.gexf --chances b.csv --plot c.svg",
        "solve big.imgraph -k 2 --agent belief --runs 20",
        "solve big.imgraph -k 2 --agent belief --model lt --runs 20",
        "solve big.imgraph -k 2 --reverse --runs 20",
        "solve big.imgraph -k 2 --reverse --probabilities 0.1 --runs 20",
        "spread big.imgraph --seeds 3 --exclude 4 --given 5 --immune 6 --runs 20 --log a.csv --out b.xlsx",
    ],
)
def test_no_command_makes_an_array_per_arc_or_an_object_per_node(run, monkeypatch, line):
    generators.HeavyTailed(300)(0).save("big.imgraph")
    for name in ("sources", "probabilities", "in_probabilities", "in_arcs", "labels", "names"):
        monkeypatch.setattr(Graph, name, property(lambda _, name=name: pytest.fail(f"asked for {name}")))
    assert run(line).status == 0
