"""Sums over a node's arcs, in both directions at once, and over a graph's nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from im_gym.graph import Graph


class Links(NamedTuple):
    """A graph's arcs as a symmetric matrix, by rows. Node v has the ports 2v (out) and 2v + 1 (in).

    The arc u -> v links u's out-port and v's in-port, and so stands here twice.
    """

    counts: np.ndarray
    partners: np.ndarray
    heads: np.ndarray
    arcs: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> Links:
        def build() -> Links:
            ports = np.concatenate([2 * graph.sources, 2 * graph.targets + 1])
            order = np.argsort(ports, kind="stable")
            partners = np.concatenate([2 * graph.targets + 1, 2 * graph.sources])[order]
            arcs = (order % max(graph.num_edges, 1)).astype(np.int32)
            return cls(np.bincount(ports, minlength=2 * graph.num_nodes), partners, graph.targets[arcs], arcs)

        return graph.derived("links", build)


class Part(NamedTuple):
    """What the network sees of one graph: a row of inputs per node, and weighted links between them."""

    inputs: np.ndarray
    counts: np.ndarray
    partners: np.ndarray
    weights: np.ndarray


class _Rows(NamedTuple):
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
    def forward(context: Any, values: Tensor, matrix: _Rows, transposed: _Rows) -> Tensor:
        context.matrices = transposed, matrix
        return matrix.times(values.detach())

    @staticmethod
    def backward(context: Any, by_result: Tensor) -> tuple[Tensor, None, None]:
        return _Product.apply(by_result, *context.matrices), None, None


class Wiring:
    """Several parts as one, with their nodes numbered through."""

    def __init__(self, parts: Sequence[Part], device: torch.device | str) -> None:
        def tensor(*arrays: Any, dtype: type = np.int64) -> Tensor:
            return torch.from_numpy(np.concatenate(arrays, dtype=dtype)).to(device)

        sizes = [len(part.inputs) for part in parts]
        firsts = np.cumsum([0, *sizes])
        self.inputs = tensor(*(part.inputs for part in parts), dtype=np.float32)
        self.sizes = tensor(sizes, dtype=np.float32).clamp(min=1)[:, None]
        self._links = _Rows(
            tensor(*(part.partners + 2 * first for part, first in zip(parts, firsts, strict=False))),
            tensor([0], *(part.counts for part in parts)).cumsum(0),
            tensor(*(part.weights for part in parts), dtype=np.float32),
        )
        nodes = torch.arange(firsts[-1] + 1, device=device)
        self._members = _Rows(nodes[:-1], tensor(firsts))
        self._owners = _Rows(tensor(np.repeat(np.arange(len(parts)), sizes)), nodes)

    def exchange(self, messages: Tensor) -> Tensor:
        """Send the first half of each row along the out-arcs, and the second half against the in-arcs.

        A node gets the weighted sum from its out-neighbours first, and then that from its in-neighbours.
        """
        ports = messages.view(2 * len(messages), messages.shape[1] // 2)
        return _Product.apply(ports, self._links, self._links).view_as(messages)

    def pool(self, values: Tensor) -> Tensor:
        """Each graph's sum."""
        return _Product.apply(values, self._members, self._owners)

    def repeat(self, values: Tensor) -> Tensor:
        """Give each node its graph's row."""
        return _Product.apply(values, self._owners, self._members)
