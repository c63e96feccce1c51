"""Simulated annealing by swaps (Kirkpatrick, Gelatt and Vecchi, Science 1983), for any model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.base import CONDITIONS, Agent, Task
from agents.classical.dominant import dominant_first
from agents.classical.greedy import sampled_objective
from agents.classical.search_space import SearchSpace, score_work
from agents.registry import make
from im_gym import progress
from im_gym._utils.checks import check_count, stream_seed
from im_gym.diffusion.threshold import Threshold
from im_gym.errors import InputError
from im_gym.estimators.greedy import UNLIMITED, greedy
from im_gym.estimators.rr_pool import MEMORY_LIMIT
from im_gym.graph import Graph
from im_gym.problem import Problem

MOST_WORK = 3 * 10**8  # steps of the kernel, such as arcs followed
FEWEST_SCORES = 150  # where each seed set is simulated afresh
MOST_SCORES_PER_SEED = 500
FULL_SIZE = 50_000  # arcs times seeds, roughly; a smaller problem gets less work
CACHED_NODES = 100_000
STAGES = 100
PILOT_STAGES = 2
PIECE_WORK = 2_000_000  # Ctrl-C is heard between pieces
SHRINKING = 0.6  # the part of a cycle in which the surplus falls to nothing
FEW_MOVES = 2  # per seed, in a whole run
MANY_MOVES = 100
FEW_SEEDS = 40  # more than these get a smaller surplus, as their number varies less by chance


class Solution(NamedTuple):
    """The best seeds of a run, in no order, and the moves that the run made."""

    spread: float
    seeds: list[int]
    moves: int = 0


@dataclass(frozen=True)
class Schedule:
    """How a run changes from its first move to its last.

    :ivar temperature: At both ends, as a share of the gain per seed.
    :ivar smoothing: The weight of partial progress at both ends.
    :ivar surplus: Each cycle starts with limits that are wider by this share, and narrows them.
        A large cascade is easier to keep alive with ever fewer seeds than to start with few.
    :ivar cycles: How often that happens.
    :ivar adapts: A run with few moves per seed stays near the schedule's cold end.
    """

    temperature: tuple[float, float] = (0.4, 0.025)
    smoothing: tuple[float, float] = (1.4, 0.25)
    surplus: float = 0.3
    cycles: int = 2
    adapts: bool = True

    def at(self, time: float, strength: float) -> tuple[float, float, float]:
        """Smoothing, temperature and surplus at a time from 0 to 1. At strength 0 they are as at the end."""
        hot, cold = self.temperature
        smooth, sharp = self.smoothing
        early = strength * (1 - time)
        surplus = strength**2 * self.surplus * max(1 - time * self.cycles % 1 / SHRINKING, 0)
        return sharp + (smooth - sharp) * early, cold * (hot / cold) ** early, surplus


FOR_THRESHOLDS = Schedule()
FOR_RR_SETS = Schedule(temperature=(0.02, 0.001), surplus=0)
FOR_SIMULATIONS = Schedule(temperature=(0.2, 0.01), surplus=0)


class Anneal(Agent):
    """One run that swaps seeds, and takes a worse set ever more rarely. It never ends below its start.

    :param moves: How many swaps to try. By default, as many as a fixed amount of work allows.
    :param start: An agent, or its name, whose seeds to start from. By default greedy's; under a model
        in Python, where greedy is slow, the nodes with the most weight on their out-arcs.
    :param samples: RR sets where the model has them, and else simulations.
    :param memory_limit: Bytes for the samples.
    """

    honours = (*CONDITIONS, "utility")

    def __init__(
        self,
        moves: int | None = None,
        start: str | Agent | None = None,
        samples: int | None = None,
        memory_limit: int = MEMORY_LIMIT,
    ) -> None:
        self.moves = None if moves is None else check_count("moves", moves, 0)
        if not isinstance(start, str | Agent | None):
            raise InputError(f"start must be an agent or its name, not {start!r}.")
        self.start = make(start) if isinstance(start, str) else start
        self.samples = None if samples is None else check_count("samples", samples)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def fingerprint(self) -> str:
        start = "" if self.start is None else f" {type(self.start).__name__} {self.start.fingerprint()}"
        return super().fingerprint() + start

    def check_problem(self, problem: Problem) -> None:
        super().check_problem(problem)
        if self.start is not None:
            self.start.check_problem(problem)

    def choose(self, task: Task) -> list[int]:
        task.details["moves"] = 0
        return list(dominant_first(task, self._choose))

    def _choose(self, task: Task) -> list[int]:
        problem = task.problem
        objective = sampled_objective(task, self.samples, self.memory_limit)
        work = suitable_work(problem, MOST_WORK)
        if problem.has_rr_sets:
            space = SearchSpace.on_rr_sets(problem, objective)
            schedule = FOR_RR_SETS
        elif task.problem.has_thresholds:
            space = SearchSpace.on_thresholds(problem)
            schedule = FOR_THRESHOLDS
        else:
            space = SearchSpace.on_simulations(problem, objective)
            schedule = FOR_SIMULATIONS
            each = score_work(problem, objective)
            work = min(max(MOST_WORK, FEWEST_SCORES * each), MOST_SCORES_PER_SEED * task.budget * each)
        if self.start is not None:
            start = self.start._solve_for_indices(problem, task.seed, task.threads)
        elif not task.diffusion.has_kernel and not problem.has_rr_sets:
            start = space.filled()[0]
        else:
            start = space.filled(greedy(objective, problem, lazy=problem.has_rr_sets, work=MOST_WORK))[0]
        effort = {"work": work} if self.moves is None else {"moves": self.moves}
        solution = anneal(space, start, schedule, stream_seed(task.seed, "anneal"), _report, **effort)
        task.details["moves"] = solution.moves
        return space.finished(solution.seeds)


def _report(done: float) -> bool:
    progress.report("Annealing", done, 1)
    return True


def suitable_work(problem: Problem, most: int) -> int:
    """Less than ``most`` for a small problem, which is soon solved, and for a graph that outgrows the
    processor's caches, where each step takes longer."""
    graph = problem.graph
    size = (graph.num_edges + 4 * graph.num_nodes) * problem.budget
    return int(most * min(max(size / FULL_SIZE, 0.005), 1) / min(1 + graph.num_nodes / CACHED_NODES, 4))


