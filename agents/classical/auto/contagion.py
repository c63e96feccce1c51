"""``auto`` under threshold contagion: several runs of annealing, whose results are then crossed."""

from __future__ import annotations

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
from im_gym.checks import stream_seed
from im_gym.diffusion.threshold import ThresholdObjective
from im_gym.objectives import simulated_objective

MOST_WORK = 12 * 10**8
GREEDY_WORK = 3 * 10**8
PILOT_SHARE = 0.02
MOVES_PER_SEED = 300  # a shorter run is not worth having
MOST_RUNS = 16
CROSSINGS_AT_ONCE = 4
U = dict(work=MOST_WORK, per=300, runs=16, first=0.5, rounds=6, h=0.12, lee=0.1)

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
        self.problem, self.threads = task.problem, task.threads
        self.terrain = Terrain.of_contagion(task.problem)
        self.rng = np.random.default_rng(stream_seed(task.seed, "contagion"))
        self.work = suitable_work(task.problem, U["work"])
        self.plans: list[Plan] = []
        self.moves, self.spent, self.report = 0, 0.0, reporter()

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
        self.perform(
            [Run(self.plans[0].seeds, Schedule(heat=(0.03, 0.03), leeway=0), PILOT_SHARE * self.work)]
        )
        moves_each = self.moves / PILOT_SHARE / max(len(self.plans[0].seeds), 1)
        runs = int(min(U["first"] * moves_each / U["per"], U["runs"]))
        if runs < 2:
            self.perform([Run(self.plans[0].seeds, CONTAGION, self.work - self.spent)])
            return f"greedy on exact gains, then {self.moves:,} moves of annealing"
        start, each = self.plans[0].seeds, U["first"] * self.work / runs
        self.perform([Run(start, EXPLORERS[i % len(EXPLORERS)], each) for i in range(runs)])
        each = (self.work - self.spent) / U["rounds"] / CROSSINGS_AT_ONCE
        for left in range(U["rounds"], 0, -1):
            del self.plans[max(2, runs * left // U["rounds"]) :]
            self.perform([self.crossing(each) for _ in range(CROSSINGS_AT_ONCE)])
        return f"greedy on exact gains, then {self.moves:,} moves of annealing, in runs that were crossed"

    def crossing(self, work: float) -> Run:
        """A run that starts from the seeds of two plans together, and has to drop the surplus."""
        first, second = (self.plans[int(len(self.plans) * self.rng.random() ** power)] for power in (2, 1))
        heat, smooth, sharp, leeway = self.rng.uniform(
            (U["h"] / 2, 0.3, 0, 0), (U["h"] * 2, 1.5, 0.5, U["lee"])
        ).tolist()
        schedule = Schedule((heat, 0.02), (smooth, sharp), leeway, cycles=1, is_bold=True)
        return Run(sorted({*first.seeds, *second.seeds}), schedule, work)

    def keep(self, plan: Plan) -> None:
        """Of two plans that share most seeds, only the better stays, so that crossing has a choice."""
        own = set(plan.seeds)
        alike = [other for other in self.plans if len(own.intersection(other.seeds)) >= 0.8 * len(own)]
        if all(plan.spread >= other.spread for other in alike):
            self.plans = [plan, *(other for other in self.plans if other not in alike)]
            self.plans.sort(key=lambda each: -each.spread)

    def perform(self, runs: list[Run]) -> None:
        """Runs after the first perfect one do not count, so it does not matter how far they got."""
        if self.is_perfect:
            return
        seeds, places = self.rng.integers(2**63, size=len(runs)).tolist(), count()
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
            self.moves += found[place].moves
            self.spent += runs[place].work
            self.keep(found[place])
