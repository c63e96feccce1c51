"""Everyday calls on one thread. With --release, each is timed beside that release, to find a slowdown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.timing.clock import Bench, Line

# Public names only, so that any release can run it.
SCRIPT = """
import math, time, gymnasium, numpy, agents, im_gym
from im_gym.generators import ErdosRenyi, HeavyTailed
def episode(env):
    env.reset()
    any(env.step(action)[2] for action in (0, 3, 6, 9, 12))
def lattice(side):
    grid = numpy.arange(side**2).reshape(side, side)
    tails = numpy.concatenate([grid[1:], grid[:, 1:]], axis=None)
    heads = numpy.concatenate([grid[:-1], grid[:, :-1]], axis=None)
    return im_gym.Graph(side**2, tails, heads, 0.5, undirected=True)
it = {setup}
best = math.inf
until = time.perf_counter() + 0.5
while time.perf_counter() < until:
    began = time.perf_counter()
    for _ in range({calls}):
        {call}
    best = min(best, time.perf_counter() - began)
print({calls} / best)
"""
ENV = "gymnasium.make('{}InfluenceMax-v0', graph={}, threads=1)"
VECTOR_ENV = "im_gym.InfluenceMaxVectorEnv(256, 'les-miserables', observation='mask', threads=1); it.reset()"
ALL_EPISODES = "[it.step(numpy.full(256, action)) for action in (0, 3, 6, 9, 12, 0)]"
SOCIAL = "HeavyTailed(20_000, 5)(0)"
SPREAD = "im_gym.estimate_spread(it, range(0, it.num_nodes, it.num_nodes // 5), runs={}, threads=1)"
SOLVE = "agents.make('{}').solve(it, 50, threads=1)"
# The work, its graph, what is set up, the call, and how many calls make one timing.
CASES = (
    ("episodes", "fixed, 50 nodes", ENV.format("", "ErdosRenyi(50)(0)"), "episode(it)", 100),
    ("episodes", "new each time", ENV.format("", None), "episode(it)", 100),
    ("adaptive episodes", "les-miserables", ENV.format("Adaptive", "'les-miserables'"), "episode(it)", 100),
    ("episodes of 256 vector envs", "les-miserables", VECTOR_ENV, ALL_EPISODES, 10),
    ("estimate_spread, 100 runs", "karate", "im_gym.load_graph('karate')", SPREAD.format(100), 20),
    ("estimate_spread, 2,048 runs", "20,000 nodes", SOCIAL, SPREAD.format(2048), 1),
    ("estimate_spread, 2,048 runs", "critical lattice", "lattice(150)", SPREAD.format(2048), 1),
    ("solves by imm", "20,000 nodes", SOCIAL, SOLVE.format("imm"), 1),
    ("solves by auto", "20,000 nodes", SOCIAL, SOLVE.format("auto"), 1),
    ("solves by belief", "20,000 nodes", SOCIAL, SOLVE.format("belief"), 1),
)


def time_everyday(bench: Bench) -> Iterator[Line]:
    # A shared host can slow a whole process by half, so many short ones run, and the best rate counts.
    bench = replace(bench, repeats=2 * bench.repeats, summary=max)
    for work, graph, setup, call, calls in CASES:
        yield bench.beside_release(work, graph, SCRIPT.format(setup=setup, call=call, calls=calls))
