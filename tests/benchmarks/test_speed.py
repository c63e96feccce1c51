"""That the speed and quality benchmarks compare like with like. Nothing here judges a time."""

import csv
import json

import gymnasium as gym
import pytest
import torch

from agents import GraphBatch, ToupleGNNExtractor
from agents.rl.state import State
from benchmarks import quality, speed
from benchmarks.timing import kernels
from benchmarks.timing.clock import Bench
from benchmarks.timing.per_edge import PerEdgeExtractor
from im_gym.generators import ErdosRenyi


def test_the_per_edge_rival_is_the_same_network():
    torch.manual_seed(0)
    space = gym.make("InfluenceMax-v0").observation_space
    ours = ToupleGNNExtractor(space, 8, 8)
    plain = PerEdgeExtractor(space, 8, 8)
    plain.load_state_dict(ours.state_dict())
    batch = GraphBatch([State.start(ErdosRenyi()(seed), 5) for seed in range(3)])
    batch.seed_mask[::7] = 1
    torch.testing.assert_close(ours.embed(batch), plain.embed(batch), atol=1e-4, rtol=1e-4)


def test_a_run_prints_and_stores_its_lines(tmp_path, capsys, monkeypatch):
    pytest.importorskip("cynetdiff")
    monkeypatch.setattr(kernels, "ENTRIES", 10_000)
    monkeypatch.setattr(kernels, "ACTIVATIONS", 10_000)
    speed.main(
        f"--parts rr-sets cascades huge-cascades --graphs les-miserables --repeats 1 --out {tmp_path}".split()
    )
    assert "x CyNetDiff" in capsys.readouterr().out
    stored = json.loads((tmp_path / "rr-sets.json").read_text())
    assert stored["format_version"] == 1
    assert [line["rival"] for line in stored["lines"]] == ["1 thread", ""] * 3


def test_the_release_is_run_from_its_own_checkout(tmp_path):
    (tmp_path / "im_gym.py").write_text("")
    code = "import im_gym; print(6 if hasattr(im_gym, 'Graph') else 2)"
    bench = Bench({}, 1, None, release=tmp_path)
    assert bench.beside_release("steps", "", code)[2:] == (6, "per s", "the release", 3)


@pytest.mark.parametrize("model", ["ic", "threshold"])
def test_quality_puts_a_good_agent_level_with_its_reference(model, tmp_path, monkeypatch):
    monkeypatch.setitem(
        quality.CASES, "hard", quality.Cases({"karate": ("in-degree", 0.5)}, (1, "10%"), "ic")
    )
    monkeypatch.setattr(quality, "GREEDY_SETS", 200_000)
    monkeypatch.setattr(quality, "FEWEST_SETS", 200_000)
    quality.main(f"auto random --cases hard --model {model} --runs 5000 --out {tmp_path}/q.csv".split())
    with open(tmp_path / "q.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    shares = {
        name: [float(row["percent_of_greedy"]) for row in rows if row["agent"] == name]
        for name in ("auto", "random")
    }
    assert len(rows) == (8 if model == "ic" else 4) and {row["budget"] for row in rows} == {"1", "3"}
    assert min(shares["auto"]) > 99 and min(shares["random"]) < 80
