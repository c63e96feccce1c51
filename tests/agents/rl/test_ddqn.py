import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

import agents
from agents import DDQN, GraphExtractor, GraphQPolicy, KeepBest, ToupleGDDPolicy
from agents.rl import ddqn
from agents.rl.replay import Transition
from agents.rl.state import State
from im_gym import Graph, InputError, estimate_spread
from im_gym.generators import ErdosRenyi, HeavyTailed
from tests.support import run_python

SMALL = {"features_extractor_kwargs": {"width": 8, "gate_width": 8, "layers": 2}}


def make_env(**options):
    return gym.make("InfluenceMax-v0", **{"rr_sets": 1000} | options)


def small_model(env=None, **options):
    return DDQN(
        ToupleGDDPolicy,
        env or make_env(),
        policy_kwargs=SMALL,
        **{"seed": 0, "learning_starts": 20} | options,
    )


class Recorder(BaseCallback):
    def __init__(self):
        super().__init__()
        self.rewards = []
        self.invalid = []

    def _on_step(self):
        self.rewards.append(float(self.locals["rewards"][0]))
        self.invalid += [info["invalid_action"] for info in self.locals["infos"]]
        return True


class Table(GraphExtractor):
    def __init__(self, observation_space):
        super().__init__(observation_space, 1)
        self.values = torch.nn.Parameter(torch.zeros(4))

    def embed(self, batch):
        return self.values.repeat(batch.num_graphs)


class TablePolicy(GraphQPolicy):
    extractor_class = Table

    class head_class(torch.nn.Identity):
        def forward(self, vectors, batch):
            return vectors, torch.zeros(batch.num_graphs)


@pytest.mark.parametrize("double, bootstrap", [(True, 20), (False, 30)])
def test_targets_by_hand(double, bootstrap):
    graph = Graph(4, [0], [1])
    model = DDQN(TablePolicy, make_env(graph=graph), double=double)
    model.q_net.features_extractor.values.data = torch.tensor([9.0, 3, 2, 1])
    model.q_net_target.features_extractor.values.data = torch.tensor([99.0, 20, 30, 10])
    start = State.start(graph, 2)
    taken = np.array([True, False, False, False])
    full = np.ones(4, bool)
    after = State(graph, taken, ~taken, 1)
    steps = [Transition(start, 0, 2, 0.5, after), Transition(start, 0, 6, 0, after)]
    steps.append(Transition(start, 0, 1, 0.5, State(graph, full, ~full, 1)))
    assert model.targets(steps).tolist() == [2 / 4 + 0.5 * bootstrap, 6 / 4, 1 / 4]


def test_n_step_returns_stop_at_the_end_of_an_episode():
    model = small_model(make_env(budget=4), n_steps=3, gamma=0.5, train_freq=1)
    seen = Recorder()
    stored = model.learn(8, seen).replay_buffer.transitions
    for (a, b, c, d), steps in zip(np.reshape(seen.rewards, (2, 4)), (stored[:4], stored[4:]), strict=True):
        assert [step.reward for step in steps] == pytest.approx(
            [a + b / 2 + c / 4, b + c / 2 + d / 4, c + d / 2, d]
        )
        assert [step.discount for step in steps] == [0.125, 0, 0, 0]
        assert [step.next_state.seed_mask.sum() for step in steps] == [3, 4, 4, 4]


def test_an_abandoned_episode_does_not_leak_into_the_next():
    model = small_model(make_env(budget=4), n_steps=3, train_freq=1).learn(2).learn(4)
    assert [step.state.seed_mask.sum() for step in model.replay_buffer.transitions] == [0, 1, 2, 3]


def test_the_buffer_holds_each_graph_once():
    model = small_model(
        make_env(graph=[ErdosRenyi()(seed) for seed in range(3)]), buffer_size=80, learning_starts=999
    )
    stored = model.learn(200).replay_buffer.transitions
    assert len(stored) == 80
    assert len({id(state.graph) for step in stored for state in (step.state, step.next_state)}) == 3


@pytest.mark.parametrize("epsilon", [1.0, 0.0])
def test_no_illegal_action_and_a_finite_loss_when_nodes_run_out(epsilon):
    options = {"graph": [Graph(2, [0], [1]), Graph(6, [], [])], "budget": 5}
    envs = make_vec_env("InfluenceMax-v0", 3, env_kwargs=options)
    seen = Recorder()
    model = small_model(envs, exploration_initial_eps=epsilon, exploration_final_eps=epsilon).learn(150, seen)
    assert len(seen.invalid) == 150 and not any(seen.invalid)
    assert np.isfinite(model.logger.name_to_value["train/loss"]) and model._n_updates > 0
    assert all(parameter.isfinite().all() for parameter in model.q_net.parameters())


