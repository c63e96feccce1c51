"""What release 0.1.0 stored still opens. ``record.py`` wrote the samples, with that release's code."""

import csv
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import agents
from agents.cli import main
from benchmarks import runner
from benchmarks.report import figures
from tests.released.probe import seeds_of
from tests.support import real_graph

SAMPLES = Path(__file__).parent / "0.1.0"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", EXPECTED["weights"])
def test_weights_give_the_same_seeds(name):
    weights = SAMPLES / f"{name.partition(':')[0]}.safetensors"
    agent = agents.make(f"tests.released.{name}" if ":" in name else name, weights=weights)
    assert seeds_of(agent) == EXPECTED["weights"][name]


@pytest.mark.parametrize("sample", EXPECTED["checkpoints"])
def test_an_unfinished_run_resumes(sample, tmp_path):
    stored = EXPECTED["checkpoints"][sample]
    out = tmp_path / f"{sample}.safetensors"
    checkpoint = Path(shutil.copy(SAMPLES / f"{out.name}.checkpoint", tmp_path))
    result = agents.train(out=out, resume=True, **stored["arguments"])
    assert [list(pair) for pair in result.history[: len(stored["history"])]] == stored["history"]
    assert result.history[-1][0] == result.steps == stored["arguments"]["steps"]
    assert not checkpoint.exists()
    assert len(seeds_of(agents.make(stored["arguments"]["name"], weights=out))) == 6


@pytest.mark.parametrize("sample", ["ddqn", "ddqn-script"])
def test_a_zip_gives_the_same_seeds_and_learns_on_from_its_replay_buffer(sample):
    if sample == "ddqn-script" and list(sys.version_info[:2]) != EXPECTED["python"]:
        pytest.skip("it holds a class as the bytecode of another Python")
    model = agents.DDQN.load(SAMPLES / sample, gym.make("InfluenceMax-v0", graph="florentine", budget=3))
    assert seeds_of(agents.ModelAgent(model)) == EXPECTED["zips"][sample]

    model.load_replay_buffer(SAMPLES / "replay.pkl")
    stored = [[step.action, step.reward, step.discount] for step in model.replay_buffer.transitions]
    assert stored == EXPECTED["zips"]["replay"]
    before = [weight.clone() for weight in model.q_net.parameters()]
    model.learn(10, reset_num_timesteps=False)
    assert model.num_timesteps == 30
    assert model.replay_buffer.size() > len(stored)
    assert any((old != new).any() for old, new in zip(before, model.q_net.parameters(), strict=True))


def test_a_benchmark_folder_reports_the_same_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: [])
    shutil.unpack_archive(SAMPLES / "benchmark.zip", tmp_path)
    released = {path: rows_of(path) for path in tmp_path.glob("*.csv")}
    assert len(released) == 3
    for path in released:
        path.unlink()
    assert runner.main(["--report-only", "--out", str(tmp_path)]) == 0
    assert "touplegdd" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for path, rows in released.items():
        now = rows_of(path)
        assert list(now[0])[: len(rows[0])] == list(rows[0])
        assert [{column: row[column] for column in rows[0]} for row in now] == rows


def test_the_shipped_touplegdd_gives_the_same_seeds_on_wiki_2(capsys):
    real_graph("wiki-2")
    assert main(["solve", "wiki-2", "-k", "50", "--agent", "touplegdd", "--runs", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["seeds"] == EXPECTED["wiki-2"]
