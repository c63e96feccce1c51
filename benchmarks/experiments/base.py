"""The base class of an experiment, and the records in which it says what to run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from agents.cli.models import split_model
from benchmarks.cells import Cell, Json, ModelSpec, Panel, Spec, Training
from benchmarks.measuring import measure_spreads
from benchmarks.report.figures import Picture, against_budget
from benchmarks.report.markup import Table
from benchmarks.report.palette import Palette
from benchmarks.report.tables import spread_table, time_table
from benchmarks.report.view import View
from benchmarks.settings import Settings
from im_gym import Diffusion, Graph
from im_gym.diffusion import model_settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Preset:
    """What an experiment runs unless flags say otherwise. ``options`` holds the defaults of its own flags."""

    graphs: Sequence[str]
    agents: Sequence[Spec]
    budgets: Sequence[int | str] = (10, 20, 30, 40, 50)
    options: Json = field(default_factory=dict)


class Presets(NamedTuple):
    """One for each choice of ``--preset``: a check of seconds, a run of minutes, and the whole protocol."""

    smoke: Preset
    default: Preset
    paper: Preset

    def of(self, name: str) -> Preset:
        return self._asdict()[name]


class Flag(NamedTuple):
    """A flag of one experiment. Its value stands in ``settings.options``: ``--a-b`` under ``"a_b"``.

    :ivar metavar: Also says what it takes: ``N`` a whole number, ``K`` several, ``GRAPH`` a graph.
    :ivar least: The smallest number allowed.
    :ivar strict: Whether a run without the experiment refuses the flag, or only warns.
    """

    name: str
    metavar: str
    help: str
    least: int = 1
    strict: bool = True


@dataclass(frozen=True)
class Trial:
    """Some agents on one graph. The plan makes a cell for each agent and seed, and a panel of them all.

    :ivar budgets: Numbers of seeds, or shares of the nodes such as ``"5%"``.
    :ivar measure: A module's function that runs in a worker. It takes a cell, and returns for each budget a
        dictionary with ``budget``, ``spread``, ``stderr``, ``seconds``, and perhaps ``seeds`` and more.
    :ivar options: What else ``measure`` needs, as ``cell.options``. JSON must be able to hold it.
    :ivar runs: The samples behind each spread, if not ``--runs`` simulations.
    :ivar seeds: The random seeds, if not those of the run's repeats.
    :ivar trainings: For those of the agents that are trained anew at each budget, how.
    :ivar quoted: Published figures by budget, which the panel keeps for the report.
    """

    graph: Spec
    agents: Sequence[Spec]
    budgets: Sequence[int | str]
    measure: Callable[[Cell], list[Json]] = measure_spreads
    options: Json = field(default_factory=dict)
    runs: int | None = None
    seeds: Sequence[int] = ()
    trainings: Mapping[Spec, Training] = field(default_factory=dict)
    quoted: dict[str, float] = field(default_factory=dict)


class Experiment:
    """Says what to run, and how to report it. As it stands, it compares spreads and times by budget.

    A subclass sets ``name``, ``title``, ``summary`` and ``presets``, and overrides what differs. Workers
    import its module too, so that should import neither pandas nor matplotlib.
    """

    name: str
    title: str
    summary: str
    """The paragraph that opens its section of the report."""
    presets: Presets
    position = 50
    """Experiments run, and stand in the report, in this order."""
    flags: Sequence[Flag] = ()
    takes_agents = True
    """Whether ``--agents`` and ``--add-agents`` apply."""
    takes_conditions = False
    """Whether its measurement honours ``cell.conditions``, as the usual one does."""
    adds_untrained = True
    """Whether each learned agent is also run with random weights."""
    certifies = True
    """Whether ``--certify`` applies."""

    timed = "one selection"
    """What a time is the time of."""
    descriptions: Mapping[str, str] = {}
    """A line about each agent, by label, that only this experiment has."""
    always_charted: Sequence[str] = ("imm", "weighted-degree", "auto", "cascade-gnn", "touplegdd")
    most_lines = 6
    """The agents in a chart: the user's, then those always charted, then the best of the others."""
    result_columns: Sequence[str] = ()
    """Further numbers in its results, for results.csv."""
    summary_columns: Sequence[str] = ()
    """Those that ``summarise`` adds to summary.csv."""

    # What to run

    def model(self, settings: Settings) -> ModelSpec:
        """The diffusion model. ``--threshold`` may be meant for another experiment's model alone."""
        takes_threshold = "fraction" in model_settings(split_model(settings.model)[0])
        return ModelSpec(settings.model, settings.threshold if takes_threshold else None)

    def check_model(self, model: Diffusion) -> None:
        """Raise ``InputError`` if the experiment means nothing under this model. It is then left out."""

    def check_graph(self, graph: Graph, model: Diffusion, **conditions: Any) -> None:
        """Raise ``InputError`` if the experiment cannot run on this graph, which is then left out."""
        model.check(graph)

    def named_graphs(self, settings: Settings) -> Sequence[Spec]:
        """The graphs that the user has named in place of the preset's."""
        return settings.graphs

    def agents(self, settings: Settings) -> list[Spec]:
        """The preset's agents, or the user's."""
        usual = self.presets.of(settings.preset).agents
        return [*(settings.agents or usual), *settings.added_agents] if self.takes_agents else list(usual)

    def references(self, model: Diffusion) -> list[Spec]:
        """The agents that join whichever others are chosen."""
        return [Spec("weighted-degree"), Spec("imm" if model.has_rr_sets else "auto")]

    def budgets(self, settings: Settings) -> Sequence[int | str]:
        """The preset's budgets, or the user's."""
        return settings.budgets or self.presets.of(settings.preset).budgets

    def trials(self, settings: Settings, graph: Spec, nodes: int) -> Iterator[Trial]:
        """What to run on one graph of so many nodes."""
        yield Trial(graph, self.agents(settings), self.budgets(settings))

    # How to report it

    def file_name(self, panel: Panel) -> str:
        """What tells a panel's files from those of the experiment's other panels."""
        return panel.graph[:60]

    def heading(self, view: View) -> str:
        """The name of a panel's column, in a table of all panels."""
        return view.panel.graph

    def summarise(self, summary: pd.DataFrame, repeats: Any, runs: int) -> None:
        """Add ``summary_columns`` to the means. ``repeats`` is the results, grouped by agent and budget."""
        for column in self.summary_columns:
            summary[column] = repeats[column].mean()

    def tables(self, view: View) -> list[Table]:
        """A panel's main tables."""
        return [spread_table(view)]

    def details(self, view: View) -> list[Table]:
        """Those that the page shows on a click."""
        return [time_table(view)]

    def figures(self, view: View, palette: Palette) -> list[Picture]:
        """A panel's charts. It has at least one result."""
        return [against_budget(view, palette)]

    def setup(self, settings: Json) -> dict[str, str]:
        """Lines for the report's last section, from the settings as run.json holds them."""
        return {}


class EpisodeExperiment(Experiment):
    """An experiment whose spreads are the means of episodes in an env. Its one table holds the times too."""

    certifies = False
    timed = "playing one episode"
    most_lines = 0  # its chart has a named row for each agent

    def details(self, view: View) -> list[Table]:
        return []
