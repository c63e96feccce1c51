"""Candidates and their features from three runs of belief propagation that discount triangles."""

from __future__ import annotations

from functools import partial
from threading import Event

import numpy as np

from agents.classical.heuristics import top
from agents.shortlists.base import Shortlist
from envs_ext.belief import Beliefs
from envs_ext.parallel import run_each
from im_gym.diffusion import live_arc_model
from im_gym.estimators.belief import start_beliefs, triangle_weights
from im_gym.graph import Graph
from im_gym.problem import Problem

# A run scales each arc by exp(-discount * redundancy). The network corrects the first run's gain.
CASCADE_DISCOUNTS = (2.0, 0.0, 5.0)
THRESHOLD_DISCOUNTS = (0.0, 1.0, 3.0)
PLACES = (12, 6, 6)  # that each run fills on the list
HOPS_READ = [1, 2, 3, 5, 7]
ARCS_WORTH_A_THREAD = 100_000


def redundancy(graph: Graph) -> np.ndarray:
    """For each arc v -> w, the chance that the node which activated v activated w as well."""
    incoming = np.bincount(graph.targets, graph.probabilities, graph.num_nodes)[graph.sources]
    return triangle_weights(graph, cycles=False) / np.where(incoming > 0, incoming, 1)


class BeliefShortlist(Shortlist):
    """Column 0 of ``rows`` ranks the candidates as the first run does.

    :param at_least: The length of the list, if it has to be longer than usual.
    """

    num_features = 3 * (3 + len(HOPS_READ)) + 3

    def __init__(self, problem: Problem, threads: int = 1, at_least: int = 0) -> None:
        graph = problem.graph
        model = live_arc_model(problem.diffusion, problem.graph, "belief propagation")
        self._degrees = np.diff(graph.out_offsets)
        self._threshold = model.picks_one_arc
        self._excluded = problem.excluded
        self._places = (max(PLACES[0], at_least), *PLACES[1:])
        self._threads = min(threads, len(PLACES)) if graph.num_edges > ARCS_WORTH_A_THREAD else 1
        wasted = redundancy(graph)
        self._wasted_share = np.bincount(graph.sources, wasted, graph.num_nodes) / np.maximum(
            self._degrees, 1
        )
        self._runs = [
            start_beliefs(graph, model, probabilities=graph.probabilities * np.exp(-discount * wasted))
            for discount in (THRESHOLD_DISCOUNTS if self._threshold else CASCADE_DISCOUNTS)
        ]
        for run in self._runs:
            for node in problem.given.tolist():
                run.add(node)
        self._leaders = [
            self._best_of(run, count) for run, count in zip(self._runs, self._places, strict=True)
        ]
        self._describe()

    def add(self, place: int) -> None:
        def advance(first: int, cancelled: Event) -> None:
            for index in range(first, len(self._runs), self._threads):
                self._runs[index].add(self.nodes[place])
                self._leaders[index] = self._best_of(self._runs[index], self._places[index])

        run_each([partial(advance, first) for first in range(self._threads)])
        self._describe()

    def _best_of(self, run: Beliefs, count: int) -> np.ndarray:
        run.best()
        gains = run.gains
        if len(self._excluded):
            gains = gains.copy()
            gains[self._excluded] = -1
        leaders = top(gains, min(count, len(gains)))
        return leaders[gains[leaders] >= 0]

    def _describe(self) -> None:
        self.nodes = nodes = np.unique(np.concatenate(self._leaders))
        self.taken = np.zeros(len(nodes), bool)
        columns = []
        for run in self._runs:
            run.rescore(nodes)
            gains = np.log(run.gains[nodes] + 1e-6)
            reach = np.log(run.reach[nodes].cumsum(axis=1)[:, HOPS_READ])
            # Supercritical gains span many orders of magnitude, hence a second logarithm.
            columns += [
                -np.log1p(gains.max() - gains),
                np.arcsinh(gains),
                run.inactive[nodes],
                np.log1p(reach),
            ]
        columns += [np.log1p(self._degrees[nodes]) / 2, np.sqrt(self._wasted_share[nodes])]
        self.rows = np.column_stack([*columns, np.full(len(nodes), self._threshold)]).astype(np.float32)
