"""Four kinds of Q-learning on one network, each trained anew and tested on another graph."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.cells import UNTRAINED, Json, Panel, Spec, Training
from benchmarks.experiments.base import Experiment, Flag, Preset, Presets, Trial
from benchmarks.report.figures import Canvas, Picture, plotted_budgets
from benchmarks.report.markup import Table
from benchmarks.report.palette import Palette
from benchmarks.report.tables import PERCENT, significant
from benchmarks.report.view import View
from benchmarks.settings import Settings

PROBABILITY = 0.5
MOST_TRAINING_RUNS = 5
S2V = Spec("s2v-dqn", {"weights": "untrained", "selection": "iterative"}, f"S2V{UNTRAINED}")
VARIANTS = {
    "S2V-DQN": {"double": False, "dueling": False, "layers": 3},
    "S2V-DuelDQN": {"double": False, "dueling": True, "layers": 3},
    "S2V-DDQN": {"double": True, "dueling": False, "layers": 3},
    "S2V-DuelDDQN": {"double": True, "dueling": True, "layers": 3},
}
DESCRIPTIONS = {
    S2V.label: "structure2vec with random weights",
    "S2V-DQN": "structure2vec, deep Q-network",
    "S2V-DuelDQN": "structure2vec, deep Q-network with a dueling head",
    "S2V-DDQN": "structure2vec, double deep Q-network",
    "S2V-DuelDDQN": "structure2vec, double deep Q-network with a dueling head",
}


class Variants(Experiment):
    name = "variants"
    title = "Q-learning variants"
    summary = (
        "A structure2vec (S2V) graph network as a deep Q-network (DQN), with and without double targets "
        "(DDQN) and a dueling head. Each is trained anew for each budget and run, then tested on a "
        "uniformly random graph with as many nodes and arcs as the training graph."
    )
    position = 90
    presets = Presets(
        smoke=Preset(["karate"], [S2V], (3,), {"episodes": 20}),
        default=Preset(["dolphins"], [S2V], (5, 7, 9), {"episodes": 200}),
        paper=Preset(["dolphins"], [S2V], (5, 7, 9), {"episodes": 1000}),
    )
    flags = (
        Flag("--training-graph", "GRAPH", "what the variants train on", strict=False),
        Flag("--training-budgets", "K", "they train and are tested at each", strict=False),
        Flag("--training-runs", "N", "by default one per repeat, at most five", strict=False),
        Flag("--episodes", "N", "the length of each training run", strict=False),
    )
    takes_agents = False
    adds_untrained = False
    descriptions = DESCRIPTIONS
    most_lines = len(descriptions) + 2  # every agent, and the two references

    def named_graphs(self, settings: Settings) -> Sequence[Spec]:
        return [settings.options["training_graph"]] if "training_graph" in settings.options else []

    def trials(self, settings: Settings, graph: Spec, nodes: int) -> Iterator[Trial]:
        options = settings.options
        graph = graph.with_options(probabilities=PROBABILITY)
        trainings = {
            S2V.with_options(label): Training(graph, options["episodes"], network)
            for label, network in VARIANTS.items()
        }
        yield Trial(
            graph.with_options(f"a random graph like {graph.label}", uniform=True),
            [*trainings, *self.agents(settings)],
            options.get("training_budgets", self.presets.of(settings.preset).budgets),
            seeds=_training_seeds(settings.seeds, options.get("training_runs")),
            trainings=trainings,
        )

    def file_name(self, panel: Panel) -> str:
        return ""

    def details(self, view: View) -> list[Table]:
        return [*super().details(view), _p_values(view)]

    def figures(self, view: View, palette: Palette) -> list[Picture]:
        return [_learning_curves(view, palette), _test_spreads(view, palette)] if len(view.curves) else []

    def setup(self, settings: Json) -> dict[str, str]:
        seeds = ", ".join(map(str, _training_seeds(settings["seeds"], settings.get("training_runs"))))
        return {"Training": f"{settings['episodes']:,} episodes per run; seeds {seeds}"}


EXPERIMENT = Variants()


def _training_seeds(seeds: Sequence[int], runs: int | None) -> Sequence[int]:
    return seeds[:MOST_TRAINING_RUNS] if runs is None else range(seeds[0], seeds[0] + runs)


def welch_p_value(first: np.ndarray, second: np.ndarray) -> float:
    """Two-sided; NaN without two values on each side, or without any scatter."""
    from scipy.stats import ttest_ind_from_stats

    if min(len(first), len(second)) < 2 or not (first.std() or second.std()):
        return math.nan
    moments = [moment for each in (first, second) for moment in (each.mean(), each.std(ddof=1), len(each))]
    return float(ttest_ind_from_stats(*moments, equal_var=False).pvalue)


def _spreads(view: View, agent: str, budget: int) -> np.ndarray:
    """One for each run that has a result."""
    is_wanted = (view.results["agent"] == agent) & (view.results["budget"] == budget)
    return view.results["spread"][is_wanted].dropna().to_numpy()


def _p_values(view: View) -> Table:
    rows = []
    for mean in view.means_by_rank():
        own = _spreads(view, mean.agent, mean.budget)
        tests = [
            math.nan if other == mean.agent else welch_p_value(own, _spreads(view, other, mean.budget))
            for other in VARIANTS
        ]
        percent = f"{mean.percent_of_best:.1f}" if mean.repeats else mean.status
        rows.append([mean.agent, str(mean.budget), *(significant(p, 2) for p in tests), percent])
    caption = (
        "Welch's two-sided t-test between the test spreads of the runs, not corrected for multiple tests. "
        "It needs at least two runs."
    )
    title = f"Pairwise p-values on {view.title}"
    return Table(f"p-values-{view.name}", title, ["agent", "k", *VARIANTS, PERCENT], rows, caption)


def _learning_curves(view: View, palette: Palette) -> Picture:
    budgets = plotted_budgets(view)
    legend = {name: palette[name] for name in VARIANTS}
    canvas = Canvas("Learning curves: the mean of the runs", len(budgets), legend)
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        for agent, points in view.curves[view.curves["budget"] == budget].groupby("agent"):
            mean = (100 * points["score"]).groupby(points["step"] / budget).mean()
            axes.plot(mean.index, mean, markevery=4, **palette[agent]._asdict())
        axes.set(
            title=f"Training for {budget:,} seeds", xlabel="episodes", ylabel="percent of greedy's spread"
        )
        axes.locator_params("x", nbins=5, integer=True)
    return canvas.picture(f"curves-{view.name}")


def _test_spreads(view: View, palette: Palette) -> Picture:
    budgets = plotted_budgets(view)
    canvas = Canvas("Test spread: one mark per run", len(budgets), {}, view.ranked)
    for axes, budget in zip(canvas.plots, budgets, strict=True):
        for row, agent in enumerate(view.ranked):
            spreads = _spreads(view, agent, budget)
            axes.plot(spreads, [row] * len(spreads), linestyle="none", **palette[agent]._asdict())
        axes.set(title=f"Test with {budget:,} seeds", xlabel="nodes; one mark per run")
    return canvas.picture(view.name)
