"""How an agent that selects seeds plays an env."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
import numpy as np

from im_gym._utils.checks import check_seed, stream_seed
from im_gym.envs import NodeSelectionEnv, Observation
from im_gym.envs.hidden import RANDOM_NODE
from im_gym.errors import InputError
from im_gym.problem import Problem

Policy = Callable[[Observation], int]
Planner = Callable[[Problem, int], list[int]]
"""From a problem and a random seed to the indices of seeds, best first."""

LONGEST_ODDS = 10  # nodes that are far less willing still must not make plans long


def follow_plans(
    env: gym.Env, planner: Planner, seed: int | None, nested: bool, honours: Collection[str]
) -> Policy:
    """A policy that asks the env itself how things stand, and so plays behind any observation wrapper.

    ``nested`` and ``honours`` are the agent's attributes of those names.
    """
    base_env = getattr(env, "unwrapped", env)
    if not isinstance(base_env, NodeSelectionEnv):
        raise InputError(
            f"Agents play one NodeSelectionEnv, such as InfluenceMax-v0, not {base_env}. Make such an env."
        )
    own_seed = check_seed(seed)
    if base_env.has_feedback:
        return _Replanning(base_env, planner, own_seed, nested, honours)
    planned_for = None
    plan = []
    ask = _ChangeQueries(own_seed)

    def act(observation: Observation) -> int:
        nonlocal planned_for, plan
        if base_env.observation_arrays.get("remaining_queries", 0):
            return ask(base_env.observation_arrays)
        legal = base_env.action_masks()
        if not legal.any():
            return 0
        if (problem := base_env.problem) is not planned_for:
            planned_for = problem
            plan = planner(problem, own_seed)
        return next((node for node in plan if legal[node]), plan[-1])

    return act


class _ChangeQueries:
    """Asks a random node, then a random neighbour of it, and so on (CHANGE, of Wilder et al. 2018).

    A neighbour of a random node has more neighbours than a random node has, on average.
    """

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(stream_seed(seed, "queries"))
        self._asked_before = np.zeros(0, np.int8)
        self._neighbour_at = -1  # the remaining queries at which it is the neighbour's turn

    def __call__(self, observation: Observation) -> int:
        asked = observation["asked_mask"]
        remaining = int(observation["remaining_queries"][0])
        if remaining == self._neighbour_at:
            drawn = asked > self._asked_before
            sources = observation["edge_source"]
            targets = observation["edge_target"]
            neighbours = np.union1d(targets[drawn[sources]], sources[drawn[targets]])
            if len(unasked := neighbours[asked[neighbours] == 0]):
                self._neighbour_at = -1
                return int(self._rng.choice(unasked))
        self._asked_before = asked.copy()
        self._neighbour_at = remaining - 1
        return RANDOM_NODE


@dataclass(eq=False)
class _Replanning:
    """Plans on what remains whenever a step has told something new. It sees no more than is observed."""

    env: NodeSelectionEnv
    planner: Planner
    seed: int
    nested: bool
    honours: Collection[str]
    _plan: list[int] = field(default_factory=list)
    _expected_history: tuple[Problem, tuple[int, ...], tuple[int, ...]] | None = None

    def __call__(self, observation: Observation) -> int:
        env = self.env
        legal = env.action_masks()
        if not legal.any():
            return 0
        plan = [node for node in self._plan if legal[node]]
        if not plan or env.problem.diffusion.is_random or self._expected_history != self._history():
            plan = self._new_plan(legal)
        self._plan = plan
        self._expected_history = self._history(plan[0])
        return plan[0]

    def _history(self, *next_seed: int) -> tuple[Problem, tuple[int, ...], tuple[int, ...]]:
        return self.env.problem, (*self.env.seeds, *next_seed), getattr(self.env, "refused", ())

    def _new_plan(self, legal: np.ndarray) -> list[int]:
        env = self.env
        problem = env.remaining_problem()
        chances = getattr(env, "acceptance_chances", np.ones(problem.graph.num_nodes))
        if not problem.budget or not chances[legal[: len(chances)]].any():
            return [int(legal.argmax())]
        problem = _without_sure_refusals(problem, chances)
        if "costs" in self.honours and problem.diffusion.has_diminishing_gains:
            problem = _priced_by_acceptance(problem, chances)
        if problem.diffusion.is_random:
            if "values" in self.honours and len(problem.given) and hasattr(env, "active"):
                problem = _counting_only(problem, ~env.active)
            if self.nested and problem.costs is None:
                problem = replace(problem, budget=1)  # the rest would be planned again anyway
        asked = len(env.seeds) + len(getattr(env, "refused", ()))
        seed = stream_seed(self.seed, f"plan/{asked}") if asked else self.seed
        if "exclude" in self.honours or problem.costs is not None:
            return self.planner(problem, seed)
        return self._plan_without_exclusions(problem, seed)

    def _plan_without_exclusions(self, problem: Problem, seed: int) -> list[int]:
        """Few agents pick an active node that has lost its arcs, so ask for more seeds only if need be."""
        bare = replace(problem, excluded=problem.excluded[:0], given=problem.given[:0])
        if "given" in self.honours:
            bare = replace(bare, given=problem.given)
        num_barred = int(np.count_nonzero(bare.eligible > problem.eligible))
        for budget in (problem.budget, problem.budget + num_barred):
            plan = self.planner(replace(bare, budget=budget), seed)
            if allowed := [node for node in plan if problem.eligible[node]]:
                return allowed
        return plan


def _without_sure_refusals(problem: Problem, chances: np.ndarray) -> Problem:
    barred = problem.eligible & (chances == 0)
    return replace(
        problem,
        budget=min(problem.budget, int(np.count_nonzero(problem.eligible & ~barred))),
        excluded=np.union1d(problem.excluded, np.flatnonzero(barred)).astype(np.int32),
    )


def _priced_by_acceptance(problem: Problem, chances: np.ndarray) -> Problem:
    """Who agrees half as often costs twice as much, so the best gain per cost is the best expected gain."""
    eligible = problem.eligible
    odds = np.ones(len(chances))
    odds[eligible] = chances[eligible].max() / chances[eligible].clip(min=1e-12)
    if odds.max() <= 1:
        return problem
    costs = odds if problem.costs is None else odds * problem.costs
    limit = problem.budget if problem.max_cost is None else problem.max_cost
    # With room for several of the dearest, a plan opens by gain per cost, not with the best single node.
    limit = max(limit, 4 * float(costs[eligible & (odds <= LONGEST_ODDS)].max()))
    return replace(problem, costs=costs, max_cost=limit).with_budget(None)


def _counting_only(problem: Problem, inactive: np.ndarray) -> Problem:
    """For a random model that cannot be told what was seen: at least, nobody is won twice."""
    values = inactive * (1.0 if problem.values is None else problem.values)
    return replace(problem, values=values) if values.any() else problem


def play_episode(env: gym.Env, act: Policy, seed: int | None) -> dict[str, Any]:
    """Reset, play to the end, and return the last ``info``."""
    observation, info = env.reset(seed=seed)
    terminated = truncated = False
    while not (terminated or truncated):
        observation, _, terminated, truncated, info = env.step(act(observation))
    return info
