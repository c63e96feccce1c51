"""Each mistake gives one message, a non-zero status, and no lost file."""

import json
import os
from pathlib import Path

import pytest

from agents.cli import solve

PLUG_IN = """
def fails(graph, budget):
    return 1 / 0

def repeats(graph, budget):
    return ["Bo"] * budget
"""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nowhere.txt -k 1", "nowhere.txt"),
        ("solve people.csv", "--budget"),
        ("solve people.csv -k 0", "--budget"),
        ("solve people.csv -k two", "whole number"),
        ("solve people.csv -k 8", "exceeds the graph's 7 nodes"),
        ("solve people.csv -k 1 --model sir", "'ic', 'lt'"),
        ("solve people.csv -k 1 --model lt --probabilities 0.9", "sum to at most 1"),
        ("solve people.csv -k 1 --probabilities 1.5", "[0, 1]"),
        ("solve people.csv -k 1 --probabilities nan", "[0, 1]"),
        ("solve people.csv -k 1 --probabilities strength", "strength"),
        ("solve people.csv -k 1 --agent pagernak", "Did you mean 'pagerank'"),
        ("solve people.csv -k 1 --agent degree --epsilon 0.1", "no option 'epsilon'"),
        ("solve people.csv -k 1 --agent imm --epsilon 2", "epsilon must lie"),
        ("solve people.csv -k 1 --agent imm --option memory_limit=100", "larger epsilon"),
        ("solve people.csv -k 1 --option fast", "NAME=VALUE"),
        ("solve people.csv -k 1 --agent mine:absent", "Cannot load the agent"),
        ("solve people.csv -k 2 --agent mine:repeats", "'mine:repeats' repeated the seed 'Bo'"),
        ("solve people.csv -k 1 --agent mine:fails", "mine.py, line 3: ZeroDivisionError"),
        ("spread people.csv", "--seeds"),
        ("spread people.csv --seeds ,", "empty"),
        ('spread people.csv --seeds "Bo', "--seeds"),
        ("spread people.csv --seeds Ada,Zed", "no node 'Zed'"),
        ("spread people.csv --seeds Ada --runs 100000000000000000000", "--runs"),
        ("info people.csv --limit nodes=3", "limit"),
        ("info people.csv --limit size=3", "unpacked_bytes"),
        ("info people.csv --limit nodes=many", "whole number"),
        ("info people.csv --encoding klingon", "klingon"),
        ("info people.csv --format png", "graphml"),
        ("inform people.csv", "No such command"),
    ],
)
def test_one_clear_message(run, line, message):
    Path("mine.py").write_text(PLUG_IN)
    assert message in run(line).error


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out .", "regular file"),
        ("--out new/", "regular file"),
        ("--out -", "regular file"),
        ("--out people.csv/seeds.csv", "Not a directory"),
        ("--out " + "x" * 300, "too long"),
        ("--out ./people.csv", "would overwrite people.csv"),
        ("--out link.csv", "would overwrite people.csv"),
        ("--out a.png --plot a.png", "would overwrite a.png"),
        ("--plot picture.docx", ".png"),
        ("--plot people.csv/a.png", "Not a directory"),
    ],
)
def test_a_bad_destination_is_caught_before_the_work(run, monkeypatch, flags, message):
    monkeypatch.setattr(solve, "make", pytest.fail)
    os.symlink("people.csv", "link.csv")
    assert message in run(f"solve people.csv -k 1 {flags}").error
    assert sorted(os.listdir()) == ["link.csv", "people.csv"]


def test_seeds_outlive_a_later_step(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(solve, "estimate_spread", interrupt)
    status, out, err = run("solve people.csv -k 1 --json")
    assert (status, err) == (130, "Interrupted.\n")
    assert json.loads(out).items() >= {"seeds": ["Ada"], "spread": None, "incomplete": True}.items()


def test_too_many_runs_for_the_memory(run):
    status, _, err = run("spread people.csv --seeds Ada --runs 1e15")
    assert (status, err[:20]) == (1, "Error: Out of memory")


def test_a_fault_of_ours_keeps_its_traceback(run, monkeypatch):
    monkeypatch.setattr(solve, "make", None)
    with pytest.raises(TypeError):
        run("solve people.csv -k 1")
