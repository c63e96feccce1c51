"""``auto`` under threshold contagion: several runs of annealing, and crossovers of their results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import count
from threading import Event
from typing import NamedTuple

import numpy as np

from agents.base import Task
from agents.classical.annealing import FOR_THRESHOLDS, Schedule, Solution, anneal, suitable_work
from agents.classical.search_space import SearchSpace
from envs_ext.parallel import run_each
from im_gym import progress
from im_gym._utils.checks import stream_seed
from im_gym.estimators.greedy import greedy
from im_gym.estimators.objectives import simulated_objective

MOST_WORK = 12 * 10**8
GREEDY_WORK = 3 * 10**8
PILOT_SHARE = 0.02
LONG_SHARE = 0.3
EXPLORING_SHARE = 0.25  # crossovers get the rest
MOVES_PER_SEED = 300  # a shorter run is not worth having
WORK_PER_NODE = 200  # nor is one that mostly sets up its arrays
MOST_RUNS = 128
MOST_ROUNDS = 16
CROSSOVERS_AT_ONCE = 4
LARGEST_CLUSTER = 60

PILOT = Schedule(temperature=(0.03, 0.03), smoothing=(0.1, 0.1), surplus=0)
EXPLORING_SCHEDULES = (
    FOR_THRESHOLDS,
    Schedule(smoothing=(0.8, 0.0), surplus=1.0, cycles=1),
    Schedule(temperature=(0.6, 0.05), smoothing=(2.0, 0.5), surplus=0.1, cycles=10),
    Schedule(temperature=(0.25, 0.02), smoothing=(0.4, 0.0), surplus=0.4, cycles=3),
)


class Run(NamedTuple):
    start: Sequence[int]
    schedule: Schedule
    work: float


def choose_seeds(task: Task) -> list[int]:
    """The best seeds that a fixed amount of work finds. Threads change only how long that takes."""
    search = _Search(task)
    task.details["method"] = search.run()
    return search.space.finished(search.population[0].seeds)


class _Search:
    """The ``population`` holds the different sets found so far, best first."""

    def __init__(self, task: Task) -> None:
        self.problem = task.problem
        self.threads = task.threads
        self.space = SearchSpace.on_thresholds(task.problem)
        self.rng = np.random.default_rng(stream_seed(task.seed, "contagion"))
        self.work = suitable_work(task.problem, MOST_WORK)
        self.population: list[Solution] = []
        self.runs = 0
        self.moves = 0
        self.spent = 0.0

    @property
    def is_optimal(self) -> bool:
        return self.population[0].spread >= self.space.upper_bound

    def run(self) -> str:
        """Search, and say how."""
        objective = simulated_objective(self.problem, None, 0, 1)
        first = list(greedy(objective, self.problem, lazy=False, work=GREEDY_WORK))
        for seeds, spread in (self.space.filled(first), self.space.filled()):
            self.keep(Solution(spread, seeds))
        if self.problem.budget == 1 and objective.work < GREEDY_WORK / 4:
            return "the exact gain of every node, which proves this seed the best"
        if self.is_optimal:
            return "greedy on exact gains, which reached every node that can be reached"
        self.evolve()
        runs = f"{self.runs} run{'s' * (self.runs > 1)}"
        return f"greedy on exact gains, then {self.moves:,} moves of annealing in {runs}"

    def evolve(self) -> None:
        self.perform([Run(self.population[0].seeds, PILOT, PILOT_SHARE * self.work)])
        by_moves = self.moves / PILOT_SHARE / (MOVES_PER_SEED * len(self.population[0].seeds))
        by_size = self.work / (WORK_PER_NODE * self.problem.graph.num_nodes)
        runs = min(int(EXPLORING_SHARE * min(by_moves, by_size)), MOST_RUNS)
        if runs < 2:
            self.perform([Run(self.population[0].seeds, FOR_THRESHOLDS, self.work - self.spent)])
            return
        short = [self.exploration(number, EXPLORING_SHARE * self.work / runs) for number in range(runs)]
        self.perform([Run(self.population[0].seeds, FOR_THRESHOLDS, LONG_SHARE * self.work), *short])
        rounds = min(math.ceil(runs / 2.5), MOST_ROUNDS)
        each = (self.work - self.spent) / rounds / CROSSOVERS_AT_ONCE
        for left in range(rounds, 0, -1):
            del self.population[2 * left :]
            self.perform([self.crossover(each) for _ in range(CROSSOVERS_AT_ONCE)])

    def exploration(self, number: int, work: float) -> Run:
        start = self.population[0].seeds
        if len(start) <= LARGEST_CLUSTER and self.rng.random() < 0.5:
            start = self.local_cluster(len(start))
        return Run(start, EXPLORING_SCHEDULES[number % len(EXPLORING_SCHEDULES)], work)

    def crossover(self, work: float) -> Run:
        """A run that starts from a good solution joined with other seeds, and has to drop the surplus."""
        first = self.population[int(len(self.population) * self.rng.random() ** 2)].seeds
        second = self.population[int(len(self.population) * self.rng.random())].seeds
        if self.rng.random() < 0.4:
            second = self.local_cluster(
                math.ceil(min(len(first), LARGEST_CLUSTER) * self.rng.uniform(0.2, 1))
            )
        hot, smooth, sharp, surplus = self.rng.uniform((0.06, 0.3, 0, 0), (0.24, 1.5, 0.5, 0.1)).tolist()
        schedule = Schedule((hot, 0.02), (smooth, sharp), surplus, cycles=1, adapts=False)
        return Run(sorted({*first, *second}), schedule, work)

    def local_cluster(self, count: int) -> list[int]:
        """Up to ``count`` seeds around one node. Swaps rarely find a cascade that needs many at once."""
        graph = self.problem.graph
        size = int(count * 2 ** self.rng.uniform(0.5, 3))
        near = [int(self.rng.choice(self.space.candidates))]
        for node in near:
            if len(near) >= size:
                break
            heads = graph.targets[graph.out_offsets[node] : graph.out_offsets[node + 1]]
            tails = graph.in_sources[graph.in_offsets[node] : graph.in_offsets[node + 1]]
            near += np.setdiff1d(np.concatenate([heads, tails]), near).tolist()
        seeds = self.rng.permutation(near[:size])
        seeds = seeds[self.problem.eligible[seeds]][:count]
        if self.problem.costs is not None:
            seeds = seeds[self.problem.costs[seeds].cumsum() <= self.problem.cost_limit]
        return seeds.tolist()

    def keep(self, solution: Solution) -> None:
        """Of two solutions that share most seeds, only the better stays, so that crossover has a choice."""
        own = set(solution.seeds)
        alike = [other for other in self.population if len(own.intersection(other.seeds)) >= 0.8 * len(own)]
        if own and all(solution.spread >= other.spread for other in alike):
            self.population = [solution, *(other for other in self.population if other not in alike)]
            self.population.sort(key=lambda each: -each.spread)

    def perform(self, runs: list[Run]) -> None:
        """Runs after the first optimal one do not count, so it does not matter how far they got."""
        if self.is_optimal:
            return
        seeds = self.rng.integers(2**63, size=len(runs)).tolist()
        places = count()
        found: dict[int, Solution] = {}
        optimal = [len(runs) - 1]
        done = [0.0] * len(runs)

        def goes_on(place: int, cancelled: Event, time: float) -> bool:
            done[place] = time * runs[place].work
            progress.report("Annealing", self.spent + sum(done), self.work)
            return place <= min(optimal) and not cancelled.is_set()

        def serve(cancelled: Event) -> None:
            while (place := next(places)) <= min(optimal) and not cancelled.is_set():
                start, schedule, work = runs[place]
                watch = partial(goes_on, place, cancelled)
                found[place] = anneal(self.space, start, schedule, seeds[place], watch, work=int(work))
                if found[place].spread >= self.space.upper_bound:
                    optimal.append(place)

        run_each([serve] * min(self.threads, len(runs)))
        for place in range(min(optimal) + 1):
            self.runs += 1
            self.moves += found[place].moves
            self.spent += runs[place].work
            self.keep(found[place])
