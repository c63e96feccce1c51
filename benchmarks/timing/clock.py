"""Timing, and the line that a measurement becomes."""

from __future__ import annotations

import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

from benchmarks.timing.peers import Pmc, Subsim
from im_gym import Graph, ImGymError


class Line(NamedTuple):
    """``ratio`` says how many times faster we are than the ``rival``, if there is one."""

    work: str
    graph: str
    value: float
    unit: str
    rival: str = ""
    ratio: float | None = None


@dataclass(frozen=True)
class Bench:
    graphs: dict[str, Graph]
    repeats: int
    subsim: Subsim | None
    pmc: Pmc | None = None

    def medians(self, *contenders: Callable[[], float]) -> list[float]:
        """Each contender's median figure. They take turns, so that a slow spell hits them all."""
        rounds = [[contender() for contender in contenders] for _ in range(self.repeats)]
        return [statistics.median(column) for column in zip(*rounds, strict=True)]


def seconds(work: Callable[..., object], *arguments: object) -> float:
    began = perf_counter()
    work(*arguments)
    return perf_counter() - began


def in_new_process(code: str) -> tuple[str, float, float]:
    """Run Python code; return what it prints, its seconds from start to end, and its peak megabytes.

    The peak is Linux's VmHWM, since ru_maxrss would start from this process's size.
    """
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = (
        f"import atexit; atexit.register(lambda: {peak if sys.platform == 'linux' else 'print(0)'})\n{code}"
    )
    began = perf_counter()
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    if done.returncode:
        raise ImGymError(f"A measured process failed: {done.stderr.strip()}")
    printed, _, kilobytes = done.stdout.strip().rpartition("\n")
    return printed, perf_counter() - began, int(kilobytes) * 1024 / 1e6
