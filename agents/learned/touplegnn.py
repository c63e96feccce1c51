"""ToupleGNN: the three coupled graph networks of Chen, Yan, Guo and Wu (arXiv 2210.07500)."""

from __future__ import annotations

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from agents.dqn.batch import Arcs, GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.learned.pdw import personalized_deepwalk
from im_gym.checks import check_choice, check_count
from im_gym.graph import Graph

SLOPE = 0.2
PDW_SCALE = 0.1  # small inputs let a network that was trained with them work without them


def _gate(width: int, hidden: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(width, hidden), nn.LeakyReLU(SLOPE, inplace=True), nn.Linear(hidden, width)
    )


def _arc_weights(arcs: Arcs, owner_logits: Tensor, neighbour_logits: Tensor, mix: Tensor) -> Tensor:
    """A mix of each arc's probability and its attention, whose logit is the sum of one number per end."""
    attention = arcs.softmax(
        functional.leaky_relu(arcs.repeat(owner_logits) + arcs.gather(neighbour_logits), SLOPE)
    )
    return torch.addcmul(mix[0] * arcs.probabilities, mix[1], attention)


class ToupleLayer(nn.Module):
    """Updates each node's activation state X, source vector S and target vector T.

    The rows of the attention and arc parameters belong to the state, source and target network, in that order.
    """

    def __init__(self, width: int, gate_width: int, activation: str) -> None:
        super().__init__()
        self.activation = activation
        self.transform = nn.Linear(width, width, bias=False)
        self.source_attention = nn.Parameter(torch.randn(3, width) / width**0.5)
        self.target_attention = nn.Parameter(torch.randn(3, width) / width**0.5)
        self.source_gate, self.target_gate = _gate(width, gate_width), _gate(width, gate_width)
        self.arc_mix = nn.Parameter(1 + 0.1 * torch.randn(3, 2))
        self.state_mix = nn.Parameter(1 + 0.1 * torch.randn(2))
        self.source_mix = nn.Parameter(1 + 0.1 * torch.randn(3))
        self.target_mix = nn.Parameter(1 + 0.1 * torch.randn(3))

    def forward(self, state: Tensor, source: Tensor, target: Tensor, batch: GraphBatch) -> tuple[Tensor, ...]:
        incoming, outgoing = batch.incoming, batch.outgoing
        moved_source, moved_target = self.transform(source), self.transform(target)
        as_tail = (self.source_attention @ moved_source.T).unbind()
        as_head = (self.target_attention @ moved_target.T).unbind()
        mix = self.arc_mix.unbind()

        influence = incoming.sum(
            _arc_weights(incoming, as_head[0], as_tail[0], mix[0]) * incoming.gather(state)
        )
        next_state = torch.sigmoid(self.state_mix[0] * state + self.state_mix[1] * influence)
        # A gate depends on one end of an arc only, so it runs once per node.
        reach = outgoing.weighted_sum(
            self.source_gate(target), _arc_weights(outgoing, as_tail[1], as_head[1], mix[1])
        )
        exposure = incoming.weighted_sum(
            self.target_gate(source), _arc_weights(incoming, as_head[2], as_tail[2], mix[2])
        )
        if self.activation == "leaky-relu":
            source, target = moved_source, moved_target
        return (
            torch.maximum(next_state, batch.seed_mask),
            self._update(self.source_mix, source, reach, state),
            self._update(self.target_mix, target, exposure, state),
        )

    def _update(self, mix: Tensor, own: Tensor, gathered: Tensor, state: Tensor) -> Tensor:
        own_share, gathered_share, state_share = mix.unbind()
        total = torch.addcmul((state_share * state)[:, None], own_share, own).addcmul_(
            gathered_share, gathered
        )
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
