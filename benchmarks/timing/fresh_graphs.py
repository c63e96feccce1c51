"""The vector env on a new graph in every episode, beside the same env on a list of such graphs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing.clock import THIS_CHECKOUT, Bench, Line, in_new_process

CASES = (("HeavyTailed((40, 100))", 16), ("HeavyTailed((40, 100))", 256), ("Clustered((40, 100))", 16))
# Public names only, so that another release can run it too. A call that only resets counts as a step.
STEPS_PER_SECOND = """
import time, numpy, im_gym
from im_gym.generators import Clustered, HeavyTailed
generator = {family}
graphs = [generator(seed) for seed in range(200)] if {listed} else generator
envs = im_gym.InfluenceMaxVectorEnv({num_envs}, graphs, budget=5, threads=1)
envs.reset(seed=0)
# Six calls make an episode. No env repeats an action, and every graph has 40 nodes or more.
actions = numpy.random.default_rng(0).random((40, {num_envs})).argsort(axis=0)[:6]
def play(seconds):
    steps = 0
    began = time.perf_counter()
    while (spent := time.perf_counter() - began) < seconds:
        for row in actions:
            envs.step(row)
        steps += actions.size
    return steps / spent
play(0.6 if {listed} else 0.2)  # a listed graph's samples are drawn when it is first met
print(play(0.6))
"""


def time_fresh_graphs(bench: Bench) -> Iterator[Line]:
    for family, num_envs in CASES:
        code = partial(STEPS_PER_SECOND.format, family=family, num_envs=num_envs)
        work = f"vector env steps on fresh graphs, {num_envs} envs"
        fresh = partial(_rate, code(listed=False), THIS_CHECKOUT)
        rivals = {"listed graphs": partial(_rate, code(listed=True), THIS_CHECKOUT)}
        if bench.release:
            rivals["the release"] = partial(_rate, code(listed=False), bench.release)
        ours, *theirs = bench.medians(fresh, *rivals.values())
        for rival, rate in zip(rivals, theirs, strict=True):
            yield Line(work, family, ours, "per s", rival, ours / rate)


def _rate(code: str, checkout: Path) -> float:
    return float(in_new_process(code, checkout)[0])
