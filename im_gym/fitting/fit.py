"""Fits probabilities to a log, and tells from held-out cascades whether to believe them."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from im_gym import progress
from im_gym.errors import ImGymWarning, InputError
from im_gym.fitting.cascade_log import CascadeLog, read_log
from im_gym.fitting.likelihood import Evidence, fit_leak_alone, fit_one_probability, fit_shrunk
from im_gym.graph import Graph
from im_gym.readers.loading import load_graph

FOLDS = 5
REPORTED_FOLD = 0
SHRINKAGES = (1000.0, 100.0, 30.0, 10.0, 3.0, 1.0)
DEFAULT_SHRINKAGE = 10.0
ADOPTIONS_TO_VALIDATE = 20_000  # further folds would not change the choice
ADOPTIONS_TO_JUDGE = 10
SHARE_IN_ROUNDS = 0.95
NEGLIGIBLE = 0.01  # of the log-likelihood per adoption


@dataclass(frozen=True, eq=False)
class FittedProbabilities:
    """What :func:`fit_probabilities` found. Printing it gives :meth:`summary`.

    :ivar graph: The graph with the fitted probabilities, ready for any agent or env.
    :ivar trials: For each arc, in the order of ``graph.sources``, how often its source adopted while its
        target had not yet. An arc with few trials has mostly the probability that other arcs suggest.
    :ivar leak: The chance that a node adopts, in one cascade, for a reason outside the graph.
    :ivar shrinkage: How many trials the suggestion of the other arcs counts for.
    :ivar cascades: The number of cascades in the log.
    :ivar adoptions: The number of adoptions, without those at the first time of each cascade.
    :ivar in_rounds: Whether the log moves in rounds: of those who adopt after an in-neighbour, 95 percent
        do so one round after one. Only the round before is then credited with an adoption.
    :ivar log_likelihood: The log-likelihood per adoption of every fifth cascade, after fitting on the
        others. Higher is better. The keys are ``"fitted"``, ``"one_probability"`` for the same probability
        on all arcs, and ``"no_graph"`` for the leak alone. It is empty if the log is too small to split.
    """

    graph: Graph
    trials: np.ndarray
    leak: float
    shrinkage: float
    cascades: int
    adoptions: int
    in_rounds: bool
    log_likelihood: dict[str, float]

    @property
    def probabilities(self) -> np.ndarray:
        """Each arc's fitted probability, in the order of ``graph.sources``."""
        return self.graph.probabilities

    @property
    def untried_arcs(self) -> int:
        """How many arcs no cascade tried."""
        return int((self.trials == 0).sum())

    def summary(self) -> str:
        """Say how far the fit can be believed.

        :return: A few lines of plain text.
        """
        arcs = self.graph.num_edges
        lines = [
            f"Fitted {arcs:,} arcs to {self.adoptions:,} adoptions in {self.cascades:,} cascades.",
            f"{self.untried_arcs:,} arcs ({self.untried_arcs / arcs:.0%}) were never tried, "
            "and got the probability that other arcs suggest.",
            f"The leak, the chance to adopt for a reason outside the graph, is {self.leak:.2g}.",
        ]
        if self.in_rounds:
            lines.append("The log moves in rounds, so each adoption is credited to the round before it.")
        if self.log_likelihood:
            lines.append("Log-likelihood per adoption of held-out cascades (higher is better):")
            lines += [
                f"  {name.replace('_', ' '):17}{score:8.2f}" for name, score in self.log_likelihood.items()
            ]
        lines.append(self._verdict())
        lines.append(
            "A log cannot tell influence from likeness between neighbours, so these probabilities are an "
            "upper estimate of influence."
        )
        return "\n".join(textwrap.fill(line, 100) for line in lines)

    def __str__(self) -> str:
        return self.summary()

    def _verdict(self) -> str:
        scores = self.log_likelihood
        if not scores:
            return "The log has too few cascades to hold some out, so the fit is unchecked."
        if max(scores["fitted"], scores["one_probability"]) < scores["no_graph"] + NEGLIGIBLE:
            return "The graph predicts the log no better than chance. Do not plan with these probabilities."
        if scores["fitted"] < scores["one_probability"] + NEGLIGIBLE:
            return "The graph helps to predict the log, but one probability for all arcs does as well."
        return "The fitted probabilities predict held-out cascades best."


