"""Spread by forward Monte Carlo simulation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from im_gym._utils.checks import check_count, check_seed, check_threads, stream_seed
from im_gym.diffusion import Model, Tally, resolve
from im_gym.problem import Problem


@dataclass(frozen=True)
class SpreadEstimate:
    """The mean number of active nodes, seeds included, or of their summed values, over ``runs`` cascades.

    ``stderr`` is 0 where the model leaves nothing to chance, and else infinite for a single run.
    ``gains[i]`` is what seed i adds to the given seeds and to those before it.
    """

    mean: float
    stderr: float
    runs: int
    gains: tuple[float, ...]


def estimate_spread(
    graph: Any,
    seeds: Iterable[Hashable],
    model: Model = "ic",
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
    *,
    common_worlds: bool = False,
    **conditions: Any,
) -> SpreadEstimate:
    """Simulate cascades from ``seeds``, which are labels. The thread count does not change the result.

    :param common_worlds: Give run r the same live arcs whatever the seeds, so that lists of seeds can be
        compared closely. Small cascades then take a few times as long.
    :param conditions: ``values`` and ``given`` shape the spread. Seeds that break ``exclude``, or ``costs``
        and ``max_cost``, are refused.
    """
    problem = Problem.terms(
        graph, resolve(model).in_common_worlds() if common_worlds else model, **conditions
    )
    sizes, gains, _ = _tally(problem, seeds, runs, seed, threads, with_chances=False)
    if not problem.diffusion.is_random:
        mean = float(sizes[0])
        stderr = 0.0
    else:
        mean = float(sizes.mean())
        stderr = float(sizes.std(ddof=1)) / math.sqrt(runs) if runs > 1 else math.inf
    return SpreadEstimate(mean, stderr, runs, tuple(gains[len(problem.given) :].tolist()))


def activation_chances(
    graph: Any,
    seeds: Iterable[Hashable],
    model: Model = "ic",
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
    **conditions: Any,
) -> np.ndarray:
    """Each node's chance to end up active, by node index, in the cascades of ``estimate_spread``."""
    problem = Problem.terms(graph, model, **conditions)
    chances = _tally(problem, seeds, runs, seed, threads, with_chances=True).chances
    assert chances is not None
    return chances


def _tally(
    problem: Problem,
    seeds: Iterable[Hashable],
    runs: int,
    seed: int | None,
    threads: int | None,
    with_chances: bool,
) -> Tally:
    nodes = np.concatenate([problem.given, problem.seed_nodes(seeds)], dtype=np.int32)
    runs = check_count("runs", runs)
    stream = stream_seed(check_seed(seed), "cascades")
    return problem.diffusion.tally(
        problem.graph, problem.values, nodes, runs, stream, check_threads(threads), with_chances
    )
