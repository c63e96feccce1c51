"""Checks on arguments, made before any of them reaches a kernel."""

from collections.abc import Collection
from hashlib import blake2b
from numbers import Integral, Real
from typing import Any

import numpy as np

from envs_ext.parallel import available_threads
from im_gym.errors import InputError


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_fraction(name: str, value: Any, below: float = 1.0) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < below:
        raise InputError(f"{name} must lie strictly between 0 and {below:.3g}, not {value!r}.")
    return float(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_budget(budget: Any, num_nodes: int) -> int:
    if check_count("The budget", budget) > num_nodes:
        raise InputError(f"The budget {budget} exceeds the graph's {num_nodes} nodes. Ask for fewer seeds.")
    return int(budget)


def check_threads(threads: Any) -> int:
    """None means all cores."""
    return available_threads() if threads is None else check_count("threads", threads)


def check_seed(seed: Any) -> int:
    """None means fresh entropy."""
    return int(np.random.default_rng().integers(2**63)) if seed is None else check_count("seed", seed, 0)


def stream_seed(seed: int, purpose: str) -> int:
    """A 64-bit kernel seed. Different purposes get independent streams from one user seed."""
    return int.from_bytes(blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest(), "little")
