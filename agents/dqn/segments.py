"""Reductions over runs of consecutive rows, on torch-scatter where it imports, else on plain torch."""

from __future__ import annotations

from dataclasses import dataclass

from torch import Tensor

from agents.dqn.derivatives import twice_differentiable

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
