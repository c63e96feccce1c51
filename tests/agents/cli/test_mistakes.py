"""Each mistake gives one message, a non-zero status, and no lost file."""

import json
import os
import sys
from pathlib import Path

import pytest

from agents.cli import scoring, solve
from agents.cli.messages import with_flags
from im_gym.datasets import DATASETS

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
        ("solve people.csv -k 1 --model sis", "ic, lt, threshold"),
        ("solve people.csv -k 1 --model sir", "needs a value for --recovery"),
        ("solve people.csv -k 1 --recovery 0.5", "Add --model sir"),
        ("solve people.csv -k 1 --model sir --recovery 2", "from 0 to 1"),
        ("solve people.csv -k 1 --model sir --recovery 0", "deadline"),
        ("solve people.csv -k 1 --deadline -1", "at least 0"),
        ("solve people.csv -k 1 --model ic,deadline=2 --deadline 3", "set the same thing"),
        ("solve people.csv -k 1 --model ic,hops=2", "hops"),
        ("solve people.csv -k 1 --reach 2", "only one of them"),
        ("solve people.csv --reach 120%", "up to 100%"),
        ("solve people.csv --reach 0", "above 0"),
        ("solve people.csv --reach 0.3", "write 30%"),
        ("solve people.csv --reach 7 --exclude Ada --probabilities 1", "the most is 6"),
        ("spread people.csv --seeds Ada --immune Ada", "'Ada' is"),
        ("spread people.csv --seeds Ada --runs 0 --log c.csv", "--runs 0"),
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
        ("spread people.csv --seeds people.csv", "write --seeds-file people.csv"),
        ("spread people.csv --seeds-file absent.txt", "absent.txt"),
        ("spread - --seeds-file -", "Only one input"),
        ("convert - out.csv --nodes -", "Only one input"),
        ("spread people.csv --seeds Ada --exclude Ada", "'Ada' is excluded"),
        ("spread people.csv --seeds Ada --given Ada", "no seed but given ones"),
        ("spread people.csv --seeds Ada --runs 0 --chances c.csv", "--runs 0"),
        ("solve people.csv -k 0%", "share of the nodes"),
        ("solve people.csv -k 0.05", "5%"),
        (
            "solve people.csv -k 1 --exclude Adda",
            "--exclude: The graph has no node 'Adda'. The nearest matches",
        ),
        ("solve people.csv -k 1 --given Bo --exclude Bo", "both given and excluded"),
        ("solve people.csv -k 1 --cost price", "--cost needs --max-cost"),
        ("solve people.csv --max-cost 5", "--max-cost needs --cost"),
        ("solve people.csv --cost price --max-cost lots", "lots"),
        ("solve people.csv --cost price --max-cost 5", "give a table of nodes with --nodes."),
        ("solve people.csv --nodes nodes.csv --cost prize --max-cost 5", "Use one of 'price'"),
        ("solve people.csv --nodes nodes.csv --cost price --max-cost 0.5", "more than --max-cost 0.5"),
        ("solve people.csv --nodes nodes.csv -k 1 --value worth --agent pagerank", "cannot take values"),
        ("solve people.csv -k 1 --threshold 2", "Add --model threshold"),
        ("solve people.csv -k 1 --model threshold --threshold 1.5", "neither a count"),
        ("solve people.csv -k 1 --model threshold --threshold 0", "neither a count"),
        ("solve people.csv -k 1 --model threshold --threshold 120%", "neither a count"),
        ("solve people.csv -k 1 --model threshold --threshold 1/0", "neither a count"),
        ("solve people.csv -k 1 --model threshold --threshold half", "no number"),
        ("solve nowhere.csv -k 1 --model threshold --certify", "cannot be certified"),
        ("solve people.csv -k 1 --model threshold --agent imm", "needs RR sets"),
        ("solve people.csv -k 1 --model mine:fails", "cannot be built"),
        ("compare people.csv", "--budget"),
        ("compare people.csv degree -k 1", "agents after --agent"),
        ("solve people.csv nodes.csv -k 1", "goes after --nodes"),
        ("solve people.csv -k 1 --exclude Ada, Bo", "What is 'Bo' for?"),
        ("compare people.csv -k 1 --option epsilon=0.3", "AGENT.NAME=VALUE"),
        ("compare people.csv -k 1 --agent degree,imm --model threshold", "needs RR sets"),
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
        ("--out a.csv --chances ./a.csv", "would overwrite ./a.csv"),
        ("--chances people.csv", "would overwrite people.csv"),
        ("--plot picture.docx", ".png"),
        ("--plot people.csv/a.png", "Not a directory"),
    ],
)
def test_a_bad_destination_is_caught_before_the_work(run, monkeypatch, flags, message):
    monkeypatch.setattr(solve, "make", pytest.fail)
    os.symlink("people.csv", "link.csv")
    assert message in run(f"solve people.csv -k 1 {flags}").error
    assert sorted(os.listdir()) == ["link.csv", "nodes.csv", "people.csv"]


@pytest.mark.parametrize("flag", ["--out", "--chances"])
@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("solve - -k 1", "people.csv"),
        ("solve ~/people.csv -k 1", "people.csv"),
        ("solve people.csv -k 1", "~/people.csv"),
        ("solve people.csv -k 1", "hard-link.csv"),
        ("solve jazz -k 1", DATASETS["jazz"].file),
        ("solve people.csv -k 1 --nodes ~/nodes.csv", "nodes.csv"),
        ("solve people.csv -k 1 --exclude-file list.txt", "list.txt"),
        ("solve karate -k 1 --given-file -", "people.csv"),
        ("spread people.csv --seeds-file list.txt", "list.txt"),
        ("solve people.csv -k 1 --agent mine:pick", "mine.py"),
        ("solve people.csv -k 1 --agent mine.py:pick", "mine.py"),
        ("solve people.csv -k 1 --agent mine:pick --option table=list.txt", "list.txt"),
        ("solve people.csv -k 1 --agent piano --weights list.txt", "list.txt"),
        ("solve people.csv -k 1 --model mine:Model,hops=2", "mine.py"),
        ("solve people.csv -k 1 --model mine:Model,table=list.txt", "list.txt"),
        ("solve people.csv -k 1 --immune-file list.txt", "list.txt"),
    ],
)
def test_no_input_is_overwritten(run, monkeypatch, tmp_path, line, victim, flag):
    for variable in ("HOME", "IM_GYM_DATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    Path("mine.py").write_text("def pick(graph, budget, table=''):\n    return ['Bo']\n")
    for name in ("list.txt", DATASETS["jazz"].file):
        Path(name).write_text("# precious")
    os.link("people.csv", "hard-link.csv")
    before = Path(victim).expanduser().read_bytes()
    with open("people.csv") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        status, _, err = run(f"{line} {flag} {victim}")
    assert (status, f"{flag} would overwrite" in err) == (1, True)
    assert Path(victim).expanduser().read_bytes() == before


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Use header=True (--header) or columns= (--columns).", "Use --header or --columns."),
        ("Raise it with limits=Limits(nodes=N) (--limit nodes=N).", "Raise it with --limit nodes=N."),
        (
            "The graph's 'a max_cost b' is more than max_cost 5.",
            "The graph's 'a max_cost b' is more than --max-cost 5.",
        ),
        ("There is no file max_cost.csv.", "There is no file max_cost.csv."),
        ("Use a higher memory_limit.", "Use a higher memory_limit (--option memory_limit=N)."),
    ],
)
def test_keywords_become_flags(message, shown):
    assert with_flags(message) == shown


def test_seeds_outlive_a_later_step(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(scoring, "estimate_spread", interrupt)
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
