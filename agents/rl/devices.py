"""Where torch computes, and with how many threads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from stable_baselines3.common.utils import get_device

from im_gym.errors import InputError


def check_device(device: str) -> torch.device:
    try:
        return get_device(device)
    except (RuntimeError, TypeError) as error:
        raise InputError(f"There is no device {device!r}. Use 'auto', 'cpu' or 'cuda'.") from error


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
