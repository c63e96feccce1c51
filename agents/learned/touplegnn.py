"""ToupleGNN: the three coupled graph networks of Chen, Yan, Guo and Wu (arXiv 2210.07500)."""

from __future__ import annotations

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.learned.attention import SLOPE, attend
from agents.learned.pdw import personalized_deepwalk
from im_gym.checks import check_choice, check_count
from im_gym.graph import Graph

ROWS_AT_ONCE = 8192  # so that a gate's hidden layer stays in cache on a large graph
PDW_SCALE = 0.1  # small inputs let a network that was trained with them work without them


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
        self.source_gate, self.target_gate = Gate(width, gate_width), Gate(width, gate_width)
        self.mix = nn.Parameter(1 + 0.1 * torch.randn(3, 5))

    def forward(self, state: Tensor, source: Tensor, target: Tensor, batch: GraphBatch) -> tuple[Tensor, ...]:
        moved_source, moved_target = self.transform(source), self.transform(target)
        as_tail = functional.linear(self.source_attention, moved_source).unbind()
        as_head = functional.linear(self.target_attention, moved_target).unbind()
        own_source, own_target = (
            (source, target) if self.activation == "sigmoid" else (moved_source, moved_target)
        )
        mix, column = self.mix.unbind(), state.unsqueeze(1)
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
            torch.maximum(exposure.squeeze(1).sigmoid(), batch.seed_mask),
            self._squash(reach),
            self._squash(pull),
        )

    def _squash(self, total: Tensor) -> Tensor:
        return total.sigmoid_() if self.activation == "sigmoid" else functional.leaky_relu_(total, SLOPE)


class ToupleGNNExtractor(GraphExtractor):
    """Gives each node [X, S, T], which is 1 + 2 * width numbers.

    X starts as the seed mask. S and T start as PDW embeddings where the batch has them, else as 0.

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
        self.width, self.pdw = width, pdw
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
        state = batch.seed_mask
        if "pdw" in batch.features:
            source, target = batch.features["pdw"].chunk(2, dim=1)
        else:
            source = target = state.new_zeros(batch.num_nodes, self.width)
        for layer in self.layers:
            state, source, target = layer(state, source, target, batch)
        return torch.cat([state[:, None], source, target], dim=1)
