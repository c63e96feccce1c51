"""RR sets and cascades per second."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import agents
from benchmarks.timing import peers
from benchmarks.timing.clock import Bench, Line, seconds
from im_gym import Graph, ImGymError, estimate_spread
from im_gym.estimators.rr_pool import RRPool

ENTRIES = 8_000_000  # the size of our pools where no peer sets it
ACTIVATIONS = 3_000_000  # per timing of a peer, whose float32 sums go wrong past 2^24
RULES: tuple[str | float, ...] = ("in-degree", 0.01, 0.1, 0.3, 0.5, 0.9)
USUAL_RUNS = 10_000


def with_rule(graph: Graph, rule: str | float) -> Graph:
    """Unequal probabilities are exponential draws, scaled so that each node's in-arcs sum to 1."""
    if rule != "unequal":
        return graph.with_probabilities(rule)
    draws = np.random.default_rng(0).exponential(size=graph.num_edges)
    return graph.with_probabilities(draws / np.bincount(graph.targets, draws)[graph.targets])


def indexed_pool(graph: Graph, size: int, threads: int) -> RRPool:
    pool = RRPool(graph, "ic", 0, threads)
    pool.grow_to(size, "Time a smaller graph.")
    pool.coverage()
    return pool


def time_rr_sets(bench: Bench) -> Iterator[Line]:
    for name, source in bench.graphs.items():
        for rule in ("in-degree", 0.1, "unequal"):
            graph = with_rule(source, rule)
            work = f"RR sets with index, {rule}"
            size = 2000 * ENTRIES // indexed_pool(graph, 2000, 1).num_entries
            one, two = bench.medians(
                *(partial(seconds, indexed_pool, graph, size, count) for count in (1, 2))
            )
            yield Line(f"{work}, 2 threads", name, size / two, "per s", "1 thread", one / two)
            if bench.subsim is None:
                yield Line(work, name, size / one, "per s")
            else:
                yield Line(work, name, *_against_subsim(bench, bench.subsim, graph, rule))


def _against_subsim(
    bench: Bench, subsim: peers.Subsim, graph: Graph, rule: str | float
) -> tuple[float, str, str, float]:
    """We draw as many sets as it does. Where sets are small, a tiny delta makes it draw enough to time."""
    subsim.load(graph, rule)
    size = 0
    delta = 1e-100 if indexed_pool(graph, 2000, 1).num_entries < 100 * 2000 else 0.5

    def theirs() -> float:
        nonlocal size
        run = subsim.solve(50, 0.01 if delta < 0.5 else 0.3, delta)
        size = run.rr_sets
        return size / run.sampling_seconds

    their_rate, our_rate = bench.medians(theirs, lambda: size / seconds(indexed_pool, graph, size, 1))
    return our_rate, "per s", "SUBSIM", our_rate / their_rate


def time_cascades(bench: Bench) -> Iterator[Line]:
    for name, graph in bench.graphs.items():
        seeds = agents.make("weighted-degree").select(graph, min(50, graph.num_nodes))
        truth = estimate_spread(graph, seeds, runs=1000)
        runs = int(ACTIVATIONS / truth.mean)
        ours = partial(estimate_spread, graph, seeds, "ic")
        one, two = bench.medians(*(partial(seconds, ours, 3 * runs, 0, threads) for threads in (1, 2)))
        yield Line("cascades, 2 threads", name, 3 * runs / two, "per s", "1 thread", one / two)
        for peer, simulate in peers.simulators(graph, graph.indices_of(seeds).tolist()).items():
            if abs(simulate(runs) / truth.mean - 1) > 0.05:
                raise ImGymError(f"{peer} finds another spread on {name}, so the times do not compare.")
            own, theirs = bench.medians(partial(seconds, ours, runs, 0, 1), partial(seconds, simulate, runs))
            yield Line("cascades", name, runs / own, "per s", peer, theirs / own)


def time_probabilities(bench: Bench) -> Iterator[Line]:
    """We run the default 10,000 cascades, pilot included. CyNetDiff, whose rate is steady, runs fewer."""
    for (name, source), rule in product(bench.graphs.items(), RULES):
        graph = with_rule(source, rule)
        seeds = agents.make("weighted-degree").select(graph, min(50, graph.num_nodes))
        truth = estimate_spread(graph, seeds, runs=1000)
        work = f"cascades, {rule}"
        ours = partial(seconds, estimate_spread, graph, seeds, "ic", USUAL_RUNS, 0, 1)
        simulate = peers.simulators(graph, graph.indices_of(seeds).tolist(), ["cynetdiff"]).get("CyNetDiff")
        if simulate is None:
            yield Line(work, name, USUAL_RUNS / bench.medians(ours)[0], "per s")
            continue
        runs = max(int(ACTIVATIONS / 4 / truth.mean), 100)
        if abs(simulate(runs) / truth.mean - 1) > 0.05:
            raise ImGymError(f"CyNetDiff finds another spread on {name}, so the times do not compare.")
        own, theirs = bench.medians(ours, partial(seconds, simulate, runs))
        yield Line(work, name, USUAL_RUNS / own, "per s", "CyNetDiff", theirs / runs * USUAL_RUNS / own)
