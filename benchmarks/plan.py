"""Turns settings into panels (one experiment on one graph) and the cells behind them."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path

from benchmarks import graphs
from benchmarks.cells import OK, Cell, Json, Spec, Training
from benchmarks.execution.executors import Executor
from benchmarks.presets import ALL_AGENTS, Settings
from im_gym import ImGymError, ImGymWarning, InputError

REFERENCES = (Spec("weighted-degree"), Spec("imm"))
OTHER_PROBABILITIES = (0.1, 0.5)
TRAINING_PROBABILITY = 0.5
UNTRAINED = " (untrained)"

_S2V = Spec("s2v-dqn", {"weights": "untrained", "selection": "iterative"}, f"S2V{UNTRAINED}")
_TOUPLE = Spec("touplegdd")
ABLATION = (
    _TOUPLE.having("TIEI, iterative", pdw=True, selection="iterative"),
    _TOUPLE.having("TIEN, iterative", selection="iterative"),
    _TOUPLE.having("TNEN, iterative", weights="no-pdw", selection="iterative"),
    _TOUPLE.having("TIEI, one-time", pdw=True),
    _TOUPLE.having("TIEN, one-time"),
    _TOUPLE.having("TNEN, one-time", weights="no-pdw"),
    _TOUPLE.having("sigmoid, one-time", weights="sigmoid"),
    _TOUPLE.having("untrained, one-time", weights="untrained"),
)
VARIANTS = {
    "S2V-DQN": {"double": False, "dueling": False, "layers": 3},
    "S2V-DuelDQN": {"double": False, "dueling": True, "layers": 3},
    "S2V-DDQN": {"double": True, "dueling": False, "layers": 3},
    "S2V-DuelDDQN": {"double": True, "dueling": True, "layers": 3},
}


@dataclass(frozen=True)
class Panel:
    """``agents`` maps each label to the keys of its cells."""

    experiment: str
    graph: str
    nodes: int
    arcs: int
    probabilities: str
    agents: dict[str, list[str]]


@dataclass(frozen=True)
class _GraphFacts:
    fingerprint: str
    nodes: int
    arcs: int
    probabilities: str
    unfit: str  # why the diffusion model cannot run on it


class Plan:
    """Loads each graph once and has a worker build each agent once, so that mistakes show at the start.

    :ivar cells: By key, in the order to run them in: graph by graph, the smallest first.
    :ivar broken: The outcome of each cell whose agent could not even be built.
    :ivar notes: What was left out or replaced, and how a user's files were read.
    """

    def __init__(self, settings: Settings, executor: Executor) -> None:
        self.settings, self._executor = settings, executor
        self.panels: list[Panel] = []
        self.cells: dict[str, Cell] = {}
        self.broken: dict[str, Json] = {}
        self.notes: list[str] = []
        self._graphs: dict[Spec, _GraphFacts] = {}
        self._agents: dict[Spec, Json] = {}
        for experiment in settings.experiments:
            for graph in self._graphs_of(experiment):
                self._add_experiment(experiment, graph)
        self.notes = list(dict.fromkeys(self.notes))
        if not self.cells:
            raise InputError(f"There is nothing to run. {' '.join(self.notes)}")
        self.cells = dict(sorted(self.cells.items(), key=lambda item: self._place_in_queue(item[1])))

    def _place_in_queue(self, cell: Cell) -> tuple[int, str, int]:
        """Agents take turns within a graph, so that a busy spell of the machine slows them all alike."""
        return self._graphs[cell.graph].arcs, cell.fingerprints["graph"], cell.seed

    def _add_experiment(self, experiment: str, graph: Spec) -> None:
        if experiment == "spread":
            self._add_panel(experiment, graph, self._with_untrained(self.settings.agents))
        elif experiment == "generalisation":
            for probability in OTHER_PROBABILITIES:
                other = graph.having(probabilities=probability)
                self._add_panel(experiment, other, self._with_untrained(self.settings.agents))
        elif experiment == "ablation":
            self._add_panel(experiment, graph, ABLATION)
        else:
            self._add_variants(graph.having(probabilities=TRAINING_PROBABILITY))

    def _graphs_of(self, experiment: str) -> Iterator[Spec]:
        settings, own = self.settings, self.settings.graphs
        if experiment == "variants":
            own = (settings.training_graph,) if settings.training_graph else ()
        for graph in own:
            yield replace(graph, options=settings.graph_options | graph.options)
        for name in () if own else settings.preset_graphs[experiment]:
            if found := self._obtain(name):
                yield Spec(found, settings.graph_options)

    def _obtain(self, name: str) -> str | None:
        """The data set's name, or its stand-in's, or nothing."""
        if not graphs.is_missing(name):
            return name
        reason = "Set IM_GYM_DATA or add --download."
        if self.settings.download:
            try:
                graphs.load(Spec(name), download=True)
            except ImGymError as error:
                reason = str(error)
            else:
                return name
        stand_in = graphs.STAND_INS[name] if self.settings.stand_ins else None
        consequence = f"{stand_in} stands in for it" if stand_in else "it is left out"
        self.notes.append(f"{name} is not at hand, so {consequence}. {reason}")
        return stand_in

    def _facts(self, spec: Spec) -> _GraphFacts:
        if spec not in self._graphs:
            with warnings.catch_warnings(action="ignore", category=ImGymWarning):  # each is a note too
                graph, unfit = graphs.load(spec, self.settings.download), ""
            if Path(spec.name).is_file():
                how = graph.provenance
                direction = f"{'directed' if how.directed else 'undirected'} ({how.direction_reason})"
                self.notes.append(" ".join([f"Read {Path(spec.name).name} as {direction}.", *how.notes]))
            try:
                graph.check_model(self.settings.model)
            except InputError as error:
                unfit = str(error)
            self._graphs[spec] = _GraphFacts(
                graphs.fingerprint(graph),
                graph.num_nodes,
                graph.num_edges,
                graph.provenance.probabilities,
                unfit,
            )
        return self._graphs[spec]

    def _describe(self, agents: Iterable[Spec]) -> None:
        new = [agent for agent in dict.fromkeys(agents) if agent not in self._agents]
        for position, outcome in self._executor.run([{"agent": asdict(agent)} for agent in new]):
            agent = new[position]
            if outcome.get("refused") and agent in self.settings.agents and agent not in ALL_AGENTS:
                raise InputError(outcome["error"])
            self._agents[agent] = outcome

    def _with_untrained(self, agents: Sequence[Spec]) -> list[Spec]:
        """A good spread proves no learning, so each learned agent gets its untrained network beside it."""
        self._describe(agents)
        listed = []
        for agent in agents:
            listed.append(agent)
            if self._agents[agent].get("learned") and agent.options.get("weights") != "untrained":
                listed.append(agent.having(agent.label + UNTRAINED, weights="untrained"))
        return listed

    def _add_panel(self, experiment: str, graph: Spec, agents: Sequence[Spec]) -> None:
        if budgets := self._possible_budgets(graph, self.settings.budgets):
            agents = _with_references(agents)
            self._describe(agents)
            keys = {agent.label: self._add_cells(agent, graph, budgets, budgets[-1]) for agent in agents}
            self.panels.append(self._panel(experiment, graph, keys))

    def _add_variants(self, graph: Spec) -> None:
        settings, test_graph = self.settings, graph.having(f"a random graph like {graph.label}", uniform=True)
        budgets = self._possible_budgets(graph, settings.training_budgets)
        if not (budgets and self._possible_budgets(test_graph, budgets)):
            return
        agents = _with_references([_S2V])
        self._describe(agents)
        keys: dict[str, list[str]] = {label: [] for label in VARIANTS}
        for (label, options), budget in product(VARIANTS.items(), budgets):
            agent, training = _S2V.having(label), Training(graph, settings.episodes, options)
            self._agents[agent] = self._agents[_S2V]
            keys[label] += self._add_cells(
                agent, test_graph, [budget], budgets[-1], settings.training_seeds, training
            )
        for agent in agents:
            keys[agent.label] = self._add_cells(
                agent, test_graph, budgets, budgets[-1], settings.training_seeds
            )
        self.panels.append(self._panel("variants", test_graph, keys))

    def _panel(self, experiment: str, graph: Spec, keys: dict[str, list[str]]) -> Panel:
        facts = self._facts(graph)
        return Panel(experiment, graph.label, facts.nodes, facts.arcs, facts.probabilities, keys)

    def _possible_budgets(self, graph: Spec, wanted: Sequence[int]) -> list[int]:
        facts = self._facts(graph)
        if facts.unfit:
            self.notes.append(
                f"{graph.label} with probabilities {facts.probabilities} is left out. {facts.unfit}"
            )
            return []
        if max(wanted) > facts.nodes:
            self.notes.append(f"{graph.label} has {facts.nodes} nodes, so larger --budgets are left out.")
        return [budget for budget in wanted if budget <= facts.nodes]

    def _add_cells(
        self,
        agent: Spec,
        graph: Spec,
        budgets: list[int],
        largest: int,
        seeds: Sequence[int] = (),
        training: Training | None = None,
    ) -> list[str]:
        """One cell per seed; returns their keys."""
        settings, built = self.settings, self._agents[agent]
        fingerprints = {"agent": built.get("fingerprint", ""), "graph": self._facts(graph).fingerprint}
        fingerprints |= {part: built.get(part, "") for part in ("code", "build")}
        if training:
            fingerprints["training graph"] = self._facts(training.graph).fingerprint
        certified = {"all": budgets, "largest": [largest] * (largest in budgets), "none": []}[
            settings.certify
        ]
        keys = []
        for seed in seeds or settings.seeds:
            cell = Cell(
                agent,
                graph,
                fingerprints,
                settings.model,
                budgets,
                certified,
                seed,
                settings.runs,
                settings.threads,
                training,
            )
            keys.append(cell.key)
            self.cells.setdefault(cell.key, cell)
            if built["status"] != OK:
                self.broken[cell.key] = built
        return keys


def _with_references(agents: Sequence[Spec]) -> list[Spec]:
    listed = list(dict.fromkeys([*agents, *REFERENCES]))
    label, times = Counter(agent.label for agent in listed).most_common(1)[0]
    if times > 1:
        raise InputError(f"Two agents have the label {label!r}. Tell them apart with NAME,label=TEXT.")
    return listed
