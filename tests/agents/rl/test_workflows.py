"""Another algorithm, fine-tuning, an env of one's own, and weights files."""

import random
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import agents
from agents import (
    DDQN,
    GraphActorCriticPolicy,
    GraphQPolicy,
    ModelAgent,
    load_weights,
    registry,
    save_weights,
)
from agents.learned.agent import SHIPPED
from agents.rl.network import ScoreHead
from agents.training import own_env, storage
from agents.training.harness import Harness
from agents.training.learners import PPOLearner
from im_gym import Graph, ImGymWarning, InfluenceMaxVectorEnv, InputError, Threshold
from im_gym.generators import HeavyTailed
from im_gym.wrappers import BeliefObservation

pytestmark = pytest.mark.filterwarnings("ignore:The (untrained|starting) network validated best")

GRAPHS = [HeavyTailed((10, 20), 2)(seed) for seed in range(4)]
QUICK = {"graphs": GRAPHS, "validation": GRAPHS[:1], "budget": 2}
SHORT_ROLLOUTS = {"n_steps": 2, "batch_size": 32, "n_epochs": 1}
TINY = {"width": 8, "layers": 1}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr("agents.rl.validation.RR_SETS", 2000)
    monkeypatch.setattr("agents.learned.gcomb.EPOCHS", 1)
    monkeypatch.setattr(own_env, "VALIDATION_EPISODES", 4)


def make_env(env_id="InfluenceMax-v0", **options):
    return gym.make(env_id, **{"graph": GRAPHS, "budget": 2, "rr_sets": 500} | options)


def train(path, name="ppo-gnn", **keywords):
    return agents.train(name, path, **{"steps": 64, "options": SHORT_ROLLOUTS} | keywords)


def weights_of(network):
    return {name: value.tolist() for name, value in network.state_dict().items()}


