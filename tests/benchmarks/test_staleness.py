"""No stored result outlives the code or the files that gave it."""

import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import digests
from tests.benchmarks.conftest import QUICK

PLUG_INS = {
    "first.py": "import shared\ndef agent(graph, budget):\n    return [shared.NODE]",
    "second.py": "def agent(graph, budget):\n    from shared import NODE\n    return [NODE + 10]",
    "shared.py": "NODE = int(open('node.txt').read())",
    "node.txt": "1",
    "third.py": (
        "import importlib\ndef agent(graph, budget):\n    print(budget, file=open('log.txt', 'a'))\n"
        "    return [importlib.import_module('lib' + 'rary.inner').NODE]"
    ),
    "site-packages/library/__init__.py": "",
    "site-packages/library/inner.py": "NODE = 20",
}


def test_a_plug_in_runs_again_after_a_change_to_what_it_imports_or_reads(bench, monkeypatch):
    def run():
        flags = "--agents", "first:agent", "second:agent", "third:agent", "--repeats", "1", "--budgets", "1"
        assert bench.run(*flags) == 0, bench.stderr
        return [row["seeds"] for row in bench.rows()[:3]]

    for name, text in PLUG_INS.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.syspath_prepend("site-packages")
    monkeypatch.setenv("PYTHONPATH", str(Path("site-packages").absolute()))
    assert run() == ["[1]", "[11]", "[20]"]

    Path("shared.py").write_text(PLUG_INS["shared.py"] + " + 1")
    assert run() == ["[2]", "[12]", "[20]"]
    assert "shared.py has changed, so second:agent runs again" in bench.stderr
    assert "3 reused, 2 to run" in bench.stderr
    assert len(list(Path("out/cells/outdated").iterdir())) == 2

    Path("node.txt").write_text("5")
    Path("site-packages/library/inner.py").write_text("NODE = 20 + 1")
    assert run() == ["[6]", "[16]", "[21]"]
    assert "2 reused, 3 to run" in bench.stderr


def test_a_change_to_im_gym_runs_every_cell_again(bench):
    def run(*flags):
        command = [sys.executable, "-c", script, *QUICK.split(), "--agents", "degree", "--repeats", "1"]
        done = subprocess.run(
            [*command, "--out", "out", "--jobs", "1", *flags], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    script = (
        "import sys; sys.path.insert(0, 'checkout'); from benchmarks.harness import runner;"
        "from benchmarks.report import figures; figures.draw = lambda *_: [];"
        "sys.exit(runner.main(sys.argv[1:]))"
    )
    for folder in digests.folders():
        shutil.copytree(folder, Path("checkout", folder.name), ignore=shutil.ignore_patterns("*.c"))
    assert bench.run("--agents", "degree", "--repeats", "1") == 0
    with open("checkout/im_gym/problem.py", "a") as file:
        file.write("# changed\n")
    said = run()
    assert "code has changed" in said
    assert "0 reused, 3 to run" in said

    assert bench.run("--report-only") == 0
    assert "from other code" in bench.stderr
    assert bench.run("--agents", "degree", "--repeats", "1") == 0
    assert "3 reused, 0 to run" in bench.stderr


def test_digests_cover_kernels_weights_and_libraries_but_not_the_report(tmp_path, monkeypatch):
    def both():
        return digests.code_digest.__wrapped__(), digests.build_digest.__wrapped__()

    monkeypatch.setattr(digests, "folders", lambda: [tmp_path / name for name in digests.PACKAGES])
    for name, matters in {
        "envs_ext/new.pyx": True,
        "envs_ext/new.so": True,
        "agents/weights/new.safetensors": True,
        "benchmarks/measuring.py": True,
        "benchmarks/report/page.py": False,
    }.items():
        before = both()
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("new")
        assert (both() != before) == matters, name
    monkeypatch.setattr(digests, "describe_machine", lambda: {"versions": {"numpy": "1"}})
    assert both() != before
