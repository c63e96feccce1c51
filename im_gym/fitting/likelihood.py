"""The likelihood of a log under independent cascade with a leak, and its maximization by EM.

A node that adopts had the chance 1 - (1 - leak) x the product of (1 - p) over the arcs from nodes that
adopted earlier, by at most the log's ``max_delay``. It withstood its other adopting in-neighbours, and a
node that never adopts withstood them all and the leak. The method is that of Saito, Nakano and Kimura
(KES 2008), with a leak and a prior added.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from envs_ext.graphs.exposures import attribute_adoptions, find_exposures
from im_gym.fitting.cascade_log import CascadeLog
from im_gym.graph import Graph

MAX_ITERATIONS = 100
TOLERANCE = 2e-5  # of the log-likelihood per adoption
SMALLEST = 1e-12  # keeps every logarithm finite


class Evidence:
    """What some cascades say about the arcs that they tried.

    :ivar arcs: The positions of those arcs in the graph. The other arrays follow this order.
    :ivar trials: How often an arc's source adopted while its target had not yet.
    :ivar failures: In how many of those trials the target did not adopt in time.
    :ivar adoptions: The number of adoptions, seeds aside.
    :ivar exposed_adoptions: How many of them an arc may have caused.
    :ivar leak_trials: How many nodes were not seeds, summed over the cascades.
    """

    def __init__(self, graph: Graph, log: CascadeLog) -> None:
        failures, offsets, exposures = find_exposures(
            graph.out_offsets, graph.targets, log.offsets, log.nodes, log.times, log.max_delay
        )
        trials = failures.copy()
        np.add.at(trials, exposures, np.int32(1))
        self.arcs = np.flatnonzero(trials)
        self.trials = trials[self.arcs]
        self.failures = failures[self.arcs]
        self.adoptions = int((~log.is_seed).sum())
        self.leak_trials = log.num_cascades * graph.num_nodes - int(log.is_seed.sum())
        self.exposed_adoptions = int(np.count_nonzero(np.diff(offsets)))
        self._offsets = np.append(offsets[:-1][~log.is_seed], offsets[-1])
        self._exposures = (np.cumsum(trials > 0, dtype=np.int32) - 1)[exposures]

    def expectation(self, probabilities: np.ndarray, leak: float) -> tuple[np.ndarray, float, float]:
        """The expected successes of each tried arc and of the leak, and the whole log-likelihood."""
        successes, leaked, log_likelihood = attribute_adoptions(
            self._offsets, self._exposures, probabilities, leak
        )
        log_likelihood += float((self.failures * np.log1p(-probabilities)).sum())
        log_likelihood += (self.leak_trials - self.adoptions) * np.log1p(-leak)
        return successes, leaked, log_likelihood


@dataclass(frozen=True)
class Estimate:
    """A probability for each arc of the graph, and the leak."""

    probabilities: np.ndarray
    leak: float

    def log_likelihood(self, evidence: Evidence) -> float:
        return evidence.expectation(self.probabilities[evidence.arcs], self.leak)[2]


def _inside_bounds(chances: np.ndarray | float) -> np.ndarray:
    return np.clip(chances, SMALLEST, 1 - SMALLEST)


def _run_em(
    evidence: Evidence, maximize: Callable[[np.ndarray], np.ndarray], probabilities: np.ndarray, leak: float
) -> tuple[np.ndarray, float]:
    """The tried arcs' probabilities and the leak. ``maximize`` turns successes into probabilities."""
    previous = -np.inf
    for _ in range(MAX_ITERATIONS):
        successes, leaked, log_likelihood = evidence.expectation(probabilities, leak)
        probabilities = _inside_bounds(maximize(successes))
        # Half a success keeps the leak above 0, or one unexplained adoption elsewhere would be impossible.
        leak = (leaked + 0.5) / (evidence.leak_trials + 1)
        if abs(log_likelihood - previous) <= TOLERANCE * evidence.adoptions:
            break
        previous = log_likelihood
    return probabilities, leak


