"""Trains one network with PPO and with DDQN over several seeds, and scores it on a suite along the way.

python benchmarks/learning_curves.py --out results/learning-curves

A run whose weights are in that folder already is not repeated.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import agents
from agents.rl.policies import DEFAULT_EXTRACTOR_KWARGS, CascadeGNNPolicy
from im_gym._utils.files import atomic_path, write_atomically
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed

FORMAT_VERSION = 1
BUDGET = 10
SHARES_OF_RUN = (0, 0.1, 0.3, 1)  # at which the network is scored


def varied_envs() -> VecEnv:
    """Those of the tutorial train-with-ppo.md."""
    families = [
        HeavyTailed((40, 100), edges_per_node=2),
        HeavyTailed((40, 100), edges_per_node=3, exponent=3.5, reciprocity=0.2),
        HeavyTailed((40, 100), edges_per_node=3, exponent=3.5, locality=0.9, reciprocity=1),
        Clustered((40, 100), largest_team=8),
    ]
    graphs = [family(number) for family in families for number in range(100)]
    envs = agents.InfluenceMaxVecEnv(16, graph=graphs, budget=5, threads=1)
    return VecNormalize(envs, norm_obs=False, gamma=0.5)


def ppo(seed: int) -> BaseAlgorithm:
    """The model of that tutorial."""
    return PPO(
        agents.GraphActorCriticPolicy,  # type: ignore[arg-type]
        varied_envs(),
        gamma=0.5,
        learning_rate=lambda share_left: 0.003 * share_left,
        n_steps=20,
        batch_size=64,
        n_epochs=2,
        ent_coef=0.01,
        seed=seed,
    )


def ddqn(envs: VecEnv, seed: int, **settings: Any) -> BaseAlgorithm:
    """PPO's network. It too sees each step twice, on average."""
    return agents.DDQN(
        CascadeGNNPolicy,
        envs,
        learning_rate=lambda share_left: 0.003 * share_left,
        batch_size=32,
        train_freq=1,
        exploration_fraction=0.2,
        policy_kwargs={"features_extractor_kwargs": DEFAULT_EXTRACTOR_KWARGS},
        seed=seed,
        **settings,
    )


def papers_envs() -> VecEnv:
    graphs = [ErdosRenyi()(number) for number in range(400)]
    return agents.InfluenceMaxVecEnv(16, graph=graphs, budget=5, threads=1)


METHODS: dict[str, Callable[[int], BaseAlgorithm]] = {
    "PPO": ppo,
    "DDQN": lambda seed: ddqn(varied_envs(), seed, gamma=0.5, reward_per_node=False),
    "DDQN with the paper's task": lambda seed: ddqn(papers_envs(), seed),
}


def train(model: BaseAlgorithm, points: list[int], folder: Path) -> float:
    """Save the weights at each of these steps, and return the CPU seconds of the run."""
    waiting = points[:-1]

    def on_step(*_: Any) -> bool:
        if waiting and model.num_timesteps > waiting[0]:
            agents.save_weights(model, folder / f"{waiting.pop(0)}.safetensors")
        return True

    began = time.process_time()
    model.learn(points[-1], on_step)
    agents.save_weights(model, folder / f"{points[-1]}.safetensors")
    return time.process_time() - began


def measure(out: Path, steps: int, seeds: int, suite: str, runs: int) -> dict[str, Any]:
    points = [round(share * steps) for share in SHARES_OF_RUN]
    contenders: dict[str, Any] = {"weighted-degree": "weighted-degree"}
    seconds: dict[str, list[float]] = {method: [] for method in METHODS}
    for method, build in METHODS.items():
        for seed in range(seeds):
            folder = out / "weights" / f"{method}, {steps} steps, seed {seed}"
            if not (folder / "seconds.txt").exists():
                write_atomically(folder / "seconds.txt", str(train(build(seed), points, folder)).encode())
            seconds[method].append(float((folder / "seconds.txt").read_text()))
            print(f"{folder.name}: {seconds[method][-1]:.0f} s", flush=True)
            for point in points:
                contenders[f"{method}/{seed}/{point}"] = agents.load_weights(folder / f"{point}.safetensors")
    found = agents.compare(contenders, suite, BUDGET, runs=runs, threads=1, verbose=False)
    percent = {
        method: [[100 * found[f"{method}/{seed}/{point}"].mean for point in points] for seed in range(seeds)]
        for method in METHODS
    }
    return {
        "format_version": FORMAT_VERSION,
        "suite": suite,
        "steps": points,
        "percent": percent,
        "cpu_seconds": seconds,
        "weighted_degree": 100 * found["weighted-degree"].mean,
    }


def draw(results: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for method, rows in results["percent"].items():
        (line,) = axes.plot(results["steps"], np.mean(rows, axis=0), marker="o", label=method)
        axes.fill_between(
            results["steps"], np.min(rows, axis=0), np.max(rows, axis=0), color=line.get_color(), alpha=0.15
        )
    axes.axhline(results["weighted_degree"], color="gray", linestyle="--", label="weighted-degree")
    axes.set(xlabel="steps", ylabel=f"percent of auto's spread on {results['suite']}", ylim=(70, 101))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, required=True, help="The folder for curves.json and curves.png.")
    parser.add_argument("--steps", type=int, default=32_000, help="Of each run (default: %(default)s).")
    parser.add_argument("--seeds", type=int, default=5, help="Runs of each method (default: %(default)s).")
    parser.add_argument("--suite", choices=agents.SUITES, default="medium-v1", help="The graphs to score on.")
    parser.add_argument("--runs", type=int, default=10_000, help="Cascades per score (default: %(default)s).")
    flags = parser.parse_args(arguments)
    if flags.steps < 320 or flags.seeds < 1 or flags.runs < 2:
        parser.error("Give at least 320 steps, which are one rollout of PPO, 1 seed and 2 runs.")
    torch.set_num_threads(1)
    results = measure(flags.out, flags.steps, flags.seeds, flags.suite, flags.runs)
    write_atomically(flags.out / "curves.json", json.dumps(results, indent=1).encode())
    draw(results, flags.out / "curves.png")
    for method, rows in results["percent"].items():
        print(f"{method}: {', '.join(f'{row[-1]:.1f}' for row in rows)}")


if __name__ == "__main__":
    main()
