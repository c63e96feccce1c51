"""The global settings of torch: its device, its threads and its random generators."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from stable_baselines3.common.utils import get_device

from im_gym.errors import InputError


def check_device(device: torch.device | str) -> torch.device:
    """Unlike Stable-Baselines3, refuse a device that is missing, instead of taking the CPU."""
    if device == "auto":
        return get_device(device)
    try:
        return torch.empty(0, device=device).device
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:  # each kind fails in its own way
        raise InputError(f"There is no device {device!r} on this machine. Use 'auto' or 'cpu'.") from error


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def restoring_generators() -> Iterator[None]:
    """Stable-Baselines3 seeds the global generators of Python, NumPy and torch. Put them back afterwards."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    try:
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
