"""Threshold contagion (Granovetter 1978; Watts 2002): adoption that needs social proof."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from envs_ext.sampling.rounds import Rounds, ThresholdRounds
from envs_ext.search.threshold import Contagion
from im_gym._utils.classes import classproperty, defaultproperty
from im_gym.diffusion.base import CascadeResults
from im_gym.diffusion.objective import Objective, SetFunctionObjective
from im_gym.diffusion.rounds import CascadeJob, DiscreteTimeDiffusion
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.node_numbers import node_numbers

LARGEST_NEED = 2**30  # more than any node has in-neighbours
BYTES_PER_NODE = 80
CALL_WORK = 2000  # scoring seeds from Python takes as long as the kernel needs for this many arcs
_RULES = {
    "fraction": "A threshold fraction lies between 0 and 1. For a number of neighbours, give a count.",
    "count": "A threshold count is a whole number of at least 1. For a share of neighbours, give a fraction.",
}


class Threshold(DiscreteTimeDiffusion):
    """A node turns active once enough of its in-neighbours are. Arc probabilities play no part.

    Give one of the two, or neither for a fraction of one half. Each is one number for all nodes, or one per
    node: in node order, by label in a mapping or a pandas Series, or as the name of a node attribute.

    >>> import im_gym
    >>> im_gym.estimate_spread("karate", [0, 33], im_gym.Threshold(count=2)).mean
    28.0

    :param fraction: A node needs at least this share of its in-neighbours, and at least one.
    :param count: A node needs this many. One with fewer in-neighbours turns active only as a seed.
    :param deadline: Only the nodes that are active by this round count. The seeds are round 0.
    """

    name = "threshold"
    title = "threshold contagion"
    _kernel_is_random = False
    uses_probabilities = False

    @classproperty
    def is_random(cls: Any) -> bool:
        return not cls.has_kernel

    @classproperty
    def relays(cls: Any) -> bool:
        return cls.has_kernel

    def __init__(self, fraction: Any = None, count: Any = None, deadline: int | None = None) -> None:
        super().__init__(deadline)
        if fraction is not None and count is not None:
            raise InputError("A threshold is a fraction or a count. Give one of them, not both.")
        if fraction is None and count is None:
            fraction = 0.5
        self.fraction = None if fraction is None else _checked_setting("fraction", fraction)
        self.count = None if count is None else _checked_setting("count", count)

    def __repr__(self) -> str:
        kind, setting = self._setting
        shown = repr(setting) if isinstance(setting, Real | str) else "<per node>"
        deadline = "" if self.deadline is None else f", deadline={self.deadline}"
        return f"Threshold({kind}={shown}{deadline})"

    @property
    def has_thresholds(self) -> bool:
        return self._matches_simulate("objective") and self.deadline is None

    @defaultproperty
    def description(self) -> str:
        return f"{self.title}: {self.rule}{self._deadline_text}"

    @property
    def rule(self) -> str:
        """What a node needs, in words."""
        kind, setting = self._setting
        if not isinstance(setting, int | float):
            return f"a node needs its own {kind} of active in-neighbours"
        if kind == "count":
            return f"a node needs {setting} active in-neighbour{'s' * (setting > 1)}"
        return f"a node needs {100 * setting:.12g}% of its in-neighbours active, and at least one"

    @property
    def _setting(self) -> tuple[str, Any]:
        return ("fraction", self.fraction) if self.count is None else ("count", self.count)

    def needs(self, graph: Graph) -> np.ndarray:
        """Turn the setting into a count for each node.

        :param graph: The graph whose in-degrees a fraction refers to.
        :return: How many active in-neighbours each node needs, as int32.
        """
        kind, setting = self._setting
        if isinstance(setting, int | float):
            numbers = np.full(graph.num_nodes, float(min(setting, LARGEST_NEED)))
        else:
            numbers = node_numbers(graph, "threshold", setting)
            if len(faulty := np.flatnonzero(~_is_valid(kind, numbers))):
                label = graph.label_sequence[faulty[0]]
                number = numbers[faulty[0]]
                raise InputError(f"Node {label!r} has the threshold {number:.12g}. {_RULES[kind]}")
        if kind == "fraction":
            numbers = _smallest_count(numbers, np.maximum(np.diff(graph.in_offsets), 1))
        return np.clip(numbers, 1, LARGEST_NEED).astype(np.int32)

    def contagion(self, graph: Graph, values: np.ndarray | None = None) -> Contagion:
        """Start the kernel that keeps the active nodes exact while seeds come and go. It knows no deadline.

        :param graph: The graph to run on.
        :param values: What each active node counts for, or None for 1.
        :return: The kernel, with no seeds yet.
        """
        return Contagion(*adjacency_arrays(graph), self.needs(graph), values)

    def check(self, graph: Graph) -> None:
        if not isinstance(self._setting[1], int | float):
            self.needs(graph)

    def rounds(self, graph: Graph) -> Rounds:
        return ThresholdRounds(graph.out_offsets, graph.targets, self.needs(graph), self._last_round)

    def _run_kernel(self, job: CascadeJob) -> CascadeResults:
        if not self._ignores_time:
            return super()._run_kernel(job)
        contagion = self.contagion(job.graph, job.values)
        gains = np.array([contagion.add(node) for node in job.seeds.tolist()], float)
        chances = contagion.active().astype(float) if job.with_chances else None
        return CascadeResults(np.array([contagion.spread]), gains, chances)

    def objective(
        self,
        graph: Graph,
        values: np.ndarray | None,
        samples: int | None,
        stream: int,
        threads: int,
        memory_limit: int,
    ) -> Objective:
        if not self._matches_simulate("objective"):
            return super().objective(graph, values, samples, stream, threads, memory_limit)
        if self.deadline is not None:
            return DeadlineObjective(self.rounds(graph), graph, values)
        return ThresholdObjective(self.contagion(graph, values), graph.num_nodes)


class ThresholdObjective(Objective):
    """The exact spread. ``contagion`` also tells which nodes are active, and how close the others are."""

    samples = 1

    def __init__(self, contagion: Contagion, num_nodes: int) -> None:
        self.contagion = contagion
        self.num_nodes = num_nodes
        self.size_in_bytes = BYTES_PER_NODE * num_nodes

    @property
    def spread(self) -> float:
        return self.contagion.spread

    @property
    def work(self) -> int:
        return self.contagion.work

    def clear(self) -> None:
        self.contagion.reset()

    def add(self, node: int) -> float:
        return self.contagion.add(node)

    def gain(self, node: int) -> float:
        return self.contagion.gain(node)

    def gains(self) -> np.ndarray:
        return self.contagion.gains()

    def chances_from(self, seeds: Sequence[int]) -> np.ndarray:
        self.clear()
        for node in seeds:
            self.add(node)
        return self.contagion.active().astype(float)


class DeadlineObjective(SetFunctionObjective):
    """The exact spread under a deadline. A score takes the time of its cascade, whatever the graph's size."""

    def __init__(self, kernel: Rounds, graph: Graph, values: np.ndarray | None) -> None:
        super().__init__(graph.num_nodes, 1)
        self._kernel = kernel
        self._values = values
        self._degrees = np.diff(graph.out_offsets)

    def chances_from(self, seeds: Sequence[int]) -> np.ndarray:
        return np.bincount(self._active(seeds), minlength=self.num_nodes).astype(float)

    def _evaluate(self, seeds: list[int]) -> float:
        active = self._active(seeds)
        return len(active) if self._values is None else math.fsum(self._values[active].tolist())

    def _active(self, seeds: Sequence[int]) -> np.ndarray:
        if not len(seeds):
            return np.zeros(0, np.int64)
        active = self._kernel.trace(0, 0, 1, np.array(seeds, np.int32), 1)[1]
        self._work += CALL_WORK + int(self._degrees[active].sum())
        return active


