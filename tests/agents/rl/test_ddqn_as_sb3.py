"""DDQN under the habits of a Stable-Baselines3 user."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import TRPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from torch.nn.utils import parameters_to_vector

import agents
from agents import DDQN, AgentError, GraphBatch, GraphQPolicy, KeepBest, ModelAgent, ToupleGNNExtractor
from agents.learned.piano import PianoExtractor
from agents.rl.state import State
from im_gym import Graph, ImGymWarning, InputError
from im_gym.envs import InfluenceMaxVectorEnv
from im_gym.generators import ErdosRenyi
from im_gym.wrappers import BeliefObservation
from tests.support import three_hubs

SMALL = ErdosRenyi(10, 0.3)


@pytest.fixture(autouse=True)
def quick_validation(monkeypatch):
    monkeypatch.setattr("agents.rl.validation.RR_SETS", 2000)


class Degrees(agents.GraphExtractor):
    def __init__(self, observation_space):
        super().__init__(observation_space, 1)

    def embed(self, batch):
        return batch.outgoing.sum(batch.outgoing.probabilities)[:, None]


def reading(key):
    return type("Reader", (Degrees,), {"embed": lambda self, batch: batch.features[key]})


def make_env(graph=SMALL, **options):
    return gym.make("InfluenceMax-v0", graph=graph, **{"budget": 3, "rr_sets": 200} | options)


def make_envs(count, graph=SMALL):
    return make_vec_env(lambda: make_env(graph), count, seed=0)


def make_model(env=None, extractor=Degrees, head=None, **options):
    network = {"features_extractor_class": extractor, "head_kwargs": head}
    options = {"seed": 0, "learning_starts": 6, "train_freq": 1, "batch_size": 4} | options
    return DDQN(GraphQPolicy, env or make_env(), policy_kwargs=network, **options)


def weights(model):
    return parameters_to_vector(model.q_net.parameters()).tolist()


def assert_real_steps(model):
    for step in model.replay_buffer.transitions:
        assert step.state.graph is step.next_state.graph
        added = np.flatnonzero(step.next_state.seed_mask != step.state.seed_mask)
        assert step.action in added and len(added) == len(step.rewards)


def test_one_keep_best_scores_every_run_of_its_model():
    model = make_model()
    best = KeepBest(SMALL(0), 2, every=8)
    model.learn(12, best).learn(12, best).learn(6, best, reset_num_timesteps=False)
    assert [step for step, _ in best.history] == [8, 12, 8, 12, 18]
    other = make_model(head={"hidden": 3}).learn(4, best)
    assert best.history == [(4, best.score(other.q_net))]


@pytest.mark.parametrize("n_steps", [1, 2])
@pytest.mark.parametrize("stop_at", [2, 3])
def test_the_step_that_stops_a_run_is_stored(stop_at, n_steps):
    model = make_model(n_steps=n_steps)
    model.learn(99, lambda *_: model.num_timesteps < stop_at).learn(9 - stop_at, reset_num_timesteps=False)
    assert (model.replay_buffer.size(), model._episode_num) == (9, 3)
    assert_real_steps(model)


def test_an_interrupt_leaves_no_false_step():
    def interrupt(*_):
        if model.num_timesteps == 3:
            raise KeyboardInterrupt
        return True

    model = make_model(n_steps=2)
    with pytest.raises(KeyboardInterrupt):
        model.learn(9, interrupt)
    assert_real_steps(model.learn(6, reset_num_timesteps=False))


@pytest.mark.parametrize("in_a_list", [False, True])
def test_a_callback_is_initialised_once(in_a_list):
    class Counter(BaseCallback):
        times = 0

        def _init_callback(self):
            self.times += 1

        def _on_step(self):
            return True

    counter = Counter()
    make_model().learn(2, [counter] if in_a_list else counter)
    assert counter.times == 1


@pytest.mark.parametrize(
    "name, value", [("gamma", 0), ("n_steps", 2), ("learning_rate", 0.1), ("exploration_final_eps", 0.9)]
)
def test_an_assigned_setting_acts_as_the_argument_does(name, value):
    model = make_model()
    setattr(model, name, value)
    assigned = weights(model.learn(18))
    assert assigned == weights(make_model(**{name: value}).learn(18)) != weights(make_model().learn(18))


def test_a_new_gamma_holds_for_steps_that_are_stored_already():
    model = make_model(n_steps=2, gamma=0.5).learn(3)
    first, second, third = (step.rewards[0] for step in model.replay_buffer.transitions)
    model.gamma = 0.25
    model.train(1)
    drawn = {(step.reward, step.discount) for step in model.replay_buffer.sample(99)}
    assert drawn == {(first + second / 4, 1 / 16), (second + third / 4, 0), (third, 0)}


def test_rewards_are_normalised_when_asked(monkeypatch):
    envs = VecNormalize(make_envs(1), norm_obs=False, clip_reward=1e9)
    model = make_model(envs).learn(6)
    seen = []
    monkeypatch.setattr(model, "targets", lambda steps: seen.extend(steps) or torch.zeros(len(steps)))
    model.train(1)
    assert [step.reward for step in seen] == pytest.approx(
        [step.rewards[0] / np.sqrt(envs.ret_rms.var) for step in seen]
    )
    with pytest.raises(InputError, match="norm_obs=False"):
        make_model(VecNormalize(make_envs(1), norm_obs_keys=["remaining_budget"])).learn(1)


def test_a_model_and_its_buffer_go_on_with_other_sizes_and_more_envs(tmp_path):
    model = make_model(n_steps=2).learn(10)
    model.save(tmp_path / "model")
    model.save_replay_buffer(tmp_path / "buffer")
    loaded = DDQN.load(tmp_path / "model", make_envs(3, "florentine"))
    loaded.load_replay_buffer(tmp_path / "buffer")
    assert weights(loaded) == weights(model) != weights(loaded.learn(9, reset_num_timesteps=False))
    assert loaded.replay_buffer.size() == 18
    model.set_env(make_envs(2, "karate"))
    assert model.learn(6, reset_num_timesteps=False).replay_buffer.size() == 15
    for each in (model, loaded):
        assert_real_steps(each)
    with pytest.raises(InputError, match=r"'edge_probability'.*lacks"):
        DDQN.load(tmp_path / "model", make_env(observation="mask"))


@pytest.mark.parametrize("algorithm", [DDQN, DQN, PPO])
def test_a_diverged_network_is_an_error(algorithm):
    options = {"buffer_size": 9} if algorithm is DQN else {"device": "cpu"}
    model = make_model() if algorithm is DDQN else algorithm("MultiInputPolicy", make_env(), **options)
    for parameter in model.policy.parameters():
        parameter.data.fill_(torch.nan)
    with pytest.raises(AgentError, match="diverged"):
        ModelAgent(model).select(SMALL(0), 2)


@pytest.mark.parametrize("selection", ["one-time", "iterative"])
def test_a_learned_agent_whose_scores_overflow_is_an_error(selection):
    agent = agents.make("piano", selection=selection)
    for parameter in agent.network.parameters():
        parameter.data.fill_(1e30)
    with pytest.raises(AgentError, match="diverged"):
        agent.select("karate", 2)


def test_a_run_that_diverges_stops_and_keeps_its_best_weights():
    model = make_model()
    best = KeepBest(SMALL(0), 2, every=4, after_validation=lambda _: setattr(model, "learning_rate", 1e30))
    with pytest.raises(AgentError, match="diverged"):
        model.learn(99, best)
    assert best.score(model.q_net) == best.best_score


class Ranks(gym.ObservationWrapper):
    def __init__(self, env, key):
        super().__init__(env)
        self.key = key
        added = gym.spaces.Box(0, np.inf, (env.action_space.n,))
        self.observation_space = gym.spaces.Dict({**env.observation_space, key: added})

    def observation(self, observation):
        return observation | {self.key: np.arange(len(observation["node_mask"]), dtype=np.float32)}


@pytest.mark.parametrize(
    "key, wrapper, expected",
    [
        ("belief_gain", BeliefObservation, lambda: agents.make("belief").select("karate", 3)),
        ("rank", lambda env: Ranks(env, "rank"), lambda: [33, 32, 31]),
    ],
)
def test_validation_sees_the_features_of_the_training_env(key, wrapper, expected):
    best = KeepBest("karate", 3, selection="iterative")
    model = make_model(wrapper(make_env()), reading(key)).learn(9, best)
    network = copy.deepcopy(model.q_net)
    del network.head
    network.head = lambda vectors, batch: (vectors[:, 0], None)
    assert best.score(network) == KeepBest("karate", 3, selection=lambda *_: expected()).score(network)


def test_a_missing_feature_is_named():
    with pytest.raises(InputError, match="'rank', which the observation lacks"):
        make_model(extractor=reading("rank")).learn(9)


@pytest.mark.parametrize("extractor", [ToupleGNNExtractor, PianoExtractor])
def test_second_derivatives_match_differences_of_gradients(extractor):
    torch.manual_seed(0)
    network = extractor(make_env().observation_space, width=4, layers=2)
    seeds = np.arange(10) < 2
    rng = np.random.default_rng(0)
    batch = GraphBatch([State(SMALL(0), seeds, ~seeds, 1, {"pdw": rng.normal(size=(10, 8))})])
    parameters = list(network.parameters())
    start = parameters_to_vector(parameters).detach()
    direction = torch.randn_like(start)

    def slope(at, **options):
        torch.nn.utils.vector_to_parameters(at, parameters)
        gradients = torch.autograd.grad(network.embed(batch).square().sum(), parameters, **options)
        return torch.cat([gradient.ravel() for gradient in gradients])

    first = slope(start, create_graph=True)
    second = torch.cat([each.ravel() for each in torch.autograd.grad(first @ direction, parameters)])
    torch.testing.assert_close(first, slope(start), rtol=1e-3, atol=1e-3)
    differences = (slope(start + 1e-4 * direction) - slope(start - 1e-4 * direction)) / 2e-4
    assert (second - differences).norm() < 0.02 * second.norm()


def test_trpo_learns_with_touplegnn():
    network = {"features_extractor_class": ToupleGNNExtractor, "net_arch": []}
    network["features_extractor_kwargs"] = {"width": 4, "gate_width": 4, "layers": 2}
    model = TRPO(
        "MultiInputPolicy",
        make_env(),
        n_steps=16,
        batch_size=16,
        cg_max_steps=3,
        n_critic_updates=1,
        policy_kwargs=network,
        seed=0,
    )
    before = model.policy.action_net.weight.clone()
    after = model.learn(16).policy.action_net.weight
    assert after.isfinite().all() and (after != before).any()


def test_a_huge_pooled_term_does_not_drown_the_ranking():
    count = 20_000
    graph = Graph(count, np.arange(count - 1), np.arange(1, count), np.linspace(0.5, 0.6, count - 1))
    model = make_model(head={"pooling": "sum", "hidden": 1})
    for parameter in model.q_net.parameters():
        parameter.data.fill_(1)
    observation, _ = make_env(graph).reset(seed=0)
    assert ModelAgent(model).select(graph, 1) == [model.predict(observation, deterministic=True)[0]]
    assert ModelAgent(model).select(graph, 1) == [count - 2]


def test_a_time_limit_is_no_end():
    env = gym.wrappers.TimeLimit(make_env(budget=4), 2)
    model = make_model(env, gamma=0.5, n_steps=3).learn(2)
    assert [step.discount for step in model.replay_buffer.transitions] == [0.25, 0.5]


def test_the_auxiliary_loss_is_minimised():
    class Anchored(GraphQPolicy):
        extractor_class = Degrees

        def auxiliary_loss(self, batch, q_values):
            return 100 * (q_values + 3).square().mean()

    model = DDQN(Anchored, make_env(), 0.05, learning_starts=3, batch_size=4, train_freq=1, gamma=0, seed=0)
    q_values = model.learn(60).q_net.q_values(GraphBatch([State.start(SMALL(0), 3)]))
    assert q_values.mean().item() == pytest.approx(-3, abs=0.5)  # rewards alone lie between 0 and 1


def test_feedback_and_features_reach_the_batch_and_are_stored_once(tmp_path):
    chain = Graph(4, [0, 1], [1, 2], 1.0, node_attributes={"age": [5.0, 6, 7, 8]})
    env = gym.make("AdaptiveInfluenceMax-v0", graph=chain, budget=2, node_features=["age"])
    model = make_model(env, reading("node_features"), learning_starts=24).learn(30, KeepBest(chain, 2))
    steps = model.replay_buffer.transitions
    batch = GraphBatch(
        [next(step for step in steps if step.action == 1 and step.state.remaining_budget == 2).next_state]
    )
    assert (batch.seed_mask.tolist(), batch.active_mask.tolist()) == ([0, 1, 0, 0], [0, 1, 1, 0])
    assert batch.node_features.tolist() == [[5], [6], [7], [8]]
    assert len({id(step.state.features["node_features"]) for step in steps}) == 1
    model.save(tmp_path / "model")
    assert ModelAgent(DDQN.load(tmp_path / "model")).select(chain, 2) == ModelAgent(model).select(chain, 2)


def test_a_network_learns_to_use_feedback():
    class Inactive(agents.GraphExtractor):
        def __init__(self, observation_space):
            super().__init__(observation_space, 1)

        def embed(self, batch):
            return batch.outgoing.weighted_sum(1 - batch.active_mask[:, None])

    # Hubs 0 and 1 share their followers, so only the one who sees them active goes on to hub 2.
    env = gym.make("AdaptiveInfluenceMax-v0", graph=three_hubs(), budget=2)
    model = make_model(env, Inactive, learning_rate=0.02, gamma=0, batch_size=16).learn(120)
    assert ModelAgent(model).play(env, 0)["spread"] == 12


def test_a_model_that_was_trained_with_costs_is_validated_and_selects_with_them():
    terms = {"costs": np.arange(1, 11), "max_cost": 6}
    model = make_model(make_env(SMALL(0), **terms), reading("node_cost"))
    with pytest.raises(InputError, match="Give costs"):
        model.learn(9, KeepBest(SMALL(0)))
    agent = ModelAgent(model.learn(9, KeepBest(SMALL(0), **terms)))
    assert sum(node + 1 for node in agent.select(SMALL(0), **terms)) <= 6
    assert len(agent.select(SMALL(0), 4)) == 4


def test_the_native_vector_env_needs_no_adapter():
    model = make_model(InfluenceMaxVectorEnv(3, graph=SMALL(0), budget=3)).learn(18, KeepBest(SMALL(1), 2))
    assert (model.replay_buffer.size(), len(model.ep_info_buffer)) == (18, 6)
    assert_real_steps(model)
    assert len(ModelAgent(model).select("karate", 2)) == 2


@pytest.mark.parametrize("task", [{"model": "threshold"}, {"values": lambda graph: np.ones(graph.num_nodes)}])
def test_keep_best_warns_unless_it_is_told_the_envs_task(task, recwarn):
    model = DDQN(GraphQPolicy, make_env(**task), policy_kwargs={"features_extractor_class": Degrees})
    model.learn(1, KeepBest([SMALL(0), "florentine"], 2, **task))
    assert not recwarn
    with pytest.warns(ImGymWarning, match=f"made with {min(task)}="):
        model.learn(1, KeepBest("florentine", 2))


def test_a_stock_model_that_reads_beliefs_needs_no_word_of_its_wrapper():
    model = PPO("MultiInputPolicy", BeliefObservation(make_env()), seed=0)
    told = ModelAgent(model, BeliefObservation).select(SMALL(0), 3)
    assert ModelAgent(model).select(SMALL(0), 3) == told