class Luck(gym.ObservationWrapper):
    """Shows which node is lucky, and pays for that one only."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Dict(
            {**env.observation_space, "luck": gym.spaces.Box(0, 1, (6,))}
        )

    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        self.lucky = self.np_random.integers(6)
        return self.observation(observation), info

    def step(self, action):
        observation, _, *rest = super().step(action)
        return observation, float(action == self.lucky), *rest

    def observation(self, observation):
        return observation | {"luck": (np.arange(6) == self.lucky).astype(np.float32)}


class OutWeight(agents.GraphExtractor):
    def __init__(self, observation_space, width=4):
        super().__init__(observation_space, width)
        self.layer = torch.nn.Linear(1, width)

    def embed(self, batch):
        return self.layer(batch.outgoing.sum(batch.outgoing.probabilities)[:, None])


@pytest.mark.parametrize("name", ["ppo-gnn", "cascade-gnn", "touplegdd", "piano", "gcomb", "own"])
def test_ppo_trains_any_agent_to_its_usual_file(tmp_path, name):
    agents.register("own", OutWeight)
    result = train(tmp_path / "w", name, algorithm="ppo", **QUICK)
    agent = agents.make(name, weights=result.path)
    assert result.updates == 2 and agent.origin["ppo"]["n_steps"] == 2
    assert "--algorithm ppo" in agent.origin["command"]
    assert len(agent.select("karate", 3)) == 3


def test_ddqn_trains_ppo_gnn_with_a_low_discount_unless_gains_may_grow(tmp_path):
    for model, gamma in (("ic", 0.5), (Threshold(count=2), 0.99)):
        options = TINY | {"learning_starts": 10}
        path = tmp_path / str(gamma)
        assert train(path, algorithm="ddqn", model=model, options=options, steps=20, **QUICK).updates == 2
        assert load_weights(path).origin["ddqn"]["gamma"] == gamma
    assert "--model threshold --threshold 2" in load_weights(path).origin["command"]


def test_an_interrupted_ppo_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    def interrupt(harness):
        if harness.learner.step > 64:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Harness, "show_progress", interrupt)
        train(tmp_path / "w", steps=128, **QUICK)
    before = storage.read(tmp_path / "w.checkpoint", "checkpoint").header
    with pytest.raises(InputError, match="other settings"):
        train(tmp_path / "w", steps=128, resume=True, algorithm="ddqn", options={}, **QUICK)
    result = train(tmp_path / "w", steps=128, resume=True, **QUICK)
    assert (before["step"], before["updates"], result.updates) == (80, 2, 4)
    assert result.history[0] == tuple(before["history"][0])


@pytest.mark.parametrize(
    ("name", "options"),
    [("piano", {"learning_starts": 0}), ("gcomb", {"learning_starts": 0}), ("cascade-gnn", {"rl_share": 0})],
)
def test_fine_tuning_that_does_harm_keeps_the_start(tmp_path, name, options):
    steps = 2 if name == "cascade-gnn" else 20
    result = train(
        tmp_path / "w", name, init="shipped", steps=steps, options=options | {"learning_rate": 0.0}, **QUICK
    )
    assert weights_of(load_weights(result.path).network) == weights_of(agents.make(name).network)
    assert result.history[0][0] == 0 and result.best_score == result.history[0][1] > 0.8


def test_fine_tuning_takes_the_network_of_its_file_and_keeps_it_unless_beaten(tmp_path, monkeypatch):
    first = train(tmp_path / "first", options=SHORT_ROLLOUTS | TINY, **QUICK).path
    monkeypatch.setattr(PPOLearner, "score", lambda learner: -learner.step)
    with pytest.warns(ImGymWarning, match="starting network validated best"):
        kept = train(tmp_path / "kept", init=first, **QUICK).path
    monkeypatch.setattr(PPOLearner, "score", lambda learner: learner.step)
    moved = train(tmp_path / "moved", init=first, **QUICK).path
    first, kept, moved = (weights_of(load_weights(path).network) for path in (first, kept, moved))
    assert first == kept != moved


def test_it_learns_in_a_users_env_from_the_wrappers_rewards_and_keys(tmp_path):
    env = Luck(make_env(graph=Graph(6, [], []), budget=1))
    result = train(
        tmp_path / "w", env=env, steps=480, options=SHORT_ROLLOUTS | TINY | {"learning_rate": 0.03}
    )
    assert (result.best_score, result.reference) == (1, None)
    for agent in (agents.make("ppo-gnn", weights=result.path), load_weights(result.path)):
        assert all(agent.play(env, seed)["seeds"] == (env.lucky,) for seed in range(5))
    with pytest.raises(agents.AgentError, match="other observations"):
        agent.select(Graph(6, [], []), 1)
    assert len(load_weights(result.path, wrapper=Luck).select(Graph(6, [], []), 1)) == 1
    with pytest.raises(InputError, match="read the observation's keys luck"):
        train(tmp_path / "other", init=result.path, **QUICK)


def test_side_conditions_and_feedback_of_a_users_env_carry_over(tmp_path):
    terms = {"costs": lambda graph: 1 + np.arange(graph.num_nodes) % 3, "max_cost": 3}
    env = make_env("AdaptiveInfluenceMax-v0", **terms)
    result = train(tmp_path / "w", "cascade-gnn", init="shipped", env=env, validation="florentine")
    assert result.reference == "greedy" and 0.5 < result.best_score < 1.2
    costs = 1 + np.arange(34) % 3
    assert costs[load_weights(result.path).select("karate", costs=costs, max_cost=4)].sum() <= 4
    assert load_weights(result.path).play(env, 0)["spread"] >= 1


@pytest.mark.parametrize(
    ("terms", "gamma"), [({}, 0), ({"costs": lambda graph: [1] * graph.num_nodes}, 0.99)]
)
def test_the_discount_is_high_where_a_seed_uses_up_money(tmp_path, terms, gamma):
    env = make_env(**terms, max_cost=2 if terms else None)
    assert (
        load_weights(train(tmp_path / "w", env=env, options=SHORT_ROLLOUTS | TINY).path).origin["ppo"][
            "gamma"
        ]
        == gamma
    )


def test_it_trains_in_the_hidden_env_with_a_high_discount(tmp_path):
    env = make_env("HiddenInfluenceMax-v0", queries=2, start=1)
    agent = load_weights(train(tmp_path / "w", env=env, options=SHORT_ROLLOUTS | TINY).path)
    assert agent.origin["ppo"]["gamma"] == 0.99
    assert "remaining_queries" in agent.network.features_extractor.extra_keys
    assert len(agent.play(env, 0)["seeds"]) == 2
    with pytest.raises(InputError, match="need not be the task"):
        train(tmp_path / "other", env=env, validation="karate")


def test_ddqn_trains_a_users_network_in_a_vector_env(tmp_path):
    agents.register("own", OutWeight)
    envs = InfluenceMaxVectorEnv(3, GRAPHS, 2, rr_sets=500)
    result = train(
        tmp_path / "w", "own", env=envs, validation=make_env(), steps=12, options={"learning_starts": 3}
    )
    assert result.updates == 3 and result.best_score > 2
    assert len(load_weights(result.path, OutWeight).select("karate", 2)) == 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (lambda: {"algorithm": "sac"}, "algorithm"),
        (lambda: {"init": "absent"}, "no weights file"),
        (lambda: {"init": "shipped", "options": {"width": 8}}, "have width=32"),
        (
            lambda: {
                "name": "piano",
                "options": {},
                "init": SHIPPED / "gcomb.safetensors",
            },
            "'gcomb'",
        ),
        (
            lambda: {"name": "cascade-gnn", "options": {}, "init": "threshold", **QUICK},
            "for threshold contagion",
        ),
        (lambda: {"env": make_env(), "budget": 2}, "its own budget"),
        (lambda: {"env": make_env(), "probabilities": 0.1}, "Make the env with probabilities="),
        (lambda: {"env": make_env(observation="mask")}, "observation='graph'"),
        (lambda: {"env": gym.wrappers.FlattenObservation(make_env())}, "Dict observation"),
        (lambda: {"env": gym.make("CartPole-v1")}, "NodeSelectionEnv"),
        (lambda: {"env": BeliefObservation(make_env()), "validation": make_env()}, "lacks the key 'belief"),
        (lambda: {"validation": make_env()}, "needs env="),
        (lambda: {"name": "gcomb", "env": make_env()}, "takes no env="),
    ],
)
def test_mismatches_are_refused_before_any_file_is_written(tmp_path, keywords, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "w", **keywords())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "build",
    [
        lambda: PPO(GraphActorCriticPolicy, make_env(values=lambda graph: np.arange(graph.num_nodes))),
        lambda: PPO(GraphActorCriticPolicy, BeliefObservation(make_env())),
        lambda: DDQN(agents.ToupleGDDPolicy, make_env("AdaptiveInfluenceMax-v0")),
        lambda: DDQN(
            GraphQPolicy, make_env(), policy_kwargs={"features_extractor_class": agents.ToupleGNNExtractor}
        ),
    ],
    ids=["values", "beliefs", "feedback", "another head"],
)
def test_saved_weights_select_as_their_model_does(tmp_path, build):
    model = build()
    for weight in model.policy.parameters():
        weight.data += 0.05 * torch.randn_like(weight)
    save_weights(model, tmp_path / "w")
    agent = load_weights(tmp_path / "w")
    assert agent.honours == ModelAgent(model).honours
    terms = {"values": np.arange(77) % 5} if "values" in agent.honours else {}
    assert agent.select("les-miserables", 9, **terms) == ModelAgent(model).select(
        "les-miserables", 9, **terms
    )


def test_a_users_classes_are_passed_in_and_never_imported(tmp_path, monkeypatch):
    class Head(ScoreHead):
        pass

    network = {
        "features_extractor_class": OutWeight,
        "features_extractor_kwargs": {"width": 3},
        "head_class": Head,
    }
    model = PPO(GraphActorCriticPolicy, make_env(), policy_kwargs=network)
    save_weights(model, tmp_path / "w")
    with pytest.raises(InputError, match=r"load_weights\(path, OutWeight\)"):
        load_weights(tmp_path / "w")
    with pytest.raises(InputError, match="head=Head"):
        load_weights(tmp_path / "w", OutWeight)
    assert load_weights(tmp_path / "w", OutWeight, head=Head).select("karate", 5) == ModelAgent(model).select(
        "karate", 5
    )

    (tmp_path / "named_in_a_file.py").write_text("Network = None")
    monkeypatch.syspath_prepend(tmp_path)
    header, tensors = storage.read(tmp_path / "w", "weights")
    storage.write(tmp_path / "w", "weights", header | {"agent": "named_in_a_file:Network"}, tensors)
    with pytest.raises(InputError, match="no learned agent"):
        load_weights(tmp_path / "w")
    assert "named_in_a_file" not in sys.modules


def test_a_model_starts_from_weights():
    env = make_env(values=lambda graph: np.arange(graph.num_nodes))
    with pytest.raises(InputError, match=r"differ in layers.*'layers': 10.*'width': 32"):
        load_weights("ppo-gnn", into=PPO(GraphActorCriticPolicy, env))
    size = {"features_extractor_kwargs": {"width": 32, "layers": 10}}
    model = PPO(GraphActorCriticPolicy, env, policy_kwargs=size)
    shipped = load_weights("ppo-gnn", into=model)
    assert ModelAgent(model).select("les-miserables", 5) == shipped.select("les-miserables", 5)

    model = DDQN(agents.ToupleGDDPolicy, make_env())
    shipped = load_weights("touplegdd", into=model)
    assert weights_of(model.q_net) == weights_of(model.q_net_target) == weights_of(shipped.network)
    with pytest.raises(InputError, match="differ in activation"):
        load_weights("touplegdd-sigmoid", into=model)
    with pytest.raises(InputError, match="are of CascadeGNNExtractor, not of ToupleGNNExtractor"):
        load_weights("ppo-gnn", into=model)

    model = DDQN(
        GraphQPolicy, make_env(), policy_kwargs={"features_extractor_class": agents.CascadeGNNExtractor}
    )
    with pytest.warns(ImGymWarning, match="Only the extractor"):
        shipped = load_weights("cascade-gnn", into=model)
    assert weights_of(model.q_net.features_extractor) == weights_of(shipped.network.features_extractor)


@pytest.mark.parametrize("path", sorted(SHIPPED.iterdir()), ids=lambda path: path.stem)
def test_every_shipped_file_loads_by_its_name(path):
    assert path.stem.startswith(load_weights(path.stem).kind)


def test_a_stock_policy_has_no_weights_to_share(tmp_path):
    with pytest.raises(InputError, match=r"model\.save"):
        save_weights(PPO("MultiInputPolicy", make_env()), tmp_path / "w")


def test_training_leaves_the_global_generators_as_they_were(tmp_path):
    def draws(work):
        random.seed(1), np.random.seed(1), torch.manual_seed(1)
        work()
        return random.random(), np.random.random(), torch.rand(1).item()

    assert draws(lambda: train(tmp_path / "w", **QUICK)) == draws(lambda: None)


@pytest.mark.parametrize(
    "name", ["ppo-gnn", "cascade-gnn", "touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb"]
)
def test_torchs_default_dtype_does_not_matter(tmp_path, name):
    seeds = agents.make(name).select("karate", 3)
    options = {"ppo-gnn": SHORT_ROLLOUTS, "cascade-gnn": TINY}.get(
        name, {"learning_starts": 0, "batch_size": 2}
    )
    torch.set_default_dtype(torch.float64)
    try:
        assert agents.make(name).select("karate", 3) == seeds
        assert train(tmp_path / "w", name, steps=2 if "gnn" in name else 20, options=options, **QUICK).updates
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.skipif(torch.cuda.is_available(), reason="it needs a machine without CUDA")
def test_a_missing_gpu_is_refused():
    with pytest.raises(InputError, match="no device 'cuda'"):
        agents.make("piano", device="cuda")
    with pytest.raises(InputError, match="no device 'cuda'"):
        DDQN(agents.ToupleGDDPolicy, make_env(), device="cuda")
