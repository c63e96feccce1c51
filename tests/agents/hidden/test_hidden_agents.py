import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, TransformReward
from stable_baselines3 import PPO

import agents
from agents.hidden import learner, tuning
from agents.hidden.network import SeenBatch
from agents.hidden.practice import PracticeEnv
from agents.playing import play_episode
from envs_ext.networks.seen_part import Feature, SeenPart
from im_gym import InputError
from im_gym.envs import HiddenInfluenceMaxEnv
from im_gym.generators import Clustered, HeavyTailed

NAMES = ["change", "explore-greedy", "discovery-gnn"]
GRAPH = HeavyTailed(1500, 3, reciprocity=1, locality=0.5)(7)


def mean_spread(agent, env, episodes):
    env.np_random = np.random.default_rng(0)
    act = agent.policy(env)
    return np.mean([play_episode(env, act, None)["spread"] for _ in range(episodes)])


def test_an_ordinary_agent_asks_as_change_does_and_gets_the_seen_part_only():
    seen = []
    agent = agents.FunctionAgent(lambda graph, budget: seen.append(graph) or range(budget))
    env = HiddenInfluenceMaxEnv(nx.cycle_graph(3000), 2, queries=6, start=1, rr_sets=1)
    act = agent.policy(env)
    observation, _ = env.reset(seed=0)
    asked = []
    for _ in range(6):
        before = observation["asked_mask"]
        observation, *_ = env.step(act(observation))
        asked.append(int((observation["asked_mask"] > before).argmax()))
    assert observation["random_mask"][asked].tolist() == [1, 0] * 3
    assert np.abs(np.diff(env.true_nodes[asked])[::2]).tolist() == [1] * 3
    assert [env.step(act(observation)) for _ in range(2)][-1][4]["seeds"] == (1, 2)
    assert [graph.labels for graph in seen] == [tuple(range(1 + 3 + 3 * 4))]


@pytest.mark.parametrize("name", [*NAMES, "cascade-gnn"])
def test_agents_act_legally_behind_wrappers_and_never_look_at_the_truth(name):
    class Sealed(HiddenInfluenceMaxEnv):
        true_problem = true_nodes = None

        def episode_info(self):
            return {}

    options = {"graph": GRAPH, "budget": 3, "queries": 5, "rr_sets": 50, "exclude": range(0, 1500, 3)}
    plain = HiddenInfluenceMaxEnv(**options)
    sealed = TransformReward(FlattenObservation(Sealed(**options)), lambda reward: np.nan)
    seeds = agents.make(name).play(plain, 1)["seeds"]
    assert agents.make(name).play(sealed, 1)["seeds"] == seeds
    assert len(seeds) == 3 and (plain.true_nodes[list(seeds)] % 3).all()


def test_asking_with_care_and_learning_both_pay():
    env = PracticeEnv(GRAPH, np.random.default_rng(0))
    players = agents.make("degree"), agents.make("explore-greedy"), agents.make("discovery-gnn")
    plain, tuned, learned = (mean_spread(agent, env, 12) / env.greedy_spread for agent in players)
    untrained = mean_spread(agents.make("discovery-gnn", weights="untrained"), env, 12) / env.greedy_spread
    assert min(tuned, learned) > max(plain, untrained) + 0.05


def test_on_a_whole_graph_an_agent_sees_only_what_it_asks_for():
    ring = nx.cycle_graph(1000)
    assert len(agents.make("explore-greedy", queries=1, start=1).select(ring, 50)) in (4, 6)
    with pytest.raises(InputError, match="cannot take values"):
        agents.make("explore-greedy").play(HiddenInfluenceMaxEnv(ring, values=np.ones(1000)))


@pytest.mark.parametrize("name", NAMES)
def test_agents_serve_a_model_without_rr_sets(name):
    assert len(agents.make(name).select("karate", 3, "threshold")) == 3


