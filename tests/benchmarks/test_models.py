"""Other diffusion models, and the two experiments that are built on them."""

import math
import shlex
from pathlib import Path

import networkx as nx
import pytest

import agents
from benchmarks import problems
from benchmarks.cells import Cell, Spec
from benchmarks.experiments import adaptive
from benchmarks.experiments.threshold import measure_as_deepim
from im_gym import Graph, load_graph
from im_gym.diffusion import resolve
from tests.benchmarks.planning import plan

ONE_HOP = """
import im_gym

class OneHop(im_gym.Diffusion):
    def simulate(self, graph, seeds, rng):
        return {*seeds, *(head for tail, head in zip(graph.sources, graph.targets) if tail in seeds)}
    is_random = False
"""
FICKLE = """
import im_gym

class Fickle(im_gym.Diffusion):
    def simulate(self, graph, seeds, rng):
        return {*seeds, *((rng.permutation(graph.num_nodes)[:3] + len(seeds)) % graph.num_nodes)}
"""
VIA_IMM = """
import agents

def imm(graph, budget, model):
    return agents.make("imm").select(graph, budget, model)
"""


def test_a_users_model_runs_without_the_agents_and_the_certificate_that_it_cannot_have(bench):
    Path("hop.py").write_text(ONE_HOP)
    Path("via.py").write_text(VIA_IMM)
    flags = shlex.split(
        "--model hop:OneHop --agents degree opim-c via:imm --repeats 1 --budgets 1 --certify all"
    )
    assert bench.run(*flags) == 0, bench.stderr
    rows = {row["agent"]: row for row in bench.rows()}
    assert rows.keys() == {"degree", "weighted-degree", "auto"}
    assert [rows["degree"][name] for name in ("model", "spread", "certified_ratio")] == ["OneHop", "18.0", ""]
    for note in (
        "Left out under OneHop: opim-c. ",
        "Left out under OneHop: via:imm. ",
        "Nothing is certified",
    ):
        assert note in bench.stderr
        assert note in Path("out/report.html").read_text()

    Path("hop.py").write_text(ONE_HOP.replace("if tail in seeds", "if False"))
    assert bench.run(*flags) == 0
    assert bench.rows()[0]["spread"] == "1.0"


def test_thresholds_come_from_the_flag_or_from_a_column(bench):
    graph = nx.path_graph("abcd")
    nx.set_node_attributes(graph, {"a": 1, "b": 1, "c": 2, "d": 1}, "doubt")
    nx.write_graphml(graph, "path.graphml")
    flags = shlex.split(
        "--graphs path.graphml --agents greedy --repeats 1 --budgets 1 --experiments threshold"
    )
    for threshold, spread in (("2", "1.0"), ("doubt", "4.0"), ("100%", "2.0")):
        assert bench.run(*flags, "--threshold", threshold) == 0, bench.stderr
        assert (bench.rows()[0]["spread"], bench.rows()[0]["probabilities"]) == (spread, "unused")
    assert "a node needs 100% of its in-neighbours" in Path("out/report.html").read_text()


def test_node_attributes_are_part_of_a_graphs_fingerprint():
    one, other = (Graph(2, [0], [1], node_attributes={"age": [1, age]}) for age in (2, 3))
    assert problems.graph_fingerprint(one) != problems.graph_fingerprint(other)


def test_experiments_that_mean_nothing_under_a_model_are_left_out():
    planned = plan("--preset smoke --model Threshold --threshold 2")
    assert {panel.experiment for panel in planned.panels} >= {"spread", "ablation", "variants", "threshold"}
    assert {(cell.threshold, cell.runs, *cell.certified_budgets) for cell in planned.cells.values()} == {
        ("2", 1)
    }
    for name in ("generalisation", "adaptive"):
        assert name not in {panel.experiment for panel in planned.panels}
        assert f"The experiment {name} is left out" in " ".join(planned.notes)


def test_a_model_without_hidden_worlds_is_left_out_of_the_adaptive_experiment(bench):
    Path("fickle.py").write_text(FICKLE)
    planned = plan("--experiments spread adaptive --graphs karate --budgets 2 --model fickle:Fickle")
    assert [panel.experiment for panel in planned.panels] == ["spread"]
    assert "is left out of adaptive. Fickle.simulate" in planned.notes[-1]


