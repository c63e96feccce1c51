"""The base class of every diffusion model, and all that follows from its ``simulate`` alone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from im_gym._utils.classes import classproperty, defaultproperty
from im_gym.diffusion.objective import Objective, SetFunctionObjective
from im_gym.diffusion.rr_sampler import Roots, RRSampler, python_sampler
from im_gym.errors import InputError
from im_gym.graph import Graph

SIMULATIONS = 200
PREFIX_EFFORT = 4  # the gains of single seeds may cost this many times the runs that were asked for
LEAST_PYTHON_WORK = 3000  # a call of ``simulate`` takes as long as a kernel needs for this many arcs
KERNEL_CALL_WORK = 10_000  # and so does setting a kernel up


class CascadeResults(NamedTuple):
    """What a number of cascades reached.

    :ivar sizes: The number of active nodes in each run, or the sum of their values.
    :ivar gains: What each seed added to those before it, on average.
    :ivar chances: The share of the runs in which each node was active, if that was asked for.
    """

    sizes: np.ndarray
    gains: np.ndarray
    chances: np.ndarray | None = None


class Diffusion(ABC):
    """How influence spreads. A subclass writes :meth:`simulate`, and then works wherever a model is taken.

    >>> import numpy as np
    >>> import im_gym
    >>> class Neighbours(im_gym.Diffusion):
    ...     is_random = False
    ...     def simulate(self, graph, seeds, rng):
    ...         return np.union1d(seeds, graph.targets[np.isin(graph.sources, seeds)])
    >>> im_gym.estimate_spread("karate", [0], Neighbours()).mean
    17.0

    A model says what it can do through the attributes below. A subclass may set the first six, on the
    class or on the object. One that replaces the ``simulate`` of another model loses that model's kernels
    and RR sets, since they describe the old one.

    :ivar name: What results call the model; by default the name of the class.
    :ivar title: The same in words.
    :ivar is_random: False if one run tells the spread exactly.
    :ivar uses_probabilities: False if the arcs' probabilities play no part.
    :ivar relays: True if every active node spreads as a seed does, so that seeding one adds nothing.
    :ivar has_diminishing_gains: True if a node never gains more for there being more seeds (the spread is
        submodular). RR sets imply it.
    :ivar has_rr_sets: Whether the model draws reverse-reachable (RR) sets, as it does once it has
        :meth:`rr_set`.
    :ivar has_kernel: Whether the model has a quicker way to run cascades than calls of ``simulate``.
    :ivar picks_one_arc: Whether at most one of a node's in-arcs is live, as under linear threshold.
    :ivar has_beliefs: Whether belief propagation describes it.
    """

    name: str
    title: str
    is_random = True
    uses_probabilities = True
    relays = False
    picks_one_arc = False
    has_beliefs = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        """No class inherits a name, or its results would pass for those of its parent."""
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if "title" not in vars(cls):
            cls.title = cls.name if isinstance(cls.name, str) else cls.__name__

    @classproperty
    def has_kernel(cls: Any) -> bool:
        return cls._matches_simulate("tally")

    @classproperty
    def has_rr_sets(cls: Any) -> bool:
        return cls._matches_simulate("rr_set") or cls._matches_simulate("rr_sampler")

    @classproperty
    def has_diminishing_gains(cls: Any) -> bool:
        return cls.has_rr_sets

    @property
    def has_live_arcs(self) -> bool:
        """Whether the model is plain independent cascade or linear threshold, with no deadline."""
        return False

    @property
    def has_worlds(self) -> bool:
        """Whether :meth:`objective` runs 512 live-arc worlds at a time."""
        return False

    @property
    def has_thresholds(self) -> bool:
        """Whether the model is plain threshold contagion, with no deadline."""
        return False

    @property
    def has_rounds(self) -> bool:
        """Whether the model tells in which round, and through whom, each node turns active."""
        return False

    @defaultproperty
    def description(self) -> str:
        """The title and the settings in words, for reports and captions."""
        return str(self.title)

    @classmethod
    def _matches_simulate(cls, method: str) -> bool:
        """Whether ``method`` was written for this class's ``simulate``, and not for one that it replaced."""
        for ancestor in cls.__mro__:
            if method in vars(ancestor):
                return ancestor is not Diffusion
            if "simulate" in vars(ancestor):
                break
        return False

    @abstractmethod
    def simulate(self, graph: Graph, seeds: np.ndarray, rng: np.random.Generator) -> Iterable[int]:
        """Run one cascade.

        :param graph: The graph to run on.
        :param seeds: The indices of the nodes that start active.
        :param rng: The source of all randomness. With any other, results cannot be repeated.
        :return: The indices of the nodes that end active, seeds included.
        """

    def rr_set(self, graph: Graph, root: int, rng: np.random.Generator) -> Iterable[int]:
        """Draw one reverse-reachable (RR) set. This is optional, and brings IMM and the certificate.

        For any seeds, the chance that they meet the set must be the chance that they activate the root.

        :param graph: The graph to run on.
        :param root: A node's index.
        :param rng: The source of all randomness.
        :return: The indices of the nodes that would each activate the root in one random cascade, the root
            included.
        """
        raise InputError(
            f"The model {self.name!r} has no RR sets in Python. Give its class the method rr_set."
        )

    def rr_sampler(self, graph: Graph, roots: Roots) -> RRSampler:
        """Start a source of many RR sets. By default it calls :meth:`rr_set`; a compiled model overrides it.

        :param graph: The graph to run on.
        :param roots: Where the sets start, and where they are given up.
        :return: One thread's sampler, of a kind that ``im_gym.diffusion.rr_sampler`` offers.
        """
        return python_sampler(partial(self.rr_set, graph), roots)

    def check(self, graph: Graph) -> None:  # noqa: B027
        """Raise ``InputError`` if the model cannot run on a graph. By default every graph will do.

        :param graph: The graph that the model is about to run on.
        """

    def in_common_worlds(self) -> Diffusion:
        """Prepare the model for comparing seed sets closely.

        :return: The same model, such that run r meets the same random events whatever the seeds.
        """
        return self

    def tally(
        self,
        graph: Graph,
        values: np.ndarray | None,
        seeds: np.ndarray,
        runs: int,
        stream: int,
        threads: int,
        with_chances: bool,
    ) -> CascadeResults:
        """Run many cascades and count what they reach. Override it to use a kernel of your own.

        :param graph: The graph to run on.
        :param values: What each active node counts for, or None for 1.
        :param seeds: The indices of the seeds, as int32.
        :param runs: The number of cascades.
        :param stream: The seed of all randomness, a whole number below 2**64.
        :param threads: The most threads to use. They must not change the result.
        :param with_chances: Count each node's chance to end active. The gains may then be left at 0.
        :return: The named tuple ``(sizes, gains, chances)``.
        """
        real_runs = runs if self.is_random else 1
        counts = np.zeros(graph.num_nodes)

        def sizes_from(nodes: np.ndarray, count: int) -> np.ndarray:
            sizes = np.zeros(count)
            for run in range(count):
                active = simulate_run(self, graph, nodes, stream, run)
                sizes[run] = len(active) if values is None else values[active].sum()
                counts[active] += 1
            return sizes

        firsts = np.sort(np.unique(seeds, return_index=True)[1])
        sizes = sizes_from(seeds[firsts], real_runs)
        chances = counts / real_runs if with_chances else None
        gains = np.zeros(len(seeds))
        if len(seeds) and not with_chances:
            gains[firsts] = _prefix_gains(seeds[firsts], sizes, sizes_from)
        return CascadeResults(np.resize(sizes, runs), gains, chances)

    def objective(
        self,
        graph: Graph,
        values: np.ndarray | None,
        samples: int | None,
        stream: int,
        threads: int,
        memory_limit: int,
    ) -> Objective:
        """Fix a set of simulations, on which any seeds can be scored again and again.

        :param graph: The graph to run on.
        :param values: What each active node counts for, or None for 1.
        :param samples: The number of simulations, or None for as many as suit the model.
        :param stream: The seed of all randomness, a whole number below 2**64.
        :param threads: The most threads to use.
        :param memory_limit: The bytes that stored samples may take.
        :return: The spread on those simulations, with no seeds yet.
        """
        runs = (samples or SIMULATIONS) if self.is_random else 1
        return SimulatedObjective(self.in_common_worlds(), graph, values, runs, stream, threads)


