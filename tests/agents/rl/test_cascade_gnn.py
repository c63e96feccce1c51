"""The agent cascade-gnn with its shipped weights."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import im_gym
from agents.learned.cascade_gnn.episodes import Episode
from envs_ext.search import belief
from im_gym import Graph, InputError, Threshold
from im_gym.estimators.rr_pool import RRPool
from im_gym.generators import Clustered, HeavyTailed
from im_gym.problem import Problem


class OneHop(im_gym.Diffusion):
    def simulate(self, graph, seeds, rng):
        return np.union1d(seeds, graph.targets[np.isin(graph.sources, seeds)])


class OwnThreshold(Threshold):
    simulate = OneHop.simulate


@pytest.fixture(scope="module")
def shipped():
    return agents.make("cascade-gnn")


def spread(agent, graph, budget, model, seed=0):
    return im_gym.estimate_spread(
        graph, agent.select(graph, budget, model, seed, threads=1), model, 2000, threads=1
    ).mean


def stars(*sizes):
    """The hubs come first, and each leaf follows one of them."""
    hubs = np.repeat(np.arange(len(sizes)), sizes)
    return Graph(len(sizes) + len(hubs), hubs, len(sizes) + np.arange(len(hubs)))


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_under_cascades_it_uses_no_beliefs_samples_or_simulations(shipped, model, monkeypatch):
    def forbidden(*arguments, **keywords):
        raise AssertionError("The network may see only the graph and the seeds.")

    graph = HeavyTailed(100)(0)
    for owner, name in [(RRPool, "__init__"), (im_gym.estimators.belief, "Beliefs"), (belief, "Beliefs")]:
        monkeypatch.setattr(owner, name, forbidden)
    for name in ("simulate", "tally", "objective"):
        monkeypatch.setattr(type(im_gym.diffusion.resolve(model)), name, forbidden)
    assert shipped.select(graph, 5, model, seed=1) == shipped.select(graph, 5, model, seed=2)


@pytest.mark.parametrize(("model", "probabilities"), [("ic", "in-degree"), ("ic", 0.08), ("lt", "in-degree")])
def test_it_matches_greedy_under_cascades_and_owes_that_to_training(shipped, model, probabilities):
    graph = Clustered(400, probabilities=probabilities)(7)
    greedy = spread(agents.make("ris-greedy", rr_sets=30_000), graph, 10, model)
    assert spread(shipped, graph, 10, model) > 0.97 * greedy
    untrained = agents.make("cascade-gnn", weights="untrained")  # some draws happen to rank by degree
    assert np.mean([spread(untrained, graph, 10, model, seed) for seed in range(4)]) < 0.8 * greedy


def test_it_beats_greedy_under_thresholds_and_owes_that_to_training(shipped):
    graphs = [Clustered(250, 15, 2.2)(seed) for seed in range(3)]
    graphs += [HeavyTailed(250, 4, 2.6, 0.7, reciprocity=1)(seed) for seed in range(3)]
    ours, greedy, untrained = (
        sum(spread(agent, graph, 10, "threshold") for graph in graphs)
        for agent in (shipped, agents.make("greedy"), agents.make("cascade-gnn", weights="untrained"))
    )
    assert ours > 1.1 * greedy
    assert untrained < 0.7 * ours


def test_only_under_thresholds_it_plans_for_its_budget(shipped):
    graph = Clustered(200, 15, 2.2)(0)
    assert shipped.select(graph, 5) == shipped.select(graph, 20)[:5]
    assert shipped.select(graph, 5, "threshold") != shipped.select(graph, 20, "threshold")[:5]


@pytest.mark.parametrize("model", ["ic", "lt", "threshold", OneHop()])
def test_it_honours_excluded_and_given_nodes(shipped, model):
    graph = stars(20, 12, 6, 2)
    assert sorted(shipped.select(graph, 2, model)) == [0, 1]
    assert shipped.select(graph, 1, model, exclude=[0], given=[1]) == [2]


@pytest.mark.parametrize("model", ["ic", "threshold"])
def test_a_given_seed_counts_as_active(shipped, model):
    """Nodes 0 and 1 share 20 followers, and node 2 has 8 of its own."""
    graph = Graph(31, [0] * 20 + [1] * 20 + [2] * 8, [*range(3, 23), *range(3, 31)], 1.0)
    assert shipped.select(graph, 1, model)[0] in (0, 1)
    assert shipped.select(graph, 1, model, given=[0]) == [2]


@pytest.mark.parametrize("selection", ["iterative", "one-time"])
def test_it_spends_the_budget_after_everything_is_active(selection):
    seeds = agents.make("cascade-gnn", selection=selection).select(stars(5), 4, "threshold", exclude=[1])
    assert seeds == [0, 2, 3, 4]


def test_a_pass_that_places_several_seeds_skips_those_that_turn_active():
    episode = Episode(Problem.of(stars(2, 2), 3, "threshold"))
    episode.add_best(np.array([9, 1, 8, 7, 0, -np.inf]), 2)
    assert episode.seeds == [0, 1]


def test_the_weights_follow_the_model(shipped):
    graph = Clustered(150)(0)
    for_cascades = agents.make("cascade-gnn", weights=shipped._path_of(None))
    for_thresholds = agents.make("cascade-gnn", weights="threshold")
    seeds = shipped.select(graph, 6, "threshold")
    assert seeds == for_thresholds.select(graph, 6, "threshold") != for_cascades.select(graph, 6, "threshold")
    assert seeds == shipped.select(graph.with_probabilities(0.01), 6, "threshold")
    for model in (OneHop(), OwnThreshold()):
        assert shipped.select(graph, 6, model) == shipped.select(graph, 6, "ic")
    with pytest.raises(InputError, match="for threshold contagion"):
        for_thresholds.select(graph, 6, "ic")


@pytest.mark.parametrize("env_id", ["InfluenceMax-v0", "AdaptiveInfluenceMax-v0"])
@pytest.mark.parametrize("model", ["ic", "threshold"])
def test_it_plays_both_envs(shipped, env_id, model):
    info = shipped.play(gym.make(env_id, graph=stars(9, 3, 6), budget=2, model=model), seed=0)
    assert sorted(info["seeds"]) == [0, 2]
    assert info["spread"] == pytest.approx(17, abs=0.5)
