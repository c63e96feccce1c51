"""ToupleGDD (Chen, Yan, Guo and Wu, arXiv 2210.07500), the agent ``touplegdd``.

Its network, ToupleGNN, is three coupled graph networks that may start from Personalized DeepWalk (PDW)
embeddings. Double DQN trains it on small Erdos-Renyi graphs.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from time import perf_counter
from typing import cast

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from agents.base import Task
from agents.learned.agent import LearnedAgent, Weights
from agents.rl.batch import Arcs, GraphBatch
from agents.rl.kernels import run_kernel, suits_kernel
from agents.rl.network import GraphExtractor, ScoreNetwork, relu_change
from agents.rl.policies import GraphQPolicy
from agents.rl.selection import pick_seeds
from agents.rl.state import State
from agents.training.recipe import Recipe
from envs_ext.networks.heads import ToupleScores
from envs_ext.networks.touple_gnn import ToupleLayers
from envs_ext.networks.walks import Walks
from envs_ext.parallel import run_in_chunks
from im_gym._utils.checks import check_choice, check_count, stream_seed
from im_gym.errors import InputError
from im_gym.graph import Graph

# Personalized DeepWalk
LOCAL_CONTEXT = 45
GLOBAL_CONTEXT = 5
HOPS = 5
RESTART = 0.15
NEGATIVES = 5
EPOCHS = 5
LEARNING_RATE = 0.02
INITIAL_DEVIATION = 0.1

SLOPE = 0.2  # of every LeakyReLU
PDW_SCALE = 0.1  # small inputs let a network that was trained with them work without them


def personalized_deepwalk(graph: Graph, width: int, seed: int = 0) -> np.ndarray:
    """One float32 row [X, S, T] per node, of 1 + 2 * width numbers.

    The global context comes from walks of up to ``HOPS`` steps. That avoids a breadth-first search per node,
    but favours near nodes where the paper samples the neighbourhood uniformly.
    """
    rng = np.random.default_rng(stream_seed(seed, "pdw"))
    vectors = rng.standard_normal((graph.num_nodes, 1 + 2 * width), np.float32) * INITIAL_DEVIATION
    walks = Walks(graph.out_offsets, graph.targets, LOCAL_CONTEXT, GLOBAL_CONTEXT, HOPS, RESTART)
    context = np.empty(LOCAL_CONTEXT + GLOBAL_CONTEXT, np.int32)

    def run_epoch(stream: int, rate: float) -> None:
        def fit(first: int, stop: int) -> None:
            walks.fit(stream, first, stop, vectors, context, NEGATIVES, rate)

        # One thread: the updates share rows, and their order decides the result.
        run_in_chunks(graph.num_nodes, lambda: fit, threads=1, first_size=256)

    for epoch in range(EPOCHS):
        run_epoch(int(rng.integers(2**63)), LEARNING_RATE * (1 - epoch / EPOCHS))
    return vectors


def attend(
    arcs: Arcs,
    owner_logits: Tensor,
    neighbour_logits: Tensor,
    own: Tensor,
    values: Tensor,
    state: Tensor,
    mix: Tensor,
) -> Tensor:
    """Mix each node's own row, its neighbours' ``values`` and its state.

    An arc's weight mixes its probability and its attention, whose logit is the sum of one number per end.
    """
    logits = functional.leaky_relu(arcs.repeat(owner_logits) + arcs.gather(neighbour_logits), SLOPE)
    weights = mix[0] * arcs.probabilities.to(mix.dtype) + mix[1] * arcs.softmax(logits)
    return mix[2] * own + mix[3] * arcs.weighted_sum(values, weights) + mix[4] * state[:, None]


class Gate(nn.Sequential):
    def __init__(self, width: int, hidden: int) -> None:
        super().__init__(
            nn.Linear(width, hidden), nn.LeakyReLU(SLOPE, inplace=True), nn.Linear(hidden, width)
        )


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

    def kernel_weights(self) -> list[Tensor]:
        weights = [self.source_attention, self.target_attention, self.mix, self.transform.weight]
        for gate in (self.source_gate, self.target_gate):
            first, _, second = cast("Sequence[nn.Linear]", gate)
            weights += [first.weight, first.bias, second.weight, second.bias]
        return weights

    def forward(self, state: Tensor, source: Tensor, target: Tensor, batch: GraphBatch) -> tuple[Tensor, ...]:
        moved_source = self.transform(source)
        moved_target = self.transform(target)
        as_tail = functional.linear(self.source_attention, moved_source).unbind()
        as_head = functional.linear(self.target_attention, moved_target).unbind()
        own_source = source if self.activation == "sigmoid" else moved_source
        own_target = target if self.activation == "sigmoid" else moved_target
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
        self.own = nn.Linear(self.width, self.width, bias=False)
        self.seeds = nn.Linear(self.width, self.width, bias=False)
        self.others = nn.Linear(self.width, self.width, bias=False)
        self.output = nn.Linear(3 * self.width, 1, bias=False)
        # The sums grow with the graph, so they start small.
        for layer in (self.seeds, self.others):
            nn.init.normal_(layer.weight, std=0.01)

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        plain = partial(self._in_torch, batch)
        if batch.num_graphs > 1 and suits_kernel(vectors):
            kernel = partial(ToupleScores, batch.graphs.offsets.numpy(), batch.active_mask.numpy(), SLOPE)
            weights = [layer.weight for layer in (self.own, self.seeds, self.others, self.output)]
            both = run_kernel(kernel, plain, vectors, weights)
        else:
            both = plain(vectors)
        scores, offsets = both.split_with_sizes([batch.num_nodes, batch.num_graphs])
        return scores, offsets

    def _in_torch(self, batch: GraphBatch, vectors: Tensor) -> Tensor:
        """Each node's score, and then each graph's offset."""
        _, source, target = vectors.split([1, self.width, self.width], dim=1)
        own_weights, seed_weights, other_weights = self.output.weight[0].chunk(3)
        is_seed = batch.active_mask[:, None]
        unseeded = self.others(target * (1 - is_seed))
        seeds = self.seeds(batch.graphs.sum(source * is_seed))
        others = batch.graphs.sum(unseeded)
        without_self = (1 - SLOPE) * relu_change(batch.graphs.repeat(others), -unseeded) - SLOPE * unseeded
        scores = functional.leaky_relu(self.own(source), SLOPE) @ own_weights + without_self @ other_weights
        offsets = functional.leaky_relu(seeds, SLOPE) @ seed_weights
        return torch.cat([scores, offsets + functional.leaky_relu(others, SLOPE) @ other_weights])


class ToupleGNNExtractor(GraphExtractor):
    """Gives each node [X, S, T], which is 1 + 2 * width numbers.

    X starts as the mask of active nodes. S and T start as PDW embeddings where the batch has them, else as 0.

    :param observation_space: The env's observation space.
    :param width: The length of S and of T.
    :param gate_width: The hidden units of a gate.
    :param layers: The number of layers. Each passes messages one hop.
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
        """Compute a graph's Personalized DeepWalk embeddings.

        :param graph: Any graph.
        :param seed: Fixes the walks.
        :return: The feature ``"pdw"``, with the first S and T of each node side by side.
        """
        return {"pdw": PDW_SCALE * personalized_deepwalk(graph, self.width, seed)[:, 1:]}

    def training_features(self, graph: Graph) -> dict[str, np.ndarray]:
        return graph.derived(("pdw", self.width), lambda: self.pdw_features(graph)) if self.pdw else {}

    def embed(self, batch: GraphBatch) -> Tensor:
        rows = self._first_rows(batch)
        layers = partial(self._layers_in_torch, batch)
        if not suits_kernel(rows) or rows.requires_grad:
            return layers(rows)
        graphs = [_arcs_for_kernel(graph) for graph in batch.members]
        kernel = partial(ToupleLayers, graphs, SLOPE, self.layers[0].activation == "sigmoid")
        weights = [weight for layer in self.layers for weight in cast(ToupleLayer, layer).kernel_weights()]
        return run_kernel(kernel, layers, rows, weights)

    def _first_rows(self, batch: GraphBatch) -> Tensor:
        state = batch.active_mask[:, None]
        if "pdw" not in batch.features:
            return functional.pad(state, (0, 2 * self.width))
        if batch.features["pdw"].shape[1] != 2 * self.width:
            raise InputError(f"The feature 'pdw' must have {2 * self.width} columns. Use pdw_features.")
        return torch.cat([state, batch.features["pdw"]], dim=1)

    def _layers_in_torch(self, batch: GraphBatch, rows: Tensor) -> Tensor:
        state, source, target = rows.split([1, self.width, self.width], dim=1)
        state = state[:, 0]
        for layer in self.layers:
            state, source, target = layer(state, source, target, batch)
        return torch.cat([state[:, None], source, target], dim=1)


