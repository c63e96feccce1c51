"""A graph network: an extractor that gives each node a vector, and a head that makes a score of it.

A head returns two parts, a score per node and an offset per graph, whose sum is the Q-value. On a large graph
the offset can be a million times the scores, and their float32 sum would lose the ranking.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from agents.adapters.observing import Wrapper
from agents.rl.batch import GraphBatch
from agents.rl.kernels import run_kernel, suits_kernel
from agents.rl.state import read_states
from envs_ext.networks.heads import SkipPerceptron
from im_gym._utils.checks import check_choice, check_count
from im_gym.errors import InputError
from im_gym.graph import Graph


class GraphExtractor(BaseFeaturesExtractor, ABC):
    """Gives each node a vector of ``node_dim`` numbers. A subclass writes ``embed``.

    ``GraphQPolicy`` calls ``embed``, and so fits graphs of any size. Stock policies call ``forward``,
    which pads the vectors to the env's node count and flattens them.

    :param observation_space: The env's observation space.
    :param node_dim: The length of a node's vector.
    :cvar wrapper: The wrapper class that adds the features which ``embed`` reads, for ``train`` and ``make``.
        ``BeliefObservation`` need not be named.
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
        """Compute the nodes' vectors.

        :param batch: The graphs, and the state of each one's episode.
        :return: A (batch.num_nodes, node_dim) tensor.
        """

    def training_features(self, graph: Graph) -> dict[str, np.ndarray]:
        """Compute what ``DDQN`` adds to ``batch.features`` in its updates, and leaves out when it acts.

        :param graph: A training graph.
        :return: Arrays with one row per node, by name. By default there are none.
        """
        return {}

    def forward(self, observations: dict[str, Tensor]) -> Tensor:
        """Serve a stock policy, which needs one flat vector of fixed length.

        :param observations: A batch of the env's observations.
        :return: For each, the nodes' vectors side by side, with zeros for padding.
        """
        mask = observations["node_mask"]
        batch = GraphBatch(read_states(observations), mask.device)
        return batch.padded(self.embed(batch), mask.shape[1]).flatten(1)


def relu_change(base: Tensor, change: Tensor) -> Tensor:
    """``relu(base + change) - relu(base)``, without losing a small change to a large base."""
    return torch.maximum(base.clamp(max=0) + change, -base.relu())


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def perceptron_with_skip(layers: nn.Sequential, skip: nn.Linear, rows: Tensor, batch: GraphBatch) -> Tensor:
    """The sum of a ``perceptron`` and a linear map without bias."""

    def plain(rows: Tensor) -> Tensor:
        return layers(rows) + skip(rows)

    if batch.num_graphs == 1 or not suits_kernel(rows):
        return plain(rows)
    first, _, second = cast("Sequence[nn.Linear]", layers)
    return run_kernel(
        SkipPerceptron, plain, rows, [first.weight, first.bias, second.weight, second.bias, skip.weight]
    )


class PooledHead(nn.Module):
    """Q = w . relu(H [h_v; pooled h]). With ``dueling``, that hidden layer feeds a value and an advantage.

    :param pooling: ``"mean"``, which carries over to other graph sizes better, or ``"sum"``.
    """

    def __init__(self, node_dim: int, hidden: int = 32, dueling: bool = False, pooling: str = "mean") -> None:
        super().__init__()
        self.dueling = dueling
        self.pooling = check_choice("pooling", pooling, ("mean", "sum"))
        self.own = nn.Linear(node_dim, check_count("hidden", hidden))
        self.pooled = nn.Linear(node_dim, hidden, bias=False)
        if dueling:
            self.value = perceptron(hidden, 4 * hidden, 1)
            self.advantage = perceptron(hidden, 4 * hidden, 1)
        else:
            self.output = nn.Linear(hidden, 1, bias=False)

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        graphs = batch.graphs
        context = self.pooled(graphs.mean(vectors) if self.pooling == "mean" else graphs.sum(vectors))
        if not self.dueling:
            scores = self.output(relu_change(graphs.repeat(context), self.own(vectors)))
            return scores[:, 0], self.output(context.relu())[:, 0]
        hidden = (graphs.repeat(context) + self.own(vectors)).relu()
        advantages = self.advantage(hidden)[:, 0]
        legal = batch.action_mask.float()
        mean_advantage = graphs.sum(advantages * legal) / graphs.sum(legal).clamp(min=1)
        return advantages, self.value(graphs.mean(hidden))[:, 0] - mean_advantage


class ScoreHead(nn.Module):
    """One score per node, from its own vector."""

    def __init__(self, node_dim: int) -> None:
        super().__init__()
        self.bent = perceptron(node_dim, node_dim, 1)
        self.straight = nn.Linear(node_dim, 1, bias=False)
        self.straight.weight.data *= 0.1

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        scores = perceptron_with_skip(self.bent, self.straight, vectors, batch)
        return scores[:, 0], vectors.new_zeros(batch.num_graphs)


class ScoreNetwork(BasePolicy):
    """An extractor and a head, which score every node. No weight depends on the graph's size."""

    features_extractor: GraphExtractor

    def __init__(self, extractor: GraphExtractor, head: nn.Module, action_space: spaces.Space) -> None:
        super().__init__(extractor._observation_space, action_space, features_extractor=extractor)
        self.head = head
        self.float()  # batches are float32, whatever torch's default is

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


def copy_weights(source: ScoreNetwork, target: ScoreNetwork, fault: str, remedy: str) -> None:
    """Start ``target`` from ``source``: its extractor, and its head if that is of the same class.

    The target may also read extra features of the observation, whose weights then stay as they are.
    """
    ours = source.features_extractor
    theirs = target.features_extractor
    if type(ours) is not type(theirs):
        raise InputError(
            f"{fault}: they are of {type(ours).__name__}, not of {type(theirs).__name__}. {remedy}"
        )
    keys = list(getattr(ours, "extra_keys", ()))
    their_keys = list(getattr(theirs, "extra_keys", ()))
    if keys and keys != their_keys:
        raise InputError(f"{fault}: they read the observation's keys {', '.join(keys)}. {remedy}")
    given = source.state_dict()
    wanted = target.state_dict()
    names = list(given | wanted)
    if their_keys and not keys:
        names.remove("features_extractor.extra.weight")
    if type(source.head) is not type(target.head):
        names = [name for name in names if not name.startswith("head.")]
    for name in names:
        if name not in given or name not in wanted or given[name].shape != wanted[name].shape:
            raise InputError(f"{fault}: the networks differ in {name}. {remedy}")
    target.load_state_dict(wanted | {name: given[name] for name in names})
