"""A user's function from observations to actions as an agent."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import gymnasium as gym
import numpy as np

from agents.adapters.functions import digest_of, name_of
from agents.adapters.observing import (
    FeedbackOnRequest,
    WrappedView,
    Wrapper,
    actions_of,
    env_fits,
    env_for,
    shapes_of,
)
from agents.base import BARRED_NODES, CONDITIONS, Agent, Policy, Task
from im_gym._utils.checks import check_choice
from im_gym.envs import NodeSelectionEnv

MISREADINGS = (TypeError, LookupError, ValueError, AttributeError, RuntimeError)


class PolicyAgent(Agent):
    """Wraps ``policy(observation) -> action``, and selects by playing one episode.

    >>> PolicyAgent(lambda observation: observation["action_mask"].argmax()).select("karate", 2)
    [0, 1]

    :param policy: The function.
    :param wrapper: The wrapper whose observations the policy expects, if any.
    :param honours: ``"costs"`` or ``"values"``, if the policy reads ``node_cost`` or ``node_value``.
    :param env_options: Keywords for that env, such as ``max_nodes`` or ``observation``.
    """

    def __init__(
        self,
        policy: Policy,
        wrapper: Wrapper | None = None,
        *,
        honours: Collection[str] = (),
        **env_options: Any,
    ) -> None:
        self.act = policy
        self.name = name_of(policy)
        self.wrapper = wrapper
        self.env_options = env_options
        named = [honours] if isinstance(honours, str) else honours
        self.honours = (*BARRED_NODES, *(check_choice("honours", name, CONDITIONS) for name in named))

    def fingerprint(self) -> str:
        return digest_of(self.act)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """Give the policy the observations that it expects, however ``env`` is wrapped.

        :param env: The env to play.
        :param seed: For planning in another env, if ``env`` does not fit ``env_options``.
        :return: A function from ``env``'s observations to actions.
        """
        base_env = getattr(env, "unwrapped", env)
        if not isinstance(base_env, NodeSelectionEnv):
            return self.act
        if not env_fits(base_env, self.env_options):
            return super().policy(env, seed)
        offered = env.observation_space
        if self.wrapper:
            view = WrappedView(base_env, self.wrapper)
            is_so_wrapped = base_env.observation_space != offered == view.observation_space
            return self.act if is_so_wrapped else lambda _: self.act(view.observe())
        only_adds_keys = shapes_of(base_env.observation_space).items() <= shapes_of(offered).items()
        return self.act if only_adds_keys else partial(self._act_on_either_form, base_env)

    def _act_on_either_form(self, env: NodeSelectionEnv, wrapped: Any) -> int:
        # Released programs pass policies for the env's Dict, and for its wrappers' observations, without
        # saying which. So take the wrapped form, unless the policy fails on it or only the Dict works.
        try:
            action = self.act(wrapped)
        except MISREADINGS:
            return self.act(env.observe())
        with suppress(*MISREADINGS):
            legal = np.flatnonzero(env.action_masks()).tolist()
            if action not in legal and (other := self.act(env.observe())) in legal:
                return other
        return action

    def choose(self, task: Task) -> Iterable[int]:
        def act(observation: Any) -> int:
            return self.act(FeedbackOnRequest(observation) if type(observation) is dict else observation)

        problem = task.problem
        nodes = actions_of(self, act, env_for(task, self.wrapper, self.env_options), task)
        barred = {*problem.excluded.tolist(), *problem.given.tolist()}
        if not barred or problem.costs is not None:
            return nodes
        if barred.isdisjoint(chosen := list(nodes)):
            return chosen
        # A policy that heeds no action mask can still have its picks passed over.
        none = problem.given[:0]
        free = replace(problem, budget=task.budget + len(barred), excluded=none, given=none, immune=none)
        ranking = self.choose(Task.of(free, task.seed, task.threads))
        return islice((node for node in ranking if node not in barred), task.budget)
