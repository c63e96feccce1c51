"""The last seeds, chosen on simulated worlds.

Once the first seeds have taken the huge cascades, or the large gains, what is left is small. Floods of 512
worlds at a time then tell the remaining gains far more cheaply than RR sets do.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from agents.classical.auto.samples import Pilot, Sampler
from envs_ext.wide_worlds import WIDTH
from im_gym.diffusion.cascades import BYTES_PER_NODE
from im_gym.diffusion.worlds import WorldsObjective
from im_gym.lazy_greedy import greedy_seeds, lazy_greedy
from im_gym.objectives import simulated_objective
from im_gym.problem import Problem

MOST_BLOCKS = 16
PROBED_NODES = 128
FULL_FLOODS = 5  # from all settled seeds, in choosing and in looking at those seeds again
WORK_SHARE, OVERDRAFT = 0.5, 8  # of a stage's work; one block may take this many times that


def affordable_worlds(sampler: Sampler, problem: Problem, pilot: Pilot) -> int:
    """How many worlds to choose the problem's seeds on; 0 if RR sets would do better."""
    graph, needed = problem.graph, sampler.worlds_to_match(problem, pilot)
    most = min(MOST_BLOCKS, sampler.memory_limit // 2 // (BYTES_PER_NODE * graph.num_nodes + graph.num_edges))
    if needed > most * WIDTH:
        return 0
    probe = open_worlds(sampler, problem, WIDTH)
    flood, work = probe.work, WORK_SHARE * sampler.work
    for node in np.random.default_rng(sampler.stream()).integers(graph.num_nodes, size=PROBED_NODES).tolist():
        probe.gain(node)
        per_block = FULL_FLOODS * flood + (probe.work - flood) * graph.num_nodes / PROBED_NODES
        if per_block > OVERDRAFT * work:
            return 0
    worlds = WIDTH * int(np.clip(round(work / per_block), 1, most))
    return worlds if worlds >= needed else 0


def open_worlds(sampler: Sampler, problem: Problem, count: int) -> WorldsObjective:
    worlds = simulated_objective(problem, count, sampler.stream(), sampler.threads, sampler.memory_limit // 2)
    assert isinstance(worlds, WorldsObjective)
    return worlds


def finish_on_worlds(
    sampler: Sampler, problem: Problem, count: int, sentinels: list[int]
) -> tuple[list[int], list[int]]:
    """The seeds that stand in for the ``sentinels``, mostly they themselves; and the problem's other seeds.

    A sentinel was chosen to start a huge cascade, which the later seeds may well start without it.
    """
    rest = problem.after(sentinels)
    worlds = open_worlds(sampler, rest, count)
    gains = worlds.gains()
    seeds = greedy_seeds(worlds, rest, gains)
    if not sentinels:
        return [], seeds
    spread, reopened = worlds.spread, problem.after(seeds)
    spare = replace(reopened, given=np.concatenate([rest.given, seeds]).astype(np.int32))
    rivals = sentinels + list(islice(lazy_greedy(worlds, spare, gains), len(sentinels) + 1))
    others = np.setdiff1d(np.flatnonzero(reopened.eligible), rivals)
    worlds.given = reopened.given.tolist()
    stand_ins = greedy_seeds(
        worlds, replace(reopened, excluded=np.union1d(problem.excluded, others)), gains + np.inf
    )
    return stand_ins if worlds.spread > spread else sentinels, seeds
