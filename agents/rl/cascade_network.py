"""CascadeGNN, a message-passing network that keeps count of how much a node reaches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from agents.rl.batch import GraphBatch
from agents.rl.cascade_inputs import (
    CASCADE_INPUTS,
    THRESHOLD_INPUTS,
    GraphInputs,
    cascade_inputs,
    threshold_inputs,
)
from agents.rl.kernels import run_kernel, suits_kernel
from agents.rl.network import GraphExtractor, perceptron, perceptron_with_skip
from agents.rl.state import feature_keys
from envs_ext.networks.cascade_gnn import CascadeLayers
from im_gym._utils.checks import check_count
from im_gym.diffusion import Diffusion, Model, resolve
from im_gym.diffusion.threshold import Threshold
from im_gym.errors import InputError
from im_gym.graph import Graph

LOG_MESSAGES = (-20.0, 15.0)  # clear of subnormal numbers, and of overflow in a sum
FLOORS = (1.0, 0.05)  # by turns over the channels, so that every other one resolves small sums


def model_features(diffusion: Diffusion, graph: Graph) -> dict[str, np.ndarray]:
    """A state's features that tell the extractor its model, so that one batch can mix models of a kind."""
    if diffusion.has_thresholds:
        return {"needs": cast(Threshold, diffusion).needs(graph)[:, None]}
    return {"picks_one_arc": np.full((graph.num_nodes, 1), diffusion.picks_one_arc)}


class _SparseMatrix(NamedTuple):
    columns: Tensor
    offsets: Tensor
    weights: Tensor | None = None

    def times(self, values: Tensor) -> Tensor:
        weights = None if self.weights is None else self.weights.to(values.dtype)
        return functional.embedding_bag(
            self.columns,
            values.contiguous(),
            self.offsets,
            mode="sum",
            per_sample_weights=weights,
            include_last_offset=True,
        )


class _Product(torch.autograd.Function):
    """A sparse product whose transpose is at hand. Torch's own gradient would sort the entries each time."""

    @staticmethod
    def forward(context: Any, values: Tensor, matrix: _SparseMatrix, transposed: _SparseMatrix) -> Tensor:
        context.matrices = transposed, matrix
        return matrix.times(values.detach())

    @staticmethod
    def backward(context: Any, by_result: Tensor) -> tuple[Tensor, None, None]:
        return _Product.apply(by_result, *context.matrices), None, None


