"""ToupleGNN as the paper writes it: gather both ends of each arc, compute there, and scatter the result."""

from __future__ import annotations

import torch
from gymnasium import spaces
from torch import Tensor
from torch.nn import functional

from agents import GraphBatch, ToupleGNNExtractor
from agents.learned.touplegdd import SLOPE, ToupleLayer


class PerEdgeLayer(ToupleLayer):
    def forward(self, state: Tensor, source: Tensor, target: Tensor, batch: GraphBatch) -> tuple[Tensor, ...]:
        arcs = batch.outgoing
        tails = arcs.owners
        heads = arcs.neighbours
        moved_source = self.transform(source)
        moved_target = self.transform(target)
        pairs = torch.cat([moved_source[tails], moved_target[heads]], dim=1)

        def gathered(row: int, owners: Tensor, messages: Tensor) -> Tensor:
            vector = torch.cat([self.source_attention[row], self.target_attention[row]])
            logits = functional.leaky_relu(pairs @ vector, SLOPE)
            highest = torch.zeros_like(state).scatter_reduce(
                0, owners, logits.detach(), "amax", include_self=False
            )
            scores = (logits - highest[owners]).exp()
            attention = scores / torch.zeros_like(state).index_add(0, owners, scores)[owners]
            weights = self.mix[row, 0] * arcs.probabilities + self.mix[row, 1] * attention
            totals = messages.new_zeros(batch.num_nodes, messages.shape[1])
            return self.mix[row, 3] * totals.index_add(0, owners, weights[:, None] * messages)

        column = state[:, None]
        exposure = self.mix[0, 2] * column + gathered(0, heads, column[tails])
        reach = self.mix[1, 2] * moved_source + gathered(1, tails, self.source_gate(target[heads]))
        pull = self.mix[2, 2] * moved_target + gathered(2, heads, self.target_gate(source[tails]))
        return (
            torch.maximum(exposure[:, 0].sigmoid(), batch.seed_mask),
            functional.leaky_relu(reach + self.mix[1, 4] * column, SLOPE),
            functional.leaky_relu(pull + self.mix[2, 4] * column, SLOPE),
        )


class PerEdgeExtractor(ToupleGNNExtractor):
    def __init__(self, observation_space: spaces.Dict, width: int, gate_width: int) -> None:
        super().__init__(observation_space, width, gate_width)
        self.layers = torch.nn.ModuleList(PerEdgeLayer(width, gate_width, "leaky-relu") for _ in self.layers)

    def embed(self, batch: GraphBatch) -> Tensor:
        return self._layers_in_torch(batch, self._first_rows(batch))
