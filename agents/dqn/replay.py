"""A replay buffer of n-step transitions that holds each distinct graph once."""

from __future__ import annotations

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import BaseBuffer, ReplayBuffer

from agents.dqn.state import State, read_states
from im_gym.checks import check_count


class Transition(NamedTuple):
    """The target is ``reward + discount * value of next_state``. After a true end the discount is 0."""

    state: State
    action: int
    reward: float
    discount: float
    next_state: State


class GraphReplayBuffer(ReplayBuffer):
    """Grows as it fills. Transitions share their ``Graph`` and keep only masks and features of their own."""

    handle_timeout_termination = True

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
        self.n_steps, self.gamma = check_count("n_steps", n_steps), gamma
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.transitions: list[Transition] = []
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
                total = sum(self.gamma**age * step[2] for age, step in enumerate(waiting))
                discount = 0.0 if ended else self.gamma ** len(waiting)
                first, chosen, _ = waiting.popleft()
                self._store(Transition(first, chosen, total, discount, after))

    def _store(self, transition: Transition) -> None:
        self.transitions[self.pos : self.pos + 1] = [transition]
        self.pos = (self.pos + 1) % self.buffer_size
        self.full = len(self.transitions) == self.buffer_size

    def sample(self, batch_size: int, env: Any = None) -> list[Transition]:  # type: ignore[override]
        return [self.transitions[index] for index in np.random.randint(self.size(), size=batch_size)]