def anneal(
    space: SearchSpace,
    start: Sequence[int],
    schedule: Schedule,
    seed: int,
    goes_on: Callable[[float], bool] = lambda done: True,
    *,
    moves: int = UNLIMITED,
    work: int = UNLIMITED,
) -> Solution:
    """One run, of so many moves or so much work.

    The first stages only improve the start, and show how many moves each seed will get. If those are too
    few to find the way back, the run does not stray far.

    :param goes_on: Is told how much of the run is done, and may end it.
    """
    seed_set = space.new_seed_set()
    annealer = space.annealer(seed_set, start, seed)
    began = seed_set.work
    strength = 0.0 if schedule.adapts else 1.0
    for stage in range(STAGES):
        if stage == PILOT_STAGES and schedule.adapts:
            moves_each = max(annealer.moves, 1) * STAGES / stage / max(len(annealer.best_seeds() or start), 1)
            strength = min(max(math.log(moves_each / FEW_MOVES, MANY_MOVES / FEW_MOVES), 0), 1)
        seed_set.smoothing, temperature, surplus = schedule.at(stage / STAGES, strength)
        surplus *= min(math.sqrt(FEW_SEEDS / max(len(start), 1)), 1)
        last_move = moves * (stage + 1) // STAGES
        last_work = began + work * (stage + 1) // STAGES
        while annealer.moves < last_move and seed_set.work < last_work:
            if annealer.is_optimal or not goes_on(stage / STAGES):
                return Solution(annealer.best_spread, annealer.best_seeds(), annealer.moves)
            piece = min(last_work - seed_set.work, PIECE_WORK)
            annealer.advance(last_move - annealer.moves, piece, temperature, surplus)
    return Solution(annealer.best_spread, annealer.best_seeds(), annealer.moves)


def anneal_thresholds(
    graph: Graph,
    needs: np.ndarray,
    budget: int,
    work: int,
    seed: int = 0,
    given: Sequence[int] = (),
) -> tuple[list[int], float]:
    """The best new seeds that one run finds in ``work`` steps, in no order, and their spread.

    Shipped weights are trained on these results, so a change to them needs new weights.
    """
    problem = Problem(graph, Threshold(count=needs), budget, given=np.array(given, np.int32))
    space = SearchSpace.on_thresholds(problem)
    solution = anneal(space, space.filled()[0], FOR_THRESHOLDS, seed, work=work)
    return solution.seeds, solution.spread
