"""Stable-Baselines3 policies with one output per node, whose weights fit graphs of any size."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from agents.rl.batch import GraphBatch
from agents.rl.network import GraphExtractor, PooledHead, ScoreNetwork
from im_gym.errors import InputError


class GraphQPolicy(DQNPolicy):
    """The policy for ``DDQN``: any ``GraphExtractor``, a head on top, and the best legal node as the action.

    Stable-Baselines3 builds it, so set these parameters through ``policy_kwargs``.

    :param observation_space: The env's observation space.
    :param action_space: The env's action space.
    :param lr_schedule: The learning rate, as a function of the share of the run that is left.
    :param features_extractor_class: A subclass of ``GraphExtractor``; by default ``extractor_class``.
    :param features_extractor_kwargs: Keywords of that class.
    :param optimizer_class: A torch optimizer.
    :param optimizer_kwargs: Keywords of that class.
    :param head_kwargs: For ``head_class``; the default one takes ``hidden``, ``dueling`` and ``pooling``.
    """

    extractor_class: ClassVar[type[GraphExtractor] | None] = None
    head_class: ClassVar[type[nn.Module]] = PooledHead
    fits_any_graph = True
    q_net: ScoreNetwork  # type: ignore[assignment]
    q_net_target: ScoreNetwork  # type: ignore[assignment]

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        features_extractor_class: type[GraphExtractor] | None = None,
        features_extractor_kwargs: dict[str, Any] | None = None,
        head_kwargs: dict[str, Any] | None = None,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        extractor_class = features_extractor_class or self.extractor_class
        if not (isinstance(extractor_class, type) and issubclass(extractor_class, GraphExtractor)):
            raise InputError(
                f"{type(self).__name__} needs a subclass of agents.GraphExtractor, not {extractor_class!r}. "
                "Pass one as policy_kwargs={'features_extractor_class': ...}."
            )
        self.head_kwargs = head_kwargs or {}
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"fused": True}  # the tensors are many and small
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            features_extractor_class=extractor_class,
            features_extractor_kwargs=features_extractor_kwargs,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def make_q_net(self) -> ScoreNetwork:  # type: ignore[override]
        extractor = self.make_features_extractor()
        assert isinstance(extractor, GraphExtractor)
        head = self.head_class(extractor.node_dim, **self.head_kwargs)
        return ScoreNetwork(extractor, head, self.action_space).to(self.device)

    def auxiliary_loss(self, batch: GraphBatch, q_values: Tensor) -> Tensor | float:
        """Compute a term that ``DDQN`` adds to its loss. Override it to train on more than the rewards.

        :param batch: The states of an update.
        :param q_values: One per node of the batch.
        :return: A scalar; by default 0.
        """
        return 0.0

    def set_training_mode(self, mode: bool) -> None:
        # This is called at every step, and walking the modules costs as much as a small forward pass.
        if mode != self.q_net.training:
            self.q_net.set_training_mode(mode)
        self.training = mode

    def is_vectorized_observation(self, observation: Any) -> bool:
        if not isinstance(observation, dict) or "node_mask" not in observation:
            raise InputError(
                f"Expected an observation of InfluenceMax-v0, not a {type(observation).__name__}. "
                "A Gymnasium reset returns the pair (observation, info)."
            )
        return np.ndim(observation["node_mask"]) == 2

    def obs_to_tensor(self, observation: Any) -> tuple[dict[str, Tensor], bool]:
        # Unlike the stock method this checks no shapes, so that one model serves every graph size.
        batched = self.is_vectorized_observation(observation)
        arrays = {key: np.require(value, requirements=["C", "W"]) for key, value in observation.items()}
        return {
            key: torch.from_numpy(array if batched else array[None]) for key, array in arrays.items()
        }, batched

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stock = super()._get_constructor_parameters()
        unused = ("net_arch", "activation_fn", "normalize_images")
        return {key: value for key, value in stock.items() if key not in unused} | {
            "head_kwargs": self.head_kwargs
        }
