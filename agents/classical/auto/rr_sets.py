"""``auto`` under a model with RR sets: greedy in stages, each on fresh samples of what is still uncovered.

A stage settles the seeds whose gains it can tell well. Later RR sets stop at those, so they are small, and
many more fit. A sentinel is such a seed from a short first look, taken because it stops huge sets.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.base import Task
from agents.classical.auto.max_coverage import GreedyCover
from agents.classical.auto.sampler import Pilot, Sampler, grow
from agents.classical.auto.shortlist import best_nodes, sharpened, shortlisted, walk_reach
from agents.classical.auto.worlds import RESERVES, WorldsStage
from agents.classical.belief import BeliefGreedy
from agents.classical.heuristics import WeightedDegree, while_affordable
from envs_ext.sampling.bit_parallel import WorkLimitError
from im_gym import progress
from im_gym.errors import ImGymWarning
from im_gym.problem import Problem

LOW_NOISE = 0.005
HIGH_NOISE = 0.03
FIRST_LOOK = 1 / 16  # of a stage's work
FIRST_SETS = 2**17
MOST_STAGES = 3
MOST_LOOKS = 6
SENTINEL_SETS = 32  # a sentinel covers at least this many sets
SENTINEL_SAVING = 4  # and divides their size by this
CLEAR_SEEDS = 32
CLEAR_SETS = 8
LARGE_FLOOD = 2 * 10**5  # arcs
SETTLED_SETS = 1000
SETTLED_SAVING = 2
SHORTLIST = 8  # candidates per seed
SWAP_WORK = 2  # in a stage's work; looking at an entry costs far less than drawing it
HUGE_SET = 1000  # beliefs are slow to settle there
FEWEST_RUNS = 12
MOST_RUNS = 20_000
PYTHON_SLOWNESS = 100
BELIEF_WORK = 10**10  # seeds times nodes and arcs, since each seed scans the graph
BELIEF_BYTES = 80  # per node and arc


class _Prefix(NamedTuple):
    """The first seeds of a cover, and what RR sets are like once they stop there."""

    seeds: list[int]
    pilot: Pilot


def _shortest(
    prefixes: list[_Prefix], measure: Callable[[Pilot], float], now: Pilot, saving: float
) -> _Prefix | None:
    """The first that lowers the measure about as far as any does, if that is worth a stage."""
    lowest = min((measure(prefix.pilot) for prefix in prefixes), default=math.inf)
    if lowest * saving > measure(now):
        return None
    return next(prefix for prefix in prefixes if measure(prefix.pilot) <= 1.5 * lowest)


def _sentinel_sets(problem: Problem) -> int:
    """How many sets a sentinel must cover. With few seeds, a poor choice of one costs more."""
    return SENTINEL_SETS * max(16 // problem.budget, 1)


class _Stages:
    """The seeds settled so far, and the samples spent on them.

    :ivar noise: That of the last stage, as :class:`GreedyCover` has it.
    """

    def __init__(self, task: Task, memory_limit: int) -> None:
        self.problem = task.problem
        self.sampler = Sampler(task, memory_limit)
        self.sentinels: list[int] = []
        self.settled: list[int] = []
        self.worlds = 0
        self.pools = 0
        self._full_stages = 0
        self.noise = 0.0
        self._pilot = self.sampler.pilot(self.problem)
        self._given_share = self._pilot.covered
        self._tries_worlds = task.diffusion.has_worlds
        self.has_huge_sets = self._pilot.size > HUGE_SET

    def run(self) -> list[int]:
        is_done = False
        while not is_done:
            is_done = self._stage()
        return self.sentinels + self.settled

    def _stage(self) -> bool:
        """Settle some seeds; return whether those were the last."""
        rest = self.problem.after(self.sentinels + self.settled)
        work = self.sampler.work
        progress.report("Sampling RR sets", len(self.sentinels + self.settled), self.problem.budget)
        pool = self.sampler.pool(rest)
        grow(pool, FIRST_SETS, work * max(FIRST_LOOK, 1 / rest.budget**2 / 2))
        cover = GreedyCover(pool, rest, self._given_share)
        self.pools += 1
        before = self.sampler.rr_sets
        self.sampler.rr_sets = before + pool.num_sets
        wanted = math.ceil(pool.num_sets * min(cover.noise / LOW_NOISE, 1e3) ** 2)
        is_hard = wanted * self._pilot.work > work
        wants_sentinels = is_hard and not self.settled and self.pools <= MOST_LOOKS
        if wants_sentinels and self._take_sentinels(cover):
            return self.worlds > 0
        was_too_few = cover.counts[0] < _sentinel_sets(rest)
        if wanted > 1.5 * pool.num_sets:
            del cover
            grow(pool, wanted, self.sampler.work_for(self._pilot))
            cover = GreedyCover(pool, rest, self._given_share)
            self.sampler.rr_sets = before + pool.num_sets
        del pool
        # Where sets are very costly, only the full pool has enough of them to tell a sentinel.
        if wants_sentinels and was_too_few and self._take_sentinels(cover):
            return self.worlds > 0
        self._full_stages += 1
        if cover.noise > 2 * LOW_NOISE:
            if self._full_stages < MOST_STAGES and self._settle_leaders(cover):
                return self.worlds > 0
            if not self.sentinels:
                cover = sharpened(cover, self.sampler) or cover
        progress.report("Swapping seeds")
        self.noise = cover.noise
        seeds = cover.improved(SWAP_WORK * work)
        if cover.objective.samples < rest.graph.num_nodes / 16:
            seeds = self._with_guesses(cover, seeds, rest)
        self.settled += seeds
        del cover
        self._look_again_at_sentinels()
        return True

    def _with_guesses(self, cover: GreedyCover, seeds: list[int], problem: Problem) -> list[int]:
        """Where so few sets fit that they ran out before the seeds did, short walks rank the other nodes."""
        cover.objective.reset()
        useful = [node for node in seeds if cover.objective.add(node)]
        rest = problem.after(useful)
        if not rest.budget or not rest.eligible.any() or cover.objective.gains()[rest.eligible].any():
            return seeds
        # The jitter keeps equal nodes, as in a lattice, from being taken side by side.
        jitter = np.random.default_rng(self.sampler.stream()).uniform(0.999, 1, rest.graph.num_nodes)
        ranking = [*best_nodes(walk_reach(rest, jitter), rest, rest.budget).tolist(), *seeds]
        return useful + while_affordable(np.array(list(dict.fromkeys(ranking))), rest)

    def _take_sentinels(self, cover: GreedyCover) -> bool:
        prefixes = self._prefixes(cover, _sentinel_sets(cover.problem))
        shrinking = _shortest(prefixes, lambda pilot: pilot.size, self._pilot, SENTINEL_SAVING)
        if shrinking is None and len(cover.seeds) >= RESERVES:
            # No seed starts the huge cascades reliably, but several together may.
            group = list(dict.fromkeys(cover.strongest(RESERVES) + cover.seeds[:RESERVES]))
            prefix = _Prefix(group[:1], self.sampler.pilot(cover.problem.after(group)))
            shrinking = _shortest([prefix], lambda pilot: pilot.size, self._pilot, SENTINEL_SAVING)
        # Large floods are slow, and not needed where even this short look tells the leading gains apart.
        is_large = shrinking and shrinking.pilot.covered * cover.problem.graph.num_edges > LARGE_FLOOD
        if is_large and np.median(cover.counts[:CLEAR_SEEDS]) >= CLEAR_SETS:
            shrinking = None
        if shrinking and self._finish_on_worlds(cover, self.sentinels + shrinking.seeds, [], shrinking.pilot):
            return True
        if saving := _shortest(prefixes, lambda pilot: pilot.work, self._pilot, SENTINEL_SAVING):
            self.sentinels += saving.seeds
            self._pilot = saving.pilot
        return saving is not None

    def _settle_leaders(self, cover: GreedyCover) -> bool:
        prefixes = self._prefixes(cover, SETTLED_SETS)
        seeds, pilot = prefixes[-1] if prefixes else _Prefix([], self._pilot)
        is_thin = cover.counts[len(seeds)] < SETTLED_SETS
        if is_thin and self._finish_on_worlds(cover, self.sentinels, seeds, pilot):
            equal_worlds = self.sampler.worlds_to_match(self.problem, pilot)
            self.noise = cover.noise * (equal_worlds / self.worlds) ** 0.5
            return True
        if saving := _shortest(prefixes, lambda pilot: pilot.work, self._pilot, SETTLED_SAVING):
            self.settled += saving.seeds
            self._pilot = saving.pilot
        return saving is not None

    def _prefixes(self, cover: GreedyCover, least_sets: int) -> list[_Prefix]:
        """Ever longer beginnings of the seeds, in which each covers enough sets. Never all the seeds."""
        longest = int(np.argmax(np.append(cover.counts[:-1], 0) < least_sets))
        counts = sorted({min(2**power, longest) for power in range(longest.bit_length() + 1)} - {0})
        beginnings = [cover.seeds[:count] for count in counts]
        return [_Prefix(seeds, self.sampler.pilot(cover.problem.after(seeds))) for seeds in beginnings]

    def _finish_on_worlds(
        self, cover: GreedyCover, sentinels: list[int], leaders: list[int], pilot: Pilot
    ) -> bool:
        """If that is the better way, settle the leaders, and then all others."""
        if not self._tries_worlds:
            return False
        settled = self.settled + leaders
        reserves = [] if leaders else cover.strongest(RESERVES)
        rough_seeds = [] if leaders else cover.seeds
        problem = self.problem.after(settled)
        if not sentinels:
            # The cover came from a full pool, so it tells which nodes are worth simulating.
            problem = replace(problem, excluded=shortlisted(cover, SHORTLIST).excluded)
        stage = WorldsStage(self.sampler, problem, sentinels, reserves, rough_seeds)
        try:
            found = stage.choose(pilot)
        except WorkLimitError:
            self._tries_worlds = False
            return False
        if found:
            last, self.worlds = found
            self.sentinels = last[: len(sentinels)]
            self.settled = settled + last[len(sentinels) :]
        return found is not None

    def _look_again_at_sentinels(self) -> None:
        """They came from few sets, and before the other seeds were known."""
        if self.sentinels:
            reopened = self.problem.after(self.settled)
            pool = self.sampler.pool(reopened)
            grow(pool, 2**22, self.sampler.work / 2)
            self.sampler.rr_sets += pool.num_sets
            self.sentinels = GreedyCover(pool, reopened).improved(self.sampler.work, self.sentinels)


def choose_seeds(task: Task, memory_limit: int) -> list[int]:
    """The seeds of all stages. The task's details say how they were found."""
    stages = _Stages(task, memory_limit)
    seeds = stages.run()
    method = f"greedy on {stages.sampler.rr_sets:,} RR sets"
    if stages.pools > 1:
        method += f" in {stages.pools} stages"
    method += f", then on {stages.worlds:,} simulated worlds" if stages.worlds else ", then swaps"
    if stages.noise > HIGH_NOISE:
        seeds, outcome = _compared_with_rival(task, stages, seeds)
        method += outcome
        if stages.sampler.lacks_memory:
            warnings.warn(
                f"Few samples fit in {memory_limit / 1e6:,.6g} MB, so the seeds may be worse. Raise "
                "memory_limit.",
                ImGymWarning,
                stacklevel=2,
            )
    task.details.update(method=method, rr_sets=stages.sampler.rr_sets, worlds=stages.worlds)
    return seeds