@pytest.mark.parametrize("extractor", [agents.CascadeGNNExtractor, agents.ToupleGNNExtractor])
def test_ddqn_and_ppo_train_on_the_env_and_play_it(extractor):
    def is_legal(scope, _):
        assert not any(info["invalid_action"] for info in scope["infos"])
        return True

    env = gym.make("HiddenInfluenceMax-v0", graph="karate", budget=2, queries=3, start=1, rr_sets=100)
    options = {"policy_kwargs": {"features_extractor_class": extractor}, "batch_size": 5, "seed": 0}
    larger = HiddenInfluenceMaxEnv(GRAPH, 2, queries=3, rr_sets=1)
    for model in (
        agents.DDQN(agents.GraphQPolicy, env, learning_starts=7, **options),
        PPO(agents.GraphActorCriticPolicy, env, n_steps=10, n_epochs=1, **options),
    ):
        assert len(agents.ModelAgent(model.learn(10, is_legal)).play(larger, 0)["seeds"]) == 2


def test_messages_and_their_gradient_are_those_of_dense_matrices():
    envs = [HiddenInfluenceMaxEnv(Clustered(40)(seed), start=6, rr_sets=1) for seed in range(2)]
    parts = [SeenPart(env.reset(seed=0)[0]) for env in envs]
    batch = SeenBatch(parts)
    links = torch.zeros(len(batch.features), len(batch.features))
    for part, first in zip(parts, batch.firsts, strict=False):
        links[first + np.repeat(range(len(part.nodes)), np.diff(part.offsets)), first + part.neighbours] = 1
    weights = links * batch.features[:, Feature.TWINS].exp(), links * batch.features[:, Feature.IS_ASKED]
    values = torch.randn(len(links), 4, generator=torch.Generator().manual_seed(0), requires_grad=True)
    halves = zip(weights, values.split(2, 1), strict=True)
    dense = torch.cat([own @ half / own.sum(1, keepdim=True).clamp(min=1) for own, half in halves], 1)
    results = dense, batch.neighbour_means(values)
    torch.testing.assert_close(*results)
    torch.testing.assert_close(*(torch.autograd.grad(own.square().sum(), values) for own in results))


def test_training_learns_repeats_resumes_and_fine_tunes(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "VALIDATION_EPISODES", 2)
    monkeypatch.setattr(learner, "USUAL_SETTINGS", (2, 3, 2))
    monkeypatch.setattr(learner, "OTHER_SETTINGS_SHARE", 0)
    monkeypatch.setattr(learner, "SAVE_EVERY", 1)
    graphs = [Clustered(80)(seed) for seed in range(8)]

    def train(name, steps, **more):
        options = {"batch_size": 4, "width": 16, "layers": 1, "learning_rate": 0.03}
        return agents.train(
            "discovery-gnn", tmp_path / name, graphs=graphs, steps=steps, options=options, **more
        )

    first = train("first", 30)
    assert first.best_score > first.history[0][1] + 0.1
    assert len(agents.make("discovery-gnn", weights=first.path).select("karate", 3)) == 3
    tuned = [train(name, 2, init=first.path).history for name in ("a", "b")]
    assert tuned[0] == tuned[1] and tuned[0][0] == (0, first.best_score)

    def interrupt(harness):
        if harness.learner.step == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(learner.Harness, "show_progress", interrupt)
        train("second", 20)
    assert train("second", 20, resume=True).updates == 20
    with pytest.raises(InputError, match="needs RR sets"):
        train("third", 1, model="threshold")


def test_tuning_moves_only_the_named_weights(monkeypatch):
    monkeypatch.setattr(tuning, "NUM_ENVS", 2)
    monkeypatch.setattr(tuning, "practice_graph", Clustered(200))
    changed = tuning.tune(2) != agents.make("explore-greedy").weights
    assert [set(np.flatnonzero(row)) for row in changed] == [set(part) for part in tuning.WEIGHTS.values()]
