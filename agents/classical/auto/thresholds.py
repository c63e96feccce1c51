"""``auto`` under threshold contagion.

It starts from both ends: from greedy's seeds, and from seeds that activate everyone and are then shed. Runs
of annealing by swaps, and crossovers of their results, improve the best.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import count
from threading import Event
from typing import NamedTuple

import numpy as np

from agents.base import Task
from agents.classical.annealing import FOR_THRESHOLDS, Schedule, Solution, anneal, suitable_work
from agents.classical.heuristics import while_affordable
from agents.classical.search_space import SearchSpace
from agents.classical.target_sets import SHEDDING_WORK, TargetSets
from agents.reach import Goal
from envs_ext.parallel import run_each
from im_gym import progress
from im_gym._utils.checks import stream_seed
from im_gym.estimators.greedy import cost_shares, greedy, plain_greedy
from im_gym.estimators.objectives import simulated_objective
from im_gym.problem import Problem

MOST_WORK = 12 * 10**8
GREEDY_WORK = 3 * 10**8
ORDER_WORK = 16 * 10**8
LONG_PRUNING = 5 * 10**9
SHORT_PRUNING = 2 * 10**8
SMALL_PROBLEM = 2 * 10**7  # seeds times arcs; past it, a swap in a whole cascade is too slow to help
NEAR = 1.35  # annealing on the order may bring seeds down by this factor
NEARLY_ALL = 0.95
LARGE_GRAPH = 5 * 10**6  # arcs; shedding many seeds takes too many passes over more than these
FIRST_SHARE = 1 / 16  # of the work for swaps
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
    problem = task.problem
    search = _Search(problem, np.random.default_rng(stream_seed(task.seed, "contagion")), task.threads)
    is_exact = search.add_greedy_starts()
    method = "greedy on exact gains"
    if is_exact:
        method = "the exact gain of every node, which proves this seed the best"
    elif not search.is_optimal and (seeds := _shed_to_budget(task, search.population[0].spread)):
        spread = search.population[0].spread
        search.add_start(seeds)
        if search.population[0].spread > spread:
            method = "seeds for the whole graph, shed down to the budget"
    if not is_exact and search.is_optimal:
        method += ", which reached every node that can be reached"
    elif not is_exact:
        search.evolve()
        method += f", then {search.moves:,} moves of annealing in {search.runs} run{'s' * (search.runs > 1)}"
    task.details["method"] = method
    return search.space.finished(search.population[0].seeds)


def _shed_to_budget(task: Task, greedy_spread: float) -> list[int]:
    """Seeds for the whole graph, cut down to the budget; none where that is out of proportion."""
    problem = task.problem
    sets = TargetSets(problem)
    limit = problem.budget if problem.costs is None else problem.cost_limit
    if problem.graph.num_edges > LARGE_GRAPH and sets.cost(sets.by_degree()) > 2 * limit:
        return []
    seeds, prunes_quickly = sets.for_everyone(SHORT_PRUNING, limit)
    if not prunes_quickly and limit < sets.cost(seeds) <= 2 * limit:
        seeds, prunes_quickly = sets.for_everyone(LONG_PRUNING, limit)
    is_near = sets.cost(seeds) <= NEAR * limit
    seeds = sets.shed(seeds, most_cost=NEAR * limit)
    if prunes_quickly and sets.cost(seeds) <= NEAR * limit:
        has_tipped = sets.spread(seeds) > 2 * greedy_spread
        work = ORDER_WORK if is_near or has_tipped else ORDER_WORK / 8
        seeds = sets.annealed(seeds, work, _target_set_rng(task), task.threads, enough=limit)
    return while_affordable(sets.shed(seeds, most_cost=limit), problem)


def choose_for_goal(task: Task, goal: Goal) -> list[int]:
    """The cheapest seeds that a fixed amount of work finds for the goal."""
    sets = TargetSets(goal.terms)
    rng = _target_set_rng(task)
    least = goal.least_spread
    is_whole = least >= NEARLY_ALL * sets.spread(sets.ranking)
    seeds, prunes_quickly = sets.for_everyone(LONG_PRUNING if is_whole else SHORT_PRUNING)
    task.details["method"] = "seeds for the whole graph, shed as far as the goal allows"
    if not is_whole:
        seeds = sets.shed(seeds, least_spread=least)
    if prunes_quickly:
        seeds = sets.annealed(seeds, ORDER_WORK if is_whole else ORDER_WORK / 4, rng, task.threads)
    seeds = sets.shed(seeds, least_spread=least)
    if not is_whole and (size := sets.cost(seeds)):
        problem = goal.problem(size)
        objective = simulated_objective(problem, None, 0, 1)
        prices = None if problem.costs is None else cost_shares(problem)
        for order in (plain_greedy(objective, problem, prices, GREEDY_WORK), sets.ranking):
            rival = sets.shed(sets.shortest_prefix(order, least), least_spread=least, work=SHEDDING_WORK / 8)
            if sets.cost(rival) < sets.cost(seeds):
                seeds = rival
                task.details["method"] = "adding seeds until the goal is met"
    if not is_whole or len(seeds) * task.graph.num_edges < SMALL_PROBLEM:
        seeds = _lowered_by_swaps(seeds, sets, goal, rng, task.threads)
        task.details["method"] += ", then annealing by swaps at ever lower budgets"
    return seeds.tolist()


def _lowered_by_swaps(
    seeds: np.ndarray, sets: TargetSets, goal: Goal, rng: np.random.Generator, threads: int
) -> np.ndarray:
    """Search at a budget just below the seeds', and shed what that finds. A failure doubles the work."""
    smallest = sets.costs[goal.open_nodes].min()
    share = FIRST_SHARE
    left = 2.0
    while left >= share and (size := sets.cost(seeds) * (1 - 1e-6)) >= smallest and size:
        left -= share
        work = share * SHEDDING_WORK / 8
        search = _Search(goal.problem(size), rng, threads, share)
        if search.space.upper_bound < goal.least_spread:
            break
        search.add_start(while_affordable(sets.shed(seeds, most_cost=size, work=work), search.problem))
        search.evolve()
        best = search.population[0]
        if best.spread >= goal.least_spread:
            seeds = sets.shed(np.array(best.seeds), least_spread=goal.least_spread, work=work)
        else:
            share *= 2
    return seeds