def _arcs_for_kernel(graph: Graph) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    probabilities = graph.derived("float32 probabilities", lambda: graph.probabilities.astype(np.float32))
    return graph.num_nodes, graph.sources, graph.targets, probabilities


class ToupleGDDPolicy(GraphQPolicy):
    """``ToupleGNNExtractor`` and the paper's head. Set the network through ``features_extractor_kwargs``."""

    extractor_class = ToupleGNNExtractor
    head_class = ToupleHead


class ToupleGDD(LearnedAgent):
    """``weights`` may also name a shipped ablation: ``"no-pdw"`` or ``"sigmoid"``.

    :param pdw: Start from PDW embeddings of the graph (the paper's TIEI) rather than from none (TIEN).
    """

    kind = "touplegdd"
    policy_class = ToupleGDDPolicy
    recipe = Recipe()
    nested = True
    variants = ("no-pdw", "sigmoid")

    def __init__(
        self, weights: Weights = None, selection: str | None = None, pdw: bool = False, device: str = "auto"
    ) -> None:
        super().__init__(weights, selection, device)
        self.pdw = pdw

    @property
    def _acts_on_observations(self) -> bool:
        return super()._acts_on_observations and not self.pdw  # no observation holds these embeddings

    def pick(self, network: ScoreNetwork, task: Task) -> Iterable[int]:
        state = State.of(task.problem)
        if self.pdw:
            assert isinstance(network.features_extractor, ToupleGNNExtractor)
            began = perf_counter()
            state.features = network.features_extractor.pdw_features(task.graph, task.seed)
            task.details["pdw_seconds"] = perf_counter() - began
        return pick_seeds(network, state, task.budget, self.selection)
