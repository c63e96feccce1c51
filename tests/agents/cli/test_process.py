"""What only a real process shows: imports, signals, pipes and terminals."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.usefixtures("run"),
    pytest.mark.skipif(os.name != "posix", reason="signals and ptys"),
]


def start(line, python_flags=(), stdout=subprocess.PIPE, stderr=subprocess.PIPE, **variables):
    variables = os.environ | {"PYTHONUNBUFFERED": ""} | variables
    command = [sys.executable, *python_flags, "-m", "agents", *line.split()]
    return subprocess.Popen(command, stdout=stdout, stderr=stderr, env=variables, text=True)


@pytest.mark.parametrize("line", ["--help", "solve people.csv -k 2", "solve people.csv -k 2 --agent imm"])
def test_nothing_heavy_is_imported(line):
    process = start(line, ["-X", "importtime"])
    imported = {row.rpartition("|")[2].strip() for row in process.communicate()[1].splitlines()}
    assert process.returncode == 0
    assert "numpy" in imported
    assert not imported & {"torch", "stable_baselines3", "matplotlib", "pandas", "scipy", "networkx", "rich"}


def test_ctrl_c_stops_a_long_run():
    Path("mine.py").write_text(
        "import im_gym\n"
        "def slow(graph, budget):\n"
        "    print('begun', flush=True)\n"
        "    chain = im_gym.Graph(10**5, range(10**5 - 1), range(1, 10**5))\n"
        "    im_gym.estimate_spread(chain, [0], runs=10**7)\n"
    )
    # A test run in the background passes on an ignored SIGINT, unless a handler is set.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start("solve people.csv -k 1 --agent mine:slow")
    signal.signal(signal.SIGINT, previous)
    try:
        assert process.stderr.readline() == "begun\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60) == ("", "Interrupted.\n")
        assert process.returncode == 130
    finally:
        process.kill()


def test_a_closed_pipe_ends_quietly_and_the_file_is_written():
    reader, writer = os.pipe()
    os.close(reader)
    process = start("solve people.csv -k 1 --out seeds.csv", stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 141)
    assert "Ada" in Path("seeds.csv").read_text()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gives_one_line():
    with open("/dev/full", "w") as full:
        process = start("agents", stdout=full)
    assert (process.communicate()[1], process.returncode) == (
        "Error: [Errno 28] No space left on device\n",
        1,
    )


def test_a_terminal_sees_progress_and_the_result_stays_clean():
    screen, terminal = os.openpty()
    process = start("solve people.csv -k 1 --json", stderr=terminal, TERM="xterm", TTY_INTERACTIVE="1")
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # how Linux says that the other end is closed
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert json.loads(process.communicate()[0])["seeds"] == ["Ada"]
    assert b"Choosing seeds with auto: " in shown  # and then what the agent reports
    assert b"Simulating 10,000 cascades" in shown


def test_labels_that_the_terminal_cannot_encode():
    Path("names.txt").write_text("Zoë Bo\nZoë Cy\n", encoding="utf-8")
    out, _ = start("solve names.txt -k 1", PYTHONIOENCODING="ascii").communicate()
    assert r"Zo\xeb" in out
