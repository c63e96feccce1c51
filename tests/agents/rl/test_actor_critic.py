"""GraphActorCriticPolicy under the stock on-policy algorithms."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents import GraphActorCriticPolicy, ModelAgent
from im_gym import Graph, InputError
from im_gym.generators import HeavyTailed
from im_gym.wrappers import BeliefObservation

GRAPHS = [HeavyTailed((8, 20), 2)(seed) for seed in range(6)]
TINY = {"features_extractor_kwargs": {"width": 8, "layers": 1}}


def make_env(env_id="InfluenceMax-v0", **options):
    return gym.make(env_id, **{"graph": GRAPHS, "budget": 3, "rr_sets": 500} | options)


def make_model(env, algorithm=PPO, **options):
    rollout = {} if algorithm is A2C else {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
    return algorithm(GraphActorCriticPolicy, env, seed=0, **rollout | {"policy_kwargs": dict(TINY)} | options)


@pytest.mark.parametrize("algorithm", [PPO, A2C, MaskablePPO])
def test_it_trains_without_an_illegal_action_and_then_fits_any_graph(algorithm, tmp_path):
    invalid = []

    def note(variables, _):
        invalid.extend(info["invalid_action"] for info in variables["infos"])
        return True

    model = make_model(make_env(graph=[Graph(2, [0], [1]), *GRAPHS], exclude=[0]), algorithm)
    before = [weight.clone() for weight in model.policy.parameters()]
    model.learn(48, note).save(tmp_path / "model")
    assert len(invalid) >= 48 and not any(invalid)
    after = list(model.policy.parameters())
    assert all(
        new.isfinite().all() and (new != old).any() for old, new in zip(before[:4], after, strict=False)
    )

    loaded = algorithm.load(tmp_path / "model")
    large = HeavyTailed(300)(0)
    seeds = ModelAgent(loaded).select(large, 4)
    assert seeds == ModelAgent(model).select(large, 4)
    assert loaded.predict(make_env(graph=large).reset(seed=0)[0], deterministic=True)[0] == seeds[0]
    model.policy.save(tmp_path / "policy")
    assert ModelAgent(GraphActorCriticPolicy.load(tmp_path / "policy")).select(large, 4) == seeds


def test_the_distribution_is_the_softmax_of_the_legal_scores_whatever_the_padding():
    policy = make_model(make_env()).policy
    values = []
    for max_nodes in (20, 50):
        env = make_env(graph=GRAPHS[0], max_nodes=max_nodes, max_edges=10 * max_nodes)
        env.reset(seed=0)
        tensors, _ = policy.obs_to_tensor(env.step(1)[0])
        allowed = np.arange(max_nodes) != 2
        legal = (tensors["action_mask"][0] != 0) & torch.from_numpy(allowed)
        expected = policy.actor.ranking(tensors)[0].masked_fill(~legal, -torch.inf).softmax(0)
        assert policy(tensors, True, allowed)[0] == expected.argmax()
        value, log_chance, entropy = policy.evaluate_actions(tensors, torch.tensor([3]), allowed)
        torch.testing.assert_close(log_chance[0], expected[3].log())
        torch.testing.assert_close(entropy[0], -torch.xlogy(expected, expected).sum())
        values.append(value)
    torch.testing.assert_close(*values)


def test_a_state_without_a_legal_node_has_a_finite_value():
    env = make_env(graph=Graph(1, [], []), budget=1)
    env.reset(seed=0)
    policy = make_model(make_env()).policy
    assert policy.predict_values(policy.obs_to_tensor(env.step(0)[0])[0]).isfinite().all()


@pytest.mark.parametrize(
    "env",
    [
        lambda: make_env("AdaptiveInfluenceMax-v0"),
        lambda: make_env(costs=lambda graph: 1 + np.arange(graph.num_nodes) % 3, max_cost=4),
        lambda: BeliefObservation(make_env()),
    ],
    ids=["adaptive", "costs", "wrapper"],
)
def test_it_trains_and_plays_with_feedback_conditions_and_wrappers(env):
    model = make_model(env()).learn(32)
    assert ModelAgent(model).play(env(), 0)["spread"] >= 1


def test_it_learns_from_rewards_to_read_a_key_of_the_observation():
    """Without arcs, only the values tell the nodes apart."""
    rng = np.random.default_rng(0)
    graphs = [Graph(8, [], [], node_attributes={"worth": rng.permutation(8) ** 2}) for _ in range(20)]
    envs = make_vec_env(lambda: make_env(graph=graphs, budget=2, values="worth"), 4, seed=0)
    model = make_model(VecNormalize(envs, norm_obs=False), learning_rate=0.01, gamma=0.5, batch_size=32)
    worth = rng.permutation(30)
    seeds = ModelAgent(model.learn(320)).select(Graph(30, [], []), 3, values=worth)
    assert worth[seeds].tolist() == [29, 28, 27]


def test_any_extractor_serves_and_anything_else_is_refused():
    network = {
        "features_extractor_class": agents.ToupleGNNExtractor,
        "features_extractor_kwargs": {"width": 4},
    }
    assert len(ModelAgent(make_model(make_env(), policy_kwargs=network).learn(16)).select("karate", 2)) == 2
    with pytest.raises(InputError, match=r"subclass of agents\.GraphExtractor"):
        make_model(make_env(), policy_kwargs={"features_extractor_class": torch.nn.Flatten})
    with pytest.raises(InputError, match="observation='graph'"):
        make_model(make_env(observation="mask"))
