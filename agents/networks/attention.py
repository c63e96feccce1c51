"""The update that ToupleGNN's three networks share: a kernel on the CPU, segment operations elsewhere."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from agents.dqn.batch import Arcs
from agents.dqn.derivatives import twice_differentiable
from envs_ext.attention import Update

SLOPE = 0.2


def attend(arcs: Arcs, *inputs: Tensor) -> Tensor:
    """The same as ``attend_in_torch``."""
    if not inputs[0].is_cpu or inputs[0].dtype != torch.float32:
        return attend_in_torch(arcs, *inputs)
    if not torch.is_grad_enabled():
        return _run_kernel(arcs, inputs)[0]
    return twice_differentiable(_Kernel.apply(arcs, *inputs), partial(attend_in_torch, arcs), *inputs)


def attend_in_torch(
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


def _run_kernel(arcs: Arcs, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Update]:
    arrays = [np.ascontiguousarray(tensor.numpy(force=True)) for tensor in inputs]
    rows = arcs.offsets.numpy(), arcs.neighbours.numpy(), arcs.probabilities.numpy()
    update = Update(*rows, np.empty_like(rows[2]), SLOPE, *arrays)
    totals = np.empty_like(arrays[2])
    update.forward(totals)
    return torch.from_numpy(totals), update


class _Kernel(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, arcs: Arcs, *inputs: Tensor) -> Tensor:
        context.shapes = [tensor.shape for tensor in inputs]
        context.num_arcs = len(arcs.neighbours)
        totals, context.update = _run_kernel(arcs, inputs)
        return totals

    @staticmethod
    def backward(context: Any, by_total: Tensor) -> tuple[Tensor | None, ...]:
        gradients = [np.zeros(shape, np.float32) for shape in context.shapes]
        context.update.backward(
            by_total.contiguous().numpy(), np.empty(context.num_arcs, np.float32), *gradients
        )
        return None, *map(torch.from_numpy, gradients)