def adjacency_arrays(graph: Graph) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The arcs in both directions, as the kernels take them."""
    return graph.out_offsets, graph.targets, graph.in_offsets, graph.in_sources


def _checked_setting(kind: str, setting: Any) -> Any:
    """A checked number, or a copy of the numbers per node, which are checked against a graph."""
    if isinstance(setting, np.ndarray) and not setting.ndim:
        setting = setting[()]
    if isinstance(setting, np.floating):
        setting = float(str(setting))  # else a float32 of 0.3 would turn into 0.30000001
    if isinstance(setting, Real):
        is_finite = -math.inf < setting < math.inf  # type: ignore[operator]
        if isinstance(setting, bool) or not is_finite or not _is_valid(kind, setting):
            raise InputError(f"The threshold {kind} cannot be {setting}. {_RULES[kind]}")
        return math.floor(setting) if kind == "count" else float(setting)
    return list(setting) if isinstance(setting, Iterator) else copy.copy(setting)


def _is_valid(kind: str, numbers: Any) -> Any:
    return (numbers >= 0) & (numbers <= 1) if kind == "fraction" else (numbers >= 1) & (numbers % 1 == 0)


def _smallest_count(fractions: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The least count whose share reaches the fraction. A product would not do: 0.28 * 25 exceeds 7."""
    counts = np.rint(fractions * degrees)
    return counts + (counts / degrees < fractions)
