"""What the commands print and write when all goes well."""
# ruff: noqa: RUF001

import csv
import gzip
import io
import sys
from pathlib import Path

import pytest

import agents
import im_gym
from agents.cli.options import DEFAULT_AGENT

CERTAIN = "people.csv --probabilities 1"


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_solve_finds_the_optimum_under_the_users_labels(run):
    outcome = run(f"solve {CERTAIN} -k 2 --certify --json")
    expected = {
        "nodes": 7,
        "edges": 6,
        "seeds": ["Ada", "Eve, Jr"],
        "spread": 6,
        "stderr": 0,
        "gains": [4, 2],
    }
    assert outcome.json.items() >= (expected | {"agent": DEFAULT_AGENT, "format_version": 1}).items()
    assert 0.8 < outcome.json["certified_ratio"] <= 1
    assert outcome.json["seconds"] > 0
    assert outcome.err == ""


def test_the_default_says_what_it_did_and_what_is_proved(run):
    flags = "solve karate -k 2 --certify --runs 0"
    lines = run(flags).lines
    result = run(f"{flags} --json").json
    assert (result["agent"], lines["method"]) == ("auto", result["details"]["method"])
    share = int(lines["certified"].removeprefix("these seeds reach at least ").partition("% of the best")[0])
    assert share <= 100 * result["certified_ratio"] < share + 1


def test_printed_seeds_can_be_pasted_into_spread(run):
    lines = run(f"solve {CERTAIN} -k 2 --agent opim-c").out.splitlines()
    shown = dict(line.split(maxsplit=1) for line in lines)
    assert shown["spread"].startswith("6.00 nodes")
    assert {"probabilities", "guarantee", "samples"} <= shown.keys()
    assert run(f"spread {CERTAIN} --json --seeds", shown["seeds"]).json["seeds"] == ["Ada", "Eve, Jr"]


@pytest.mark.parametrize(("model", "exact"), [("ic", 2 + 1 - 0.4 * 0.7), ("LT", 2 + 0.6 + 0.3)])
def test_spread_matches_the_exact_value(run, model, exact):
    Path("graph.txt").write_text("10 30 0.6\n20 30 0.3\n")
    result = run(f"spread graph.txt --seeds 10 --seeds 20 --model {model} --json").json
    assert result["seeds"] == [10, 20]
    assert result["spread"] == pytest.approx(exact, abs=4 * result["stderr"])


def test_blanks_around_a_seed_count_only_within_quotes(run):
    Path("odd.gml").write_text('graph [ node [ id 0 label "a , b" ] node [ id 1 label "c d" ] ]')
    assert run("spread odd.gml --json --seeds", ' c d , "a , b" \r\n').json["seeds"] == ["c d", "a , b"]


def test_a_closed_standard_error_keeps_warnings_out_of_the_result(run, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert run("spread people.csv --seeds Bo,Bo --json").json["seeds"] == ["Bo"]


def test_a_repeated_seed_counts_once(run):
    outcome = run(f"spread {CERTAIN} --seeds Bo,Bo --json")
    assert (outcome.json["seeds"], outcome.json["spread"]) == (["Bo"], 3)
    assert outcome.err == "Warning: --seeds repeats a node, which counts once.\n"


def test_the_seed_fixes_the_result_whatever_the_threads(run):
    one, two, other = (
        run(f"solve karate -k 3 --agent random --json {more}").json | {"seconds": 0}
        for more in ("--seed 5 --threads 1", "--seed 5 --threads 2", "--seed 6")
    )
    assert one == two
    assert one["seeds"] == agents.make("random").select("karate", 3, seed=5) != other["seeds"]


PEEKER = """
import im_gym
seen = {}
def pick(graph, budget, seed=0):
    seen["spread"] = im_gym.estimate_spread(graph, [0], runs=100, seed=seed).mean
    seen["chances"] = im_gym.activation_chances(graph, [0], runs=100, seed=seed).sum()
    seen["ratio"] = im_gym.certify(graph, [0], seed=seed).ratio
    return [0]
"""


def test_an_agent_that_hands_on_its_seed_does_not_see_the_samples_that_judge_it(run):
    Path("mine.py").write_text(PEEKER)
    flags = "karate -k 1 --agent mine:pick --runs 100 --json"
    solved = run(f"solve {flags} --certify --chances chances.csv").json
    (compared,) = run(f"compare {flags}").json["results"]
    seen = sys.modules["mine"].seen
    assert seen["spread"] not in (solved["spread"], compared["spread"])
    assert seen["ratio"] != solved["certified_ratio"]
    total = sum(float(row["chance"]) for row in rows("chances.csv"))
    assert total == pytest.approx(solved["spread"]) != seen["chances"]


def test_few_runs_still_give_strict_json(run):
    none, one = (run(f"solve {CERTAIN} -k 1 --json --runs {runs} --out {runs}.csv").json for runs in (0, 1))
    assert (none["seeds"], none["spread"], none["stderr"]) == (["Ada"], None, None)
    assert (one["spread"], one["stderr"]) == (4, None)
    assert [rows(f"{runs}.csv")[0]["marginal_gain"] for runs in (0, 1)] == ["", "4"]


def test_epsilon_and_options_reach_the_agent(run):
    details = run("solve karate -k 2 --agent imm --epsilon 0.3 --json").json["details"]
    assert details["guaranteed_ratio"] == pytest.approx(0.632 - 0.3, abs=0.001)
    details = run("solve karate -k 2 --agent ris-greedy --option rr-sets=2e3 --json").json["details"]
    assert details["samples"] == 2000


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), ("1.0", 1.0), ("1e-3", 0.001), ("2e9", 2 * 10**9), ("true", True), ("False", False),
     ("[8, 4]", [8, 4]), ("null", None), ("a=b", "a=b"), ("print(1)", "print(1)"), ("", "")],
)  # fmt: skip
def test_option_values(run, text, value):
    Path("mine.py").write_text("def pick(graph, budget, size=0):\n    print(repr(size))\n    return ['Bo']\n")
    outcome = run("solve people.csv -k 1 --agent mine:pick --json --option", f"size={text}")
    assert outcome.json["seeds"] == ["Bo"]
    assert outcome.err == f"{value!r}\n"  # and so a plug-in's prints stay out of the result