def fit_probabilities(
    graph: Any, log: Any, *, columns: Sequence[str | int] | None = None
) -> FittedProbabilities:
    """Learn each arc's probability under independent cascade from a log of past cascades.

    The nodes with a cascade's first time are its seeds. Any later adopter was reached by an in-neighbour
    that adopted before it, or by a leak, which stands for causes outside the graph. Most arcs are tried only
    a few times, so each is shrunk towards what its sender and its receiver do elsewhere. The amount of
    shrinkage is chosen on held-out cascades. Nothing is random: the same log gives the same result.

    :param graph: Anything that :func:`load_graph` takes. Its own probabilities play no part.
    :param log: A table with one row per adoption, as a file or a data frame: which cascade, who and when.
        Times are rounds, timestamps or dates. Rows may come in any order, and a repeated
        adoption keeps its first time.
    :param columns: The names, or the positions from 1, of the cascade, the node and the time. By default
        they are found by their usual names.
    :return: The graph with its new probabilities, and the evidence for them.

    >>> import im_gym
    >>> import pandas
    >>> graph = im_gym.Graph(3, [0, 0], [1, 2], labels=["ann", "bo", "cy"])
    >>> rows = [(item, "ann", 0) for item in range(90)] + [(item, "bo", 1) for item in range(81)]
    >>> fit = im_gym.fit_probabilities(graph, pandas.DataFrame(rows, columns=["item", "user", "day"]))
    >>> fit.probabilities.round(1)
    array([0.9, 0. ])
    """
    graph = load_graph(graph)
    cascades = read_log(log, graph, columns)
    evidence = Evidence(graph, cascades)
    if not evidence.exposed_adoptions:
        raise InputError(
            "The log says nothing about the arcs: nobody adopts later than a node with an arc to them. "
            "Check that the times differ within a cascade, and that the arcs point from the influencer to "
            "the influenced; if not, use reverse=True (--reverse) or directed=False (--undirected)."
        )

    # Half a round to spare allows for rounding, and for days that a change of the clocks made longer.
    by_rounds = replace(cascades, max_delay=1.5 * cascades.shortest_delay())
    evidence_by_rounds = Evidence(graph, by_rounds)
    in_rounds = evidence_by_rounds.exposed_adoptions >= SHARE_IN_ROUNDS * evidence.exposed_adoptions
    if in_rounds:
        cascades = by_rounds
        evidence = evidence_by_rounds

    # The reported fold has no say in the shrinkage, so its score is not flattered by that choice.
    folds = np.arange(cascades.num_cascades) % FOLDS
    shrinkage = _choose_shrinkage(graph, cascades, folds)
    progress.report("Scoring held-out cascades")
    scores = _held_out_scores(graph, cascades, folds == REPORTED_FOLD, shrinkage)
    if not scores:
        message = f"Too few of the log's {cascades.num_cascades} cascades spread to check the fit. Log more."
        warnings.warn(message, ImGymWarning, stacklevel=2)

    progress.report("Fitting all cascades")
    estimate = fit_shrunk(graph, evidence, shrinkage, fit_one_probability(graph, evidence))
    trials = np.zeros(graph.num_edges, np.int64)
    trials[evidence.arcs] = evidence.trials
    fitted = graph.with_probabilities(estimate.probabilities)
    fitted = fitted.with_provenance(replace(fitted.provenance, probabilities="fitted to a log"))
    return FittedProbabilities(
        fitted, trials, estimate.leak, shrinkage, cascades.num_cascades, evidence.adoptions, in_rounds, scores
    )


def _choose_shrinkage(graph: Graph, cascades: CascadeLog, folds: np.ndarray) -> float:
    """Cross-validate on all folds but the reported one."""
    scores = np.zeros(len(SHRINKAGES))
    validated = 0
    for fold in range(REPORTED_FOLD + 1, FOLDS):
        training = Evidence(graph, cascades.take((folds != fold) & (folds != REPORTED_FOLD)))
        validation = Evidence(graph, cascades.take(folds == fold))
        if not (training.exposed_adoptions and validation.adoptions):
            continue
        estimate = fit_one_probability(graph, training)
        for position, shrinkage in enumerate(progress.track("Choosing the shrinkage", SHRINKAGES)):
            estimate = fit_shrunk(graph, training, shrinkage, estimate)
            scores[position] += estimate.log_likelihood(validation)
        validated += validation.adoptions
        if validated >= ADOPTIONS_TO_VALIDATE:
            break
    return SHRINKAGES[scores.argmax()] if validated else DEFAULT_SHRINKAGE


def _held_out_scores(
    graph: Graph, cascades: CascadeLog, is_held_out: np.ndarray, shrinkage: float
) -> dict[str, float]:
    training = Evidence(graph, cascades.take(~is_held_out))
    held_out = Evidence(graph, cascades.take(is_held_out))
    if min(training.adoptions, held_out.adoptions) < ADOPTIONS_TO_JUDGE:
        return {}
    uniform = fit_one_probability(graph, training)
    estimates = {
        "fitted": fit_shrunk(graph, training, shrinkage, uniform),
        "one_probability": uniform,
        "no_graph": fit_leak_alone(graph, training),
    }
    return {
        name: float(each.log_likelihood(held_out)) / held_out.adoptions for name, each in estimates.items()
    }
