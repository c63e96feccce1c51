"""The hidden world of an adaptive episode."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from envs_ext.worlds import Worlds
from im_gym.diffusion import Diffusion, LiveArcDiffusion
from im_gym.diffusion.simulations import Simulator
from im_gym.errors import InputError
from im_gym.problem import Problem

TRIAL_WORLDS = 8
TRIAL_SEEDS = 4


def has_live_arcs(diffusion: Diffusion) -> bool:
    """False also for a subclass that simulates in its own way."""
    return isinstance(diffusion, LiveArcDiffusion) and diffusion.has_rr_sets


def grow_cascade(problem: Problem, world: int, seeds: Sequence[int], active: np.ndarray) -> np.ndarray:
    """Whom ``seeds`` reach in this world, as new booleans. ``active`` is whom the first of them reached.

    A world is a random stream. It decides each live arc by a hash, so that none gets a second try. Any other
    model is run again from all seeds, on the same random numbers.
    """
    graph = problem.graph
    diffusion = problem.diffusion
    if has_live_arcs(diffusion):
        assert isinstance(diffusion, LiveArcDiffusion)
        counts, size, gains = (np.zeros(length, np.int64) for length in (graph.num_nodes, 1, len(seeds)))
        worlds = Worlds(graph.out_offsets, graph.targets, *diffusion.intervals(graph))
        worlds.cascades(world, 0, np.array(seeds, np.int32), size, gains, counts)
        return counts > 0
    reached = np.zeros(graph.num_nodes, bool)
    reached[Simulator(diffusion, graph, None, world).active(seeds, 0)] = True
    if (active & ~reached).any():
        raise InputError(
            f"{type(diffusion).__name__}.simulate, given one more seed and the same random numbers, left a "
            "node inactive that was active before, so it has no hidden world to reveal step by step. Let it "
            "draw all its random numbers before it looks at the seeds, such as one for each arc; or use "
            "InfluenceMax-v0."
        )
    return reached


def check_worlds(problem: Problem) -> None:
    """Refuse early a model whose cascades do not grow with the seeds. A few trials expose most."""
    graph = problem.graph
    rng = np.random.default_rng(0)
    if has_live_arcs(problem.diffusion):
        return
    hubs = np.argsort(-np.diff(graph.out_offsets), kind="stable")[: 2 * TRIAL_SEEDS]
    for world in range(TRIAL_WORLDS if problem.diffusion.is_random else 1):
        seeds = rng.permutation(hubs)[:TRIAL_SEEDS].tolist()
        active = np.zeros(graph.num_nodes, bool)
        for count in range(len(seeds)):
            active = grow_cascade(problem, world, seeds[: count + 1], active)