def _target_set_rng(task: Task) -> np.random.Generator:
    return np.random.default_rng(stream_seed(task.seed, "target sets"))


class _Search:
    """Annealing by swaps at one budget. The ``population`` holds the different sets found, best first."""

    def __init__(self, problem: Problem, rng: np.random.Generator, threads: int, share: float = 1) -> None:
        self.problem = problem
        self.rng = rng
        self.threads = threads
        self.space = SearchSpace.on_thresholds(problem)
        self.work = share * suitable_work(problem, MOST_WORK)
        self.population: list[Solution] = []
        self.runs = 0
        self.moves = 0
        self.spent = 0.0

    @property
    def is_optimal(self) -> bool:
        return self.population[0].spread >= self.space.upper_bound

    def add_start(self, seeds: Iterable[int]) -> None:
        seeds, spread = self.space.filled(seeds)
        self.keep(Solution(spread, seeds))

    def add_greedy_starts(self) -> bool:
        """Start from greedy's seeds, and from the best-rated nodes. Return whether greedy is exact."""
        objective = simulated_objective(self.problem, None, 0, 1)
        self.add_start(greedy(objective, self.problem, lazy=False, work=GREEDY_WORK))
        self.add_start([])
        return self.problem.budget == 1 and objective.work < GREEDY_WORK / 4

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
            size = math.ceil(min(len(first), LARGEST_CLUSTER) * self.rng.uniform(0.2, 1))
            second = self.local_cluster(size)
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
