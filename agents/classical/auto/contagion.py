"""``auto`` under threshold contagion: several runs of annealing, whose results are then crossed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import count
from threading import Event
from typing import NamedTuple

import numpy as np

from agents.base import Task
from agents.classical.annealing import CONTAGION, Effort, Plan, Schedule, cool, reporter, suitable_work
from agents.classical.greedy import plain_greedy
from agents.classical.landscapes import Terrain
from envs_ext.parallel import run_each
from im_gym import progress
from im_gym._utils.checks import stream_seed
from im_gym.diffusion.threshold import ThresholdObjective
from im_gym.estimators.objectives import simulated_objective

MOST_WORK = 12 * 10**8
GREEDY_WORK = 3 * 10**8
PILOT_SHARE = 0.02
LONG_SHARE, EXPLORING_SHARE = 0.3, 0.25  # crossing gets the rest
MOVES_PER_SEED = 300  # a shorter run is not worth having
WORK_PER_NODE = 200  # nor is one that mostly sets up its arrays
MOST_RUNS = 128
MOST_ROUNDS = 16
CROSSINGS_AT_ONCE = 4
LARGEST_HUDDLE = 60

PILOT = Schedule(heat=(0.03, 0.03), smoothing=(0.1, 0.1), leeway=0)
EXPLORERS = (
    CONTAGION,
    Schedule(smoothing=(0.8, 0.0), leeway=1.0, cycles=1),
    Schedule(heat=(0.6, 0.05), smoothing=(2.0, 0.5), leeway=0.1, cycles=10),
    Schedule(heat=(0.25, 0.02), smoothing=(0.4, 0.0), leeway=0.4, cycles=3),
)


class Run(NamedTuple):
    start: Sequence[int]
    schedule: Schedule
    work: float


def choose_seeds(task: Task) -> list[int]:
    """The best seeds that a fixed amount of work finds. Threads change only how long that takes."""
    search = _Search(task)
    task.details["method"] = search.run()
    return search.terrain.presented(search.plans[0].seeds)


class _Search:
    """``plans`` are the different sets found so far, best first."""

    def __init__(self, task: Task) -> None:
        self.problem = task.problem
        self.threads = task.threads
        self.terrain = Terrain.of_contagion(task.problem)
        self.rng = np.random.default_rng(stream_seed(task.seed, "contagion"))
        self.work = suitable_work(task.problem, MOST_WORK)
        self.plans: list[Plan] = []
        self.runs = 0
        self.moves = 0
        self.spent = 0.0
        self.report = reporter()

    @property
    def is_perfect(self) -> bool:
        return self.terrain.is_ceiling(self.plans[0].spread)

    def run(self) -> str:
        """Search, and say how."""
        progress.report("greedy on exact gains")
        objective = simulated_objective(self.problem, None, 0, 1)
        assert isinstance(objective, ThresholdObjective)
        greedy = list(plain_greedy(objective, self.problem, GREEDY_WORK))
        for seeds, spread in (self.terrain.filled(greedy), self.terrain.filled()):
            self.keep(Plan(spread, seeds))
        if self.problem.budget == 1 and objective.contagion.work < GREEDY_WORK / 4:
            return "the exact gain of every node, which proves this seed the best"
        if self.is_perfect:
            return "greedy on exact gains, which reached every node that can be reached"
        self.anneal()
        runs = f"{self.runs} run{'s' * (self.runs > 1)}"
        return f"greedy on exact gains, then {self.moves:,} moves of annealing in {runs}"

    def anneal(self) -> None:
        self.perform([Run(self.plans[0].seeds, PILOT, PILOT_SHARE * self.work)])
        by_moves = self.moves / PILOT_SHARE / (MOVES_PER_SEED * len(self.plans[0].seeds))
        by_size = self.work / (WORK_PER_NODE * self.problem.graph.num_nodes)
        runs = min(int(EXPLORING_SHARE * min(by_moves, by_size)), MOST_RUNS)
        if runs < 2:
            self.perform([Run(self.plans[0].seeds, CONTAGION, self.work - self.spent)])
            return
        short = [self.exploration(number, EXPLORING_SHARE * self.work / runs) for number in range(runs)]
        self.perform([Run(self.plans[0].seeds, CONTAGION, LONG_SHARE * self.work), *short])
        rounds = min(math.ceil(runs / 2.5), MOST_ROUNDS)
        each = (self.work - self.spent) / rounds / CROSSINGS_AT_ONCE
        for left in range(rounds, 0, -1):
            del self.plans[2 * left :]
            self.perform([self.crossing(each) for _ in range(CROSSINGS_AT_ONCE)])

    def exploration(self, number: int, work: float) -> Run:
        start = self.plans[0].seeds
        if len(start) <= LARGEST_HUDDLE and self.rng.random() < 0.5:
            start = self.huddle(len(start))
        return Run(start, EXPLORERS[number % len(EXPLORERS)], work)

    def crossing(self, work: float) -> Run:
        """A run that starts from a good plan joined with other seeds, and has to drop the surplus."""
        first, second = (
            self.plans[int(len(self.plans) * self.rng.random() ** bias)].seeds for bias in (2, 1)
        )
        if self.rng.random() < 0.4:
            second = self.huddle(math.ceil(min(len(first), LARGEST_HUDDLE) * self.rng.uniform(0.2, 1)))
        heat, smooth, sharp, leeway = self.rng.uniform((0.06, 0.3, 0, 0), (0.24, 1.5, 0.5, 0.1)).tolist()
        schedule = Schedule((heat, 0.02), (smooth, sharp), leeway, cycles=1, is_bold=True)
        return Run(sorted({*first, *second}), schedule, work)

    def huddle(self, count: int) -> list[int]:
        """Up to ``count`` seeds around one node. Swaps rarely find a cascade that needs many at once."""
        graph = self.problem.graph
        size = int(count * 2 ** self.rng.uniform(0.5, 3))
        near = [int(self.rng.choice(self.terrain.lottery))]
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

    def keep(self, plan: Plan) -> None:
        """Of two plans that share most seeds, only the better stays, so that crossing has a choice."""
        own = set(plan.seeds)
        alike = [other for other in self.plans if len(own.intersection(other.seeds)) >= 0.8 * len(own)]
        if own and all(plan.spread >= other.spread for other in alike):
            self.plans = [plan, *(other for other in self.plans if other not in alike)]
            self.plans.sort(key=lambda each: -each.spread)

    def perform(self, runs: list[Run]) -> None:
        """Runs after the first perfect one do not count, so it does not matter how far they got."""
        if self.is_perfect:
            return
        seeds = self.rng.integers(2**63, size=len(runs)).tolist()
        places = count()
        found: dict[int, Plan] = {}
        perfect = [len(runs) - 1]
        done = [0.0] * len(runs)

        def goes_on(place: int, cancelled: Event, time: float) -> bool:
            done[place] = time * runs[place].work
            self.report((self.spent + sum(done)) / self.work)
            return place <= min(perfect) and not cancelled.is_set()

        def serve(cancelled: Event) -> None:
            while (place := next(places)) <= min(perfect) and not cancelled.is_set():
                start, schedule, work = runs[place]
                watch = partial(goes_on, place, cancelled)
                found[place] = cool(
                    self.terrain, start, schedule, Effort(work=int(work)), seeds[place], watch
                )
                if self.terrain.is_ceiling(found[place].spread):
                    perfect.append(place)

        run_each([serve] * min(self.threads, len(runs)))
        for place in range(min(perfect) + 1):
            self.runs += 1
            self.moves += found[place].moves
            self.spent += runs[place].work
            self.keep(found[place])
