"""How an agent that selects seeds plays an env."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import gymnasium as gym

from im_gym.env import InfluenceMaxEnv, Observation
from im_gym.errors import InputError
from im_gym.problem import Problem

Policy = Callable[[Observation], int]


def follow_plans(env: gym.Env, plan_for: Callable[[Problem], list[Hashable]]) -> Policy:
    """Plan once per graph, and follow the plan."""
    game = env.unwrapped
    if not isinstance(game, InfluenceMaxEnv):
        raise InputError(f"Agents play InfluenceMax-v0, not {game}. Make that env.")
    planned_for, plan = None, []

    def act(observation: Observation) -> int:
        nonlocal planned_for, plan
        if game.graph is not planned_for:
            planned_for, budget = game.graph, min(game.budget, game.graph.num_nodes)
            plan = game.graph.indices_of(plan_for(Problem.of(game.graph, budget, game.model))).tolist()
        legal = game.action_masks()
        return next((node for node in plan if legal[node]), plan[-1])

    return act


def play_episode(env: gym.Env, act: Policy, seed: int | None) -> dict[str, Any]:
    observation, info = env.reset(seed=seed)
    terminated = truncated = False
    while not (terminated or truncated):
        observation, _, terminated, truncated, info = env.step(act(observation))
    return info
