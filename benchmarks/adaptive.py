"""What feedback is worth: an agent that plans again after each cascade, against its own fixed seeds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from time import perf_counter

import gymnasium as gym
import numpy as np

import agents
from benchmarks.cells import Json
from im_gym import Diffusion, Graph, InputError
from im_gym._utils.checks import stream_seed


def make_env(graph: Graph, budget: int, model: Diffusion, threads: int) -> gym.Env:
    return gym.make("AdaptiveInfluenceMax-v0", graph=graph, budget=budget, model=model, threads=threads)


def check(graph: Graph, model: Diffusion) -> None:
    """Raise ``InputError`` if the env refuses the model. Any other fault is for the cells to report."""
    try:
        make_env(graph, 1, model, 1)
    except InputError:
        raise
    except Exception:
        return


def compare(agent: agents.Agent, env: gym.Env, fixed: Iterable[int], episodes: int, seed: int) -> Json:
    """Both play in the same hidden worlds, so that most of the luck cancels in their difference."""
    plan = list(fixed)
    worlds = [stream_seed(seed, f"benchmark/world/{number}") for number in range(episodes)]
    began = perf_counter()
    adapting = np.array([_play(env, world, agent.policy(env, seed)) for world in worlds])
    seconds = (perf_counter() - began) / episodes
    following = np.array([_follow(env, world, plan) for world in worlds])
    return {
        "spread": float(adapting.mean()),
        "stderr": _standard_error(adapting),
        "seconds": seconds,
        "fixed_spread": float(following.mean()),
        "fixed_stderr": _standard_error(following),
        "gain_stderr": _standard_error(adapting - following),
    }


def _play(env: gym.Env, world: int, act: Callable[..., int]) -> float:
    observation, _ = env.reset(seed=world)
    total = 0.0
    ended = False
    while not ended:
        observation, reward, ended, _, _ = env.step(act(observation))
        total += float(reward)
    return total


def _follow(env: gym.Env, world: int, plan: list[int]) -> float:
    """A seed that is active already earns nothing, and nor does repeating the last one of a short plan."""
    actions = iter(plan)
    return _play(env, world, lambda _: next(actions, plan[-1]))


def _standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))
