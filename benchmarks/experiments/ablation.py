"""Which parts of ToupleGDD matter."""

from __future__ import annotations

from benchmarks.cells import Spec
from benchmarks.experiments.base import Experiment, Preset, Presets
from benchmarks.report.figures import Canvas, Picture, set_time_axis
from benchmarks.report.palette import Palette
from benchmarks.report.view import View

AGENTS = (
    Spec("touplegdd", {"pdw": True, "selection": "iterative"}, "TIEI, iterative"),
    Spec("touplegdd", {"selection": "iterative"}, "TIEN, iterative"),
    Spec("touplegdd", {"weights": "no-pdw", "selection": "iterative"}, "TNEN, iterative"),
    Spec("touplegdd", {"pdw": True}, "TIEI, one-time"),
    Spec("touplegdd", {}, "TIEN, one-time"),
    Spec("touplegdd", {"weights": "no-pdw"}, "TNEN, one-time"),
    Spec("touplegdd", {"weights": "sigmoid"}, "sigmoid, one-time"),
    Spec("touplegdd", {"weights": "untrained"}, "untrained, one-time"),
)
FORMS = {
    "TIEI": "trained with initial embeddings, evaluated with initial embeddings",
    "TIEN": "trained with initial embeddings, evaluated with none",
    "TNEN": "trained with none, evaluated with none",
    "sigmoid": "with the sigmoid updates of the ToupleGDD paper",
    "untrained": "with random weights",
}
DESCRIPTIONS = {agent.label: FORMS[agent.label.partition(",")[0]] for agent in AGENTS}


class Ablation(Experiment):
    name = "ablation"
    title = "Ablation"
    summary = (
        "Which parts of the agent touplegdd matter. It can start from node embeddings by Personalized "
        "DeepWalk (PDW) in training and in evaluation (TIEI), in training only (TIEN) or in neither (TNEN). "
        "And it can score the nodes once (one-time), or again after each seed (iterative)."
    )
    position = 80
    presets = Presets(
        smoke=Preset(["karate"], AGENTS, (2, 4)),
        default=Preset(["twitter", "cagr", "wiki-2"], AGENTS),
        paper=Preset(["twitter", "cagr", "wiki-2", "epinions"], AGENTS),
    )
    takes_agents = False
    takes_conditions = True
    adds_untrained = False
    descriptions = DESCRIPTIONS
    most_lines = 0  # its chart has a named row for each agent

    def figures(self, view: View, palette: Palette) -> list[Picture]:
        canvas = Canvas(view.title, 2, {}, view.ranked)
        percent, seconds = canvas.plots
        for row, agent in enumerate(view.ranked):
            percent.plot(view.shares[agent], row, **palette[agent]._asdict())
            seconds.plot(view.rows_of(agent)["seconds"].iloc[-1], row, **palette[agent]._asdict())
        percent.set(title="Percent of the best", xlabel="mean over the budgets")
        seconds.set_title(f"Time for {view.budgets[-1]:,} seeds")
        set_time_axis(seconds, "x", view)
        return [canvas.picture(view.name)]


EXPERIMENT = Ablation()
