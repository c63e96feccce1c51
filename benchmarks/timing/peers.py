"""Other people's programs, set up on our graphs. Setting up is never timed."""

from __future__ import annotations

import importlib.util
import os
import re
import subprocess
from array import array
from collections.abc import Callable, Collection
from pathlib import Path
from time import perf_counter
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


def simulators(
    graph: Graph, seeds: list[int], wanted: Collection[str] = ("cynetdiff", "pynetim")
) -> dict[str, Callable[[int], float]]:
    """For each installed peer, a function from a number of cascades to their mean size."""
    found: dict[str, Callable[[int], float]] = {}
    if "cynetdiff" in wanted and installed("cynetdiff"):
        from cynetdiff.models import IndependentCascadeModel

        rows = array("I", graph.out_offsets[:-1].tolist()), array("I", graph.targets.tolist())
        first = IndependentCascadeModel(
            *rows, activation_probs=array("f", graph.probabilities.tolist()), rng=0
        )
        found["CyNetDiff"] = lambda runs: first.compute_marginal_gains(seeds, [], runs)[0]
    if "pynetim" in wanted and installed("pynetim"):
        import pynetim

        their_graph = pynetim_graph(graph)
        second = pynetim.IndependentCascadeModel(their_graph, set(seeds))
        found["pynetim"] = lambda runs: second.run_monte_carlo_diffusion(runs, 0)
    return found


def _run_program(name: str, *command: object, folder: Path | None = None, **variables: str) -> str:
    try:
        return subprocess.check_output(
            list(map(str, command)), cwd=folder, env=os.environ | variables, text=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise ImGymError(f"Cannot run {name}: {error}. Give the path of its binary.") from error


class SubsimRun(NamedTuple):
    seeds: list[int]
    seconds: float
    rr_sets: int
    sampling_seconds: float


class Subsim:
    """Drives a SUBSIM binary, and reads the times that it reports itself."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary.resolve()
        self.folder = folder

    def load(self, graph: Graph, rule: str | float) -> None:
        """Hand over a graph. SUBSIM has a faster sampler for "in-degree" and for one number."""
        columns = [graph.sources, graph.targets]
        if isinstance(rule, float):
            flags = ["-pdist=uniform", f"-pedge={rule}"]
        elif rule == "in-degree":
            flags = ["-pdist=wc"]
        else:
            flags = ["-pdist=weights"]
            columns = [*columns, graph.probabilities]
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
        return _run_program("SUBSIM", self.binary, "-gname=graph", "-dir=.", *flags, folder=self.folder)


class Pmc:
    """Drives a binary of Pruned Monte Carlo (Ohsaka et al., AAAI 2014), on its authors' 200 worlds."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary.resolve()
        self.file = folder / "arcs.tsv"

    def load(self, graph: Graph) -> None:
        np.savetxt(
            self.file, np.column_stack([graph.sources, graph.targets, graph.probabilities]), "%d\t%d\t%.9g"
        )

    def solve(self, budget: int) -> tuple[list[int], float]:
        """Node indices, and the seconds of the whole process."""
        began = perf_counter()
        printed = _run_program("PMC", self.binary, self.file, budget, 200)
        seeds = [int(word) for word in re.findall(r"seed =\s*(\d+)", printed)]
        if len(seeds) != budget:
            raise ImGymError(f"{self.binary} reported no seeds. Is it PMC? It said: {printed[-300:]}")
        return seeds, perf_counter() - began


class PacIm:
    """Drives a binary of PaC-IM (Wang et al., VLDB 2024) on one thread, with its authors' 256 sketches.

    It takes undirected graphs with one probability.
    """

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary.resolve()
        self.file = folder / "graph_sym.bin"  # it takes a graph as undirected by its name

    def load(self, graph: Graph) -> None:
        """Its file holds the numbers of nodes, arcs and bytes, then the offsets and the neighbours."""
        size = 3 * 8 + graph.out_offsets.nbytes + graph.targets.nbytes
        counts = np.array([graph.num_nodes, graph.num_edges, size], np.int64)
        self.file.write_bytes(b"".join(array.data for array in (counts, graph.out_offsets, graph.targets)))

    def solve(self, budget: int, chance: float) -> tuple[list[int], float]:
        """Node indices, and the seconds that it reports for one round after a round to warm up."""
        flags = "-k", budget, "-UIC", chance, "-t", 1
        printed = _run_program("PaC-IM", self.binary, self.file, *flags, PARLAY_NUM_THREADS="1")
        result = re.search(r"average total time: (\S+)\s+seeds: ([\d ]+)", printed)
        if not result:
            raise ImGymError(f"{self.binary} reported no seeds. Is it PaC-IM? It said: {printed[-300:]}")
        return [int(word) for word in result[2].split()], float(result[1])
