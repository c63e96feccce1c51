"""One run of simulated annealing: how it cools, and how its effort is counted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.classical.greedy import UNLIMITED
from agents.classical.landscapes import Terrain
from im_gym import progress
from im_gym.diffusion.threshold import Threshold
from im_gym.graph import Graph
from im_gym.problem import Problem

FULL_SIZE = 50_000  # arcs times seeds, roughly
CACHED_NODES = 100_000
STAGES = 100
PILOT_STAGES = 2
PIECE_WORK = 2_000_000  # Ctrl-C is heard between pieces
SHRINKING = 0.6  # the part of a cycle in which the leeway falls to nothing
FEW_MOVES, MANY_MOVES = 2, 100  # per seed, in a whole run
FEW_SEEDS = 40  # more than these get less leeway, as their number varies less by chance


class Effort(NamedTuple):
    """A number of moves, or an amount of work: steps of the kernel, such as arcs followed."""

    moves: int = UNLIMITED
    work: int = UNLIMITED


class Plan(NamedTuple):
    spread: float
    seeds: list[int]
    moves: int = 0


@dataclass(frozen=True)
class Schedule:
    """How a run changes from its first move to its last.

    :ivar heat: The temperature at both ends, as a share of the gain per seed.
    :ivar smoothing: The weight of partial progress at both ends.
    :ivar leeway: Each of the ``cycles`` starts with limits that are wider by this share, and narrows them.
        A large cascade is easier to keep alive with ever fewer seeds than to start with few.
    :ivar is_bold: Follow the schedule in full, however short the run is.
    """

    heat: tuple[float, float] = (0.4, 0.025)
    smoothing: tuple[float, float] = (1.4, 0.25)
    leeway: float = 0.3
    cycles: int = 2
    is_bold: bool = False

    def at(self, time: float, boldness: float) -> tuple[float, float, float]:
        """Smoothing, heat and leeway at a time from 0 to 1. Without boldness a run stays as it ends."""
        (hot, cold) = self.heat
        (smooth, sharp) = self.smoothing
        early = boldness * (1 - time)
        leeway = boldness**2 * self.leeway * max(1 - time * self.cycles % 1 / SHRINKING, 0)
        return sharp + (smooth - sharp) * early, cold * (hot / cold) ** early, leeway


CONTAGION = Schedule()
DIMINISHING = Schedule(heat=(0.02, 0.001), leeway=0)
UNKNOWN = Schedule(heat=(0.2, 0.01), leeway=0)


def suitable_work(problem: Problem, most: int) -> int:
    """Less than ``most`` for a small problem, which is soon solved, and for a graph that outgrows the
    processor's caches, where each step takes longer."""
    graph = problem.graph
    size = (graph.num_edges + 4 * graph.num_nodes) * problem.budget
    return int(most * min(max(size / FULL_SIZE, 0.005), 1) / min(1 + graph.num_nodes / CACHED_NODES, 4))


def reporter() -> Callable[[float], bool]:
    """A ``goes_on`` that reports each new percent."""
    last = -1

    def report(done: float) -> bool:
        nonlocal last
        if (percent := int(100 * done)) > last:
            last = percent
            progress.report(f"annealing: {percent}%")
        return True

    return report


def cool(
    terrain: Terrain,
    start: Sequence[int],
    schedule: Schedule,
    effort: Effort,
    seed: int,
    goes_on: Callable[[float], bool] = lambda time: True,
) -> Plan:
    """The best seeds of a run that takes this effort, in no order.

    The first stages only improve the start, and show how many moves each seed will get. If those are too
    few to find the way back, the run does not stray far.

    :param goes_on: Is told how much of the run is done, and may end it.
    """
    landscape = terrain.new_landscape()
    annealer = terrain.annealer(landscape, start, seed)
    (moves, work) = effort
    began = landscape.work
    boldness = float(schedule.is_bold)
    for stage in range(STAGES):
        if stage == PILOT_STAGES and not schedule.is_bold:
            moves_each = max(annealer.moves, 1) * STAGES / stage / max(len(annealer.best_seeds() or start), 1)
            boldness = min(max(math.log(moves_each / FEW_MOVES, MANY_MOVES / FEW_MOVES), 0), 1)
        landscape.smoothing, heat, leeway = schedule.at(stage / STAGES, boldness)
        leeway *= min(math.sqrt(FEW_SEEDS / max(len(start), 1)), 1)
        last_move = moves * (stage + 1) // STAGES
        last_work = began + work * (stage + 1) // STAGES
        while annealer.moves < last_move and landscape.work < last_work:
            if annealer.is_perfect or not goes_on(stage / STAGES):
                return Plan(annealer.best_spread, annealer.best_seeds(), annealer.moves)
            piece = min(last_work - landscape.work, PIECE_WORK)
            annealer.advance(last_move - annealer.moves, piece, heat, leeway)
    return Plan(annealer.best_spread, annealer.best_seeds(), annealer.moves)


def anneal_thresholds(
    graph: Graph,
    needs: np.ndarray,
    budget: int,
    work: int,
    seed: int = 0,
    start: Sequence[int] | None = None,
    given: Sequence[int] = (),
) -> tuple[list[int], float]:
    """The best new seeds that one run finds in ``work`` steps, in no order, and their spread.

    Shipped weights are trained on these results, so a change to them needs new weights.
    """
    problem = Problem(graph, Threshold(count=needs), budget, given=np.array(given, np.int32))
    terrain = Terrain.of_contagion(problem)
    plan = cool(terrain, terrain.filled()[0] if start is None else start, CONTAGION, Effort(work=work), seed)
    return plan.seeds, plan.spread
