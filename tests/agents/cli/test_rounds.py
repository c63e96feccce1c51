"""Deadlines, recovery, immune nodes, and how a cascade ran."""

import csv
from collections import Counter
from pathlib import Path

import pytest
from matplotlib.figure import Figure


@pytest.fixture(autouse=True)
def graphs(run):
    # From a, a long chain; from hub, three nodes at once.
    Path("chain.txt").write_text("a b\nb c\nc d\nd e\nhub x\nhub y\nhub z\n")
    Path("coin.txt").write_text("a b 0.5\n")


@pytest.mark.parametrize("model", ["ic", "lt", "threshold", "sir --recovery 0.5", "threshold --threshold 1"])
@pytest.mark.parametrize(
    ("flags", "seed", "spread"),
    [
        ("", "a", 5),
        ("--deadline 2", "hub", 4),
        ("--immune d", "hub", 4),
        ("--immune d,hub --deadline 9", "a", 3),
    ],
)
def test_a_deadline_or_an_immune_node_moves_the_optimum(run, model, flags, seed, spread):
    result = run(f"solve chain.txt -k 1 --model {model} {flags} --runs 10 --json").json
    assert (result["seeds"], result["spread"], result["edges"]) == ([seed], spread, 7)


@pytest.mark.parametrize(
    ("model", "chance"),
    [
        ("sir --recovery 1", 0.5),
        ("sir --recovery 50%", 2 / 3),
        ("sir,recovery=0 --deadline 3", 7 / 8),
        ("ic --deadline 0", 0),
    ],
)
def test_recovery_and_deadline_reach_the_model(run, model, chance):
    result = run(f"spread coin.txt --seeds a --model {model} --json").json
    assert result["spread"] == pytest.approx(1 + chance, abs=0.02)


def test_the_log_tells_who_reached_whom(run):
    flags = "--seeds a --given hub --immune y,z --deadline 2 --runs 2 --log log.csv --by-round"
    outcome = run(f"spread chain.txt {flags}")
    assert (outcome.lines["by round"], outcome.lines["immune"]) == ("0: 2.00; 1: 4.00; 2: 5.00", "y, z")
    header, *rows = Path("log.csv").read_text().splitlines()
    assert header == "cascade,node,time,parent"
    cascade = ["a,0,", "hub,0,", "b,1,a", "x,1,hub", "c,2,b"]
    assert sorted(rows) == sorted(f"{number},{row}" for number in (0, 1) for row in cascade)


def test_a_model_without_chance_logs_its_one_cascade(run):
    assert run("spread coin.txt --seeds a --model threshold --log log.csv").status == 0
    assert Path("log.csv").read_text().splitlines()[1:] == ["0,a,0,", "0,b,1,a"]


@pytest.mark.parametrize("model", ["ic", "lt", "sir --recovery 0.4"])
def test_the_log_holds_the_cascades_behind_every_figure(run, model):
    flags = f"--model {model} --runs 7 --log log.csv --chances all.csv --by-round --json"
    result = run(f"spread karate --seeds 0,20 {flags}").json
    with open("log.csv", newline="") as log, open("all.csv", newline="") as chances:
        counts = Counter(row["node"] for row in csv.DictReader(log))
        assert (
            Counter({row["node"]: round(7 * float(row["chance"])) for row in csv.DictReader(chances)})
            == counts
        )
    assert counts.total() / 7 == pytest.approx(result["spread"]) == result["spread_by_round"][-1]


def test_the_picture_of_one_cascade_shows_its_rounds(run, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, path, **_: (figures.append(self), path.touch()))
    assert run("spread chain.txt --seeds b --runs 1 --by-round --plot cascade.png").status == 0
    network, _, _, by_round = figures[0].axes
    (dots,) = (drawn for drawn in network.collections if drawn.get_array() is not None)
    assert sorted(dots.get_array()) == [-1] * 5 + [0, 1, 2, 3]
    assert by_round.lines[0].get_ydata().tolist() == [1, 2, 3, 4]
