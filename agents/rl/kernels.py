"""Lets torch run, and differentiate, a compiled kernel in place of a network's layers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor


class Kernel(Protocol):
    def forward(self, rows: np.ndarray, /) -> np.ndarray: ...

    def backward(self, by_result: np.ndarray, /) -> Sequence[np.ndarray | None]: ...


# From the weights, and whether gradients will be asked for.
KernelMaker = Callable[[list[np.ndarray], bool], Kernel]


def suits_kernel(rows: Tensor) -> bool:
    return rows.is_cpu and rows.dtype == torch.float32


def run_kernel(
    make: KernelMaker, plain: Callable[[Tensor], Tensor], rows: Tensor, weights: Sequence[Tensor]
) -> Tensor:
    """Compute ``plain(rows)`` with a kernel. ``plain`` itself runs only for second derivatives.

    :param weights: The parameters that ``plain`` uses, in the kernel's order.
    """
    if torch.is_grad_enabled():
        return _KernelFunction.apply(make, plain, rows, *weights)
    return torch.from_numpy(make([*map(_array, weights)], False).forward(_array(rows)))


class _KernelFunction(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, make: KernelMaker, plain: Any, rows: Tensor, *weights: Tensor) -> Tensor:
        context.plain = plain
        context.save_for_backward(rows, *weights)
        context.kernel = make([*map(_array, weights)], True)
        return torch.from_numpy(context.kernel.forward(_array(rows)))

    @staticmethod
    def backward(context: Any, by_result: Tensor) -> tuple[Tensor | None, ...]:
        inputs = context.saved_tensors
        if not torch.is_grad_enabled():
            arrays = context.kernel.backward(_array(by_result))
            return None, None, *(None if array is None else torch.from_numpy(array) for array in arrays)
        wanted = [tensor for tensor in inputs if tensor.requires_grad]
        gradients = iter(torch.autograd.grad(context.plain(inputs[0]), wanted, by_result, create_graph=True))
        return None, None, *(next(gradients) if tensor.requires_grad else None for tensor in inputs)


def _array(tensor: Tensor) -> np.ndarray:
    """Only for where gradients are off."""
    return np.ascontiguousarray(tensor.numpy())
