"""Finds and loads each graph of a run once, and keeps what planning needs to know about it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks import adaptive, graphs, models
from benchmarks.cells import Spec
from benchmarks.presets import Settings
from im_gym import ImGymError, ImGymWarning, InputError, datasets


@dataclass(frozen=True)
class GraphFacts:
    """For each experiment, ``unfit`` tells why its model cannot run here, or ``rules`` its setting."""

    fingerprint: str
    nodes: int
    arcs: int
    probabilities: str
    unfit: dict[str, str]
    rules: dict[str, str]


class Catalogue:
    def __init__(self, settings: Settings, note: Callable[[str], None]) -> None:
        self._settings = settings
        self._note = note
        self._facts: dict[Spec, GraphFacts] = {}

    def obtain(self, name: str) -> str | None:
        """The data set's name, or its stand-in's, or nothing."""
        if not graphs.is_missing(name):
            return name
        reason = "Set IM_GYM_DATA or add --download."
        if not datasets.DATASETS[name].address:
            reason = graphs.remedy(name)
        elif self._settings.download:
            try:
                graphs.load(Spec(name), download=True)
            except ImGymError as error:
                reason = str(error)
            else:
                return name
        stand_in = graphs.STAND_INS[name] if self._settings.stand_ins else None
        consequence = f"{stand_in} stands in for it" if stand_in else "it is left out"
        self._note(f"{name} is not at hand, so {consequence}. {reason}")
        return stand_in

    def __getitem__(self, spec: Spec) -> GraphFacts:
        if spec not in self._facts:
            self._facts[spec] = self._read(spec)
        return self._facts[spec]

    def _read(self, spec: Spec) -> GraphFacts:
        with warnings.catch_warnings(action="ignore", category=ImGymWarning):  # each is a note too
            graph = graphs.load(spec, self._settings.download)
        how = graph.provenance
        if Path(spec.name).is_file():
            direction = f"{'directed' if how.directed else 'undirected'} ({how.direction_reason})"
            self._note(" ".join([f"Read {Path(spec.name).name} as {direction}.", *how.notes]))
        unfit = {}
        rules = {}
        for experiment in self._settings.experiments:
            try:
                model = models.build(self._settings.model_of(experiment), graph)
                model.check(graph)
                if experiment == "adaptive":
                    adaptive.check(graph, model)
                rules[experiment] = str(getattr(model, "rule", ""))
            except InputError as error:
                unfit[experiment] = str(error)
        return GraphFacts(
            graphs.fingerprint(graph), graph.num_nodes, graph.num_edges, how.probabilities, unfit, rules
        )
