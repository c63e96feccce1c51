"""How fast DDQN and PPO train, on one thread. With --release, each is timed beside that release."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.timing.clock import Bench, Line

START = """
import time, gymnasium, torch, agents
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed
torch.set_num_threads(1)
def rate(count, work):
    began = time.process_time()
    work(count)
    print(count / (time.process_time() - began))
"""
DDQN_UPDATES = """
env = gymnasium.make("InfluenceMax-v0", graph=[ErdosRenyi()(seed) for seed in range(100)], threads=1)
network = dict(features_extractor_class=agents.{extractor}, features_extractor_kwargs={settings})
model = agents.DDQN(agents.{policy}, env, policy_kwargs=network, learning_starts=1000, seed=0).learn(1000)
model.train(30)
rate(100, model.train)
"""
NETWORKS = {
    "ToupleGNN, shipped size": ("ToupleGDDPolicy", "ToupleGNNExtractor", {}),
    "ToupleGNN, paper's size": ("ToupleGDDPolicy", "ToupleGNNExtractor", {"width": 50, "gate_width": 128}),
    "CascadeGNN": ("GraphQPolicy", "CascadeGNNExtractor", {"width": 24, "layers": 4}),
}
# Release 0.1.0 has no actor-critic policy, so there the shortest one that fits any graph stands in.
PPO_STEPS = """
from stable_baselines3 import PPO
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize
def perceptron(inputs):
    return torch.nn.Sequential(torch.nn.Linear(inputs, 24), torch.nn.ReLU(), torch.nn.Linear(24, 1))
class Plain(MultiInputActorCriticPolicy):
    def _build(self, schedule):
        self.action_net = perceptron(24)
        self.value_net = perceptron(25)
        self.optimizer = torch.optim.Adam(self.parameters(), schedule(1))
    def both(self, obs):
        vectors = self.features_extractor(obs).view(*obs["node_mask"].shape, -1)
        logits = self.action_net(vectors)[..., 0].masked_fill(obs["action_mask"] == 0, -1e9)
        mean = vectors.detach().sum(1) / obs["node_mask"].sum(1, keepdim=True)
        values = self.value_net(torch.cat([mean, obs["remaining_budget"]], 1))
        return self.action_dist.proba_distribution(logits), values
    def forward(self, obs):
        choice, values = self.both(obs)
        actions = choice.sample()
        return actions, values, choice.log_prob(actions)
    def evaluate_actions(self, obs, actions):
        choice, values = self.both(obs)
        return values, choice.log_prob(actions), choice.entropy()
    def predict_values(self, obs):
        return self.both(obs)[1]
graphs = [family((40, 100))(seed) for family in (HeavyTailed, Clustered) for seed in range(100)]
envs = VecNormalize(agents.InfluenceMaxVecEnv(16, graph=graphs, budget=5, threads=1), norm_obs=False)
network = dict(features_extractor_class=agents.CascadeGNNExtractor)
network["features_extractor_kwargs"] = dict(width=24, layers=4)
settings = dict(n_steps=20, batch_size=64, n_epochs=2, learning_rate=3e-3, ent_coef=0.01, gamma=0.5)
model = PPO(getattr(agents, "GraphActorCriticPolicy", Plain), envs, policy_kwargs=network, seed=0, **settings)
model.learn(1600)
rate(1920, lambda steps: model.learn(steps, reset_num_timesteps=False))
"""


def time_training(bench: Bench) -> Iterator[Line]:
    bench = replace(bench, summary=max)  # a shared host can slow a whole process by half
    for name, (policy, extractor, settings) in NETWORKS.items():
        code = DDQN_UPDATES.format(policy=policy, extractor=extractor, settings=settings)
        yield bench.beside_release(f"DDQN updates, {name}", "Erdos-Renyi", START + code)
    yield bench.beside_release("PPO steps, CascadeGNN", "40 to 100 nodes", START + PPO_STEPS)
