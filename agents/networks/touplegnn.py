"""ToupleGNN's layer and Q head, after Chen, Yan, Guo and Wu (arXiv 2210.07500)."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.dqn.batch import GraphBatch
from agents.dqn.heads import relu_change
from agents.networks.attention import SLOPE, attend

ROWS_AT_ONCE = 8192  # so that a gate's hidden layer stays in cache on a large graph


class Gate(nn.Sequential):
    def __init__(self, width: int, hidden: int) -> None:
        super().__init__(
            nn.Linear(width, hidden), nn.LeakyReLU(SLOPE, inplace=True), nn.Linear(hidden, width)
        )

    def forward(self, input: Tensor) -> Tensor:
        if len(input) <= ROWS_AT_ONCE:
            return super().forward(input)
        output = torch.empty_like(input, memory_format=torch.contiguous_format)
        for first in range(0, len(input), ROWS_AT_ONCE):
            output[first : first + ROWS_AT_ONCE] = super().forward(input[first : first + ROWS_AT_ONCE])
        return output


class ToupleLayer(nn.Module):
    """Updates each node's activation state X, source vector S and target vector T.

    The three rows of the attention and mixing parameters belong to the state, source and target network.
    A mix weighs probability, attention, the node's own value, its neighbours' and its state.
    """

    def __init__(self, width: int, gate_width: int, activation: str) -> None:
        super().__init__()
        self.activation = activation
        self.transform = nn.Linear(width, width, bias=False)
        self.source_attention = nn.Parameter(torch.randn(3, width) / width**0.5)
        self.target_attention = nn.Parameter(torch.randn(3, width) / width**0.5)
        self.source_gate = Gate(width, gate_width)
        self.target_gate = Gate(width, gate_width)
        self.mix = nn.Parameter(1 + 0.1 * torch.randn(3, 5))

    def forward(self, state: Tensor, source: Tensor, target: Tensor, batch: GraphBatch) -> tuple[Tensor, ...]:
        moved_source = self.transform(source)
        moved_target = self.transform(target)
        as_tail = functional.linear(self.source_attention, moved_source).unbind()
        as_head = functional.linear(self.target_attention, moved_target).unbind()
        own_source, own_target = (
            (source, target) if self.activation == "sigmoid" else (moved_source, moved_target)
        )
        mix = self.mix.unbind()
        column = state.unsqueeze(1)
        # The state network's own value is the state, so it gets no second term for that.
        exposure = attend(
            batch.incoming, as_head[0], as_tail[0], column, column, torch.zeros_like(state), mix[0]
        )
        # A gate depends on one end of an arc only, so it runs once per node.
        reach = attend(
            batch.outgoing, as_tail[1], as_head[1], own_source, self.source_gate(target), state, mix[1]
        )
        pull = attend(
            batch.incoming, as_head[2], as_tail[2], own_target, self.target_gate(source), state, mix[2]
        )
        return (
            torch.maximum(exposure.squeeze(1).sigmoid(), batch.active_mask),
            self._squash(reach),
            self._squash(pull),
        )

    def _squash(self, total: Tensor) -> Tensor:
        return total.sigmoid_() if self.activation == "sigmoid" else functional.leaky_relu_(total, SLOPE)


class ToupleHead(nn.Module):
    """Q(u) = theta_1 . LeakyReLU([theta_2 S_u; theta_3 (seeds' summed S); theta_4 (others' summed T)])."""

    def __init__(self, node_dim: int) -> None:
        super().__init__()
        self.width = node_dim // 2
        self.own, self.seeds, self.others = (nn.Linear(self.width, self.width, bias=False) for _ in range(3))
        self.output = nn.Linear(3 * self.width, 1, bias=False)
        # The sums grow with the graph, so they start small.
        for layer in (self.seeds, self.others):
            nn.init.normal_(layer.weight, std=0.01)

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        _, source, target = vectors.split([1, self.width, self.width], dim=1)
        own_weights, seed_weights, other_weights = self.output.weight[0].chunk(3)
        is_seed = batch.active_mask[:, None]
        unseeded = self.others(target * (1 - is_seed))
        seeds = self.seeds(batch.graphs.sum(source * is_seed))
        others = batch.graphs.sum(unseeded)
        without_self = (1 - SLOPE) * relu_change(batch.graphs.repeat(others), -unseeded) - SLOPE * unseeded
        return (
            functional.leaky_relu(self.own(source), SLOPE) @ own_weights + without_self @ other_weights,
            functional.leaky_relu(seeds, SLOPE) @ seed_weights
            + functional.leaky_relu(others, SLOPE) @ other_weights,
        )
