"""Target set selection: cheap seeds that activate a whole graph under threshold contagion.

A search that adds or swaps seeds sees a plateau until a cascade tips. These methods come from the other
side: they start from seeds that activate everyone, and keep the cascade alive with ever fewer.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from itertools import chain
from threading import Event
from typing import cast

import numpy as np

from agents.base import BARRED_NODES, Agent, Task
from agents.classical.heuristics import node_values
from agents.classical.search_space import SearchSpace
from envs_ext.parallel import run_each
from envs_ext.search.target_set import OrderAnnealer, Peeling, Pruner
from im_gym import progress
from im_gym.diffusion.threshold import Threshold, adjacency_arrays
from im_gym.problem import Problem

PROHIBITIVE = 1e4  # the cost of a node that cannot be a seed, where the dearest other costs 1
NEGLIGIBLE = 1e-6
PRUNING_WORK = 10**9
SHEDDING_WORK = 15 * 10**8
LARGE_LOSS = 0.1  # of the spread; the most that one pass of shedding takes in small steps
GROWTH = 1.6  # of the loss that shedding tolerates, from pass to pass
SHORT_CASCADE = 3000  # steps
HELPERS = 0.15  # as a share of the seeds
SOFTNESSES = (1, 0.3, 3, 0.1)  # times the seeds' median need; the first serve where few runs are affordable
LEAST_SOFTNESS = 2
FEWEST_SWEEPS = 40  # a shorter run is not worth having
SWEEPS_PER_NODE = 50  # the most, in all runs together
MOVE_WORK = 12  # a move takes about as long as this many arcs, apart from its own
ROUNDS = 3
SWEEPS_BETWEEN_SPACINGS = 8


class TargetSets:
    """Builds seed sets for a problem under thresholds, and makes them cheaper. They are int32 arrays."""

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        self.problem = problem
        self.costs = np.ones(graph.num_nodes) if problem.costs is None else problem.costs
        self._arcs = adjacency_arrays(graph)
        self._needs = cast(Threshold, problem.diffusion).needs(graph)
        self._values = node_values(problem)
        shares = self.costs / (self.costs[problem.eligible].max(initial=0) or 1)
        self._prices = np.where(problem.eligible, np.maximum(shares, NEGLIGIBLE), PROHIBITIVE)
        self._merits = (np.diff(graph.out_offsets) + NEGLIGIBLE) / self._prices
        self.ranking = self.ranked(np.flatnonzero(problem.eligible))

    def ranked(self, nodes: np.ndarray) -> np.ndarray:
        """The eligible ones among these nodes, by falling out-degree per cost."""
        nodes = nodes[self.problem.eligible[nodes]].astype(np.int32)
        return nodes[np.argsort(-self._merits[nodes], kind="stable")]

    def cost(self, seeds: np.ndarray) -> float:
        """What the seeds cost, or their number."""
        return math.fsum(self.costs[seeds].tolist())

    def active(self, seeds: np.ndarray) -> np.ndarray:
        """The nodes that the seeds activate, in order."""
        return self._pruner(seeds).active()

    def spread(self, seeds: np.ndarray) -> float:
        return float(self._values[self.active(seeds)].sum())

    def by_degree(self) -> np.ndarray:
        """The inactive node of highest out-degree per cost, again and again, until none is left."""
        return self.ranking[self._pruner().add(self.ranking)]

    def by_peeling(self) -> np.ndarray:
        """The seeds of :class:`Peeling`. Others stand in for those that are not eligible."""
        seeds = Peeling(self._arcs, self._needs, self._prices).seeds(self.problem.given)
        return self._completed(seeds, self.ranking)

    def for_everyone(self, work: int, enough: float = 0) -> tuple[np.ndarray, bool]:
        """The better of both heuristics, pruned; and whether pruning is quick enough to be repeated.

        :param work: What each pass of pruning may take.
        :param enough: Stop at this cost.
        """
        progress.report("Finding seeds for the whole graph")
        first = self.by_degree()
        if self.cost(first) <= enough:
            return first, True
        first, second = sorted([first, self.by_peeling()], key=self.cost)
        seeds, is_done = self._pruned_within(first, min(work, PRUNING_WORK))
        if is_done:
            return min(seeds, self._pruned_within(second, min(work, PRUNING_WORK))[0], key=self.cost), True
        if work > PRUNING_WORK and self.cost(seeds) > enough:
            seeds = self._pruned_near_tipping(seeds, work)
        return seeds, False

    def pruned(self, seeds: np.ndarray) -> np.ndarray:
        """Without the seeds that lose nothing, as far as a fixed amount of work goes."""
        return self._pruned_within(seeds, PRUNING_WORK)[0]

    def _pruned_within(self, seeds: np.ndarray, work: int) -> tuple[np.ndarray, bool]:
        seeds = self.ranked(seeds)[::-1].copy()
        pruner = self._pruner()
        return self.ranked(seeds[pruner.needed(seeds, work)]), pruner.work < work

    def _pruned_near_tipping(self, seeds: np.ndarray, work: int) -> np.ndarray:
        """Pruning for a large cascade that barely tips, so that each test runs across the whole graph.

        Most tests can be spared. Seeds that their surroundings activate go at once. Seeds stay if they are
        needed even beside helpers that make the cascade sure.
        """
        progress.report("Dropping needless seeds")
        seeds = seeds[::-1].copy()
        seeds = seeds[self._pruner().needed(seeds, work, longest_cascade=SHORT_CASCADE)]
        helpers = self.ranking[~np.isin(self.ranking, seeds)][: int(HELPERS * len(seeds))]
        is_needed = self._pruner(helpers).needed(seeds, work, drops=False)
        is_needed[~is_needed] = self._pruner(seeds[is_needed]).needed(seeds[~is_needed], work)
        return self.ranked(seeds[is_needed])

    def shed(
        self, seeds: np.ndarray, most_cost: float = 0, least_spread: float = 0, work: float = SHEDDING_WORK
    ) -> np.ndarray:
        """Drop the seeds that lose least per cost, down to ``most_cost``, as far as ``least_spread`` allows.

        Each pass tolerates a larger loss than the last. Once that lets a large cascade collapse, the passes
        start again from small losses, so that its other seeds go before a second cascade does. It gives up
        when the work is spent.
        """
        seeds = self.ranked(seeds)[::-1].copy()
        pruner = self._pruner()
        values = self._values[self._values > 0]
        spread = self.spread(seeds)
        mean_value = float(values.mean())
        loss = mean_value
        while (excess := self.cost(seeds) - most_cost) > 0 and pruner.work < work:
            spare = spread - least_spread
            if least_spread and spare < values.min():
                break
            large_loss = max(LARGE_LOSS * spread, mean_value)
            drops_one = min(loss, spare) > large_loss
            is_kept = pruner.needed(
                seeds,
                int(work / 8),
                loss_per_cost=np.inf if loss > spare else loss * len(seeds) / self.cost(seeds),
                spare_value=min(spare, max(loss, large_loss)),
                excess_cost=min(excess, NEGLIGIBLE) if drops_one else excess,
            )
            if loss > spare and is_kept.all():
                break
            seeds = seeds[is_kept]
            before = spread
            spread = self.spread(seeds)
            if drops_one and spread < before:
                loss = mean_value
            elif is_kept.all() or (not drops_one and before - spread < large_loss / 2):
                loss *= GROWTH**3 if is_kept.mean() > 0.99 else GROWTH
        return seeds[::-1].copy()

    def shortest_prefix(self, seeds: Iterable[int], least_spread: float) -> np.ndarray:
        """The first of these seeds, and if need be others by rank, until they reach this spread."""
        contagion = SearchSpace.on_thresholds(self.problem).new_seed_set()
        prefix = []
        for node in chain(seeds, self.ranking):
            if not contagion.is_active(node):
                contagion.add(node)
                prefix.append(node)
            if contagion.spread >= least_spread:
                break
        return np.array(prefix, np.int32)

    def annealed(
        self, seeds: np.ndarray, work: float, rng: np.random.Generator, threads: int, enough: float = 0
    ) -> np.ndarray:
        """Seeds that reach as much, and cost less if annealing on the order of activation finds any.

        The right softness grows with the seeds' needs. Short runs try several, and the best get longer runs.

        :param enough: Stop at this cost.
        """
        if self.cost(seeds) <= enough:
            return seeds
        graph = self.problem.graph
        targets = self.active(seeds)
        degrees = np.diff(graph.out_offsets) + np.diff(graph.in_offsets)
        sweeps = min(work / (MOVE_WORK + degrees[targets]).sum(), SWEEPS_PER_NODE * len(targets))
        rounds = min(int(sweeps / FEWEST_SWEEPS / 2), ROUNDS)
        need = float(np.median(np.minimum(self._needs, degrees)[seeds]))
        softnesses = [max(factor * need, LEAST_SOFTNESS) for factor in SOFTNESSES]
        for number in range(rounds):
            progress.report("Annealing the order of activation", number, rounds)
            count = 4 if number == 0 and sweeps > 4 * FEWEST_SWEEPS * rounds else 2
            runs = [(softnesses[run % len(softnesses)], int(rng.integers(2**63))) for run in range(count)]
            found = self._run_all(seeds, runs, int(sweeps / rounds / count), threads)
            best_first = sorted(range(count), key=lambda run: self.cost(found[run]))
            softnesses = [runs[run][0] for run in best_first[: 2 if number == 0 else 1]]
            seeds = min(found[best_first[0]], seeds, key=self.cost)
            if self.cost(seeds) <= enough:
                break
        return seeds

    def _run_all(
        self, start: np.ndarray, runs: list[tuple[float, int]], sweeps: int, threads: int
    ) -> dict[int, np.ndarray]:
        """The seeds that each run ends with. A run is a softness and a random seed."""
        active = self.active(start)
        order = active[np.argsort(~np.isin(active, start), kind="stable")]
        costs = self._prices / self._prices[start].mean()
        costs[self.problem.given] = 0
        found = {}

        def serve(first: int, cancelled: Event) -> None:
            for number in range(first, len(runs), threads):
                softness, seed = runs[number]
                annealer = OrderAnnealer(self._arcs, self._needs, costs, order, seed)
                for sweep in range(sweeps):
                    if cancelled.is_set():
                        return
                    annealer.sweep(*_schedule(softness, sweep / sweeps))
                    if (sweep + 1) % SWEEPS_BETWEEN_SPACINGS == 0:
                        annealer.even_out()
                found[number] = self.pruned(self._completed(annealer.seeds(), start))

        run_each([partial(serve, first) for first in range(min(threads, len(runs)))])
        return found

    def _completed(self, nodes: np.ndarray, reserves: np.ndarray) -> np.ndarray:
        """The eligible nodes, and then the reserves, but for those that are active by their turn."""
        seeds = np.concatenate([self.ranked(nodes), reserves])
        return seeds[self._pruner().add(seeds)]

    def _pruner(self, seeds: np.ndarray | None = None) -> Pruner:
        pruner = Pruner(self._arcs, self._needs, self._values, self.costs)
        pruner.add(self.problem.given)
        if seeds is not None:
            pruner.add(seeds)
        return pruner


def _schedule(softness: float, time: float) -> tuple[float, float]:
    """The softness and the temperature at a time from 0 to 1, in a run that starts at this softness."""
    first = min(0.07 / softness, 0.015)
    last = max(first, 0.004)
    return softness ** (1 - 0.85 * min(time / 0.85, 1)), first * (last / first) ** time


class InactiveDegree(Agent):
    """Under thresholds, seeds the inactive node of highest out-degree, again and again."""

    nested = True
    needs = ("thresholds",)
    honours = BARRED_NODES

    def choose(self, task: Task) -> Iterable[int]:
        sets = TargetSets(task.problem)
        return _fitted(sets.by_degree(), sets.ranking, task.budget)


class Peel(Agent):
    """Under thresholds, finds seeds for the whole graph by peeling it, and takes them by out-degree.

    Peeling takes out nodes that the others could still activate. A node that is left with too few
    in-neighbours becomes a seed.
    """

    nested = True
    needs = ("thresholds",)
    honours = BARRED_NODES

    def choose(self, task: Task) -> Iterable[int]:
        sets = TargetSets(task.problem)
        return _fitted(sets.ranked(sets.by_peeling()), sets.ranking, task.budget)


def _fitted(seeds: np.ndarray, ranking: np.ndarray, budget: int) -> np.ndarray:
    """The first seeds, and after them other nodes of the ranking."""
    return np.concatenate([seeds, ranking[~np.isin(ranking, seeds)]])[:budget]