def test_deepims_figures_stand_only_beside_its_own_setting(monkeypatch):
    monkeypatch.setattr(problems, "is_missing", lambda name: False)
    monkeypatch.setattr(
        problems, "load_graph", lambda name, **options: load_graph(nx.path_graph(198), **options)
    )

    def quoted(flags):
        (panel,) = plan(f"--experiments threshold {flags}").panels
        return panel.quoted

    assert quoted("--graphs jazz") == {"1": 1.9, "9": 6.5, "19": 16.4, "39": 99.1}
    assert quoted("--graphs jazz --budgets 9 10") == {"9": 6.5}
    assert quoted("--graphs jazz --threshold 2") == quoted("--graphs jazz --directed") == {}
    assert quoted("--graphs generated-dense") == {}


def test_deepims_scoring_stops_after_99_rounds(bench):
    nx.write_edgelist(nx.path_graph(150), "path.txt", data=False)
    cell = Cell(Spec("degree"), Spec("path.txt"), {}, "threshold", [1], [], 0, 1, 1)
    (result,) = measure_as_deepim(cell)
    assert (result["seeds"], result["spread"], result["spread_within_rounds"]) == ([0], 150, 100)


@pytest.mark.parametrize(
    ("flags", "spreads", "setting"),
    [
        ("--deadline 2", [3, 6], "until round 2"),
        ("--model threshold --threshold 1 --deadline 1", [2, 4], "until round 1"),
        # An arc passes with the chance 0.5 / (1 - 0.5 * 0.5), which is 2 in 3.
        ("--model sir --recovery 0.5 --probabilities 0.5", [19 / 9, 38 / 9], "0.5"),
    ],
)
def test_deadlines_and_epidemics(bench, flags, spreads, setting):
    Path("paths.txt").write_text("a b\nb c\nx y\ny z\n" + "c d\nz w\n" * ("deadline" in flags))
    quick = "--experiments spread --graphs paths.txt --agents greedy belief --budgets 1 2 --repeats 1"
    assert bench.run(*flags.split(), quick=quick) == 0, bench.stderr
    rows = [row for row in bench.rows() if row["agent"] == "greedy"]
    assert [float(row["spread"]) for row in rows] == pytest.approx(spreads, abs=0.08)
    assert setting in rows[0]["setting"]
    assert ": belief. " in bench.stderr


def test_the_gain_from_feedback_matches_the_closed_form():
    # Node 0 has four followers, and reaches node 1 half the time. Node 1 has three, and node 2 has one.
    arcs = [
        (0, 1, 0.5),
        *((0, head, 1) for head in range(3, 7)),
        *((1, head, 1) for head in range(7, 10)),
        (2, 10, 1),
    ]
    graph = Graph(11, *zip(*arcs, strict=True))
    env = adaptive.make_env(graph, 2, resolve("ic"), 1)
    played = adaptive.compare(agents.make("degree"), env, [0, 1], 200, seed=0)
    # The fixed seeds always reach nine. Where node 1 is active already, node 2 adds two.
    assert (played["fixed_spread"], played["fixed_stderr"]) == (9, 0)
    assert played["spread"] == pytest.approx(10, abs=4 / math.sqrt(200))
    assert played["gain_stderr"] == pytest.approx(1 / math.sqrt(200), rel=0.05)


def test_an_agent_plans_again_on_the_cells_threads():
    def noting(graph, budget, threads):
        seen.add(threads)
        return graph.labels[:budget]

    seen = set()
    adaptive.compare(
        agents.FunctionAgent(noting), adaptive.make_env(load_graph("karate"), 2, resolve("ic"), 3), [0], 2, 0
    )
    assert seen == {3}


def test_both_ways_of_playing_meet_the_same_worlds():
    graph = load_graph("karate")
    played = adaptive.compare(
        agents.make("degree"), adaptive.make_env(graph, 1, resolve("ic"), 1), [33], 20, 0
    )
    assert played["stderr"] > 0
    assert (played["spread"], played["gain_stderr"]) == (played["fixed_spread"], 0)
