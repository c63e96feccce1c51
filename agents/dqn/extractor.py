"""The base of every graph network, as a Stable-Baselines3 feature extractor."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

from agents.adapters.observing import Wrapper
from agents.dqn.batch import GraphBatch
from agents.dqn.state import read_states
from im_gym.errors import InputError
from im_gym.graph import Graph


class GraphExtractor(BaseFeaturesExtractor, ABC):
    """Gives each node a vector of ``node_dim`` numbers. A subclass writes ``embed``.

    ``GraphQPolicy`` calls ``embed``, and so fits graphs of any size. Stock policies call ``forward``,
    which pads the vectors to the env's node count and flattens them.

    :cvar wrapper: The wrapper class that adds the features which ``embed`` reads, for ``train`` and ``make``.
        They find out by themselves that ``BeliefObservation`` is needed.
    """

    reads_arcs = True
    wrapper: ClassVar[Wrapper | None] = None

    def __init__(self, observation_space: spaces.Dict, node_dim: int) -> None:
        parts = getattr(observation_space, "spaces", {})
        if "node_mask" not in parts or (self.reads_arcs and "edge_source" not in parts):
            raise InputError(
                f"{type(self).__name__} needs the graph in the observation. "
                "Use InfluenceMax-v0 with observation='graph'."
            )
        super().__init__(observation_space, parts["node_mask"].shape[0] * node_dim)
        self.node_dim = node_dim

    @abstractmethod
    def embed(self, batch: GraphBatch) -> Tensor:
        """A (batch.num_nodes, node_dim) tensor."""

    def training_features(self, graph: Graph) -> dict[str, np.ndarray]:
        """Per-node arrays that DDQN computes once per graph and adds to ``batch.features`` in its updates."""
        return {}

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        mask = observations["node_mask"]
        batch = GraphBatch(read_states(observations), mask.device)
        return batch.padded(self.embed(batch), mask.shape[1]).flatten(1)
