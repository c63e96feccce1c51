"""The agent ``change``."""

from __future__ import annotations

import gymnasium as gym

from agents.base import Policy
from agents.classical.greedy import Greedy
from agents.hidden.base import QueryingAgent

RR_SETS = 100_000  # plenty for the small part that is seen


class Change(QueryingAgent):
    """Asks a random node and then one of its neighbours, in turn, and runs greedy on what it has seen.

    This is CHANGE, of Wilder et al. (AAMAS 2018). Every ordinary agent asks in the same way.
    """

    def hidden_policy(self, env: gym.Env, seed: int | None) -> Policy:
        samples = RR_SETS if env.get_wrapper_attr("diffusion").has_rr_sets else None
        return Greedy(samples).policy(env, seed)
