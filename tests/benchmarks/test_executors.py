import json
import platform
import threading
from dataclasses import asdict
from pathlib import Path

import pytest

from benchmarks.cells import Cell, Spec
from benchmarks.execution import executors
from benchmarks.measure import prepare
from im_gym import InputError

LOOPBACK_ONLY = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def test_failures_are_recorded_and_the_rest_go_on(bench):
    Path("dies_on_import.py").write_text("import os\nos._exit(3)")
    agents = "own:raises", "own:crashes", "own:hangs", "dies_on_import:agent"
    assert bench.run("--agents", *agents, "--repeats", "1", "--timeout", "5") == 1
    assert {
        row["agent"]: (row["status"], row["message"][:27], bool(row["spread"])) for row in bench.rows()
    } == {
        "own:raises": ("failed", "RuntimeError: out of ideas", False),
        "own:crashes": ("crashed", "Its process died of signal ", False),
        "own:hangs": ("timed out", "It took over 5 s. Raise --t", False),
        "dies_on_import:agent": ("crashed", "Its process ended with stat", False),
        "weighted-degree": ("ok", "", True),
        "imm": ("ok", "", True),
    }
    assert "4 of 6 cells have no result" in bench.stderr
    assert "| own\\:hangs | timed out | timed out |" in Path("out/tables/spread-karate.md").read_text()
    assert "out of ideas" in Path("out/report.html").read_text()

    assert bench.run("--agents", "own:raises", "--repeats", "1") == 1
    assert "2 reused, 1 to run" in bench.stderr


def test_jobs_give_the_serial_spreads_and_crowding_is_marked(bench, monkeypatch):
    flags = "--agents", "opim-c", "own:anywhere"
    assert bench.run(*flags, out="serial") == 0
    monkeypatch.setattr(executors, "available_threads", lambda: 1)
    assert bench.run(*flags, "--jobs", "2") == 0
    assert bench.spreads() == bench.spreads("serial")
    assert f"{platform.node()} runs more threads than it has cores" in bench.stderr
    assert {row["shared_cores"] for row in bench.rows()} == {"True"}
    assert "†" in Path("out/tables/times-spread-karate.md").read_text()

    assert bench.run(*flags, "--retime") == 0
    assert "0 reused, 8 to run" in bench.stderr


def test_a_cell_that_had_to_wait_is_marked(bench):
    Path("slow.py").write_text("import time\ndef agent(graph, budget):\n    time.sleep(0.2)\n    return [0]")
    assert bench.run("--agents", "slow:agent", "--repeats", "1", "--certify", "all") == 0
    waiting, *_, imm = bench.rows()
    assert waiting["shared_cores"] == "True"
    # One seed says nothing about the optimum of two.
    assert (waiting["certified_ratio"], float(imm["certified_ratio"]) > 0.6) == ("", True)


def test_a_worker_refuses_a_graph_other_than_the_planned_one():
    agent = prepare({"agent": asdict(Spec("degree"))})()["fingerprint"]
    cell = Cell(Spec("degree"), Spec("karate"), {"agent": agent, "graph": "other"}, "ic", [2], [], 0, 10, 1)
    with pytest.raises(InputError, match="The graph differs"):
        prepare({"cell": asdict(cell)})


def test_a_cluster_that_loses_a_worker_gives_the_serial_spreads(bench):
    pytest.importorskip("distributed")
    found = Path("scheduler.json")
    bench.start("-m", "dask", "scheduler", *LOOPBACK_ONLY, "--port", "0", "--scheduler-file", found)
    bench.wait_for(lambda: found.exists() and found.read_text().endswith("}"))
    address = json.loads(found.read_text())["address"]
    command = "-m", "dask", "worker", address, *LOOPBACK_ONLY, "--nthreads", "1", "--no-nanny"
    workers = {worker.pid: worker for worker in [bench.start(*command), bench.start(*command)]}

    def kill_the_busy_worker():
        _, parent = bench.held_processes()
        workers[parent].kill()

    killer = threading.Thread(target=kill_the_busy_worker, daemon=True)
    killer.start()
    flags = "--agents", "opim-c", "own:held", "random"
    assert bench.run(*flags, "--scheduler", address) == 0
    killer.join()
    bench.wait_for(lambda: [worker.poll() for worker in workers.values()].count(None) == 1)

    assert bench.run(*flags, out="serial") == 0
    assert bench.spreads() == bench.spreads("serial")
    assert len(bench.spreads()) == 20