class SimulatedObjective(SetFunctionObjective):
    """The mean of a fixed set of seeded simulations, which are run again for each seed set."""

    def __init__(
        self, model: Diffusion, graph: Graph, values: np.ndarray | None, runs: int, stream: int, threads: int
    ) -> None:
        super().__init__(graph.num_nodes, runs)
        self._model = model
        self._graph = graph
        self._values = values
        self._stream = stream
        self._threads = threads

    def chances_from(self, seeds: Sequence[int]) -> np.ndarray:
        return self._run(seeds).chances

    def _evaluate(self, seeds: list[int]) -> float:
        return float(self._run(seeds).sizes.mean())

    def _run(self, seeds: Sequence[int]) -> Any:
        graph = self._graph
        runs = self.samples
        nodes = np.array(sorted(seeds), np.int32)
        results = self._model.tally(graph, self._values, nodes, runs, self._stream, self._threads, True)
        if self._model.has_kernel:
            work_each_run = results.chances @ (1 + np.diff(graph.out_offsets))
            self._work += KERNEL_CALL_WORK + graph.num_nodes + int(runs * work_each_run)
        else:
            self._work += runs * max(graph.num_nodes + graph.num_edges, LEAST_PYTHON_WORK)
        return results


def _prefix_gains(
    seeds: np.ndarray, sizes: np.ndarray, sizes_from: Callable[[np.ndarray, int], np.ndarray]
) -> np.ndarray:
    """Each prefix of the seeds needs runs of its own, so a long list gets fewer of them."""
    runs = int(np.clip(PREFIX_EFFORT * len(sizes) // max(len(seeds) - 1, 1), 1, len(sizes)))
    scale = sizes.mean() / sizes[:runs].mean() if sizes[:runs].any() else 1
    totals = [scale * sizes_from(seeds[:count], runs).mean() for count in range(1, len(seeds))]
    return np.diff([0, *totals, sizes.mean()])


def simulate_run(
    diffusion: Diffusion, graph: Graph, seeds: Sequence[int] | np.ndarray, stream: int, run: int
) -> np.ndarray:
    """Call ``simulate`` and check its answer. Each run has its own random numbers, whatever the seeds."""
    if not len(seeds):
        return np.zeros(0, np.int64)
    answer = diffusion.simulate(graph, np.array(seeds, np.int64), np.random.default_rng([stream, run]))
    try:
        return _distinct_indices(answer, graph.num_nodes)
    except ValueError as fault:
        raise InputError(
            f"{type(diffusion).__name__}.simulate returned {fault}. It must return the indices of the nodes "
            f"that end active: whole numbers from 0 to {graph.num_nodes - 1}. "
            "For a mask, return np.flatnonzero(mask)."
        ) from fault


def _distinct_indices(answer: Any, num_nodes: int) -> np.ndarray:
    """Raises a ``ValueError`` that says what the answer is instead."""
    if not isinstance(answer, Iterable) or isinstance(answer, Mapping | str | bytes):
        raise ValueError("None" if answer is None else f"a {type(answer).__name__}")
    try:
        nodes = np.asarray(answer if hasattr(answer, "__array__") else list(answer))
    except (TypeError, ValueError) as error:
        raise ValueError("no flat list of numbers") from error
    if nodes.ndim != 1:
        raise ValueError(f"an array of shape {nodes.shape}")
    if not len(nodes):
        return np.zeros(0, np.int64)
    if nodes.dtype.kind not in "iu":
        raise ValueError(f"values such as {nodes.tolist()[0]!r}")
    distinct = np.unique(nodes)
    if distinct[0] < 0 or distinct[-1] >= num_nodes:
        raise ValueError(f"the index {distinct[0] if distinct[0] < 0 else distinct[-1]}")
    if len(nodes) == num_nodes > 3 and distinct[-1] <= 1:
        raise ValueError("a 0 or 1 for every node")
    return distinct