def _compared_with_rival(task: Task, stages: _Stages, seeds: list[int]) -> tuple[list[int], str]:
    """Where samples are too thin for a graph's small gains, a method without samples may know better."""
    problem = task.problem
    graph = task.graph
    sampler = stages.sampler
    size = graph.num_nodes + graph.num_edges
    work_each = size * sampler.pilot(problem.after(seeds)).covered + len(seeds)
    if not task.diffusion.has_kernel:
        work_each *= PYTHON_SLOWNESS
    if FEWEST_RUNS * work_each > sampler.work / 2:
        return seeds, ""
    runs = int(np.clip(sampler.work / 4 / work_each, FEWEST_RUNS, MOST_RUNS))
    is_plain = problem.costs is None and problem.values is None
    fits = BELIEF_BYTES * size <= sampler.memory_limit and problem.budget * size <= BELIEF_WORK
    if task.diffusion.has_beliefs and is_plain and fits and not stages.has_huge_sets:
        progress.report("Propagating beliefs")
        rivals = {"belief propagation": [int(node) for node in BeliefGreedy().choose(task)]}
    else:
        by_walks = best_nodes(walk_reach(problem), problem, problem.budget)
        rivals = {"weighted degree": [int(node) for node in WeightedDegree().choose(task)]}
        if problem.costs is not None or len(by_walks) == problem.budget:
            rivals["counting short walks"] = while_affordable(by_walks, problem)
    progress.report("Comparing on fresh cascades")

    def spreads(nodes: list[int]) -> np.ndarray:
        everyone = problem.after(nodes).given
        stream = sampler.stream()
        return task.diffusion.tally(graph, problem.values, everyone, runs, stream, task.threads, False).sizes

    own = spreads(seeds)
    leads = {name: spreads(rival) - own for name, rival in rivals.items()}
    best = max(leads, key=lambda name: leads[name].mean())
    if leads[best].mean() > leads[best].std(ddof=1) / math.sqrt(runs):
        return rivals[best], f"; but {best} did better in {runs:,} fresh cascades"
    return seeds, f"; {best} did no better in {runs:,} fresh cascades"
