"""The best legal action of a Stable-Baselines3 model, whether or not it knows masks."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from agents.base import Agent

DIVERGED = "has diverged: its scores are NaN or infinite. Train it with a lower learning_rate."


def best_action(agent: Agent, policy: Any, observation: Any, legal: np.ndarray) -> int:
    """:param legal: One boolean per action."""
    import torch

    policy.set_training_mode(False)
    with torch.no_grad():
        tensors, _ = policy.obs_to_tensor(observation)
        if hasattr(policy, "q_net"):
            scores = getattr(policy.q_net, "ranking", policy.q_net)(tensors)
        elif hasattr(policy, "quantile_net"):
            scores = policy.quantile_net(tensors).mean(dim=1)
        elif hasattr(policy, "get_distribution") and not hasattr(policy, "lstm_actor"):
            scores = _logits(agent, policy, tensors, legal)
        else:
            raise agent.error("has no scores for its actions that we can read. Wrap it in a policy function.")
    nodes = np.flatnonzero(legal)
    if not len(nodes):
        return 0
    legal_scores = scores[0].cpu().numpy()[nodes]
    if not np.isfinite(legal_scores.max()):
        raise agent.error(DIVERGED)
    return int(nodes[legal_scores.argmax()])


def _logits(agent: Agent, policy: Any, tensors: Any, legal: np.ndarray) -> Any:
    # Logits are normalised, and a huge illegal one would drown the differences between the legal ones.
    takes_masks = "action_masks" in inspect.signature(policy.get_distribution).parameters
    masks = {"action_masks": np.isin(np.arange(policy.action_space.n), np.flatnonzero(legal))}
    try:
        return policy.get_distribution(tensors, **masks if takes_masks else {}).distribution.logits
    except ValueError as error:
        if "nan" not in str(error):  # torch checks the logits, and shows them
            raise
        raise agent.error(DIVERGED) from error
