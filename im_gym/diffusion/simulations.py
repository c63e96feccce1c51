"""Estimates and rewards from nothing but a model's ``simulate``."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from im_gym.diffusion.objective import Objective
from im_gym.errors import InputError
from im_gym.graph import Graph

if TYPE_CHECKING:
    from im_gym.diffusion.base import Diffusion

PREFIX_EFFORT = 4  # the gains of single seeds may cost this many times the runs that were asked for
REMEMBERED_SETS = 50_000


class Tally(NamedTuple):
    """What cascades reached: in each run, on average through each seed, and each node's chance."""

    sizes: np.ndarray
    gains: np.ndarray
    chances: np.ndarray | None = None


class Simulator:
    """Calls ``simulate`` and checks its answers. Each run has its own random stream, whatever the seeds."""

    def __init__(self, diffusion: Diffusion, graph: Graph, values: np.ndarray | None, stream: int) -> None:
        self._diffusion = diffusion
        self._graph = graph
        self._values = values
        self._stream = stream

    def active(self, seeds: Sequence[int] | np.ndarray, run: int) -> np.ndarray:
        if not len(seeds):
            return np.zeros(0, np.int64)
        rng = np.random.default_rng([self._stream, run])
        return self._checked(self._diffusion.simulate(self._graph, np.array(seeds, np.int64), rng))

    def worth(self, active: np.ndarray) -> float:
        return len(active) if self._values is None else float(self._values[active].sum())

    def mean(self, seeds: Sequence[int] | np.ndarray, runs: int) -> float:
        return sum(self.worth(self.active(seeds, run)) for run in range(runs)) / runs

    def tally(self, seeds: np.ndarray, runs: int, with_chances: bool) -> Tally:
        real_runs = runs if self._diffusion.is_random else 1
        sizes = np.zeros(real_runs)
        counts = np.zeros(self._graph.num_nodes)
        firsts = np.sort(np.unique(seeds, return_index=True)[1])
        distinct = seeds[firsts]
        for run in range(real_runs):
            active = self.active(distinct, run)
            sizes[run] = self.worth(active)
            counts[active] += 1
        gains = np.zeros(len(seeds))
        if len(seeds) and not with_chances:
            gains[firsts] = self._gains(distinct, sizes)
        return Tally(np.resize(sizes, runs), gains, counts / real_runs if with_chances else None)

    def _gains(self, seeds: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Each prefix of the seeds needs runs of its own, so a long list gets fewer of them."""
        runs = int(np.clip(PREFIX_EFFORT * len(sizes) // max(len(seeds) - 1, 1), 1, len(sizes)))
        scale = sizes.mean() / sizes[:runs].mean() if sizes[:runs].any() else 1
        totals = [scale * self.mean(seeds[:count], runs) for count in range(1, len(seeds))]
        return np.diff([0, *totals, sizes.mean()])

    def _checked(self, answer: Any) -> np.ndarray:
        count = self._graph.num_nodes
        if not isinstance(answer, Iterable) or isinstance(answer, Mapping | str | bytes):
            raise self._nonsense("None" if answer is None else f"a {type(answer).__name__}")
        try:
            nodes = np.asarray(answer if hasattr(answer, "__array__") else list(answer))
        except (TypeError, ValueError) as error:
            raise self._nonsense("no flat list of numbers") from error
        if nodes.ndim != 1:
            raise self._nonsense(f"an array of shape {nodes.shape}")
        if not len(nodes):
            return np.zeros(0, np.int64)
        if nodes.dtype.kind not in "iu":
            raise self._nonsense(f"values such as {nodes.tolist()[0]!r}")
        distinct = np.unique(nodes)
        if distinct[0] < 0 or distinct[-1] >= count:
            raise self._nonsense(f"the index {distinct[0] if distinct[0] < 0 else distinct[-1]}")
        if len(nodes) == count > 3 and distinct[-1] <= 1:
            raise self._nonsense("a 0 or 1 for every node")
        return distinct

    def _nonsense(self, what: str) -> InputError:
        return InputError(
            f"{type(self._diffusion).__name__}.simulate returned {what}. It must return the indices of the "
            f"nodes that end active: whole numbers from 0 to {self._graph.num_nodes - 1}. "
            "For a mask, return np.flatnonzero(mask)."
        )


class SimulatedObjective(Objective):
    """The mean of a fixed set of seeded simulations. It depends on the seeds, but not on their order."""

    def __init__(self, simulator: Simulator, num_nodes: int, samples: int) -> None:
        self._simulator = simulator
        self.num_nodes = num_nodes
        self.samples = samples
        self.size_in_bytes = 0
        self._known: dict[bytes, float] = {}
        self.clear()

    @property
    def spread(self) -> float:
        return self._spread

    def clear(self) -> None:
        self._seeds: frozenset[int] = frozenset()
        self._spread = 0.0

    def add(self, node: int) -> float:
        before = self._spread
        seeds = self._seeds | {int(node)}
        self._spread = self._spread_of(seeds)
        self._seeds = seeds
        return self._spread - before

    def gain(self, node: int) -> float:
        return self._spread_of(self._seeds | {int(node)}) - self._spread

    def score(self, nodes: Sequence[int]) -> float:
        self._seeds = frozenset(map(int, [*self.given, *nodes]))
        self._spread = self._spread_of(self._seeds)
        return self._spread

    def _spread_of(self, seeds: frozenset[int]) -> float:
        nodes = np.array(sorted(seeds), np.int32)
        if len(nodes) and not 0 <= nodes[0] <= nodes[-1] < self.num_nodes:
            raise IndexError(f"a node is not among the {self.num_nodes} nodes")
        if (key := nodes.tobytes()) not in self._known:
            if len(self._known) >= REMEMBERED_SETS:
                self._known.clear()
            self._known[key] = self._simulator.mean(nodes, self.samples)
        return self._known[key]
