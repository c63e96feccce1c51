"""Several graphs as one graph of tensors, with no padding."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from agents.base import AgentError
from agents.rl.segments import Arcs, Segments
from agents.rl.state import State
from im_gym.errors import InputError

_REMEDIES = {
    "node_features": "Name the node attributes with node_features=[...].",
    "node_cost": "Give costs and max_cost.",
    "node_value": "Give values.",
}


class DivergedError(AgentError):
    """A network's output is no number."""

    def __str__(self) -> str:
        return (
            "The network has diverged: its scores are NaN or infinite. Train it with a lower "
            "learning_rate, and check that its inputs are finite."
        )


class MissingFeatureError(InputError, KeyError):
    """An extractor reads a feature that the observation lacks. As for any ``KeyError``, ``args[0]`` is it."""

    def __str__(self) -> str:
        remedy = _REMEDIES.get(
            self.args[0],
            "Name the wrapper that adds it in the extractor's class attribute wrapper, or with wrapper=.",
        )
        return f"The network reads the feature {self.args[0]!r}, which the observation lacks. {remedy}"


class _Features(dict[str, Tensor]):
    """Without feedback, the seeds are the nodes that are known to be active, and everybody accepts."""

    def __init__(self, features: dict[str, Tensor], seed_mask: Tensor) -> None:
        super().__init__(features)
        self._seed_mask = seed_mask

    def __missing__(self, key: str) -> Tensor:
        if key == "active_mask":
            return self._seed_mask[:, None]
        if key == "node_acceptance":
            return torch.ones_like(self._seed_mask)[:, None]
        raise MissingFeatureError(key)


class GraphBatch:
    """What a ``GraphExtractor`` reads. The nodes of all graphs are numbered through, from 0 to ``num_nodes``.

    :param states: One state of an episode per graph.
    :param device: Where the tensors go.
    :ivar members: Each state's ``Graph``. ``members[i].derived`` keeps what is computed once per graph.
    :ivar graphs: The nodes grouped by graph; ``graphs.sum(x)`` pools, and ``graphs.repeat`` undoes that.
    :ivar seed_mask: Float, one per node.
    :ivar active_mask: Float, one per node: those seen to be active. Without feedback, these are the seeds.
    :ivar action_mask: Boolean, one per node.
    :ivar remaining_budget: One per graph. So is ``remaining_cost``, which is infinite without costs.
    :ivar features: Any further per-node key of the observation, as a (num_nodes, d) tensor. A key with one
        number for the whole graph is repeated for each node.
    """

    def __init__(self, states: Sequence[State], device: torch.device | str = "cpu") -> None:
        self.device = device
        self.members = [state.graph for state in states]
        sizes = [graph.num_nodes for graph in self.members]
        self._offsets = np.cumsum([0, *sizes])
        self.num_graphs = len(states)
        self.num_nodes = int(self._offsets[-1])
        self.graphs = Segments(
            self._tensor(np.repeat(np.arange(len(states)), sizes)), self._tensor(self._offsets)
        )
        self.seed_mask = self._joined([state.seed_mask for state in states], np.float32)
        self.action_mask = self._joined([state.action_mask for state in states], np.bool_)
        self.remaining_budget = self._tensor(
            np.array([state.remaining_budget for state in states], np.float32)
        )
        self.remaining_cost = self._tensor(np.array([state.remaining_cost for state in states], np.float32))
        # A replay buffer may mix states from envs with different keys.
        keys = [key for key in states[0].features if all(key in state.features for state in states)]
        self.features: dict[str, Tensor] = _Features(
            {key: self._joined([state.features[key] for state in states], np.float32) for key in keys},
            self.seed_mask,
        )
        self.active_mask = self.seed_mask
        if any("active_mask" in state.features for state in states):
            masks = [state.features.get("active_mask", state.seed_mask).ravel() for state in states]
            self.active_mask = self._joined(masks, np.float32)
            self.features["active_mask"] = self.active_mask[:, None]

    @property
    def node_features(self) -> Tensor:
        """The env's ``node_features``, as a (num_nodes, F) tensor."""
        return self.features["node_features"]

    @cached_property
    def outgoing(self) -> Arcs:
        """Each node's out-arcs; their neighbours are the nodes that it influences."""
        return self._arcs([(graph.out_offsets, graph.targets, graph.probabilities) for graph in self.members])

    @cached_property
    def incoming(self) -> Arcs:
        """Each node's in-arcs; their neighbours are the nodes that influence it."""
        return self._arcs(
            [(graph.in_offsets, graph.in_sources, graph.in_probabilities) for graph in self.members]
        )

    def padded(self, values: Tensor, width: int | None = None, fill: float = 0.0) -> Tensor:
        """Lay per-node values out with a row per graph.

        :param values: A (num_nodes, ...) tensor.
        :param width: The length of a row; by default the size of the largest graph.
        :param fill: What stands beyond a graph's nodes.
        :return: A (num_graphs, width, ...) tensor.
        """
        sizes = np.diff(self._offsets)
        width = width or int(sizes.max())
        places = self._tensor(np.flatnonzero(np.arange(width) < sizes[:, None]))
        table = values.new_full((self.num_graphs * width, *values.shape[1:]), fill)
        return table.index_copy(0, places, values).view(self.num_graphs, width, *values.shape[1:])

    def best_actions(self, scores: Tensor) -> Tensor:
        """Find each graph's legal node of highest score.

        :param scores: One per node.
        :return: One node per graph, numbered within that graph; 0 where none is legal.
        """
        return self.padded(self.legal_scores(scores), fill=-torch.inf).argmax(1)

    def legal_scores(self, scores: Tensor) -> Tensor:
        """Mask the illegal nodes, and raise ``AgentError`` if a legal one's score is NaN or +inf.

        :param scores: One per node. A network may rule a node out with -inf.
        :return: Finite scores for legal nodes, and -inf for the rest.
        """
        if not torch.where(self.action_mask, scores.detach(), 0).max() < torch.inf:
            raise DivergedError
        return torch.where(self.action_mask, scores.nan_to_num(), -torch.inf)

    def _arcs(self, rows: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> Arcs:
        offsets, neighbours, probabilities = zip(*rows, strict=True)
        counts = [len(ends) for ends in neighbours]
        firsts = np.cumsum([0, *counts])
        starts = np.concatenate([*(own[:-1] for own in offsets), [0]])
        starts += np.repeat(firsts, [*np.diff(self._offsets), 1])
        return Arcs(
            self._tensor(np.repeat(np.arange(self.num_nodes), np.diff(starts))),
            self._tensor(starts),
            self._tensor(np.concatenate(neighbours) + np.repeat(self._offsets[:-1], counts)),
            self._joined(probabilities, np.float32),
        )

    def _joined(self, arrays: Sequence[np.ndarray], dtype: type) -> Tensor:
        return self._tensor(np.concatenate(arrays, dtype=dtype))

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)
