"""What ``make demo`` runs: seeds with a proof of their quality, and a policy that learns as you watch."""

import math
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import im_gym
from im_gym.drawing import save_picture
from im_gym.generators import HeavyTailed

GRAPH = "les-miserables"
BUDGET = 5
RUNS = 100_000
STEPS_PER_LINE = 960
PICTURE = Path("results", "demo", "seeds.png")


def solve_and_prove() -> None:
    graph = im_gym.load_graph(GRAPH)
    print(f"1. {BUDGET} seeds among the {graph.num_nodes} characters of Les Miserables.")
    print(f"Spread: the mean reach of {RUNS:,} fresh independent cascades, at p = 1 / in-degree.\n")
    chosen = {name: agents.make(name).select(graph, BUDGET) for name in ("auto", "weighted-degree", "random")}
    for name, seeds in chosen.items():
        estimate = im_gym.estimate_spread(graph, seeds, runs=RUNS)
        print(f"{name:25}{estimate.mean:6.2f} +- {estimate.stderr:.2f}  {', '.join(map(str, seeds))}")
    proof = im_gym.certify(graph, chosen["auto"])
    print(
        f"\nauto's seeds reach at least {math.floor(100 * proof.ratio)}% of the best possible, "
        f"with {proof.confidence:.0%} confidence."
    )
    save_picture(PICTURE, graph, chosen["auto"], "ic", RUNS, 0, None)
    print(f"A picture of them is in {PICTURE}.\n", flush=True)


def train_a_policy(lines: int) -> None:
    print(
        "2. Stable-Baselines3's PPO learns to pick seeds, from rewards alone, on graphs of 40 to 100 nodes."
    )
    print("Its spread on unseen graphs of 500 nodes, as a share of that of the solver imm:\n")
    torch.set_num_threads(1)
    graphs = [HeavyTailed((40, 100), 2)(seed) for seed in range(100)]
    unseen = [HeavyTailed(500, 3)(seed) for seed in range(1000, 1004)]
    envs = VecNormalize(agents.InfluenceMaxVecEnv(16, graph=graphs, budget=5), norm_obs=False)
    policy: Any = agents.GraphActorCriticPolicy  # PPO's annotation allows only its own policies
    model = PPO(policy, envs, 3e-3, n_steps=20, n_epochs=2, gamma=0.5, ent_coef=0.01, seed=0)

    def show(title: str, agent: object) -> None:
        share = agents.evaluate(agent, unseen, budget=10, reference="imm", runs=1000).mean
        print(f"{title:25}{share:6.1%}", flush=True)

    show("random", "random")
    show("weighted-degree", "weighted-degree")
    show("PPO, untrained", model)
    for _ in range(lines):
        model.learn(STEPS_PER_LINE, reset_num_timesteps=False)
        show(f"PPO after {model.num_timesteps:,} steps", model)


def main(lines: int = 5) -> None:
    solve_and_prove()
    train_a_policy(lines)
    print("\nNext, your own graph: .venv/bin/im-gym solve FILE -k 10")


if __name__ == "__main__":
    main()
