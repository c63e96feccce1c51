"""Stored cells: kept through a kill, reused when nothing changed, and never otherwise."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from benchmarks.cells import Cell, Spec, Training
from benchmarks.harness.store import Store
from im_gym import InputError

CELL = Cell(Spec("imm"), Spec("karate"), {"agent": "a", "graph": "g"}, "ic", [2, 3], [3], 0, 100, 1)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 130)])
def test_a_killed_run_resumes_to_the_spreads_of_an_unbroken_one(bench, stop, status):
    flags = "--agents", "opim-c", "own:held", "random"
    run = bench.start_script(*flags, "--jobs", "1")
    worker, _ = bench.held_processes()
    bench.wait_for(lambda: len(bench.stored()) == 6)
    run.send_signal(stop)
    assert run.wait() == status
    bench.wait_for(lambda: has_ended(worker))
    before = bench.stored()

    assert bench.run("--report-only") == 1
    assert sorted(row["status"] for row in bench.rows()) == ["not run"] * 8 + ["ok"] * 12

    assert bench.run(*flags) == 0
    assert "6 reused, 4 to run" in bench.stderr
    assert before.items() < bench.stored().items()
    assert bench.run(*flags, out="unbroken") == 0
    assert bench.spreads() == bench.spreads("unbroken")


def test_changed_weights_code_and_graph_are_noticed(bench):
    def run():
        assert (
            bench.run("--agents", "own:from_file,weights=w.txt", "--graphs", "g.txt", "--repeats", "1") == 0
        )
        return bench.rows()[0]["seeds"]

    Path("w.txt").write_text("0")
    Path("g.txt").write_text("a b\nb c\nc d\nd e\n")
    assert run() == '["a", "b"]'
    Path("w.txt").write_text("1")
    assert run() == '["b", "c"]'
    assert "2 reused, 1 to run" in bench.stderr
    Path("own.py").write_text(Path("own.py").read_text().replace("start = int", "start = 1 + int"))
    assert run() == '["c", "d"]'
    Path("g.txt").write_text("v w\nw x\nx y\ny z\n")  # the same arcs under other labels
    assert run() == '["x", "y"]'
    assert "0 reused, 3 to run" in bench.stderr


def test_every_setting_changes_the_key_and_no_label_does():
    changes = [
        {},
        {"agent": Spec("opim-c")},
        {"agent": Spec("imm", {"epsilon": 0.2})},
        {"fingerprints": {"agent": "b", "graph": "g"}},
        {"fingerprints": {"agent": "a", "graph": "h"}},
        *({"model": "lt"}, {"budgets": [3]}, {"certified_budgets": []}),
        *({"seed": 1}, {"runs": 101}, {"threads": 2}),
        *({"measure": "other:function"}, {"options": {"queries": 5}}),
        {"training": Training(Spec("karate"), 10, {})},
        {"training": Training(Spec("karate"), 11, {})},
        {"training": Training(Spec("karate"), 10, {"double": True})},
    ]
    assert len({replace(CELL, **change).key for change in changes}) == len(changes)
    assert replace(CELL, agent=Spec("imm", label="IMM"), graph=Spec("moved/karate.txt")).key == CELL.key


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "is not an im-gym benchmark"),
        (lambda text: '{"format": "other", "version": 1}', "is not an im-gym benchmark"),
        (lambda text: text.replace('"version": ', '"version": 9'), "version 9., newer"),
        (lambda text: text.replace("12.5", "13.5"), "damaged or edited"),
    ],
)
def test_a_spoilt_file_is_refused_by_name(tmp_path, spoil, message):
    store = Store(tmp_path)
    store.write_outcome(CELL, {"spread": 12.5})
    store.write_run({"spread": 12.5})
    assert store.read_outcome(CELL.key) == store.read_run() == {"spread": 12.5}
    for path, read in [
        (store.cell_path(CELL.key), lambda: store.read_outcome(CELL.key)),
        (tmp_path / "run.json", store.read_run),
    ]:
        path.write_text(spoil(path.read_text()))
        with pytest.raises(InputError, match=f"{path.name}.*{message}"):
            read()


def test_a_cell_under_another_name_is_refused(tmp_path):
    store = Store(tmp_path)
    store.write_outcome(CELL, {"status": "ok"})
    store.cell_path(CELL.key).rename(store.cell_path("other"))
    with pytest.raises(InputError, match="another cell's"):
        store.read_outcome("other")


@pytest.mark.parametrize("name", ["results.csv", "run.json"])
def test_files_of_others_are_not_overwritten(bench, name):
    Path("out").mkdir()
    Path("out", name).write_text(json.dumps({"mine": 1}))
    assert bench.run() == 2
    assert name in bench.stderr
    assert [path.read_text() for path in Path("out").iterdir()] == ['{"mine": 1}']


def test_a_run_of_fewer_experiments_keeps_the_fuller_report(bench):
    flags = "--agents", "degree", "--repeats", "1"
    assert bench.run(*flags, "--experiments", "spread", "generalisation") == 0
    report = {path: path.read_bytes() for path in [*Path("out/tables").iterdir(), Path("out/results.csv")]}
    assert bench.run(*flags) == 0
    (kept,) = Path("out/earlier").iterdir()
    assert f"of generalisation. It is kept in {kept}" in bench.stderr
    assert bench.run("--report-only", out=str(kept)) == 0
    assert {path: (kept / path.relative_to("out")).read_bytes() for path in report} == report
    assert not list(Path("out/tables").glob("*generalisation*"))

    assert bench.run(*flags, "--budgets", "2", "3", "4") == 0
    assert list(Path("out/earlier").iterdir()) == [kept]
