"""Second derivatives, as TRPO takes them, for fast operations that know only their first."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


def twice_differentiable(result: Tensor, plain: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """``result``, which equals ``plain(*inputs)``. Only a gradient with ``create_graph`` runs ``plain``."""
    return _Switch.apply(plain, result, *inputs) if result.requires_grad else result


class _Switch(torch.autograd.Function):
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