def test_too_few_seeds_are_reported(run):
    Path("mine.py").write_text("pick = lambda graph, budget: ['Bo']")
    assert "chose only 1 of 3 seeds" in run("solve people.csv -k 3 --agent mine.py:pick").err


def test_out_holds_the_marginal_gains(run):
    assert run(f"spread {CERTAIN} --out new/seeds.csv --seeds", 'Bo,Ada,"Eve, Jr"').status == 0
    assert [list(row.values()) for row in rows("new/seeds.csv")] == [
        ["1", "Bo", "3", "3", "1", "Bo"],
        ["2", "Ada", "2", "5", "1", "Ada"],
        ["3", "Eve, Jr", "2", "7", "1", "Eve, Jr"],
    ]


def test_labels_stay_text(run):
    labels = ["\x1b[2J[bold]", "=1+1", "Zoë"]
    Path("odd.csv").write_text("source,target\n{0},{1}\n{1},{2}\n".format(*labels), encoding="utf-8")
    outcome = run("spread odd.csv --out seeds.csv --seeds", ",".join(labels))
    assert r"\x1b[2J[bold], =1+1, Zoë" in outcome.out
    assert [row["seed"] for row in rows("seeds.csv")] == [labels[0], "'=1+1", "Zoë"]
    assert sorted(run("solve odd.csv -k 3 --agent degree --json").json["seeds"]) == labels


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_plot(run, name, start):
    assert run(f"solve people.csv -k 2 --runs 0 --plot {name}").status == 0
    assert Path(name).read_bytes().startswith(start)


def test_info_says_what_was_done(run, monkeypatch):
    packed = gzip.compress(b"a b\na b\nc c\nd b\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(packed))))
    result = run("info - --json").json
    counts = {"nodes": 4, "edges": 2, "self_loops_dropped": 1, "arcs_merged": 1, "isolated_nodes": 1}
    assert result.items() >= counts.items()
    assert result["probability_range"] == {"min": 0.5, "mean": 0.5, "max": 0.5}
    assert "in-degree" in result["probabilities"]
    assert "undirected" in run("info people.csv --undirected").out


def test_reader_flags(run):
    Path("odd.txt").write_bytes("x|y|z\nдоля|кому|кто\n0.25|Боб|Аня\n".encode("cp1251"))
    flags = "odd.txt --format edgelist --separator | --skip-lines 1 --encoding cp1251 --json"
    result = run(f"spread {flags} --header --columns кто,кому --probabilities доля --seeds Аня").json
    assert result["spread"] == pytest.approx(1.25, abs=0.02)
    assert run(f"info {flags} --no-header --columns 3,2 --undirected --probabilities 1").json["edges"] == 4


def test_agents_lists_the_registry(run):
    assert run("agents --json").json["agents"] == agents.available()
    assert [line.split()[0] for line in run("agents").out.splitlines()] == list(agents.available())


def test_version(run):
    assert run("--version") == (0, f"im-gym {im_gym.__version__}\n", "")
