"""What each release stored still opens. ``record.py`` wrote the samples, with that release's code."""

import csv
import json
import pickle
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import agents
import im_gym
from agents.cli import main
from benchmarks.harness import runner
from benchmarks.report import figures
from tests.released.probe import seeds_of
from tests.support import real_graph

EXPECTED = {
    path.parent: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/expected.json"))
}


def samples_of(part):
    """The folder, the name and the expected result of each release's samples of one kind."""
    return [
        pytest.param(folder, name, expected, id=f"{folder.name}-{name}")
        for folder, parts in EXPECTED.items()
        for name, expected in parts[part].items()
        if name != "replay"
    ]


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("folder", "name", "seeds"), samples_of("weights"))
def test_weights_give_the_same_seeds(folder, name, seeds):
    weights = folder / f"{name.partition(':')[0]}.safetensors"
    agent = agents.make(f"tests.released.{name}" if ":" in name else name, weights=weights)
    assert seeds_of(agent) == seeds


@pytest.mark.parametrize(("folder", "sample", "stored"), samples_of("checkpoints"))
def test_an_unfinished_run_resumes(folder, sample, stored, tmp_path):
    out = tmp_path / f"{sample}.safetensors"
    checkpoint = Path(shutil.copy(folder / f"{out.name}.checkpoint", tmp_path))
    result = agents.train(out=out, resume=True, **stored["arguments"])
    assert [list(pair) for pair in result.history[: len(stored["history"])]] == stored["history"]
    assert result.history[-1][0] == result.steps == stored["arguments"]["steps"]
    assert not checkpoint.exists()
    assert len(seeds_of(agents.make(stored["arguments"]["name"], weights=out))) == 6


@pytest.mark.parametrize(("folder", "sample", "seeds"), samples_of("zips"))
def test_a_zip_gives_the_same_seeds_and_learns_on_from_its_replay_buffer(folder, sample, seeds):
    if sample == "ddqn-script" and list(sys.version_info[:2]) != EXPECTED[folder]["python"]:
        pytest.skip("it holds a class as the bytecode of another Python")
    model = agents.DDQN.load(folder / sample, gym.make("InfluenceMax-v0", graph="florentine", budget=3))
    assert seeds_of(agents.ModelAgent(model)) == seeds

    model.load_replay_buffer(folder / "replay.pkl")
    stored = [[step.action, step.reward, step.discount] for step in model.replay_buffer.transitions]
    assert stored == EXPECTED[folder]["zips"]["replay"]
    before = [weight.clone() for weight in model.q_net.parameters()]
    model.learn(10, reset_num_timesteps=False)
    assert model.num_timesteps == 30
    assert model.replay_buffer.size() > len(stored)
    assert any((old != new).any() for old, new in zip(before, model.q_net.parameters(), strict=True))


@pytest.mark.parametrize("folder", EXPECTED, ids=lambda folder: folder.name)
def test_a_benchmark_folder_reports_the_same_figures(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: [])
    shutil.unpack_archive(folder / "benchmark.zip", tmp_path)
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


@pytest.mark.parametrize(("folder", "name", "seeds"), samples_of("wiki-2"))
def test_an_agent_gives_the_same_seeds_on_wiki_2(folder, name, seeds, capsys):
    real_graph("wiki-2")
    assert main(["solve", "wiki-2", "-k", "50", "--agent", name, "--runs", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["seeds"] == seeds


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*/objects.pkl")), ids=lambda path: path.parent.name
)
def test_pickled_objects_open_and_work(path):
    things = pickle.loads(path.read_bytes())
    graph = things["graph"]
    assert (graph.labels, graph.names) == (tuple("abc"), tuple("ABC"))
    assert graph.node_attributes["fee"].tolist() == [1, 2, 3]
    assert graph.in_probabilities.tolist() == [0.5, 0.25]
    assert things["rule"].fingerprint == im_gym.load_graph("florentine").fingerprint
    assert im_gym.estimate_spread(graph, ["a"], things["model"]).mean == 3
    assert im_gym.estimate_spread(graph, ["a"]).mean == pytest.approx(1.625, abs=0.05)
    assert things["estimate"].mean == pytest.approx(1.625, abs=0.1)
    assert things["selection"].seeds == ["a"]
    assert things["generator"](0).fingerprint == im_gym.generators.HeavyTailed((10, 20))(0).fingerprint


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*/graph.imgraph")), ids=lambda path: path.parent.name
)
def test_a_stored_graph_opens_whole(path):
    graph = im_gym.load_graph(path)
    assert (graph.labels, graph.names) == (tuple("abc"), tuple("ABC"))
    assert (graph.sources.tolist(), graph.targets.tolist()) == ([0, 1], [1, 2])
    assert graph.probabilities.tolist() == [0.5, 0.25]
    assert graph.node_attributes["fee"].tolist() == [1, 2, 3]
