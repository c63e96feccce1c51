"""That the peers are set up to run our processes. Nothing here judges a time."""

import pytest

from benchmarks import speed
from benchmarks.timing import rounds


def test_deadlines_and_epidemics_are_timed_beside_their_peers(tmp_path, capsys, monkeypatch):
    pytest.importorskip("cynetdiff")
    pytest.importorskip("ndlib")
    monkeypatch.setattr(rounds, "ACTIVATIONS", 10_000)
    speed.main(f"--parts deadlines epidemics --graphs les-miserables --repeats 1 --out {tmp_path}".split())
    printed = capsys.readouterr().out
    assert printed.count("x CyNetDiff") == 10 and printed.count("x NDlib") == 1
