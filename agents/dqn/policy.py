"""A Q-network with one output per node, and the Stable-Baselines3 policy around it."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.dqn.heads import PooledHead
from agents.dqn.state import read_states
from im_gym.errors import InputError


class GraphQNetwork(BasePolicy):
    """A feature extractor and a head. No weight depends on the graph's size."""

    features_extractor: GraphExtractor

    def __init__(self, extractor: GraphExtractor, head: nn.Module, action_space: spaces.Space) -> None:
        super().__init__(extractor._observation_space, action_space, features_extractor=extractor)
        self.head = head

    def scores(self, batch: GraphBatch) -> Tensor:
        """Q up to a constant per graph, which is all that a ranking needs."""
        return self.head(self.features_extractor.embed(batch), batch)[0]

    def q_values(self, batch: GraphBatch) -> Tensor:
        """One unmasked value per node of the batch."""
        scores, offsets = self.head(self.features_extractor.embed(batch), batch)
        return scores + batch.graphs.repeat(offsets)

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        """Unmasked Q-values, one row per observation; 0 for padding."""
        batch = GraphBatch(read_states(observations), self.device)
        return batch.padded(self.q_values(batch), observations["node_mask"].shape[1])

    def ranking(self, observations: dict[str, Tensor]) -> Tensor:
        """As ``forward`` up to a constant per row, and exact where that constant would drown the rest."""
        batch = GraphBatch(read_states(observations), self.device)
        return batch.padded(self.scores(batch), observations["node_mask"].shape[1])

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        batch = GraphBatch(read_states(observation), self.device)
        return batch.best_actions(self.scores(batch))


class GraphQPolicy(DQNPolicy):
    """The policy for ``DDQN``: any ``GraphExtractor``, a head on top, and the best legal node as the action.

    :param head_kwargs: For ``head_class``; the default one takes ``hidden``, ``dueling`` and ``pooling``.
    """

    extractor_class: ClassVar[type[GraphExtractor] | None] = None
    head_class: ClassVar[type[nn.Module]] = PooledHead
    fits_any_graph = True
    q_net: GraphQNetwork  # type: ignore[assignment]
    q_net_target: GraphQNetwork  # type: ignore[assignment]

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

    def make_q_net(self) -> GraphQNetwork:  # type: ignore[override]
        extractor = self.make_features_extractor()
        assert isinstance(extractor, GraphExtractor)
        head = self.head_class(extractor.node_dim, **self.head_kwargs)
        return GraphQNetwork(extractor, head, self.action_space).to(self.device)

    def auxiliary_loss(self, batch: GraphBatch, q_values: Tensor) -> Tensor | float:
        """A term that DDQN adds to its loss."""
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
        """Unlike the stock method this checks no shapes, so that one model serves every graph size."""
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