def fit_leak_alone(graph: Graph, evidence: Evidence) -> Estimate:
    """The best account of the log in which the graph plays no part."""
    return Estimate(np.zeros(graph.num_edges), (evidence.adoptions + 0.5) / (evidence.leak_trials + 1))


def fit_one_probability(graph: Graph, evidence: Evidence) -> Estimate:
    """The best account of the log with the same probability on every arc."""
    trials = evidence.trials.sum() + 1

    def maximize(successes: np.ndarray) -> np.ndarray:
        return np.full(len(successes), (successes.sum() + 0.5) / trials)

    start = maximize((evidence.trials - evidence.failures) / 2)
    shared, leak = _run_em(evidence, maximize, start, fit_leak_alone(graph, evidence).leak / 2)
    return Estimate(np.full(graph.num_edges, shared[0] if len(shared) else 0.5), leak)


class _Prior:
    """An arc's probability as others suggest it: scale x in-degree ^ -exponent x sender x receiver."""

    def __init__(self, graph: Graph, evidence: Evidence) -> None:
        self._log_degrees = np.log(np.maximum(np.diff(graph.in_offsets), 1))
        self._sources = graph.sources[evidence.arcs].astype(np.intp)
        self._targets = graph.targets[evidence.arcs].astype(np.intp)
        self._trials = evidence.trials.astype(float)
        self._trials_into = self._sum_by(self._targets, self._trials)
        self._exponent = 0.0
        self._senders = np.ones(graph.num_nodes)
        self._receivers = np.ones(graph.num_nodes)

    def _sum_by(self, nodes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(nodes, amounts, len(self._log_degrees))

    def _rates_by_degree(self, received: np.ndarray) -> np.ndarray:
        """One Newton step of a Poisson regression of successes on the logarithm of the in-degree."""
        expected = self._trials_into * np.exp(-self._exponent * self._log_degrees)
        centred = self._log_degrees - np.average(self._log_degrees, weights=expected)
        curvature = received.sum() * np.average(centred**2, weights=expected)
        # The exponent has a standard normal prior, for logs in which the degrees hardly vary.
        step = ((received * centred).sum() + self._exponent) / (curvature + 1)
        self._exponent -= float(np.clip(step, -0.5, 0.5))
        rates = np.exp(-self._exponent * self._log_degrees)
        return rates * (received.sum() + 0.5) / ((self._trials_into * rates).sum() + 1)

    def update(self, successes: np.ndarray) -> np.ndarray:
        """Fit the prior to the tried arcs' successes, and return its value on them."""
        received = self._sum_by(self._targets, successes)
        rates = self._rates_by_degree(received)
        expected = rates * self._sum_by(self._targets, self._trials * self._senders[self._sources])
        self._receivers = rates * (received + 1) / (expected + 1)
        expected = self._sum_by(self._sources, self._trials * self._receivers[self._targets])
        self._senders = (self._sum_by(self._sources, successes) + 1) / (expected + 1)
        return self.on_arcs(self._sources, self._targets)

    def on_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        # A product of factors can pass 1, and no log proves that an arc is certain.
        return np.minimum(self._senders[sources] * self._receivers[targets], 0.99)


def fit_shrunk(graph: Graph, evidence: Evidence, shrinkage: float, start: Estimate) -> Estimate:
    """A probability for each arc, for which the prior counts as much as ``shrinkage`` trials."""
    if not len(evidence.arcs):
        return start
    prior = _Prior(graph, evidence)

    def maximize(successes: np.ndarray) -> np.ndarray:
        return (successes + shrinkage * prior.update(successes)) / (evidence.trials + shrinkage)

    tried, leak = _run_em(evidence, maximize, start.probabilities[evidence.arcs], start.leak)
    probabilities = _inside_bounds(prior.on_arcs(graph.sources, graph.targets))
    probabilities[evidence.arcs] = tried
    return Estimate(probabilities, leak)
