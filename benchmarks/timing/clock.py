"""Timing, and the line that a measurement becomes."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from benchmarks.timing.peers import PacIm, Pmc, Subsim
from im_gym import Graph, ImGymError

THIS_CHECKOUT = Path(__file__).resolve().parents[2]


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
    """What the flags of speed.py give to each part.

    :ivar release: A built checkout of another release.
    :ivar summary: Makes one figure of a contender's repeats.
    """

    graphs: dict[str, Graph]
    repeats: int
    subsim: Subsim | None
    pmc: Pmc | None = None
    release: Path | None = None
    pacim: PacIm | None = None
    summary: Callable[[Sequence[float]], float] = statistics.median

    def medians(self, *contenders: Callable[[], float]) -> list[float]:
        """Each contender's ``summary``. They take turns, so that a slow spell hits them all."""
        rounds = [[contender() for contender in contenders] for _ in range(self.repeats)]
        return [self.summary(column) for column in zip(*rounds, strict=True)]

    def beside_release(self, work: str, graph: str, code: str, unit: str = "per s") -> Line:
        """The figure that ``code`` prints, run by turns in this checkout and in the release, if there is one.

        A unit that begins with "per" is a rate. With any other, such as seconds or megabytes, less is better.
        """

        def figure(checkout: Path) -> float:
            return float(in_new_process(code, checkout)[0])

        if self.release is None:
            return Line(work, graph, self.medians(partial(figure, THIS_CHECKOUT))[0], unit)
        ours, theirs = self.medians(partial(figure, THIS_CHECKOUT), partial(figure, self.release))
        ratio = ours / theirs if unit.startswith("per") else theirs / ours
        return Line(work, graph, ours, unit, "the release", ratio)


def seconds(work: Callable[..., object], *arguments: object) -> float:
    began = perf_counter()
    work(*arguments)
    return perf_counter() - began


def in_new_process(code: str, checkout: Path = THIS_CHECKOUT) -> tuple[str, float, float]:
    """Run code on a checkout; return what it prints, its seconds from start to end, and its peak megabytes.

    The peak is Linux's VmHWM, since ru_maxrss would start from this process's size.
    """
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = (
        f"import atexit; atexit.register(lambda: {peak if sys.platform == 'linux' else 'print(0)'})\n{code}"
    )
    variables = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    began = perf_counter()
    # -P: the working directory may be another checkout, which must not come first.
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, env=variables)
    if done.returncode:
        raise ImGymError(f"A measured process failed: {done.stderr.strip()}")
    printed, _, kilobytes = done.stdout.strip().rpartition("\n")
    return printed, perf_counter() - began, int(kilobytes) * 1024 / 1e6
