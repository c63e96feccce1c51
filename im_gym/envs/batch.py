"""The state of many episodes, in arrays with one row each."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from envs_ext.episodes import Episodes
from im_gym.envs.dealer import Deal
from im_gym.envs.observation import CHANGING_KEYS, LARGEST, Observation
from im_gym.envs.remainder import remainder
from im_gym.envs.rewards import Rewards
from im_gym.problem import Problem


class Batch:
    """Plays by the rules of ``SeedingEnv``, on all rows at once. The caller says when episodes begin."""

    def __init__(self, size: int, space: spaces.Dict) -> None:
        self.state: Observation = {
            key: np.zeros((size, *(part.shape or ())), part.dtype) for key, part in space.items()
        }
        self.deals: list[Any] = [None] * size
        self.objectives: list[Any] = [None] * size
        self.seeds = np.full(size, None, object)
        self.spreads = np.zeros(size)
        self.steps_left = np.zeros(size, np.int64)
        self._choices = np.zeros(size, np.int64)
        self._has_costs = "node_cost" in self.state
        self._costs = np.zeros(self.state["node_mask"].shape if self._has_costs else 0)
        self._spent, self._max_costs, self._cost_limits = (np.zeros(size) for _ in range(3))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

    @cached_property
    def _kernel(self) -> Episodes:
        shown = (self.state[key] for key in ("seed_mask", "action_mask", "remaining_budget"))
        arrays = self.seeds, *shown, self.steps_left, self._choices, self.spreads
        return Episodes(self.objectives, *arrays)

    def assign(self, row: int, deal: Deal, objective: Rewards) -> None:
        """Give a row its problem, and an objective that no other row has. ``restart`` must follow."""
        self.objectives[row] = objective
        if deal is self.deals[row]:
            return
        self.deals[row] = deal
        problem = deal.problem
        for key, part in deal.observation.items():
            self.state[key][row] = part
        if problem.costs is not None:
            self._costs[row, : len(problem.costs)] = problem.costs
            self._max_costs[row] = problem.max_cost
            self._cost_limits[row] = problem.cost_limit

    def restart(self, rows: np.ndarray, deal: Deal) -> None:
        """Begin anew in rows that all hold this deal."""
        for key in CHANGING_KEYS[: 3 + self._has_costs]:
            self.state[key][rows] = deal.observation[key]
        self.steps_left[rows] = deal.steps
        self._choices[rows] = deal.choices
        self._spent[rows] = 0
        self._kernel.restart(rows)

    def step(self, actions: np.ndarray, resting: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rewards, the invalid actions and the ends, all 0 in the ``resting`` rows."""
        rewards, invalid = self._kernel.step(actions, resting.view(np.uint8))
        if self._has_costs:
            self._pay(np.flatnonzero(~(invalid | resting)), actions)
        return rewards, invalid, ~(np.logical_and(self.steps_left, self._choices) | resting)

    def _pay(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self._spent[rows] += self._costs[rows, actions[rows]]
        self.state["remaining_cost"][:, 0] = (self._max_costs - self._spent).clip(0, LARGEST)
        legal = self.state["action_mask"]
        legal &= self._spent[:, None] + self._costs <= self._cost_limits[:, None]
        self._choices[:] = np.count_nonzero(legal, axis=1)

    def marginal_gains(self, row: int) -> np.ndarray:
        legal = self.state["action_mask"][row]
        gains = self.objectives[row].gains()
        return np.where(legal, np.pad(gains, (0, len(legal) - len(gains))), 0)

    def remaining_problem(self, row: int) -> Problem:
        problem = self.deals[row].problem
        legal = self.state["action_mask"][row, : problem.graph.num_nodes].astype(bool)
        return remainder(problem, self.seeds[row], legal, int(self.steps_left[row]), float(self._spent[row]))

    def observation(self, row: int) -> Observation:
        return {key: part[row].copy() for key, part in self.state.items()}
