import csv
import json
from pathlib import Path

import pytest

CERTAIN = "compare people.csv --probabilities 1"


def test_agents_and_own_seeds_in_one_sorted_table(run):
    Path("ours.txt").write_text("x\n")
    flags = f"{CERTAIN} -k 2 --agent degree celf --seeds Bo,z --seeds-file ours.txt"
    results = run(f"{flags} --json").json["results"]
    assert [(row["agent"], row["seeds"], row["spread"], row["stderr"]) for row in results] == [
        ("celf", ["Ada", "Eve, Jr"], 6, 0),
        ("degree", ["Ada", "Bo"], 5, 0),
        ("your seeds", ["Bo", "z"], 4, 0),
        ("ours.txt", ["x"], 1, 0),
    ]
    assert [row["seconds"] > 0 for row in results] == [True, True, False, False]
    assert " ".join(run(flags).lines["your seeds"].split()) == "4.00 4.00 to 4.00 66.7% 2 - Bo, z"


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_all_rows_meet_the_same_cascades(run, model):
    flags = f"--agent degree --seeds 0,33,5 --seeds 5,0,33 --seeds 0,33,5,11 --runs 5 --model {model}"
    spreads = {row["agent"]: row["spread"] for row in run(f"compare karate {flags} --json").json["results"]}
    # Node 11 hangs on node 0 alone, and so is reached for sure.
    assert spreads["your seeds 1"] == spreads["your seeds 2"] == spreads["your seeds 3"]


def test_the_interval_is_that_of_the_mean(run):
    Path("coin.txt").write_text("a b 0.5\n")
    (row,) = run("compare coin.txt -k 1 --agent degree --runs 2500 --json").json["results"]
    assert row["interval"] == pytest.approx([row["spread"] - 0.0196, row["spread"] + 0.0196], abs=1e-4)


@pytest.mark.parametrize(
    "flags", ["-k 2", "--seeds Bo,x", "-k 2 --model threshold", "--nodes nodes.csv --cost price --max-cost 4"]
)
def test_the_usual_agents(run, flags):
    results = run(f"{CERTAIN} {flags} --json").json["results"]
    assert {"weighted-degree", "random", "auto"} <= {row["agent"] for row in results}
    assert len(results[0]["seeds"]) == 2
    assert all(row.get("cost", 0) <= 4 for row in results)


def test_options_go_to_their_agent(run):
    flags = "--agent ris-greedy,degree --option ris-greedy.rr-sets=300"
    results = run(f"{CERTAIN} -k 1 {flags} --json").json["results"]
    assert {row["agent"]: row["details"].get("samples") for row in results} == {
        "ris-greedy": 300,
        "degree": None,
    }


def test_a_failure_costs_no_other_result(run):
    Path("mine.py").write_text("def fails(graph, budget):\n    return 1 / 0\n")
    status, out, err = run(f"{CERTAIN} -k 1 --agent mine:fails,degree --json --out table.csv")
    assert (status, "mine:fails failed" in err, "ZeroDivisionError" in err) == (1, True, True)
    assert [row["agent"] for row in json.loads(out)["results"]] == ["degree"]
    with open("table.csv", newline="") as file:
        assert [(row["agent"], row["spread"], row["seeds"]) for row in csv.DictReader(file)] == [
            ("degree", "4", "Ada")
        ]


def test_the_picture_names_every_row(run):
    Path("$a^$.txt").write_text("Bo\n")
    assert run(f"{CERTAIN} --agent degree --seeds-file $a^$.txt --plot both.svg").status == 0
    picture = Path("both.svg").read_text()
    assert [word for word in ("degree", "$a^$.txt", "independent cascade") if word not in picture] == []
