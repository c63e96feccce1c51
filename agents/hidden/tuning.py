"""Tunes the weights of ``explore-greedy`` by an evolution strategy: ``python -m agents.hidden.tuning``."""

from __future__ import annotations

import numpy as np

from agents.hidden.explore_greedy import WEIGHTS, ExploreGreedy
from agents.hidden.practice import PracticeEnv, practice_graph
from im_gym import progress

NUM_ENVS = 100
NOISE = 0.08
LEARNING_RATE = 0.02


def tune(rounds: int = 400, seed: int = 0) -> np.ndarray:
    """Each round plays one episode of each env twice, with opposite changes to the weights."""
    rng = np.random.default_rng(seed)
    agent = ExploreGreedy()
    weights = agent.weights
    is_tuned = np.array([np.isin(np.arange(weights.shape[1]), list(part)) for part in WEIGHTS.values()])
    envs = [PracticeEnv(practice_graph(rng), rng) for _ in range(NUM_ENVS)]
    for round_ in progress.track("Tuning", range(rounds)):
        envs[round_ % NUM_ENVS] = PracticeEnv(practice_graph(rng), rng)
        changes = rng.normal(size=(NUM_ENVS, *weights.shape)).astype(np.float32) * is_tuned
        differences = np.zeros(NUM_ENVS, np.float32)
        for index, env in enumerate(envs):
            before = env.np_random.bit_generator.state
            for sign in (1, -1):
                env.np_random.bit_generator.state = before  # the same start, and the same random nodes
                agent.weights = weights + sign * NOISE * changes[index]
                differences[index] += sign * agent.play(env)["spread"] / env.greedy_spread
        gradient = np.tensordot(differences, changes, 1) / (np.linalg.norm(differences) + 1e-9)
        weights = weights + LEARNING_RATE * (1 - round_ / rounds) * gradient
    return weights


if __name__ == "__main__":
    with progress.progress_bar("explore-greedy"):
        tuned = tune()
    for row, (name, part) in zip(tuned, WEIGHTS.items(), strict=True):
        print(name, {feature.name: round(float(row[feature]), 2) for feature in part})
