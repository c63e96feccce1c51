"""ToupleGNN: the three coupled graph networks of Chen, Yan, Guo and Wu (arXiv 2210.07500)."""

from __future__ import annotations

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.learned.pdw import personalized_deepwalk
from agents.networks.touplegnn import Gate, ToupleLayer
from im_gym._utils.checks import check_choice, check_count
from im_gym.graph import Graph

__all__ = ["Gate", "ToupleGNNExtractor", "ToupleLayer"]

PDW_SCALE = 0.1  # small inputs let a network that was trained with them work without them


class ToupleGNNExtractor(GraphExtractor):
    """Gives each node [X, S, T], which is 1 + 2 * width numbers.

    X starts as the mask of active nodes. S and T start as PDW embeddings where the batch has them, else as 0.

    :param activation: ``"leaky-relu"``, on W S and W T as in the authors' code, or the paper's ``"sigmoid"``,
        which saturates at hubs.
    :param pdw: Whether DDQN trains with PDW embeddings. It always acts without them.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        width: int = 24,
        gate_width: int = 32,
        layers: int = 3,
        activation: str = "leaky-relu",
        pdw: bool = True,
    ) -> None:
        super().__init__(observation_space, 1 + 2 * check_count("width", width))
        self.width = width
        self.pdw = pdw
        check_count("gate_width", gate_width)
        check_choice("activation", activation, ("leaky-relu", "sigmoid"))
        self.layers = nn.ModuleList(
            ToupleLayer(width, gate_width, activation) for _ in range(check_count("layers", layers))
        )

    def pdw_features(self, graph: Graph, seed: int = 0) -> dict[str, np.ndarray]:
        return {"pdw": PDW_SCALE * personalized_deepwalk(graph, self.width, seed)[:, 1:]}

    def training_features(self, graph: Graph) -> dict[str, np.ndarray]:
        return graph.derived(("pdw", self.width), lambda: self.pdw_features(graph)) if self.pdw else {}

    def embed(self, batch: GraphBatch) -> Tensor:
        state = batch.active_mask
        if "pdw" in batch.features:
            source, target = batch.features["pdw"].chunk(2, dim=1)
        else:
            source = target = state.new_zeros(batch.num_nodes, self.width)
        for layer in self.layers:
            state, source, target = layer(state, source, target, batch)
        return torch.cat([state[:, None], source, target], dim=1)
