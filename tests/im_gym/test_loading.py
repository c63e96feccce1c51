import gzip
import io
import subprocess
import sys

import pytest

from im_gym import InputError, load_graph

pytestmark = pytest.mark.filterwarnings("ignore:.*repeated arc")


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("source,target,weight,trust,days\na,b,0.2,1,3\na,b,0.6,1,4\nc,b,0.1,0,5\nd,d,0.5,0,6\n")
    return path


def test_loops_are_dropped_and_repeats_merged_before_in_degrees(table):
    graph = load_graph(table, probabilities="in-degree")
    assert graph.labels == ("a", "b", "c", "d")
    assert graph.probabilities.tolist() == [0.5, 0.5]
    assert (graph.provenance.self_loops_dropped, graph.provenance.arcs_merged) == (1, 1)


@pytest.mark.parametrize(
    ("probabilities", "expected", "origin"),
    [
        (None, [0.6, 0.1], "column 'weight'"),
        ("Trust", [1, 0], "column 'trust'"),
        (0.3, [0.3, 0.3], "0.3"),
        ("0.3", [0.3, 0.3], "0.3"),
        ([0.1, 0.2, 0.3, 0.4], [0.2, 0.3], "given"),
    ],
)
def test_probabilities(table, probabilities, expected, origin):
    graph = load_graph(table, probabilities=probabilities)
    assert (graph.probabilities.tolist(), graph.provenance.probabilities) == (expected, origin)


def test_direction_and_its_reason(table):
    plain = load_graph(table)
    both = load_graph(table, directed=False)
    assert (plain.num_edges, plain.provenance.directed) == (2, True)
    assert "declares no direction" in plain.provenance.direction_reason
    assert (both.num_edges, both.provenance.directed) == (4, False)
    assert both.provenance.direction_reason == "as requested"


@pytest.mark.parametrize("probabilities", [None, "in-degree", "trivalency", 0.3])
def test_a_graph_takes_the_same_options_as_its_file(table, probabilities):
    graph = load_graph(table, probabilities=probabilities)
    expected = load_graph(table, False, probabilities)
    assert load_graph(graph) is graph
    assert load_graph(graph, directed=False).fingerprint == expected.fingerprint
    assert load_graph(load_graph(table), False, probabilities).fingerprint == expected.fingerprint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"probabilities": "days"}, "line 2 has '3'"),
        ({"probabilities": "wait"}, "'weight', 'trust', 'days'"),
        ({"probabilities": 1.5}, r"\[0, 1\]"),
        ({"probabilities": float("nan")}, r"\[0, 1\]"),
        ({"directed": "no"}, "True, False or None"),
        ({"format": "xls"}, "edgelist"),
        ({"columns": ("source", "goal")}, "no column 'goal'"),
        ({"columns": (0, 1)}, "from 1 to 5"),
        ({"columns": (1, 1)}, "twice"),
        ({"columns": (1,)}, "source and the target"),
        ({"separator": "::"}, "one ASCII character"),
        ({"skip_lines": -1}, "at least 0"),
        ({"skip_lines": 10**30}, "no edges"),
        ({"encoding": "base64"}, "cannot be decoded"),
        ({"limits": {"nodes": 5}}, "Limits"),
    ],
)
def test_bad_options(table, options, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(table, **options)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no file .*absent.*karate"):
        load_graph(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        load_graph(tmp_path)


def test_a_file_comes_before_a_data_set_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "karate").write_text("1 2\n")
    (tmp_path / "florentine").mkdir()
    assert (load_graph("karate").num_nodes, load_graph("florentine").num_nodes) == (2, 15)


def test_standard_input_and_open_files(table, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(table.read_bytes()))))
    with table.open() as text:
        assert load_graph("-").fingerprint == load_graph(text).fingerprint == load_graph(table).fingerprint


def test_reading_a_table_imports_no_large_library(table):
    script = "import sys, im_gym; im_gym.load_graph(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, table], text=True).split()
    assert "im_gym" in modules
    assert not {"pandas", "scipy", "networkx", "pooch", "torch"} & set(modules)
