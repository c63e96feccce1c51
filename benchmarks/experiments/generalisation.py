"""Whether agents that were trained with in-degree probabilities do as well with others."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.cells import Panel, Spec
from benchmarks.experiments.base import Experiment, Preset, Presets, Trial
from benchmarks.experiments.spread import AGENTS, QUICK_AGENTS
from benchmarks.report.view import View
from benchmarks.settings import Settings
from im_gym import Diffusion, InputError

PROBABILITIES = (0.1, 0.5)


class Generalisation(Experiment):
    name = "generalisation"
    title = "Other probabilities"
    summary = "The same agents and weights, with every arc's probability p set to 0.1 or to 0.5."
    position = 20
    presets = Presets(
        smoke=Preset(["florentine"], QUICK_AGENTS, (2, 4)),
        default=Preset(["twitter", "wiki-1"], AGENTS),
        paper=Preset(["twitter", "wiki-1"], AGENTS),
    )
    takes_conditions = True

    def check_model(self, model: Diffusion) -> None:
        if not model.uses_probabilities:
            raise InputError(f"Probabilities play no part in {model.title}.")

    def trials(self, settings: Settings, graph: Spec, nodes: int) -> Iterator[Trial]:
        for probability in PROBABILITIES:
            yield from super().trials(settings, graph.with_options(probabilities=probability), nodes)

    def file_name(self, panel: Panel) -> str:
        return f"{super().file_name(panel)} {panel.probabilities.replace('.', 'p')}"

    def heading(self, view: View) -> str:
        return view.title


EXPERIMENT = Generalisation()
