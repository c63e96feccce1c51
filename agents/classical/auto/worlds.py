"""The last seeds, chosen on simulated worlds.

Once the first seeds have taken the huge cascades, or the large gains, what is left is small. Floods of 512
worlds at a time then tell the remaining gains far more cheaply than RR sets do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import cast

import numpy as np

from agents.classical.auto.sampler import Pilot, Sampler
from agents.classical.auto.shortlist import best_nodes, walk_reach
from agents.classical.heuristics import while_affordable
from envs_ext.sampling.bit_parallel import WIDTH
from im_gym import progress
from im_gym.diffusion.cascades import BYTES_PER_NODE
from im_gym.diffusion.worlds import WorldsObjective
from im_gym.estimators.greedy import greedy_seeds, lazy_greedy
from im_gym.estimators.objectives import simulated_objective
from im_gym.problem import Problem

MOST_BLOCKS = 16
RESERVES = 8
PROBED_NODES = 128
MOST_EXTRA_SENTINELS = 24
HEAVY = 1 / 32  # of the sentinels' flood
FULL_FLOODS = 4  # choosing floods the huge cascades about this often
WORK_SHARE = 0.5  # of a stage's work
SPARSE = 10  # arcs per node
SPARSE_SHARE = 1.25  # small floods in a sparse graph keep to the same few arcs, so their steps are quick
REVISITS = 8  # a large flood crosses an arc about this often
SCATTERED = 2  # such floods miss the caches, and take this many times as long
CACHED_ARCS = 3 * 10**6
GAINS_WORK = 2  # for all gains in one block, in the work of a stage
STARTERS = (0, 1, 2, 4, 8, 16, 32)
SIZE_BESIDE_SENTINELS = 4
MOST_WORK = 4  # in all, in the work of a stage
LARGE_GRAPH = 20_000  # past this size, a stage has too few huge RR sets per node to fall back on


@dataclass(frozen=True)
class WorldsStage:
    """Chooses all of a problem's seeds, given ``sentinels`` that start its huge cascades.

    One world in which they fail would make every node's flood huge. So any node that still sets off a heavy
    flood, tried first among the ``reserves``, joins them for the time being. In the end every sentinel
    competes for its place again, since the other seeds may well start the cascades without it.

    :ivar rough_seeds: Greedy's seeds on a few RR sets. Under a cost limit they tell the cheap ways to start.
    """

    sampler: Sampler
    problem: Problem
    sentinels: list[int]
    reserves: list[int]
    rough_seeds: list[int]

    def choose(self, pilot: Pilot) -> tuple[list[int], int] | None:
        """The problem's seeds, and the number of worlds behind them; None if RR sets would do better.

        Probes cannot foresee every flood that crosses the graph, so it may also raise ``WorkLimitError``.
        """
        sampler = self.sampler
        graph = self.problem.graph
        if self.sentinels:
            pilot = pilot._replace(size=min(pilot.size, SIZE_BESIDE_SENTINELS))
        needed = sampler.worlds_to_match(self.problem, pilot)
        is_sparse = graph.num_edges < SPARSE * graph.num_nodes
        work = (SPARSE_SHARE if is_sparse and not self.sentinels else WORK_SHARE) * self._work
        bytes_each = BYTES_PER_NODE * graph.num_nodes + graph.num_edges
        most = min(MOST_BLOCKS, sampler.memory_limit * 3 // 4 // bytes_each)
        # The worlds share one huge cascade, but small ones go different ways in each.
        flooded = pilot.covered if self.sentinels else min(WIDTH * pilot.covered, 1) * SCATTERED
        floods = FULL_FLOODS * REVISITS * flooded * graph.num_edges
        if needed > most * WIDTH or floods > self._most_work:
            return None
        worlds, sentinels = self._open(WIDTH)
        floods = FULL_FLOODS * worlds.work
        all_gains = self._work_for_all_gains(worlds, GAINS_WORK * self._work)
        is_costly = all_gains > GAINS_WORK * self._work
        count = WIDTH * int(np.clip(round(work / (floods + all_gains)), 1, most))
        if count < needed or (is_costly and not (self.sentinels and graph.num_nodes > LARGE_GRAPH)):
            return None
        progress.report(f"Choosing on {count:,} simulated worlds")
        if count > WIDTH:
            del worlds
            worlds, sentinels = self._open(count)
        if is_costly:
            gains = self._shortlisted_gains(worlds, 2 * work)
        else:
            gains = np.zeros(graph.num_nodes)
            gains[self._candidates] = worlds.gains_of(self._candidates)
        return self._seeds(worlds, sentinels, gains), count

    @cached_property
    def _candidates(self) -> np.ndarray:
        return np.flatnonzero(self.problem.eligible).astype(np.int32)

    @property
    def _work(self) -> float:
        """A stage's work, or less on a graph whose worlds outgrow the processor's caches."""
        return self.sampler.work / max(self.problem.graph.num_edges / CACHED_ARCS, 1)

    @property
    def _most_work(self) -> int:
        return int(MOST_WORK * self._work)

    def _work_for_all_gains(self, worlds: WorldsObjective, enough: float) -> float:
        """Estimated from a few nodes, and no further than to ``enough``."""
        before = worlds.work
        work = 0.0
        num_candidates = len(self._candidates)
        for node in self._random_nodes():
            worlds.gain(node)
            if (work := (worlds.work - before) * num_candidates / PROBED_NODES) > enough:
                break
        return work

    def _shortlisted_gains(self, worlds: WorldsObjective, work: float) -> np.ndarray:
        """The gains of the nodes that look best within a few hops, as far as the work goes; else 0."""
        problem = self.problem
        reach = walk_reach(problem, 1 - worlds.chances())
        nodes = best_nodes(reach, problem, len(reach)).astype(np.int32)
        gains = np.zeros(len(reach))
        until = worlds.work + work
        fewest = 2 * problem.budget if problem.costs is None else 0
        for start in range(0, len(nodes), PROBED_NODES):
            if worlds.work > until and start > fewest:
                break
            batch = nodes[start : start + PROBED_NODES]
            gains[batch] = worlds.gains_of(batch)
        return gains

    def _seeds(self, worlds: WorldsObjective, sentinels: list[int], gains: np.ndarray) -> list[int]:
        problem = self.problem

        def beside(seeds: list[int], spent: list[int]) -> list[int]:
            """The best further seeds, with ``seeds`` in place and the room of ``spent`` taken."""
            rest = replace(problem.after(spent), given=problem.after(seeds).given)
            if rest.budget <= 0 or not rest.eligible.any():
                return []
            if worlds.given != rest.given.tolist() or problem.costs is not None:
                worlds.given = rest.given.tolist()
                return greedy_seeds(worlds, rest, gains)
            return list(lazy_greedy(worlds, rest, gains))

        kept = beside(sentinels, sentinels)
        if not sentinels:
            return kept
        plan = self._replacements(worlds, gains, sentinels, kept) + kept
        if problem.costs is None:
            return plan
        # Costly sentinels leave little money for the others. Cheap nodes may start the cascades as well.
        others = beside(sentinels, [])
        plans = [plan]
        for count in {min(count, len(self.rough_seeds)) for count in STARTERS}:
            ranking = np.array(list(dict.fromkeys(self.rough_seeds[:count] + others)), np.int64)
            plans.append(while_affordable(ranking, problem))
        worlds.given = problem.given.tolist()
        plan = max(plans, key=worlds.score)
        return plan + [node for node in beside(plan, plan) if gains[node]]

    def _replacements(
        self, worlds: WorldsObjective, gains: np.ndarray, sentinels: list[int], kept: list[int]
    ) -> list[int]:
        """Fill the room that ``kept`` leaves, from the sentinels and the nodes that were next in line."""
        reopened = self.problem.after(kept)
        spare = replace(reopened, given=reopened.after(sentinels).given)
        rivals = np.zeros(len(gains), bool)
        rivals[sentinels + list(islice(lazy_greedy(worlds, spare, gains), 2 * len(sentinels)))] = True
        worlds.given = reopened.given.tolist()
        return greedy_seeds(worlds, replace(reopened, excluded=np.flatnonzero(~rivals)), gains + np.inf)

    def _open(self, count: int) -> tuple[WorldsObjective, list[int]]:
        sampler = self.sampler
        sentinels = list(self.sentinels)
        limits = sampler.threads, sampler.memory_limit * 3 // 4
        objective = simulated_objective(
            replace(self.problem, given=self.problem.given[:0]), count, sampler.stream(), *limits
        )
        worlds = cast(WorldsObjective, objective)
        worlds.limit_work(self._most_work // FULL_FLOODS)
        for node in [*self.problem.given.tolist(), *sentinels]:
            worlds.add(node)
        worlds.limit_work(self._most_work)
        heavy = HEAVY * worlds.work
        for node in self.reserves + self._random_nodes() if sentinels else ():
            before = worlds.work
            if worlds.gain(node) and worlds.work - before > heavy:
                worlds.add(node)
                sentinels.append(node)
                if len(sentinels) == len(self.sentinels) + MOST_EXTRA_SENTINELS:
                    break
        worlds.given = [*self.problem.given.tolist(), *sentinels]
        return worlds, sentinels

    def _random_nodes(self) -> list[int]:
        rng = np.random.default_rng(self.sampler.stream())
        return rng.choice(self._candidates, PROBED_NODES).tolist()
