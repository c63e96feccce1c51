"""A message-passing network that keeps count of how much a node reaches."""

from __future__ import annotations

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.dqn.heads import perceptron
from agents.dqn.policy import GraphQPolicy
from agents.dqn.yardstick import is_slow
from agents.networks.cascade_inputs import CASCADE_INPUTS, THRESHOLD_INPUTS, cascade_part, threshold_part
from agents.networks.wiring import Wiring
from im_gym._utils.checks import check_count
from im_gym.diffusion import Diffusion, LiveArcDiffusion, Model, resolve
from im_gym.diffusion.threshold import Threshold
from im_gym.errors import InputError
from im_gym.graph import Graph

LOG_MESSAGES = (-20.0, 15.0)  # clear of subnormal numbers, and of overflow in a sum
FLOORS = (1.0, 0.05)  # every other channel resolves small sums


def has_thresholds(diffusion: Diffusion) -> bool:
    """Whether the threshold kernel is this model's; a subclass may simulate in its own way."""
    return isinstance(diffusion, Threshold) and not is_slow(diffusion)


def model_features(diffusion: Diffusion, graph: Graph) -> dict[str, np.ndarray]:
    """A state's features that tell the extractor its model, so that one batch can mix models of a kind."""
    if isinstance(diffusion, Threshold) and has_thresholds(diffusion):
        return {"needs": diffusion.needs(graph)[:, None]}
    picks_one_arc = isinstance(diffusion, LiveArcDiffusion) and diffusion.picks_one_arc
    return {"picks_one_arc": np.full((graph.num_nodes, 1), picks_one_arc)}


class Layer(nn.Module):
    """Adds to each node's state what it makes of its neighbours' messages, and of its whole graph's.

    States are on a log scale and messages are their exponentials, so sums keep their size at hubs.
    """

    floors: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.send = nn.Linear(width, width)
        self.own = nn.Linear(width, width)
        self.near, self.far, self.update = (nn.Linear(width, width, bias=False) for _ in range(3))
        self.far.weight.data *= 0.3
        self.update.weight.data *= 0.3
        self.register_buffer("floors", torch.tensor(FLOORS).repeat(width // 2), persistent=False)

    def forward(self, states: Tensor, wiring: Wiring) -> Tensor:
        messages = functional.hardtanh(self.send(states), *LOG_MESSAGES).exp_()
        near = (wiring.exchange(messages) + self.floors).log()
        far = ((wiring.pool(messages) + 1) / wiring.sizes).log()
        hidden = self.own(states).addmm_(near, self.near.weight.T).add_(wiring.repeat(self.far(far)))
        return torch.addmm(states, hidden.relu_(), self.update.weight.T)


class CascadeGNNExtractor(GraphExtractor):
    """The network of ``cascade-gnn``.

    :param layers: Distinct layers, which run ``rounds`` times in turn. Each run passes messages one hop.
    :param model: Under a ``Threshold`` the network sees the inactive nodes, their exact one-step gains and
        the budget, and active nodes get zeros. Under any other it sees the graph and the seeds.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        width: int = 32,
        layers: int = 10,
        rounds: int = 1,
        model: Model = "ic",
    ) -> None:
        super().__init__(observation_space, check_count("width", width, 2))
        if width % 2:
            raise InputError(f"width must be even, as half of it goes each way along an arc, not {width}.")
        self.rounds = check_count("rounds", rounds)
        self.diffusion = resolve(model)
        self.reads_thresholds = has_thresholds(self.diffusion)
        inputs = THRESHOLD_INPUTS if self.reads_thresholds else CASCADE_INPUTS
        self.read = perceptron(inputs, width, width)
        self.copy = nn.Linear(inputs, width, bias=False)
        self.layers = nn.ModuleList(Layer(width) for _ in range(check_count("layers", layers)))

    def embed(self, batch: GraphBatch) -> Tensor:
        wiring, nodes = self._wire(batch)
        inputs = wiring.inputs.to(self.copy.weight.dtype)
        states = self.read(inputs) + self.copy(inputs)
        for layer in list(self.layers) * self.rounds:
            states = layer(states, wiring)
        if nodes is None:
            return states
        return states.new_zeros(batch.num_nodes, self.node_dim).index_copy(0, nodes, states)

    def _wire(self, batch: GraphBatch) -> tuple[Wiring, Tensor | None]:
        """The batch as the layers see it, and which of its nodes they see, if not all."""
        firsts = batch.graphs.offsets.tolist()
        key = "needs" if self.reads_thresholds else "picks_one_arc"
        if key in batch.features:
            settings = np.split(batch.features[key].numpy(force=True), firsts[1:-1])
        else:
            settings = [model_features(self.diffusion, graph)[key] for graph in batch.members]
        actives = np.split(batch.active_mask.numpy(force=True) > 0, firsts[1:-1])
        parts = []
        nodes = []
        for graph, setting, active, budget, first in zip(
            batch.members, settings, actives, batch.remaining_budget.tolist(), firsts, strict=False
        ):
            if self.reads_thresholds:
                part, inactive = threshold_part(graph, setting[:, 0].astype(np.int32), active, budget)
                nodes.append(inactive + first)
            else:
                part = cascade_part(graph, active, bool(setting[0, 0]))
            parts.append(part)
        seen = torch.from_numpy(np.concatenate(nodes)).to(batch.device) if nodes else None
        return Wiring(parts, batch.device), seen


class ScoreHead(nn.Module):
    """One score per node, from its own vector."""

    def __init__(self, node_dim: int) -> None:
        super().__init__()
        self.bent = perceptron(node_dim, node_dim, 1)
        self.straight = nn.Linear(node_dim, 1, bias=False)
        self.straight.weight.data *= 0.1

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        return (self.bent(vectors) + self.straight(vectors))[:, 0], vectors.new_zeros(batch.num_graphs)


class CascadeGNNPolicy(GraphQPolicy):
    extractor_class = CascadeGNNExtractor
    head_class = ScoreHead
