"""Cascades with a deadline and SIR epidemics, beside the peers that have them."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import agents
from benchmarks.timing import peers
from benchmarks.timing.clock import Bench, Line, seconds
from im_gym import SIR, Graph, ImGymError, IndependentCascade, LinearThreshold, estimate_spread

ACTIVATIONS = 500_000  # per timing
NDLIB_RUNS = 2
NDLIB_NODES = 20_000
DEADLINES = (2, 5)
RULES: tuple[str | float, ...] = ("in-degree", 0.01, 0.1, 0.3)
EPIDEMICS = ((0.01, 0.5), (0.01, 0.1), (0.1, 0.5), (0.1, 0.1), (0.3, 0.5))  # probability and recovery

Simulate = Callable[[int], float]
"""From a number of cascades to their mean size."""


def time_deadlines(bench: Bench) -> Iterator[Line]:
    """Of the peers, CyNetDiff can stop after any round, and pynetim cannot."""
    cases = [(IndependentCascade, rule) for rule in RULES] + [(LinearThreshold, "in-degree")]
    for (name, source), (kind, rule), deadline in product(bench.graphs.items(), cases, DEADLINES):
        graph = source.with_probabilities(rule)
        model = kind(deadline)
        race = _Race(bench, name, graph, model, f"{model.name}, deadline {deadline}, {rule}")
        if not peers.installed("cynetdiff"):
            yield race.alone()
            continue
        simulate = _cynetdiff(graph, race.seeds, model.picks_one_arc, deadline)
        if abs(simulate(race.runs) / race.spread - 1) > 0.05:
            raise ImGymError(f"CyNetDiff finds another spread on {name}, so the times do not compare.")
        yield race.against("CyNetDiff", simulate, race.runs // 2 + 1)


def time_epidemics(bench: Bench) -> Iterator[Line]:
    """pynetim and NDlib take one probability for all arcs. NDlib runs the first case, on small graphs."""
    for (name, source), (probability, recovery) in product(bench.graphs.items(), EPIDEMICS):
        graph = source.with_probabilities(probability)
        race = _Race(bench, name, graph, SIR(recovery), f"sir, recovery {recovery}, {probability}")
        if peers.installed("pynetim"):
            import pynetim

            theirs = pynetim.SusceptibleInfectedRecoveredModel(
                peers.pynetim_graph(graph), set(race.seeds), probability, recovery
            )
            yield race.against(
                "pynetim", partial(theirs.run_monte_carlo_diffusion, random_seed=0), race.runs // 8 + 1
            )
        else:
            yield race.alone()
        suits_ndlib = (probability, recovery) == EPIDEMICS[0] and graph.num_nodes <= NDLIB_NODES
        if suits_ndlib and peers.installed("ndlib"):
            yield race.against("NDlib", _ndlib(graph, race.seeds, probability, recovery), NDLIB_RUNS)


class _Race:
    """Our ``estimate_spread`` on one thread, gains included, from the 50 seeds of ``weighted-degree``."""

    def __init__(self, bench: Bench, name: str, graph: Graph, model: Any, work: str) -> None:
        labels = agents.make("weighted-degree").select(graph, min(50, graph.num_nodes))
        self.seeds: list[int] = graph.indices_of(labels).tolist()
        self.spread = estimate_spread(graph, labels, model, 100).mean
        self.runs = int(ACTIVATIONS / self.spread) + 1
        self._ours = partial(seconds, estimate_spread, graph, labels, model, self.runs, 0, 1)
        self._bench = bench
        self._line = partial(Line, work, name)

    def alone(self) -> Line:
        return self._line(self.runs / self._bench.medians(self._ours)[0], "per s")

    def against(self, peer: str, simulate: Simulate, runs: int) -> Line:
        """Compares the time per node that turns active, since pynetim's epidemics have other sizes."""
        sizes = []
        own, theirs = self._bench.medians(self._ours, partial(seconds, lambda: sizes.append(simulate(runs))))
        ratio = (theirs / runs / sizes[0]) / (own / self.runs / self.spread)
        return self._line(self.runs / own, "per s", peer, ratio)


def _cynetdiff(graph: Graph, seeds: list[int], picks_one_arc: bool, deadline: int) -> Simulate:
    from cynetdiff.models import IndependentCascadeModel, LinearThresholdModel

    rows = array("I", graph.out_offsets[:-1].tolist()), array("I", graph.targets.tolist())
    weights = array("f", graph.probabilities.tolist())
    model: Any
    if picks_one_arc:
        model = LinearThresholdModel(*rows, influence=weights, rng=0)
    else:
        model = IndependentCascadeModel(*rows, activation_probs=weights, rng=0)
    model.set_seeds(seeds)

    def simulate(runs: int) -> float:
        total = 0
        for _ in range(runs):
            model.reset_model()
            for _ in range(deadline):
                model.advance_model()
            total += model.get_num_activated_nodes()
        return total / runs

    return simulate


def _ndlib(graph: Graph, seeds: list[int], probability: float, recovery: float) -> Simulate:
    from ndlib.models.epidemics import SIRModel
    from ndlib.models.ModelConfig import Configuration

    labels = graph.labels_of(seeds)
    model = SIRModel(graph.to_networkx(), seed=0)
    settings = Configuration()
    settings.add_model_parameter("beta", probability)
    settings.add_model_parameter("gamma", recovery)
    settings.add_model_initial_configuration("Infected", labels)
    model.set_initial_status(settings)

    def simulate(runs: int) -> float:
        total = 0
        for _ in range(runs):
            model.reset(labels)
            while (counts := model.iteration(node_status=False)["node_count"])[1]:
                pass
            total += counts[2]
        return total / runs

    return simulate
