"""What an RL user waits for: env steps, forward passes and updates, on one thread."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import agents
from benchmarks.timing.clock import Bench, Line, in_new_process, seconds
from im_gym.envs import InfluenceMaxVectorEnv
from im_gym.generators import ErdosRenyi

PAPER_NETWORK = {"width": 50, "gate_width": 128}
UPDATES = 50
NUM_ENVS = 256
FORWARD_PASS = """
import pickle, statistics, timeit, gymnasium, torch, agents
from agents.rl.state import State
torch.set_num_threads(1)
torch.set_grad_enabled(False)
graph = pickle.load(open({path!r}, "rb"))
env = gymnasium.make("InfluenceMax-v0")
extractor = agents.ToupleGNNExtractor(env.observation_space, **{settings})
head = agents.ToupleGDDPolicy.head_class(extractor.node_dim)
def forward():
    batch = agents.GraphBatch([State.start(graph, 50)])
    head(extractor.embed(batch), batch)
print(statistics.median(timeit.repeat(forward, number=1, repeat={repeats})))
"""


def _play(env: gym.Env, episodes: int, actions: list[int]) -> None:
    for _ in range(episodes):
        env.reset()
        for action in actions:
            env.step(action)


def _step_all(envs: gym.vector.VectorEnv, actions: np.ndarray) -> None:
    for row in actions:
        envs.step(row)


def _time_vector_env(bench: Bench) -> Line:
    """Calls that only reset, one in six, count as steps for both. The actions are random."""
    options: dict[str, Any] = {"graph": "les-miserables", "observation": "mask", "threads": 1}
    both = InfluenceMaxVectorEnv(NUM_ENVS, **options), gym.make_vec("InfluenceMax-v0", NUM_ENVS, **options)
    actions = np.random.default_rng(0).integers(77, size=(120, NUM_ENVS))
    for envs in both:
        envs.reset(seed=0)
    ours, plain = bench.medians(*(partial(seconds, _step_all, envs, actions) for envs in both))
    title = f"vector env steps, {NUM_ENVS} envs, mask observation"
    return Line(title, "les-miserables", actions.size / ours, "per s", "SyncVectorEnv", plain / ours)


def time_env(bench: Bench) -> Iterator[Line]:
    """Resets are included, and on the real graphs the actions are the hubs, which cost the most."""
    for name, source, episodes in (
        ("fixed, 50 nodes", ErdosRenyi(50)(0), 4000),
        ("new each episode", None, 400),
    ):
        env = gym.make("InfluenceMax-v0", graph=source, threads=1)
        env.reset(seed=0)
        (spent,) = bench.medians(partial(seconds, _play, env, episodes, [0, 3, 6, 9, 12]))
        yield Line("env steps", name, 5 * episodes / spent, "per s")
    yield _time_vector_env(bench)
    for name, graph in bench.graphs.items():
        hubs = np.argsort(-np.diff(graph.out_offsets))[:50].tolist()
        env = gym.make("InfluenceMax-v0", graph=graph, budget=len(hubs), observation="mask", threads=1)
        env.reset(seed=0)
        (spent,) = bench.medians(partial(seconds, _play, env, 20, hubs))
        yield Line("env step, mask observation", name, 1000 * spent / (20 * len(hubs)), "ms")


def time_network(bench: Bench) -> Iterator[Line]:
    from agents.rl.devices import torch_threads
    from benchmarks.timing.per_edge import PerEdgeExtractor

    name, graph = max(bench.graphs.items(), key=lambda item: item[1].num_edges)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "graph")).write_bytes(pickle.dumps(graph))
        for size, settings in (("shipped", {}), ("paper's", PAPER_NETWORK)):
            printed, _, peak = in_new_process(
                FORWARD_PASS.format(path=str(path), settings=settings, repeats=bench.repeats)
            )
            yield Line(f"ToupleGNN forward pass, {size} size", name, float(printed), "s")
            yield Line(f"ToupleGNN forward pass, {size} size, whole process", name, peak, "MB")

    def learner(extractor: type) -> agents.DDQN:
        env = gym.make("InfluenceMax-v0", graph=[ErdosRenyi()(seed) for seed in range(15)])
        network = {"features_extractor_class": extractor, "features_extractor_kwargs": PAPER_NETWORK}
        return agents.DDQN(agents.ToupleGDDPolicy, env, policy_kwargs=network, seed=0).learn(550)

    with torch_threads(1):
        learners = learner(agents.ToupleGNNExtractor), learner(PerEdgeExtractor)
        ours, plain = bench.medians(*(partial(seconds, model.train, UPDATES) for model in learners))
    yield Line(
        "DDQN updates, paper's settings", "Erdos-Renyi", UPDATES / ours, "per s", "per-edge", plain / ours
    )
