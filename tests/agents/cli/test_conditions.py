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


def test_a_workbook_that_we_do_not_write_is_csv_with_one_warning(run):
    assert run("solve people.csv -k 1 --out plan.xls").err.count("end the name in .xlsx") == 1
    assert rows("plan.xls")[0]["seed"] == "Ada"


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
