"""Scores one agent's seed lists, one per budget, by fresh simulations."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np

from im_gym import Graph, estimate_spread
from im_gym._utils.checks import stream_seed
from im_gym.diffusion import Model, resolve

BATCHES = 25


def spreads(
    graph: Graph, seed_lists: Sequence[list[Hashable]], model: Model, runs: int, seed: int, threads: int
) -> list[tuple[float, float]]:
    """Each list's mean spread and its standard error.

    A cascade starts its seeds one after another, so simulating a list also simulates each list that it begins
    with, at no cost and with the very same result. The simulator reports only means for those, which is why
    the error comes from the scatter between batches.
    """
    if not resolve(model).is_random:
        return [(estimate_spread(graph, seeds, model, 1, 0, threads).mean, 0.0) for seeds in seed_lists]
    sizes = np.array([len(part) for part in np.array_split(np.arange(runs), min(BATCHES, runs))])
    streams = [stream_seed(seed, f"benchmark/{batch}") for batch in range(len(sizes))]
    totals: dict[tuple[Hashable, ...], np.ndarray] = {}
    for seeds in sorted(seed_lists, key=len, reverse=True):
        if tuple(seeds) not in totals:
            gains = [
                estimate_spread(graph, seeds, model, int(size), stream, threads).gains
                for size, stream in zip(sizes, streams, strict=True)
            ]
            activations = np.rint(np.array(gains) * sizes[:, None]).cumsum(axis=1)
            for count in {len(other) for other in seed_lists if len(other) <= len(seeds)}:
                totals[tuple(seeds[:count])] = activations[:, count - 1]
    return [_mean_and_error(totals[tuple(seeds)], sizes) for seeds in seed_lists]


def _mean_and_error(totals: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    mean = float(totals.sum() / sizes.sum())
    variance = (sizes * (totals / sizes - mean) ** 2).sum() / (len(sizes) - 1)
    return mean, math.sqrt(variance / sizes.sum())
