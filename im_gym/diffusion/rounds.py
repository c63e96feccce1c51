"""The base class of the built-in models, which run in rounds and so may have a deadline."""

from __future__ import annotations

import copy
from abc import abstractmethod
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from envs_ext.sampling.rounds import NO_DEADLINE, Rounds
from im_gym._utils.checks import check_count
from im_gym._utils.classes import defaultproperty
from im_gym.diffusion.base import CascadeResults, Diffusion
from im_gym.diffusion.cascades import run_simulator
from im_gym.errors import InputError
from im_gym.graph import Graph


class CascadeJob(NamedTuple):
    """The arguments of ``Diffusion.tally``, on their way to a kernel."""

    graph: Graph
    values: np.ndarray | None
    seeds: np.ndarray
    runs: int
    stream: int
    threads: int
    with_chances: bool


class DiscreteTimeDiffusion(Diffusion):
    """A model that a kernel runs round by round. The seeds are active in round 0.

    :param deadline: Only the nodes that are active by this round count. None means no limit.
    """

    deadline: int | None = None  # also that of models that were pickled without one
    _by_rounds = False
    _kernel_is_random = True

    def __init__(self, deadline: int | None = None) -> None:
        if deadline is not None:
            self.deadline = check_count("The deadline", deadline, 0)
            self.relays = False  # an active node reaches more in time if it is a seed

    @property
    def has_rounds(self) -> bool:
        return self._matches_simulate("rounds")

    @defaultproperty
    def description(self) -> str:
        return self.title + self._deadline_text

    @property
    def _deadline_text(self) -> str:
        return "" if self.deadline is None else f", until round {self.deadline}"

    @property
    def _last_round(self) -> int:
        return NO_DEADLINE if self.deadline is None else min(self.deadline, NO_DEADLINE - 1)

    @property
    def _ignores_time(self) -> bool:
        """Whether a kernel that knows no rounds may stand in, where the model has a quicker one."""
        return self.deadline is None and not self._by_rounds

    @abstractmethod
    def rounds(self, graph: Graph) -> Rounds:
        """Start the kernel that runs cascades round by round.

        :param graph: The graph to run on.
        :return: The kernel, for one thread.
        """

    def by_rounds(self) -> Self:
        """Prepare the model for figures that agree exactly with a trace.

        :return: The same model, such that ``estimate_spread`` and ``activation_chances`` run the very
            cascades that ``im_gym.simulate`` records with the same ``seed``.
        """
        twin = copy.copy(self)
        twin._by_rounds = True
        return twin

    def simulate(self, graph: Graph, seeds: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        self.check(graph)
        nodes = np.asarray(seeds, np.int64).ravel()
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < graph.num_nodes:
            raise InputError(f"Seeds are node indices from 0 to {graph.num_nodes - 1}. Use graph.indices_of.")
        stream = int(np.random.default_rng(rng).integers(2**63)) if self._kernel_is_random else 0
        job = CascadeJob(
            graph, None, nodes.astype(np.int32), runs=1, stream=stream, threads=1, with_chances=True
        )
        chances = self._run_kernel(job).chances
        assert chances is not None
        return np.flatnonzero(chances)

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
        if not self.has_kernel:
            return super().tally(graph, values, seeds, runs, stream, threads, with_chances)
        real_runs = runs if self.is_random else 1
        results = self._run_kernel(CascadeJob(graph, values, seeds, real_runs, stream, threads, with_chances))
        return results._replace(sizes=np.broadcast_to(results.sizes, runs)) if runs > real_runs else results

    def _run_kernel(self, job: CascadeJob) -> CascadeResults:
        return run_simulator(partial(self.rounds, job.graph), *job)
