"""Side conditions and the files around them. Every right answer here can be read off conftest.py."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest

from im_gym.writers import tables

CERTAIN = "people.csv --probabilities 1 --nodes nodes.csv"
EVE = "Eve, Jr"
AWKWARD = ["007", "=1+1", "@ann", "1e3", "3-4", "<r>x</r>", "http://a.b", "{=A1}", "Zoë", "+49"]


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("flags", "seeds", "spread"),
    [
        ("-k 1", {"Ada"}, 4),
        ("-k 1%", {"Ada"}, 4),
        ("-k 42%", {"Ada", EVE}, 6),
        ("-k 1 --exclude Ada", {"Bo"}, 3),
        ("-k 1 --exclude Ada --exclude-file bo.txt", {EVE}, 2),
        ("-k 1 --given Ada", {EVE}, 6),
        ("-k 1 --given-file bo.txt --exclude Ada", {EVE}, 5),
        ("-k 1 --value worth --exclude w", {EVE}, 10),
        ("--cost price --max-cost 4", {"Bo", EVE}, 5),
        ("--cost price --max-cost 4 -k 1", {"Bo"}, 3),
        ("--cost price --max-cost 5 --value worth --given w --exclude Bo", {"Ada"}, 14),
        ("-k 1 --reverse --exclude y", {"x"}, 3),
    ],
)
def test_each_condition_moves_the_optimum(run, flags, seeds, spread):
    Path("bo.txt").write_text("Bo\n")
    result = run(f"solve {CERTAIN} {flags} --json").json
    assert (set(result["seeds"]), result["spread"]) == (seeds, spread)


def test_the_report_and_the_plan_count_given_seeds_and_costs(run):
    flags = f"spread {CERTAIN} --value worth --cost price --max-cost 9 --given w --exclude z --seeds Bo,w,Ada"
    outcome = run(f"{flags} --out plan.csv --json")
    expected = {"seeds": ["Bo", "Ada"], "given": ["w"], "excluded": ["z"], "cost": 7, "given_spread": 10}
    assert outcome.json.items() >= expected.items()
    assert "1 given node(s)" in outcome.err
    columns = "marginal_gain", "spread", "cost", "total_cost"
    assert [[row[name] for name in columns] for row in rows("plan.csv")] == [
        ["2", "12", "2", "2"],
        ["2", "14", "5", "7"],
    ]
    assert run(flags).lines["spread"].startswith("14.00 in value, 100.0% of all")


def test_strength(run):
    Path("mails.csv").write_text("from,to,mails\na,c,1\nb,c,2\na,c,5\n")
    flags = "spread mails.csv --seeds a --strength mails --json"
    assert run(flags).json["spread"] == pytest.approx(1 + 6 / 8, abs=0.02)
    assert run(f"{flags} --probabilities 0.1").json["spread"] == pytest.approx(2 - 0.9**6, abs=0.02)


def test_a_sheet_by_name_or_position(run):
    book = openpyxl.Workbook()
    for title, arcs in (("old", ["ab"]), ("new", ["ab", "ac"])):
        sheet = book.create_sheet(title)
        for row in (["source", "target"], *map(list, arcs)):
            sheet.append(row)
    book.save("ties.xlsx")
    assert [run(f"info ties.xlsx --json --sheet {sheet}").json["edges"] for sheet in ("old", 3)] == [1, 2]


@pytest.mark.parametrize("name", ["plan.csv", "plan.XLSX", "plan.json", "plan.txt"])
def test_awkward_labels_stay_text_and_come_back(run, name):
    Path("odd.csv").write_text("source,target\n" + "".join(f"{label},end\n" for label in AWKWARD), "utf-8")
    first = run(f"spread odd.csv --json --out {name} --chances all-{name} --seeds", ",".join(AWKWARD)).json
    assert first["seeds"] == AWKWARD
    assert run(f"spread odd.csv --json --seeds-file {name}").json == first
    if name.endswith("json"):
        assert json.loads(Path(name).read_text()) == first
        assert [row["node"] for row in json.loads(Path(f"all-{name}").read_text())["chances"]].count(
            "007"
        ) == 1
    elif name.endswith("XLSX"):
        for file, column in ((name, "B"), (name, "F"), (f"all-{name}", "A"), (f"all-{name}", "C")):
            cells = openpyxl.load_workbook(file).worksheets[0][column][1:]
            assert {(cell.value, cell.data_type) for cell in cells} >= {(label, "s") for label in AWKWARD}
    else:
        cells = [cell for file in (name, f"all-{name}") for row in rows(file) for cell in row.values()]
        assert [cell for cell in cells if cell.startswith(("=", "@"))] == []


def test_a_workbook_has_numeric_labels_as_text_and_says_what_was_assumed(run):
    assert run("spread karate --seeds 33 --model threshold --out plan.xlsx").status == 0
    book = openpyxl.load_workbook("plan.xlsx")
    assert [cell.value for cell in book["seeds"][2]][:2] == [1, "33"]
    assert "needs 50%" in dict(book["summary"].values)["model"]


def test_a_long_numeric_label_is_not_rounded(run):
    label = "1234567890123456789"
    Path("ids.csv").write_text(f"source,target\n{label},5\n")
    assert run("solve ids.csv -k 1 --out plan.json --chances all.xlsx").status == 0
    assert json.loads(Path("plan.json").read_text(), parse_int=float)["seeds"] == [label]
    assert label in [cell.value for cell in openpyxl.load_workbook("all.xlsx")["chances"]["A"]]
    assert run("spread ids.csv --seeds-file plan.json --json").json["seeds"] == [int(label)]


def test_one_name_with_a_comma_needs_no_inner_quotes(run):
    assert run("spread people.csv --json --seeds Bo --seeds", EVE).json["seeds"] == ["Bo", EVE]


@pytest.mark.parametrize(
    ("flags", "seeds"),
    [
        ("--reach 4", {"Ada"}),
        ("--reach 60%", {"Ada", EVE}),
        ("--reach 100% --model threshold --threshold 1", {"Ada", "Bo", EVE}),
        ("--reach 4 --cost price", {"Bo", EVE}),
        ("--reach 70% --value worth --exclude w", {EVE}),
        ("--reach 4 --given Ada", set()),
    ],
)
def test_the_fewest_or_cheapest_seeds_for_a_goal(run, flags, seeds):
    result = run(f"solve {CERTAIN} {flags} --json --out plan.csv").json
    assert (set(result["seeds"]), result["budget"]) == (seeds, None)
    assert result["spread"] >= result["goal"] > 0
    assert {row["seed"] for row in rows("plan.csv")} == seeds


def test_a_score_below_the_goal_is_explained(run):
    Path("coin.txt").write_text("a b 0.5\n")
    lines = [
        run(f"solve coin.txt --reach 1.2 --agent degree --runs 1 --seed {seed}").lines for seed in range(6)
    ]
    found = {(each["spread"][:4], "below the goal" in each.get("", "")) for each in lines}
    assert found == {("1.00", True), ("2.00", False)}


@pytest.mark.parametrize(
    ("flags", "enough", "needless"),
    [
        ("--seeds Ada,x,w,y", 2, "x, y"),
        ("--seeds x,Ada,w", None, ""),
        ("--seeds x --given Ada", 0, "x"),
        ("--seeds Ada,Bo,z --model threshold --threshold 2 --value worth", None, ""),
        ("--seeds Ada,Bo,x --model threshold --threshold 2 --value worth", 2, "x"),
    ],
)
def test_a_note_says_how_many_seeds_were_enough(run, flags, enough, needless):
    """Under thresholds Ada adds no value by herself, but Bo needs her."""
    assert run(f"spread {CERTAIN} {flags} --json").json.get("enough_seeds") == enough
    assert run(f"spread {CERTAIN} {flags}").out.count(f": {needless}.\n") == (enough is not None)


@pytest.mark.parametrize("flag", ["--exclude-file", "--immune-file"])
def test_a_list_of_people_to_leave_out_may_name_strangers(run, flag):
    Path("list.txt").write_text("Ada\nStranger\n")
    outcome = run(f"solve {CERTAIN} -k 1 {flag} list.txt --json")
    assert outcome.json["seeds"] == ["Bo"]
    assert outcome.err.startswith("Warning: ") and "Stranger" in outcome.err
    assert "Stranger" in run(f"solve {CERTAIN} -k 1 --given-file list.txt").error


def test_a_status_column_marks_the_seeds(run):
    Path("status.csv").write_text("node,status\nAda,0\nBo,1\nx,0\n")
    assert run(f"spread {CERTAIN} --seeds-file status.csv --json").json["seeds"] == ["Bo"]


def test_costs_as_people_write_them_and_without_a_limit(run):
    assert run(f"solve {CERTAIN} -k 1 --cost price --max-cost $1,200 --json").json["max_cost"] == 1200
    assert run(f"spread {CERTAIN} --seeds Ada,Bo --cost price").lines["cost"] == "7 for 2 seeds"
    # For Ada's 5, Bo and Eve reach 5 nodes and not 4.
    assert (
        0.7
        < run(f"spread {CERTAIN} --seeds Ada --cost price --certify --json").json["certified_ratio"]
        <= 0.8
    )


@pytest.mark.parametrize(("repeats", "chance"), [("max", 0.25), ("sum", 0.75), ("independent", 1 - 0.75**3)])
def test_repeated_arcs(run, repeats, chance):
    Path("thrice.txt").write_text("a b 0.25\n" * 3)
    outcome = run(f"info thrice.txt --repeats {repeats} --json")
    assert (outcome.json["probability_range"]["max"], outcome.err) == (pytest.approx(chance), "")


def test_two_kinds_of_node(run):
    Path("visits.csv").write_text("patient_id,provider_id\n1,1\n2,1\n3,2\n1,2\n")
    assert [run(f"info visits.csv --{kind}-mode --json").json["nodes"] for kind in ("two", "one")] == [5, 3]


def test_chances(run, monkeypatch):
    Path("chain.txt").write_text("a b 0.5\nb c 0.5\nd e 1\n")
    flags = "spread chain.txt --seeds a --given e --exclude c --chances"
    assert run(f"{flags} chances.csv").status == 0
    found = {row["node"]: (float(row["chance"]), row["role"]) for row in rows("chances.csv")}
    assert list(found.items()) == [
        ("a", (1, "seed")),
        ("e", (1, "given")),
        ("b", (pytest.approx(0.5, abs=0.02), "")),
        ("c", (pytest.approx(0.25, abs=0.02), "excluded")),
        ("d", (0, "")),
    ]
    monkeypatch.setattr(tables, "SHEET_ROWS", 5)
    assert "more than a sheet holds" in run(f"{flags} chances.xlsx").error


def test_names_are_shown_and_taken(run):
    Path("ids.csv").write_text("source,target\nn1,n2\nn1,n3\nn3,n4\n")
    Path("who.csv").write_text("id,name\nn1,Ann\nn2,Bo\nn3,Cy\nn4,Bo\n")
    graph = "ids.csv --nodes who.csv"
    lines = run(f"spread {graph} --seeds Ann,n4 --given Cy --out plan.csv").lines
    assert (lines["seeds"], lines["labels"], lines["given"]) == ("Ann, Bo", "n1, n4", "Cy")
    assert [(row["seed"], row["names"]) for row in rows("plan.csv")] == [("n1", "Ann"), ("n4", "Bo")]
    assert run(f"solve {graph} -k 1 --json").json.items() >= {"seeds": ["n1"], "names": ["Ann"]}.items()
    assert "ambiguous" in run(f"spread {graph} --seeds Bo").error
    assert run(f"info {graph}").lines["names"] == "Ann, Bo, Cy, Bo"


def test_what_the_reader_noted_shows_once(run):
    Path("calls.csv").write_text("Calls in May\nsource,target,weight\na,b,3\nb,c,12\n")
    outcome = run("solve calls.csv -k 1")
    notes = run("solve calls.csv -k 1 --json").json["notes"]
    assert len(notes) > 1
    assert [(outcome.out + outcome.err).count(note[:25]) for note in notes] == [1] * len(notes)
    assert "--strength" in outcome.out + outcome.err
    assert "strength=" not in outcome.out + outcome.err
