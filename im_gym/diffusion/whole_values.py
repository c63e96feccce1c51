"""Node values as integers, whose sums do not depend on how threads share the work."""

import math

import numpy as np


def whole_values(values: np.ndarray | None, runs: int) -> tuple[np.ndarray | None, float]:
    """int64 weights, and the value of one. Their total over ``runs`` runs does not overflow."""
    if values is None:
        return None, 1.0
    unit = math.ldexp(1, math.frexp(float(values.sum()))[1] - min(62 - runs.bit_length(), 52))
    return np.rint(values / unit).astype(np.int64), unit
