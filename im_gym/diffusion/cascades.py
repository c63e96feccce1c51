"""Runs the cascades of a live-arc model on all threads: one by one where they are small, else 512 at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from envs_ext.parallel import Worker, run_in_chunks
from envs_ext.sampling.bit_parallel import WIDTH, BitParallelWorlds, WorkLimitError
from envs_ext.sampling.traversal import BATCH
from envs_ext.sampling.worlds import Worlds
from im_gym import progress
from im_gym._utils.checks import stream_seed
from im_gym.diffusion.base import CascadeResults, Diffusion
from im_gym.graph import Graph

if TYPE_CHECKING:
    from im_gym.diffusion.live_arcs import LiveArcDiffusion

BYTES_PER_NODE = 147  # of one block of worlds
BYTES_PER_ARC = WIDTH // 8
ARC_MEMORY = 5 * 10**8  # for all threads' blocks; past it, arcs are drawn again rather than kept
BLOCK_COST = 140  # about the nanoseconds that a block spends per arc that one seed's cascades reach
CACHED_SIZE = 200_000  # nodes and arcs; from there on a block misses the caches, and costs twice that
VISIT_COST = 8  # about the nanoseconds of one unit of a block's work, within the caches
FEWEST_RUNS_TO_SWITCH = 4 * WIDTH  # with fewer, giving up the first block would waste too much
NO_LIMIT = 2**63 - 1
HUGE_GRAPH = 10**7  # arcs
AFFORDABLE_ARCS = 5 * 10**8  # crossed by all runs together
FEWEST_RUNS = 30


def integer_values(values: np.ndarray | None, runs: int) -> tuple[np.ndarray | None, float]:
    """Node values as int64, whose sums do not depend on how threads share the work, and the value of 1.

    Their total over ``runs`` runs does not overflow.
    """
    if values is None:
        return None, 1.0
    unit = math.ldexp(1, math.frexp(float(values.sum()))[1] - min(62 - runs.bit_length(), 52))
    return np.rint(values / unit).astype(np.int64), unit


def initial_batch_count(graph: Graph) -> int:
    """A number of batches that ends soon even if every sample covers the whole graph."""
    return 2**22 // (BATCH * (graph.num_nodes + graph.num_edges))


def affordable_runs(diffusion: Diffusion, graph: Graph, seeds: Sequence[int], most: int) -> int:
    """``most``, or fewer where each cascade from these node indices crosses millions of arcs.

    So many runs would take hours, and such large cascades differ little from one another.
    """
    if graph.num_edges <= HUGE_GRAPH or not diffusion.is_random or not diffusion.has_kernel:
        return most
    sizes = diffusion.tally(graph, None, np.array(seeds, np.int32), 4, 0, 1, False).sizes
    arcs_per_run = max(sizes.mean(), 1) / graph.num_nodes * graph.num_edges
    return min(max(int(AFFORDABLE_ARCS / arcs_per_run), FEWEST_RUNS), most)


def run_cascades(
    diffusion: LiveArcDiffusion,
    graph: Graph,
    values: np.ndarray | None,
    seeds: np.ndarray,
    runs: int,
    stream: int,
    threads: int,
    with_chances: bool,
) -> CascadeResults:
    """``Diffusion.tally``, in the kernel that suits the size of the cascades."""
    job = graph, values, seeds, runs, stream, threads, with_chances
    if graph.num_edges > HUGE_GRAPH and runs < WIDTH and not diffusion.common_worlds:
        # The other kernels take over 100 bytes a node for huge cascades, and minutes before they hear Ctrl-C.
        rows = graph.out_offsets, graph.targets, *diffusion.intervals(graph)
        return _run_batches(
            lambda weights: partial(Worlds(*rows, batch=1).cascades, weights=weights), 1, *job
        )
    allowance = (
        NO_LIMIT if diffusion.common_worlds else block_allowance(diffusion, graph, seeds, runs, stream)
    )
    if allowance:
        with suppress(WorkLimitError):
            return _run_batches(partial(_block_kernel, diffusion, graph, threads, allowance), WIDTH, *job)
    return run_simulator(partial(diffusion.simulator, graph), *job)


def _block_kernel(
    diffusion: LiveArcDiffusion, graph: Graph, threads: int, allowance: int, weights: np.ndarray | None
) -> Callable[..., None]:
    keeps_arcs = threads * BYTES_PER_ARC * graph.num_edges <= ARC_MEMORY
    worlds = BitParallelWorlds(
        graph.out_offsets, graph.targets, *diffusion.intervals(graph), weights, keeps_arcs
    )

    def simulate(stream: int, first_block: int, seeds: np.ndarray, sizes: np.ndarray, *totals: Any) -> None:
        # Only the first chunk is on trial. It ends before other threads start, whatever their number.
        worlds.work_limit = NO_LIMIT if first_block else min(allowance * -(-len(sizes) // WIDTH), NO_LIMIT)
        worlds.cascades(stream, first_block, seeds, sizes, *totals)

    return simulate


def run_simulator(make_simulator: Callable[[], Any], *job: Any) -> CascadeResults:
    """Run cascades one by one. The further arguments are those of ``Diffusion.tally``.

    :param make_simulator: Gives one thread an object with the method ``Traversal.cascades``.
    """
    return _run_batches(lambda weights: partial(make_simulator().cascades, weights=weights), BATCH, *job)


def _run_batches(
    make_kernel: Callable[[np.ndarray | None], Callable[..., None]],
    width: int,
    graph: Graph,
    values: np.ndarray | None,
    seeds: np.ndarray,
    runs: int,
    stream: int,
    threads: int,
    with_chances: bool,
) -> CascadeResults:
    weights, unit = integer_values(values, runs)
    sizes = np.zeros(runs, np.int64)
    all_gains = []
    all_counts: list[Any] = []

    def make_worker() -> Worker:
        gains = np.zeros(len(seeds), np.int64)
        counts = np.zeros(graph.num_nodes, np.int64) if with_chances else None
        all_gains.append(gains)
        all_counts.append(counts)
        simulate = make_kernel(weights)

        def run(start: int, stop: int) -> None:
            if start:  # a short call, such as an env makes, reports nothing
                progress.report("Simulating cascades", start * width, runs)
            simulate(stream, start, seeds, sizes[start * width : stop * width], gains, counts)

        return run

    run_in_chunks(-(-runs // width), make_worker, threads, initial_batch_count(graph))
    chances = np.divide(sum(all_counts), runs) if with_chances else None
    return CascadeResults(sizes * unit, np.sum(all_gains, axis=0) * unit / runs, chances)


def block_allowance(
    diffusion: LiveArcDiffusion, graph: Graph, seeds: np.ndarray, runs: int, stream: int
) -> int:
    """The work that a block may take and still beat cascades one by one; 0 if it is not worth trying.

    This is judged from a pilot of a few cascades, so that neither the clock nor the threads have a say.
    A pilot cannot tell how often a block returns to a node: on a lattice near its critical probability,
    where each world arrives by another detour, that is hundreds of times. Hence the limit.
    """
    if runs <= BATCH:
        return 0
    costs = diffusion.simulation_costs(graph)
    simulator = diffusion.simulator(graph)
    pilot_stream = stream_seed(stream, "pilot")
    graph_size = graph.num_nodes + graph.num_edges
    uncached = min(graph_size / CACHED_SIZE, 1)
    blocks_cost = BLOCK_COST * (1 + uncached) * -(-runs // WIDTH)
    # Huge cascades show at once, and a longer pilot would cost more than the blocks do.
    for pilot_runs in (1, 4, BATCH):
        counts = np.zeros(graph.num_nodes, np.int64)
        sizes = np.zeros(pilot_runs, np.int64)
        gains = np.zeros(len(seeds), np.int64)
        simulator.cascades(pilot_stream, 0, seeds, sizes, gains, counts)
        cost_per_arc = blocks_cost * _revisits(gains / pilot_runs)
        (reached,) = counts.nonzero()
        one_by_one = float((counts[reached] * costs[reached]).sum()) * runs / pilot_runs
        if one_by_one > cost_per_arc * graph_size:
            break
    else:
        arcs = int((graph.out_offsets[reached + 1] - graph.out_offsets[reached]).sum())
        if one_by_one <= cost_per_arc * (len(reached) + arcs):
            return 0
    if runs < FEWEST_RUNS_TO_SWITCH:
        return NO_LIMIT
    return math.ceil(one_by_one * WIDTH / runs / (VISIT_COST * (1 + 2 * uncached)))


def _revisits(gains: np.ndarray) -> float:
    """A block propagates from each seed in turn, so many seeds with large gains cross the same arcs often.

    The cube root was fitted to timings on social, lattice and generated graphs.
    """
    total = float(gains.sum())
    if not total:
        return 1.0
    seeds_that_count = total**2 / float(gains @ gains)
    return max(min(seeds_that_count, total / len(gains)), 1) ** (1 / 3)