class MessageGraph:
    """The graphs of a batch as one sparse matrix, for sums over each node's arcs and each graph's nodes."""

    def __init__(self, parts: Sequence[GraphInputs], device: torch.device | str) -> None:
        def tensor(*arrays: Any, dtype: type = np.int64) -> Tensor:
            return torch.from_numpy(np.concatenate(arrays, dtype=dtype)).to(device)

        sizes = [len(part.inputs) for part in parts]
        firsts = np.cumsum([0, *sizes])
        self.sizes = tensor(sizes, dtype=np.float32).clamp(min=1)[:, None]
        self._adjacency = _SparseMatrix(
            tensor(*(part.columns + 2 * first for part, first in zip(parts, firsts, strict=False))),
            tensor([0], *(np.bincount(part.rows, minlength=2 * len(part.inputs)) for part in parts)).cumsum(
                0
            ),
            tensor(*(part.weights for part in parts), dtype=np.float32),
        )
        nodes = torch.arange(firsts[-1] + 1, device=device)
        self._members = _SparseMatrix(nodes[:-1], tensor(firsts))
        self._owners = _SparseMatrix(tensor(np.repeat(np.arange(len(parts)), sizes)), nodes)

    def exchange(self, messages: Tensor) -> Tensor:
        """Send the first half of each row along the out-arcs, and the second half against the in-arcs.

        A node gets the weighted sum from its out-neighbours first, and then that from its in-neighbours.
        """
        halves = messages.view(2 * len(messages), messages.shape[1] // 2)
        return _Product.apply(halves, self._adjacency, self._adjacency).view_as(messages)

    def pool(self, values: Tensor) -> Tensor:
        """Each graph's sum."""
        return _Product.apply(values, self._members, self._owners)

    def repeat(self, values: Tensor) -> Tensor:
        """Give each node its graph's row."""
        return _Product.apply(values, self._owners, self._members)


class Layer(nn.Module):
    """Adds to each node's state what it makes of its neighbours' messages, and of its whole graph's.

    States are on a log scale and messages are their exponentials, so sums keep their size at hubs.

    :ivar send: From a state to the logarithm of its message.
    :ivar own: Maps the node's own state into the hidden layer.
    :ivar near: Maps the logarithms of the sums over its neighbours into it.
    :ivar far: Maps the logarithm of the graph's mean message into it.
    :ivar update: From the hidden layer to the change of the state.
    :ivar floors: Added to the neighbours' sums, so that an empty one has a logarithm.
    """

    floors: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.send = nn.Linear(width, width)
        self.own = nn.Linear(width, width)
        self.near = nn.Linear(width, width, bias=False)
        self.far = nn.Linear(width, width, bias=False)
        self.update = nn.Linear(width, width, bias=False)
        self.far.weight.data *= 0.3
        self.update.weight.data *= 0.3
        self.register_buffer("floors", torch.tensor(FLOORS).repeat(width // 2), persistent=False)

    def kernel_weights(self) -> list[Tensor]:
        with_biases = [self.send.weight, self.send.bias, self.own.weight, self.own.bias]
        return [*with_biases, self.near.weight, self.far.weight, self.update.weight]

    def forward(self, states: Tensor, graph: MessageGraph) -> Tensor:
        messages = functional.hardtanh(self.send(states), *LOG_MESSAGES).exp_()
        near = (graph.exchange(messages) + self.floors).log()
        far = ((graph.pool(messages) + 1) / graph.sizes).log()
        hidden = self.own(states).addmm_(near, self.near.weight.T).add_(graph.repeat(self.far(far)))
        return torch.addmm(states, hidden.relu_(), self.update.weight.T)


class CascadeGNNExtractor(GraphExtractor):
    """The network of ``cascade-gnn``. Its states are on a log scale, so that a hub's reach keeps its size.

    :param observation_space: The env's observation space.
    :param width: The length of a node's vector, an even number.
    :param layers: The number of distinct layers. Each passes messages one hop.
    :param rounds: How many times the layers run in turn.
    :param model: Under a ``Threshold`` the network sees the inactive nodes, their exact one-step gains and
        the budget, and active nodes get zeros. Under any other it sees the graph and the seeds.
    :param extra_features: Also read all further keys of the observation that ``GraphBatch.features`` holds,
        such as costs, values, node features, or those of your own env or wrapper.
    """

    extra_keys: Sequence[str] = ()

    def __init__(
        self,
        observation_space: spaces.Dict,
        width: int = 32,
        layers: int = 10,
        rounds: int = 1,
        model: Model = "ic",
        extra_features: bool = False,
    ) -> None:
        super().__init__(observation_space, check_count("width", width, 2))
        if width % 2:
            raise InputError(f"width must be even, as half of it goes each way along an arc, not {width}.")
        self.rounds = check_count("rounds", rounds)
        self.diffusion = resolve(model)
        self.reads_thresholds = self.diffusion.has_thresholds
        inputs = THRESHOLD_INPUTS if self.reads_thresholds else CASCADE_INPUTS
        self.read = perceptron(inputs, width, width)
        self.copy = nn.Linear(inputs, width, bias=False)
        self.layers = nn.ModuleList(Layer(width) for _ in range(check_count("layers", layers)))
        shapes = {key: part.shape or () for key, part in observation_space.items()}
        keys = feature_keys(shapes) if extra_features else []
        self.extra_keys = [key for key in sorted(keys) if key != "active_mask"]  # that takes the seeds' place
        if self.extra_keys:
            columns = sum(math.prod(shapes[key][1:]) for key in self.extra_keys) + ("node_cost" in keys)
            self.extra = nn.Linear(columns, width, bias=False)
            nn.init.zeros_(self.extra.weight)  # so that weights trained without them are a start

    def embed(self, batch: GraphBatch) -> Tensor:
        parts, nodes = self._graph_inputs(batch)
        inputs = torch.from_numpy(np.concatenate([part.inputs for part in parts])).to(self.copy.weight)
        states = perceptron_with_skip(self.read, self.copy, inputs, batch)
        if self.extra_keys:
            extra = self.extra(self._extra_inputs(batch))
            states = states + (extra if nodes is None else extra[nodes])
        layers = partial(self._layers_in_torch, parts)
        # A batch is many small graphs, as in training. One graph may be huge, and need torch's threads.
        if len(parts) > 1 and self.node_dim % 8 == 0 and suits_kernel(states):
            floors = np.resize(np.array(FLOORS, np.float32), self.node_dim)
            kernel = partial(CascadeLayers, parts, self.rounds, floors, LOG_MESSAGES)
            weights = [weight for layer in self.layers for weight in cast(Layer, layer).kernel_weights()]
            states = run_kernel(kernel, layers, states, weights)
        else:
            states = layers(states)
        if nodes is None:
            return states
        return states.new_zeros(batch.num_nodes, self.node_dim).index_copy(0, nodes, states)

    def _layers_in_torch(self, parts: list[GraphInputs], states: Tensor) -> Tensor:
        graph = MessageGraph(parts, states.device)
        for layer in list(self.layers) * self.rounds:
            states = layer(states, graph)
        return states

    def _extra_inputs(self, batch: GraphBatch) -> Tensor:
        columns = [batch.features[key] for key in self.extra_keys]
        if "node_cost" in self.extra_keys:
            columns.append(batch.graphs.repeat(batch.remaining_cost)[:, None])
        return torch.cat(columns, dim=1).asinh()  # on a log scale, as the states are

    def _graph_inputs(self, batch: GraphBatch) -> tuple[list[GraphInputs], Tensor | None]:
        """The graphs as the layers see them, and which of the batch's nodes they see, if not all."""
        spans = [slice(first, end) for first, end in pairwise(batch.graphs.offsets.tolist())]
        active = batch.active_mask.numpy(force=True) > 0
        key = "needs" if self.reads_thresholds else "picks_one_arc"
        told = batch.features[key].numpy(force=True)[:, 0] if key in batch.features else None
        parts = []
        nodes = []
        for graph, span, budget in zip(batch.members, spans, batch.remaining_budget.tolist(), strict=True):
            if self.reads_thresholds:
                needs = cast(Threshold, self.diffusion).needs(graph) if told is None else told[span]
                part, inactive = threshold_inputs(graph, needs.astype(np.int32), active[span], budget)
                nodes.append(inactive + span.start)
            else:
                picks_one_arc = self.diffusion.picks_one_arc if told is None else bool(told[span.start])
                part = cascade_inputs(graph, active[span], picks_one_arc)
            parts.append(part)
        return parts, torch.from_numpy(np.concatenate(nodes)).to(batch.device) if nodes else None
