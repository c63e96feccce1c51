import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.harness.runner import main
from benchmarks.report import figures

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "run_all.py"
QUICK = "--experiments spread --graphs karate --budgets 2 3 --repeats 2 --runs 200 --certify none"
OWN_AGENTS = '''
import os, random, signal, time
from pathlib import Path

def anywhere(graph, budget):
    print("an agent may print")
    return random.sample(graph.labels, budget)

def held(graph, budget, seed):
    """The first call with seed 1 tells which processes it runs under, and then waits to be killed."""
    if seed == 1 and not Path("held").exists():
        Path("held.part").write_text(f"{os.getpid()} {os.getppid()}")
        os.rename("held.part", "held")
        time.sleep(600)
    return anywhere(graph, budget)

def from_file(weights):
    start = int(Path(weights).read_text())
    return lambda graph, budget: graph.labels[start : start + budget]

def raises(graph, budget):
    raise RuntimeError("out of ideas")

def crashes(graph, budget):
    os.kill(os.getpid(), signal.SIGKILL)

def hangs(graph, budget):
    time.sleep(600)
'''


class Bench:
    """Runs run_all.py in a folder that holds the module ``own``. Later flags override the quick ones."""

    def __init__(self, capsys):
        self.capsys = capsys
        self.started = []

    def run(self, *flags, out="out", quick=QUICK):
        status = main(
            [*quick.split(), "--out", out, *([] if "--scheduler" in flags else ["--jobs", "1"]), *flags]
        )
        self.stdout, self.stderr = self.capsys.readouterr()
        return status

    def start(self, *arguments):
        self.started.append(subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL))
        return self.started[-1]

    def start_script(self, *flags):
        return self.start(SCRIPT, *QUICK.split(), "--out", "out", *flags)

    def wait_for(self, condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.05)

    def held_processes(self):
        """The worker process in which ``own:held`` waits, and its parent."""
        self.wait_for(Path("held").exists)
        return map(int, Path("held").read_text().split())

    def rows(self, out="out", name="results.csv"):
        with open(Path(out, name), newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def spreads(self, out="out"):
        parts = ("graph", "agent", "budget", "seed", "seeds", "spread", "stderr", "certified_ratio")
        return [[row[part] for part in parts] for row in self.rows(out)]

    def stored(self, out="out"):
        return {path.name: json.loads(path.read_text()) for path in Path(out, "cells").glob("[!.]*.json")}


@pytest.fixture
def drawing_bench(tmp_path, monkeypatch, capsys):
    (tmp_path / "own.py").write_text(OWN_AGENTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IM_GYM_DATA", os.fspath(tmp_path / "no-data"))
    monkeypatch.setenv("XDG_CACHE_HOME", os.fspath(tmp_path / "no-cache"))
    bench = Bench(capsys)
    yield bench
    for process in bench.started:
        process.kill()
        process.wait()
    for name in ("own", "aims"):  # the next test has its own files of these names
        sys.modules.pop(name, None)


@pytest.fixture
def bench(drawing_bench, monkeypatch):
    """Without the figures, which would take most of the time."""
    monkeypatch.setattr(figures, "draw", lambda *_: [])
    return drawing_bench
