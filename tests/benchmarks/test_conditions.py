"""Suites, shares as budgets, and side conditions, on graphs whose spreads are certain."""

import shlex
from pathlib import Path

import pytest

import agents
from benchmarks.problems import read_graph
from tests.benchmarks.planning import plan

# Three stars: a reaches four nodes, b three and c two.
EDGES = "a a1\na a2\na a3\nb b1\nb b2\nc c1\n"
NODES = "id,fee,worth\na,9,1\nb,2,1\nc,2,1\nc1,9,20\n" + "".join(
    f"{leaf},9,1\n" for leaf in ("a1", "a2", "a3", "b1", "b2")
)
AIMS = """
def reach_c1(graph, chances):
    return 1 + chances[graph.indices_of(["c1"])[0]] + chances.mean()

def twos(graph):
    return [2] * graph.num_nodes
"""


@pytest.fixture
def stars(bench):
    Path("stars.txt").write_text(EDGES)
    Path("nodes.csv").write_text(NODES)
    Path("aims.py").write_text(AIMS)

    def run(flags):
        quick = "--experiments spread --graphs stars.txt --nodes nodes.csv --repeats 1 --runs 50"
        assert bench.run(*shlex.split(flags), quick=quick) == 0, bench.stderr
        return {row["agent"]: row for row in bench.rows()}

    return run


def test_costs_and_values_reach_the_agents_the_scores_and_the_report(bench, stars):
    rows = stars("--agents greedy pagerank --cost fee --max-cost 5 --value worth")
    assert rows.keys() == {"greedy", "weighted-degree", "imm"}
    assert "Left out under independent cascade: pagerank" in bench.stderr
    greedy = rows["greedy"]
    assert (greedy["budget"], greedy["seeds"], float(greedy["spread"])) == ("2", '["c", "b"]', 24)
    assert float(greedy["certified_ratio"]) > 0.9
    assert greedy["setting"] == "costs from fee, at most 5 in all; values from worth"
    assert "Active value with k seeds" in Path("out/tables/spread-stars-txt.md").read_text()


def test_lists_of_nodes_hold_in_every_experiment_that_takes_them(bench, stars):
    Path("barred.txt").write_text("a\n")
    flags = "--agents degree --budgets 1 --exclude-file barred.txt --given c --immune b1"
    stars(f"{flags} --experiments spread threshold adaptive variants --adaptive-episodes 2")
    found = {
        row["experiment"]: (row["seeds"], row["spread"]) for row in bench.rows() if row["agent"] == "degree"
    }
    assert found == dict.fromkeys(("spread", "threshold", "adaptive"), ('["b"]', "4.0"))
    assert "variants is left out. It takes no side conditions" in bench.stderr

    Path("barred.txt").write_text("b\n")
    degree = stars(flags)["degree"]
    assert (degree["seeds"], degree["spread"]) == ('["a"]', "6.0")


def test_functions_give_a_utility_or_values_and_a_change_to_them_is_noticed(bench, stars):
    rows = stars("--agents greedy imm --budgets 1 --utility aims:reach_c1")
    assert rows.keys() == {"greedy", "auto"}
    assert (rows["greedy"]["seeds"], float(rows["greedy"]["spread"])) == ('["c"]', pytest.approx(2 + 2 / 9))
    assert stars("--agents greedy --budgets 1 --value aims:twos")["greedy"]["spread"] == "8.0"
    Path("aims.py").write_text(AIMS.replace("[2]", "[2 + 1]"))
    assert stars("--agents greedy --budgets 1 --value aims:twos")["greedy"]["spread"] == "12.0"


def test_a_suite_stands_for_its_graphs_and_a_share_for_each_ones_budget():
    planned = plan("--experiments spread --graphs small-v1 --agents degree --budgets 10% 2 --repeats 1")
    for panel, graph in zip(planned.panels, agents.suite("small-v1"), strict=True):
        (cell,) = (planned.cells[key] for key in panel.agents["degree"])
        assert (panel.graph, cell.budgets) == (graph.provenance.source, [2, graph.num_nodes // 10])
        assert read_graph(cell.graph).fingerprint == graph.fingerprint


def test_an_experiment_whose_own_agents_cannot_take_the_conditions_is_left_out(stars):
    planned = plan(
        "--experiments spread ablation --graphs stars.txt --nodes nodes.csv --cost fee --max-cost 5"
    )
    assert [panel.experiment for panel in planned.panels] == ["spread"]
