"""Other people's programs, set up on our graphs. Setting up is never timed."""

from __future__ import annotations

import importlib.util
import re
import subprocess
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from im_gym import Graph, ImGymError


def installed(name: str) -> bool:
    return importlib.util.find_spec(name) is not None


def pynetim_graph(graph: Graph) -> Any:
    import pynetim

    arcs = list(zip(graph.sources.tolist(), graph.targets.tolist(), strict=True))
    return pynetim.IMGraph(arcs, weights=graph.probabilities.tolist(), directed=True, renumber=False)


def pynetim_imm(their_graph: Any, budget: int, epsilon: float) -> list[int]:
    import pynetim

    return list(pynetim.IMMAlgorithm(their_graph, "IC", epsilon=epsilon, l=1, random_seed=0).run(budget))


def simulators(graph: Graph, seeds: list[int]) -> dict[str, Callable[[int], float]]:
    """For each installed peer, a function from a number of cascades to their mean size."""
    found: dict[str, Callable[[int], float]] = {}
    if installed("cynetdiff"):
        from cynetdiff.models import IndependentCascadeModel

        rows = array("I", graph.out_offsets[:-1].tolist()), array("I", graph.targets.tolist())
        first = IndependentCascadeModel(
            *rows, activation_probs=array("f", graph.probabilities.tolist()), rng=0
        )
        found["CyNetDiff"] = lambda runs: first.compute_marginal_gains(seeds, [], runs)[0]
    if installed("pynetim"):
        import pynetim

        their_graph = pynetim_graph(graph)
        second = pynetim.IndependentCascadeModel(their_graph, set(seeds))
        found["pynetim"] = lambda runs: second.run_monte_carlo_diffusion(runs, 0)
    return found


class SubsimRun(NamedTuple):
    seeds: list[int]
    seconds: float
    rr_sets: int
    sampling_seconds: float


class Subsim:
    """Drives a SUBSIM binary, and reads the times that it reports itself."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder = binary.resolve(), folder

    def load(self, graph: Graph, rule: str | float) -> None:
        """Hand over a graph. SUBSIM has a faster sampler for "in-degree" and for one number."""
        columns = [graph.sources, graph.targets]
        if isinstance(rule, float):
            flags = ["-pdist=uniform", f"-pedge={rule}"]
        elif rule == "in-degree":
            flags = ["-pdist=wc"]
        else:
            flags, columns = ["-pdist=weights"], [*columns, graph.probabilities]
        header = f"{graph.num_nodes} {graph.num_edges}"
        np.savetxt(self.folder / "graph", np.column_stack(columns), "%.9g", header=header, comments="")
        self._run("-func=format", *flags)

    def solve(self, budget: int, epsilon: float, delta: float | None = None) -> SubsimRun:
        flags = [] if delta is None else [f"-delta={delta}"]
        log = self._run("-func=im", f"-seedsize={budget}", f"-eps={epsilon}", "-outpath=out", *flags)
        times = re.search(r"time: (\S+)\s+==>Time for RR sets and greedy: (\S+),", log)
        if not times:
            raise ImGymError(f"{self.binary} reported no result. Is it SUBSIM? It said: {log[-300:]}")
        (listing,) = self.folder.glob("out/seed/*")
        seeds = [int(word) for word in listing.read_text().split()]
        listing.unlink()
        # It fills two pools of the size that it prints.
        return SubsimRun(
            seeds, float(times[1]), 2 * int(re.findall(r"RR set: (\d+)", log)[-1]), float(times[2])
        )

    def _run(self, *flags: str) -> str:
        try:
            command = [str(self.binary), "-gname=graph", "-dir=.", *flags]
            return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError) as error:
            raise ImGymError(f"Cannot run SUBSIM: {error}. Give the path of its binary.") from error