def test_a_saved_model_predicts_on_other_sizes_in_a_new_process(tmp_path):
    model = small_model(n_steps=2, double=False).learn(60)
    model.save(tmp_path / "model")
    expected = [agents.ModelAgent(model).select(HeavyTailed(size)(0), 3) for size in (6, 300)]
    printed = run_python(
        f"import agents, im_gym; model = agents.DDQN.load({str(tmp_path / 'model')!r})\n"
        "graphs = [im_gym.generators.HeavyTailed(size)(0) for size in (6, 300)]\n"
        "print([agents.ModelAgent(model).select(graph, 3) for graph in graphs])"
    )
    assert printed == str(expected)
    model.save_replay_buffer(tmp_path / "buffer")
    resumed = DDQN.load(tmp_path / "model.zip", make_env())
    assert (resumed.replay_buffer.n_steps, resumed.double) == (2, False)
    resumed.load_replay_buffer(tmp_path / "buffer")
    assert resumed.learn(20, reset_num_timesteps=False).replay_buffer.size() == 80
    model.policy.save(tmp_path / "policy")
    torch.testing.assert_close(
        ToupleGDDPolicy.load(tmp_path / "policy").state_dict(), model.policy.state_dict()
    )


def test_damaged_foreign_and_newer_zips_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ddqn, "FORMAT_VERSION", 2)
        small_model().save(tmp_path / "newer.zip")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "newer.zip").read_bytes()[:900])
    with zipfile.ZipFile(tmp_path / "foreign.zip", "w") as archive:
        archive.writestr("data", "{}")
    for name, cause in {
        "newer": "Upgrade",
        "cut": "cut short",
        "foreign": "not written",
        "none": "no file",
    }.items():
        with pytest.raises(InputError, match=cause):
            DDQN.load(tmp_path / name)


def test_stock_evaluation_works():
    evaluation = EvalCallback(Monitor(make_env()), n_eval_episodes=2, eval_freq=30, verbose=0)
    model = small_model().learn(60, evaluation, progress_bar=True)
    assert evaluation.best_mean_reward > 3
    assert evaluate_policy(model, Monitor(make_env(graph="karate")), 2, return_episode_rewards=True)[1] == [
        5,
        5,
    ]


def test_an_env_without_arcs_is_refused():
    with pytest.raises(InputError, match="observation='graph'"):
        small_model(make_env(observation="mask"))


@pytest.mark.parametrize("name", ["DQN", "PPO", "MaskablePPO"])
def test_stock_algorithms_train_with_no_wrapper(name):
    library = pytest.importorskip("sb3_contrib" if name == "MaskablePPO" else "stable_baselines3")
    options = (
        {"learning_starts": 8, "buffer_size": 100} if name == "DQN" else {"n_steps": 32, "batch_size": 16}
    )
    model = getattr(library, name)("MultiInputPolicy", "InfluenceMax-v0", seed=0, **options)
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    after = torch.nn.utils.parameters_to_vector(model.learn(32).policy.parameters())
    assert after.isfinite().all() and (after != before).any()


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_subprocess_envs_after_threads_have_run(method):
    estimate_spread(HeavyTailed(2000)(0), range(50), threads=2)
    envs = SubprocVecEnv([lambda: gym.make("im_gym:InfluenceMax-v0", rr_sets=200_000, threads=2)], method)
    try:
        assert small_model(envs).learn(30).replay_buffer.size() == 30
    finally:
        envs.close()


def misleading_graph(seed):
    """Decoys share one crowd and have the highest weighted degree; two quiet hubs have their own."""
    rng = np.random.default_rng(seed)
    tails = []
    heads = []
    size = 6
    for owners, crowd in [
        ((0, 1, 2, 3), rng.integers(9, 12)),
        ((4,), rng.integers(6, 9)),
        ((5,), rng.integers(6, 9)),
    ]:
        for owner in owners:
            tails += [owner] * crowd
            heads += range(size, size + crowd)
        size += crowd
    order = rng.permutation(size)
    return Graph(int(size), order[tails], order[heads], 0.9)


def test_training_beats_the_untrained_network_and_weighted_degree():
    env = make_env(graph=[misleading_graph(seed) for seed in range(20)], budget=3)
    unseen = [misleading_graph(seed) for seed in range(100, 106)]

    def spread(agent):
        return np.mean([estimate_spread(graph, agent.select(graph, 3), runs=500).mean for graph in unseen])

    model = small_model(
        env, learning_rate=3e-3, learning_starts=200, train_freq=3, target_update_interval=100
    )
    untrained = spread(agents.ModelAgent(model))
    best = KeepBest([misleading_graph(50), misleading_graph(51)], budget=3, every=100, selection="iterative")
    trained = spread(agents.ModelAgent(model.learn(1500, best)))
    assert trained > 1.2 * max(untrained, spread(agents.make("weighted-degree")))
    assert best.score(model.q_net) == best.best_score == max(score for _, score in best.history)


def test_an_update_is_clipped_only_past_the_limit():
    def step_length(limit):
        env = gym.make("InfluenceMax-v0", graph="florentine", budget=3)
        plain = {"optimizer_class": torch.optim.SGD}
        model = DDQN(ToupleGDDPolicy, env, 1.0, policy_kwargs=plain, max_grad_norm=limit, seed=0).learn(20)
        before = torch.nn.utils.parameters_to_vector(model.q_net.parameters())
        model.train(1)
        return (torch.nn.utils.parameters_to_vector(model.q_net.parameters()) - before).norm().item()

    free = step_length(1e9)
    assert step_length(1.5 * free) == free
    assert step_length(free / 2) == pytest.approx(free / 2, rel=1e-3)
