"""Spread by forward Monte Carlo simulation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from im_gym._utils.checks import check_count, check_seed, check_threads, stream_seed
from im_gym.diffusion import Model, resolve
from im_gym.errors import InputError
from im_gym.problem import Problem, terms_for_scoring

BATCHES = 20
RESAMPLES = 100
TRIAL_RUNS = 32


@dataclass(frozen=True)
class SpreadEstimate:
    """The result of :func:`estimate_spread`.

    :ivar mean: The mean number of active nodes, seeds included; or of their summed values; or the utility.
    :ivar stderr: Its standard error. It is 0 where the model leaves nothing to chance, and else infinite
        for a single run.
    :ivar runs: The number of cascades.
    :ivar gains: What each seed adds to the given seeds and to those before it.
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
    """Estimate how far influence spreads from some seeds, by simulating cascades.

    >>> import im_gym
    >>> round(im_gym.estimate_spread("karate", [0, 33]).mean)
    18

    :param graph: Anything that ``load_graph`` takes.
    :param seeds: The labels of the nodes that start active.
    :param model: The name of a diffusion model, or a ``Diffusion``.
    :param runs: The number of cascades.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param threads: The most threads to use; by default all cores. They do not change the result.
    :param common_worlds: Give run r the same live arcs whatever the seeds, so that lists of seeds can be
        compared closely. Small cascades then take a few times as long.
    :param conditions: Those of :meth:`Problem.terms`. ``values``, ``given``, ``immune`` and ``utility``
        shape the result. Seeds that break ``exclude`` or ``max_cost`` are refused.
    :return: The mean, its standard error and each seed's gain.
    """
    diffusion = resolve(model).in_common_worlds() if common_worlds else model
    problem = terms_for_scoring(graph, diffusion, conditions)
    return estimate_with_samples(problem, seeds, runs, seed, threads)[0]


def activation_chances(
    graph: Any,
    seeds: Iterable[Hashable],
    model: Model = "ic",
    runs: int = 10_000,
    seed: int | None = 0,
    threads: int | None = None,
    **conditions: Any,
) -> np.ndarray:
    """Estimate each node's chance to end active, from the same cascades as :func:`estimate_spread`.

    >>> import im_gym
    >>> im_gym.activation_chances("karate", [0])[[0, 11]].tolist()
    [1.0, 1.0]

    :param graph: Anything that ``load_graph`` takes.
    :param seeds: The labels of the nodes that start active.
    :param model: The name of a diffusion model, or a ``Diffusion``.
    :param runs: The number of cascades.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param threads: The most threads to use; by default all cores.
    :param conditions: As for :func:`estimate_spread`.
    :return: The chances, in node order.
    """
    problem = terms_for_scoring(graph, model, conditions)
    runs = check_count("runs", runs)
    nodes = all_seeds(problem, seeds)
    stream = cascade_stream(seed)
    _check_immunity(problem, nodes, stream)
    return _chances(problem, nodes, runs, stream, check_threads(threads))


def estimate_with_samples(
    problem: Problem, seeds: Iterable[Hashable], runs: int, seed: int | None, threads: int | None
) -> tuple[SpreadEstimate, np.ndarray]:
    """The estimate, and samples whose ``std(ddof=1) / sqrt(len)`` is its standard error.

    In common worlds, the differences between two seed lists' samples give the error of their difference.
    """
    nodes = all_seeds(problem, seeds)
    runs = check_count("runs", runs)
    stream = cascade_stream(seed)
    threads = check_threads(threads)
    _check_immunity(problem, nodes, stream)
    if problem.utility is None:
        results = problem.diffusion.tally(problem.graph, problem.values, nodes, runs, stream, threads, False)
        samples = results.sizes
        gains = results.gains[len(problem.given) :]
    else:
        samples, gains = _utility_samples(problem, nodes, runs, stream, threads)
    if not problem.diffusion.is_random:
        return SpreadEstimate(float(samples[0]), 0.0, runs, tuple(gains.tolist())), samples
    stderr = float(samples.std(ddof=1)) / math.sqrt(len(samples)) if runs > 1 else math.inf
    return SpreadEstimate(float(samples.mean()), stderr, runs, tuple(gains.tolist())), samples


def all_seeds(problem: Problem, seeds: Iterable[Hashable]) -> np.ndarray:
    """The indices of the given seeds and then of these, as the kernels take them."""
    return np.concatenate([problem.given, problem.seed_nodes(seeds)], dtype=np.int32)


def cascade_stream(seed: int | None) -> int:
    """The random stream of the cascades that are reported, which no solver uses."""
    return stream_seed(check_seed(seed), "cascades")


def _chances(problem: Problem, nodes: np.ndarray, runs: int, stream: int, threads: int) -> np.ndarray:
    chances = problem.diffusion.tally(
        problem.graph, problem.values, nodes, runs, stream, threads, True
    ).chances
    assert chances is not None
    return chances


def _check_immunity(problem: Problem, nodes: np.ndarray, stream: int) -> None:
    """A user's model may activate nodes in other ways than along arcs. A few runs expose most that do."""
    if problem.diffusion.has_kernel or not len(problem.immune):
        return
    if _chances(problem, nodes, TRIAL_RUNS, stream, 1)[problem.immune].any():
        raise InputError(
            f"The model {problem.diffusion.name!r} activated an immune node, though no arc leads to one. "
            "Drop immune= (--immune), and let the model itself spare those nodes."
        )


def _utility_samples(
    problem: Problem, nodes: np.ndarray, runs: int, stream: int, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Samples whose mean is the utility, and each seed's gain in it.

    One run has no utility, since that is a function of chances. So the error comes from the bootstrap:
    further cascades are run in batches, and the batches are resampled.
    """
    totals = [
        problem.utility_of(_chances(problem, nodes[:count], runs, stream, threads))
        for count in range(len(problem.given), len(nodes) + 1)
    ]
    batches = min(BATCHES, runs)
    if batches == 1 or not problem.diffusion.is_random:
        return np.full(runs, totals[-1]), np.diff(totals)
    streams = [stream_seed(stream, f"batch/{number}") for number in range(batches)]
    chances = np.array([_chances(problem, nodes, runs // batches, own, threads) for own in streams])
    counts = np.random.default_rng(stream).multinomial(batches, np.full(batches, 1 / batches), RESAMPLES)
    resampled = np.array([problem.utility_of(own @ chances / batches) for own in counts])
    return totals[-1] + (resampled - resampled.mean()) * math.sqrt(RESAMPLES), np.diff(totals)
