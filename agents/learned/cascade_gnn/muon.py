"""Adam, with Muon (Jordan et al. 2024) for the square matrices.

Torch has Muon only from 2.9 on, in half precision and matrix by matrix. Here all are one stack.
"""

from __future__ import annotations

from collections.abc import Mapping

import torch
from torch import Tensor, nn

MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


def orthogonalized(matrices: Tensor) -> Tensor:
    """The same singular vectors, with singular values near 1."""
    linear, cubic, quintic = NEWTON_SCHULZ
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        square = matrices @ matrices.mT
        matrices = linear * matrices + (cubic * square + quintic * square @ square) @ matrices
    return matrices


class Muon:
    def __init__(self, network: nn.Module, width: int) -> None:
        self._network = network
        self._matrices: list[Tensor] = [each for each in network.parameters() if each.shape == (width, width)]
        others = [each for each in network.parameters() if each.shape != (width, width)]
        self._adam = torch.optim.Adam(others, betas=(MOMENTUM, 0.98), fused=True)
        self._momentum = torch.zeros_like(torch.stack(self._matrices))

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Follow the gradients, if there are any, and clear them."""
        gradients = [each.grad for each in self._matrices if each.grad is not None]
        if not gradients:
            return
        nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        stack = torch.stack(gradients)
        directions = orthogonalized(stack.lerp(self._momentum.lerp_(stack, 1 - MOMENTUM), MOMENTUM))
        for matrix, direction in zip(self._matrices, directions, strict=True):
            matrix.sub_(direction, alpha=rate * 0.2 * len(matrix) ** 0.5)  # steps of the size of Adam's
        self._network.zero_grad()

    def tensors(self) -> dict[str, Tensor]:
        moments = self._adam.state_dict()["state"].items()
        named = {f"{index}.{name}": value for index, own in moments for name, value in own.items()}
        return named | {"momentum": self._momentum}

    def restore(self, tensors: Mapping[str, Tensor]) -> None:
        self._momentum.copy_(tensors["momentum"])
        moments: dict[int, dict[str, Tensor]] = {}
        for key in tensors.keys() - {"momentum"}:
            index, _, name = key.partition(".")
            moments.setdefault(int(index), {})[name] = tensors[key]
        self._adam.load_state_dict(self._adam.state_dict() | {"state": moments})
