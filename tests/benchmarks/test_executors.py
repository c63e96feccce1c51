import json
import platform
import threading
from dataclasses import asdict
from pathlib import Path

import pytest

from benchmarks import problems
from benchmarks.cells import Cell, Spec
from benchmarks.harness import cluster, executors, process
from benchmarks.harness.jobs import prepare
from im_gym import ImGymError, InputError, load_graph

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
    # Its one seed is nearly the best single one, but is held against the optimum of two.
    assert float(waiting["certified_ratio"]) < 0.6 < float(imm["certified_ratio"])


@pytest.mark.parametrize("part", ["graph", "agent", "code"])
def test_a_worker_refuses_what_differs_from_the_plan(part):
    built = prepare({"agent": asdict(Spec("degree")), "model": ["ic"], "conditions": []})()
    planned = {
        "agent": built["fingerprint"],
        "code": built["code"],
        "graph": problems.graph_fingerprint(load_graph("karate")),
    }
    cell = Cell(Spec("degree"), Spec("karate"), planned | {part: "other"}, "ic", [2], [], 0, 10, 1)
    with pytest.raises(InputError, match=f"The {part} differs"):
        prepare({"cell": asdict(cell)})


def test_a_failed_retiming_keeps_the_result(bench, monkeypatch):
    Path("moody.py").write_text(
        "import os, time\ndef agent(graph, budget):\n"
        "    time.sleep(0.1)\n    return [1 // int(os.environ['MOOD'])]"
    )
    flags = "--agents", "moody:agent", "--repeats", "1", "--retime"
    monkeypatch.setenv("MOOD", "1")
    assert bench.run(*flags) == 0
    before = bench.spreads()
    monkeypatch.setenv("MOOD", "0")
    assert bench.run(*flags) == 1
    assert bench.spreads() == before
    assert "ZeroDivisionError" in bench.stderr
    assert "the earlier result stands: ZeroDivisionError" in Path("out/report.html").read_text()


def test_a_process_that_cannot_start_fails_its_job(monkeypatch):
    monkeypatch.setattr(process.sys, "executable", "no-such-python")
    executor = executors.LocalExecutor(1, process.worker_setting(1, 10))
    outcomes = [outcome for _, outcome in executor.run([{}, {}])]
    executor.close()
    assert [outcome["status"] for outcome in outcomes] == ["failed"] * 2
    assert "no-such-python" in outcomes[0]["error"]


def test_a_dask_workers_error_fails_its_job_alone_and_a_lost_scheduler_ends_the_run(monkeypatch):
    distributed = pytest.importorskip("distributed")
    errors = [OSError("disk full"), None, ModuleNotFoundError("no module named x"), ValueError("odd"), None]

    def run_job(job, setting):
        if errors[job["number"]]:
            raise errors[job["number"]]
        return {"status": "ok"}

    run_job.__module__ = cluster.__name__
    monkeypatch.setattr(cluster, "run_job", run_job)
    with distributed.LocalCluster(
        1,
        threads_per_worker=1,
        processes=False,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        host="127.0.0.1",
        protocol="tcp",
        worker_dashboard_address="127.0.0.1:0",
    ) as local:
        executor = cluster.ClusterExecutor(local.scheduler_address, process.worker_setting(1, 10), print)
        outcomes = dict(executor.run([{"number": number} for number in range(5)]))
        # A client cancels its futures when it loses the scheduler.
        orphan = executor._client.submit(int, workers="absent")
        orphan.cancel()
        with pytest.raises(ImGymError, match="connection to the scheduler was lost"):
            cluster._outcome_of(orphan)
        executor.close()
    for number, error in enumerate(errors):
        assert outcomes[number]["status"] == ("failed" if error else "ok")
        assert not error or outcomes[number]["error"].endswith(f"{type(error).__name__}: {error}")


def test_a_cluster_that_loses_a_worker_gives_the_serial_spreads(bench, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.delenv("PYTHONPATH", raising=False)  # the scheduler must do without the checkout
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
