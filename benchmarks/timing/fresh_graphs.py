"""The vector env on a new graph in every episode, beside the same env on a list of such graphs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from benchmarks.timing.clock import Bench, Line, in_new_process

CASES = (("HeavyTailed((40, 100))", 16), ("HeavyTailed((40, 100))", 256), ("Clustered((40, 100))", 16))
# Public names only, so that another release can run it too. A call that only resets counts as a step.
STEPS_PER_SECOND = """
import time, numpy, im_gym
from im_gym.generators import Clustered, HeavyTailed
generator = {family}
graphs = [generator(seed) for seed in range(200)] if {listed} else generator
envs = im_gym.InfluenceMaxVectorEnv({num_envs}, graphs, budget=5, threads=1)
envs.reset(seed=0)
def play(episodes):
    actions = numpy.random.default_rng(0).random((episodes // {num_envs}, {num_envs}, 40)).argsort()
    rows = actions[:, :, :6].transpose(0, 2, 1).reshape(-1, {num_envs})
    began = time.perf_counter()
    for row in rows:
        envs.step(row)
    return rows.size / (time.perf_counter() - began)
play(2560 if {listed} else 256)  # a listed graph's samples are drawn when it is first met
print(play(20480 if {listed} else 1024))
"""


def time_fresh_graphs(bench: Bench) -> Iterator[Line]:
    for family, num_envs in CASES:
        code = partial(STEPS_PER_SECOND.format, family=family, num_envs=num_envs)
        work = f"vector env steps, {num_envs} envs"
        fresh, listed = bench.medians(*(partial(_rate, code(listed=each)) for each in (False, True)))
        yield Line(f"{work}, 200 listed graphs", family, listed, "per s")
        yield Line(f"{work}, fresh graphs", family, fresh, "per s", "listed", fresh / listed)
        if bench.release:
            yield bench.beside_release(f"{work}, fresh graphs", family, code(listed=False))


def _rate(code: str) -> float:
    return float(in_new_process(code)[0])
