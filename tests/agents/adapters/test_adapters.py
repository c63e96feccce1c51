"""Users' functions, policies and models, well behaved and not."""

import functools
import itertools
import runpy

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FilterObservation, FlattenObservation, FrameStackObservation
from sb3_contrib import QRDQN, MaskablePPO
from stable_baselines3 import DQN, PPO

import agents
from agents import AgentError, FunctionAgent, ModelAgent, PolicyAgent, registry
from im_gym import Graph
from im_gym.wrappers import BeliefObservation, GraphObservation

GRAPH = Graph(4, [0, 1, 2], [1, 2, 3], labels=[10, 20, 30, 40])
SIZES = {"max_nodes": 6, "max_edges": 8}
SMALL_BUFFER = {"buffer_size": 10}


@pytest.fixture
def made(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    return lambda thing: agents.register("mine", thing) or agents.make("mine")


def make_env(**options):
    return gym.make("InfluenceMax-v0", graph=GRAPH, budget=3, rr_sets=10, **options)


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, torch.tensor, lambda seeds: map(str, seeds)])
def test_a_function_may_return_any_sequence(made, kind):
    assert made(lambda graph, budget: kind([30, 10])).select(GRAPH, 2) == [30, 10]


def test_a_function_gets_what_it_asks_for(made):
    calls = []
    for function in (
        lambda graph, k=5: calls.append(k) or [10],
        lambda graph, *, budget, model: calls.append((budget, model)) or [10],
        lambda graph, size, **rest: calls.append(rest) or [10],
        functools.partial(lambda graph, size, seed: calls.append(seed) or [10], seed=99),
    ):
        made(function).select(GRAPH, 2, "lt", seed=7, threads=1)
    assert calls == [2, (2, "lt"), {"model": "lt", "seed": 7, "threads": 1}, 99]


@pytest.mark.parametrize(
    ("thing", "fault"),
    [
        (lambda graph, budget: [10, 10], "repeated the seed 10"),
        (lambda graph, budget: [0, 1], "unknown seeds.*no node 0"),
        (lambda graph, budget: [10, 20, 30], "returned 3 seeds"),
        (lambda graph, budget: itertools.cycle(graph.labels), "from 1 to 2"),
        (lambda graph, budget: [], "returned 0 seeds"),
        (lambda graph, budget: None, "Expected a list"),
        (lambda graph, budget: ([10, 20], 3.5), "unknown seeds"),
        (lambda graph, budget, alpha: [10], "'alpha'"),
        (lambda observation: 1, "repeated the seed 20"),
        (lambda observation: 4, "unknown node"),
        (lambda observation: 0.5, "unknown node"),
        (lambda observation: None, "unknown node"),
    ],
)
def test_a_misbehaving_agent_is_named(made, thing, fault):
    with pytest.raises(AgentError, match=f"Agent 'mine' .*{fault}"):
        made(thing).select(GRAPH, 2)


