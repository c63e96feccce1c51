"""Sums and maxima over a graph's nodes or a node's arcs, on torch-scatter where it imports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

try:
    import torch_scatter
except (ImportError, OSError, RuntimeError):  # a build for another torch fails with either of the last two
    torch_scatter = None


@dataclass(frozen=True)
class Segments:
    """Segment i is the rows ``offsets[i]:offsets[i + 1]``, and ``owners`` gives each row's segment.

    An empty segment reduces to 0.
    """

    owners: Tensor
    offsets: Tensor

    def repeat(self, values: Tensor) -> Tensor:
        """Give each row its segment's value."""
        return values.index_select(0, self.owners)

    def sum(self, values: Tensor) -> Tensor:
        if torch_scatter is None:
            return self._plain_sum(values)
        return twice_differentiable(
            torch_scatter.segment_sum_csr(values, self.offsets), self._plain_sum, values
        )

    def _plain_sum(self, values: Tensor) -> Tensor:
        return values.new_zeros((len(self.offsets) - 1, *values.shape[1:])).index_add_(0, self.owners, values)

    def mean(self, values: Tensor) -> Tensor:
        return self.sum(values) / self.offsets.diff().clamp(min=1).view(-1, *[1] * (values.ndim - 1))

    def max(self, values: Tensor) -> Tensor:
        if torch_scatter is None:
            return self._plain_max(values)
        largest = torch_scatter.segment_max_csr(values, self.offsets)[0]
        return twice_differentiable(largest, self._plain_max, values)

    def _plain_max(self, values: Tensor) -> Tensor:
        index = self.owners.view(-1, *[1] * (values.ndim - 1)).expand_as(values)
        empty = values.new_zeros((len(self.offsets) - 1, *values.shape[1:]))
        return empty.scatter_reduce_(0, index, values, "amax", include_self=False)

    def softmax(self, logits: Tensor) -> Tensor:
        weights = (logits - self.repeat(self.max(logits.detach()))).exp()
        return weights / self.repeat(self.sum(weights))


@dataclass(frozen=True)
class Arcs(Segments):
    """Arcs grouped by one end, their owner. ``neighbours`` holds the other end."""

    neighbours: Tensor
    probabilities: Tensor

    def gather(self, values: Tensor) -> Tensor:
        """Give each arc its neighbour's value."""
        return values.index_select(0, self.neighbours)

    def weighted_sum(self, values: Tensor, weights: Tensor | None = None) -> Tensor:
        """For each node, its neighbours' rows of ``values`` summed with one weight per arc (by default 1).

        It builds no row per arc, so it is much faster than ``sum(weights * gather(values))``.
        """
        total = functional.embedding_bag(
            self.neighbours,
            values,
            self.offsets,
            mode="sum",
            per_sample_weights=weights,
            include_last_offset=True,
        )
        inputs = [values] if weights is None else [values, weights]
        return twice_differentiable(total, self._plain_weighted_sum, *inputs)

    def _plain_weighted_sum(self, values: Tensor, weights: Tensor | None = None) -> Tensor:
        rows = self.gather(values)
        return self._plain_sum(rows if weights is None else rows * weights[:, None])


def twice_differentiable(result: Tensor, plain: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """Give second derivatives, as TRPO takes them, to a fast operation that knows only its first.

    ``result`` equals ``plain(*inputs)``, and ``plain`` runs only for a gradient with ``create_graph``.
    """
    return _SecondDerivative.apply(plain, result, *inputs) if result.requires_grad else result


class _SecondDerivative(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, plain: Callable[..., Tensor], result: Tensor, *inputs: Tensor) -> Tensor:
        context.plain = plain
        context.inputs = inputs
        return result.detach()

    @staticmethod
    def backward(context: Any, by_result: Tensor) -> tuple[Tensor | None, ...]:
        if not torch.is_grad_enabled():
            return None, by_result, *(None for _ in context.inputs)
        # Aliases keep apart inputs that are one tensor, or that derive from each other.
        inputs = [tensor.view_as(tensor) for tensor in context.inputs]
        wanted = [tensor for tensor in inputs if tensor.requires_grad]
        gradients = iter(torch.autograd.grad(context.plain(*inputs), wanted, by_result, create_graph=True))
        return None, None, *(next(gradients) if tensor.requires_grad else None for tensor in inputs)
