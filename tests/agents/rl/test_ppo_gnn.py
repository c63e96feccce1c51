"""The agent ppo-gnn with its shipped weights, and the script behind the learning curves."""

import json

import numpy as np
import pytest

import agents
from benchmarks import learning_curves
from im_gym import estimate_spread
from im_gym.generators import Clustered


@pytest.mark.parametrize(("model", "probabilities"), [("ic", "in-degree"), ("ic", 0.08), ("lt", "in-degree")])
def test_it_comes_close_to_greedy_and_owes_that_to_training(model, probabilities):
    graph = Clustered(400, probabilities=probabilities)(7)

    def spread(agent, seed=0):
        return estimate_spread(graph, agent.select(graph, 10, model, seed, 1), model, 2000, threads=1).mean

    greedy = spread(agents.make("ris-greedy", rr_sets=30_000))
    assert spread(agents.make("ppo-gnn")) > 0.96 * greedy
    untrained = agents.make("ppo-gnn", weights="untrained")
    assert np.mean([spread(untrained, seed) for seed in range(4)]) < 0.8 * greedy


def test_the_shipped_weights_come_from_the_default_recipe():
    agent = agents.make("ppo-gnn")
    network, settings = agent.recipe.apply_options(agent.network_defaults(), {})
    assert agent.origin["command"] == "im-gym train ppo-gnn --out ppo-gnn.safetensors --seed 0"
    assert (agent.origin["network"], agent.origin["ppo"]) == (network, settings)
    assert agent.origin["history"][-1][0] >= agent.origin["steps"] == agent.recipe.steps


def test_the_curves_score_each_method_along_its_run_and_train_only_once(tmp_path, monkeypatch):
    compare = agents.compare
    monkeypatch.setattr(
        agents, "compare", lambda found, _, *rest, **more: compare(found, Clustered(150)(0), *rest, **more)
    )
    monkeypatch.setattr(learning_curves, "METHODS", {"PPO": learning_curves.ppo})
    flags = ["--out", str(tmp_path), "--steps", "640", "--seeds", "1", "--runs", "200"]
    learning_curves.main(flags)
    results = json.loads((tmp_path / "curves.json").read_text())
    ((untrained, *_, trained),) = results["percent"]["PPO"]
    assert results["steps"] == [0, 64, 192, 640] and trained > untrained
    assert (tmp_path / "curves.png").stat().st_size
    monkeypatch.setattr(learning_curves, "train", None)
    learning_curves.main(flags)
    assert json.loads((tmp_path / "curves.json").read_text()) == results
