"""A replay buffer of n-step transitions that holds each distinct graph once."""

from __future__ import annotations

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import BaseBuffer, ReplayBuffer
from stable_baselines3.common.vec_env import VecNormalize

from agents.rl.state import State, read_states
from im_gym._utils.checks import check_count
from im_gym.errors import InputError

FORMAT_VERSION = 2


class Transition(NamedTuple):
    """The target is ``reward + discount * value of next_state``. After a true end the discount is 0.

    ``rewards``, one per step, and ``ended`` give those two numbers under any gamma.
    """

    state: State
    action: int
    reward: float
    discount: float
    next_state: State
    rewards: tuple[float, ...] = ()
    ended: bool = False

    def under(self, gamma: float, normalizer: VecNormalize | None = None) -> Transition:
        if not self.rewards:
            return self
        rewards = self.rewards if normalizer is None else normalizer.normalize_reward(np.array(self.rewards))
        total = float(sum(gamma**age * reward for age, reward in enumerate(rewards)))
        return self._replace(reward=total, discount=0.0 if self.ended else gamma ** len(rewards))


class GraphReplayBuffer(ReplayBuffer):
    """Grows as it fills. Transitions share their ``Graph`` and keep only masks and features of their own."""

    handle_timeout_termination = True
    transitions: list[Transition]

    def __init__(
        self,
        buffer_size: int,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        device: torch.device | str = "auto",
        n_envs: int = 1,
        optimize_memory_usage: bool = False,
        n_steps: int = 1,
        gamma: float = 0.99,
    ) -> None:
        # The parent's constructor would allocate padded arrays; load_replay_buffer insists on that parent.
        size = check_count("buffer_size", buffer_size)
        BaseBuffer.__init__(self, size, observation_space, action_space, device, n_envs)
        self.n_steps = check_count("n_steps", n_steps)
        self.gamma = gamma
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"im_gym_format": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("im_gym_format", 1)
        if version > FORMAT_VERSION:
            raise InputError(f"This replay buffer has the newer format {version}. Upgrade im-gym to load it.")
        vars(self).update(state)
        if version == 1:
            self.transitions = [_with_rewards(step, self.gamma) for step in self.transitions]

    def reset(self) -> None:
        super().reset()
        self.transitions = []
        self.drop_unfinished()

    def drop_unfinished(self) -> None:
        """Forget the steps that still wait for later rewards, because their episodes were abandoned."""
        self._waiting: list[deque[tuple[State, int, float]]] = [deque() for _ in range(self.n_envs)]

    def add(  # type: ignore[override]
        self,
        obs: dict[str, np.ndarray],
        next_obs: dict[str, np.ndarray],
        action: np.ndarray,
        reward: np.ndarray,
        done: np.ndarray,
        infos: list[dict[str, Any]],
    ) -> None:
        for env, (state, after) in enumerate(zip(read_states(obs), read_states(next_obs), strict=True)):
            waiting = self._waiting[env]
            waiting.append((state, int(action[env].item()), float(reward[env])))
            ended = done[env] and not infos[env].get("TimeLimit.truncated", False)
            while len(waiting) >= (1 if done[env] else self.n_steps):
                rewards = tuple(step[2] for step in waiting)
                first, chosen, _ = waiting.popleft()
                self._store(Transition(first, chosen, 0, 0, after, rewards, bool(ended)).under(self.gamma))

    def _store(self, transition: Transition) -> None:
        self.transitions[self.pos : self.pos + 1] = [transition]
        self.pos = (self.pos + 1) % self.buffer_size
        self.full = len(self.transitions) == self.buffer_size

    def sample(  # type: ignore[override]
        self, batch_size: int, env: VecNormalize | None = None
    ) -> list[Transition]:
        """Under today's ``gamma``, and with rewards scaled as ``env`` scales them now."""
        drawn = np.random.randint(self.size(), size=batch_size)
        return [self.transitions[index].under(self.gamma, env) for index in drawn]


def _with_rewards(step: Transition, gamma: float) -> Transition:
    """Format 1 kept only the sum of a transition's rewards, which therefore counts as the first."""
    length = max(round(step.state.remaining_budget - step.next_state.remaining_budget), 1)
    ended = not (step.discount if gamma else step.next_state.remaining_budget)
    return step._replace(rewards=(step.reward, *[0.0] * (length - 1)), ended=ended)