class LastLegal(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.scores = torch.nn.Parameter(torch.arange(1.0, 7))

    def forward(self, observation):
        mask = torch.as_tensor(observation["action_mask"])
        return (self.scores[: len(mask)] * mask).argmax()


def test_a_torch_module_is_a_policy(made):
    assert made(LastLegal()).select(GRAPH, 2) == [40, 30]


def test_a_policy_gets_its_wrapper_and_padding():
    shapes = []
    policy = PolicyAgent(lambda flat: shapes.append(flat.shape) or 2, FlattenObservation, **SIZES)
    assert policy.select(GRAPH, 1) == [30]
    assert shapes == [(3 * 6 + 3 * 8 + 1,)]


def prefer_late_nodes(model):
    """Make the last layer favour padding, then node 3, node 2, and so on."""
    policy = model.policy
    head = getattr(policy, "action_net", None) or getattr(policy, "q_net", None) or policy.quantile_net
    last = [layer for layer in head.modules() if isinstance(layer, torch.nn.Linear)][-1]
    torch.nn.init.zeros_(last.weight)
    last.bias.data = torch.arange(len(last.bias)) % 6.0
    return model


@pytest.mark.parametrize(
    ("algorithm", "options"), [(DQN, SMALL_BUFFER), (QRDQN, SMALL_BUFFER), (PPO, {}), (MaskablePPO, {})]
)
@pytest.mark.parametrize("observation", ["graph", "mask"])
def test_a_model_takes_its_best_legal_action(made, algorithm, options, observation):
    env = make_env(observation=observation, **SIZES)
    agent = made(prefer_late_nodes(algorithm("MultiInputPolicy", env, device="cpu", **options)))
    assert agent.select(GRAPH, 3) == [40, 30, 20]
    assert agent.play(env)["seeds"] == agent.play(make_env())["seeds"] == (3, 2, 1)
    with pytest.raises(AgentError, match="'mine' was trained for at most 6 nodes"):
        agent.select("karate", 1)


@pytest.mark.parametrize(
    ("policy", "wrapper"),
    [
        ("MlpPolicy", FlattenObservation),
        ("MultiInputPolicy", lambda env: FilterObservation(env, ["edge_probability", "seed_mask"])),
    ],
)
def test_a_model_that_was_trained_behind_a_wrapper(made, policy, wrapper):
    model = prefer_late_nodes(PPO(policy, wrapper(make_env(**SIZES)), device="cpu"))
    assert ModelAgent(model, wrapper, max_edges=8).select(GRAPH, 2) == [40, 30]
    with pytest.raises(AgentError, match="'mine' expects other observations"):
        made(model).select(GRAPH, 2)


def test_fingerprints_follow_code_options_and_weights(tmp_path):
    def of_code(body, **options):
        (tmp_path / "mine.py").write_text(f"def pick(graph, budget, size=0): return {body}")
        pick = runpy.run_path(str(tmp_path / "mine.py"))["pick"]
        return FunctionAgent(functools.partial(pick, **options)).fingerprint()

    assert of_code("[10]") == of_code("[10]")
    assert len({of_code("[10]"), of_code("[20]"), of_code("[10]", size=1)}) == 3
    one, same, other = (PPO("MultiInputPolicy", make_env(), seed=seed, device="cpu") for seed in (0, 0, 1))
    assert ModelAgent(one).fingerprint() == ModelAgent(same).fingerprint() != ModelAgent(other).fingerprint()


WRAPPERS = [
    lambda env: env,
    GraphObservation,
    FlattenObservation,
    lambda env: FrameStackObservation(env, 2),
    BeliefObservation,
]


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_every_adapter_plays_behind_any_wrapper(wrapper):
    env = wrapper(make_env())
    stock = prefer_late_nodes(PPO("MultiInputPolicy", make_env(**SIZES), device="cpu"))
    assert ModelAgent(stock).play(env)["seeds"] == (3, 2, 1)
    last_legal = PolicyAgent(lambda seen: np.flatnonzero(seen["action_mask"])[-1])
    assert last_legal.play(env)["seeds"] == (3, 2, 1)
    believer = PolicyAgent(
        lambda seen: (seen["belief_gain"] + seen["action_mask"]).argmax(), BeliefObservation
    )
    assert GRAPH.labels_of(believer.play(env)["seeds"]) == believer.select(GRAPH, 3)
    network = ModelAgent(agents.DDQN(agents.ToupleGDDPolicy, make_env(), seed=0))
    assert GRAPH.labels_of(network.play(env)["seeds"]) == network.select(GRAPH, 3, threads=1)


def test_a_policys_wrapper_sees_each_step_and_reset_of_the_real_env():
    histories = []

    def remember(stacked):
        histories.append(stacked["remaining_budget"].ravel().tolist())
        return stacked["action_mask"][-1].argmax()

    env = make_env()
    act = PolicyAgent(remember, lambda env: FrameStackObservation(env, 2)).policy(env)
    for _ in range(2):
        observation, _ = env.reset()
        for _ in range(3):
            observation, *_ = env.step(act(observation))
    assert histories == [[3, 3], [3, 2], [2, 1]] * 2


def test_a_policy_gets_its_padding_in_any_env():
    widths = []
    agent = PolicyAgent(
        lambda seen: widths.append(len(seen["node_mask"])) or seen["action_mask"].argmax(), **SIZES
    )
    assert agent.play(make_env())["seeds"] == (0, 1, 2) and widths == [6] * 3


def test_a_model_that_was_trained_with_feedback_selects_without():
    env = gym.make("AdaptiveInfluenceMax-v0", graph=GRAPH, acceptance=[1, 1, 0.5, 0.5], budget=3, **SIZES)
    assert ModelAgent(prefer_late_nodes(PPO("MultiInputPolicy", env, device="cpu"))).select(GRAPH, 2) == [
        40,
        30,
    ]


def test_a_policy_for_the_adaptive_env_selects_without_feedback():
    agent = PolicyAgent(lambda seen: (seen["node_acceptance"] - seen["active_mask"]).argmax())
    assert agent.select(GRAPH, 3) == [10, 20, 30]
    with pytest.raises(KeyError, match="other"):
        PolicyAgent(lambda seen: seen["other"]).select(GRAPH, 1)


@pytest.mark.parametrize(
    "algorithm, policy", [(agents.DDQN, agents.ToupleGDDPolicy), (PPO, "MultiInputPolicy")]
)
def test_a_models_policy_is_evaluated_as_the_model_is(algorithm, policy):
    model = algorithm(policy, make_env(**SIZES), seed=0, device="cpu")
    results = [agents.evaluate(own, GRAPH, 2, reference="degree", runs=9) for own in (model, model.policy)]
    assert results[0].results[0].seeds == results[1].results[0].seeds


def test_a_policy_for_the_envs_own_wrappers_need_not_name_them():
    agent = PolicyAgent(lambda graph: np.flatnonzero(graph.nodes[:, 0] == 0)[-1])
    assert agent.play(GraphObservation(make_env()))["seeds"] == (3, 2, 1)


def test_an_actor_critic_model_plays_graphs_of_any_size(tmp_path):
    PPO(agents.GraphActorCriticPolicy, make_env(), seed=0, device="cpu").save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    env = gym.make("InfluenceMax-v0", graph="les-miserables", budget=4, rr_sets=1)
    observation, _ = env.reset()
    for _ in range(4):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
    assert ModelAgent(model).play(env)["seeds"] == info["seeds"]
    assert ModelAgent(model).select("les-miserables", 4) == env.unwrapped.graph.labels_of(info["seeds"])


@pytest.mark.parametrize("condition", ["exclude", "given", "immune"])
def test_a_policy_that_reads_no_action_mask_has_barred_picks_passed_over(condition):
    agent = PolicyAgent(lambda observation: observation["seed_mask"].argmin())
    assert agent.select("karate", 3, **{condition: [1]}) == [0, 2, 3]
