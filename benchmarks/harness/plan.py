"""Turns the experiments' trials into panels, and the cells behind them."""

from __future__ import annotations

import functools
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path

from benchmarks.cells import OK, UNTRAINED, UNUSED, Cell, Json, ModelSpec, Panel, Spec
from benchmarks.experiments import EXPERIMENTS
from benchmarks.experiments.base import Experiment, Trial
from benchmarks.harness.executors import Executor
from benchmarks.measuring import is_own
from benchmarks.problems import (
    STAND_INS,
    build_model,
    build_problem,
    graph_fingerprint,
    is_missing,
    read_graph,
    remedy,
    stored_conditions,
)
from benchmarks.settings import Settings
from im_gym import Diffusion, ImGymError, ImGymWarning, InputError, datasets
from im_gym.diffusion import resolve
from im_gym.problem import count_seeds


class GraphFacts:
    """What the plan needs to know about a graph, which it reads once and does not keep.

    :ivar conditions: The side conditions, as its cells store them.
    :ivar most_seeds: The most that the conditions leave room for.
    :ivar unfit: For each experiment that cannot run here, why.
    :ivar rules: For each other one, the model's settings and the conditions in words.
    """

    def __init__(self, spec: Spec, settings: Settings) -> None:
        with warnings.catch_warnings(action="ignore", category=ImGymWarning):  # each is a note too
            graph = read_graph(spec, settings.download)
        self.fingerprint = graph_fingerprint(graph)
        self.nodes = graph.num_nodes
        self.arcs = graph.num_edges
        self.provenance = graph.provenance
        try:
            self.conditions = stored_conditions(graph, settings.conditions)
            terms = build_problem(graph, resolve("ic"), self.conditions)
            self.most_seeds = terms.with_budget(max(int(terms.eligible.sum()), 1)).budget
        except InputError as error:
            raise InputError(f"On {spec.label}: {error}") from error
        self.unfit: dict[str, str] = {}
        self.rules: dict[str, str] = {}
        for name in settings.experiments:
            experiment = EXPERIMENTS[name]
            try:
                model = build_model(experiment.model(settings), graph)
                self.rules[name] = _rule(model, self.conditions)
                taken = terms.conditions if experiment.takes_conditions else {}
                experiment.check_graph(graph, model, **taken)
            except InputError as error:
                self.unfit[name] = str(error)


def _rule(model: Diffusion, conditions: Json) -> str:
    parts = [] if model.description == model.title else [model.description]
    if "costs" in conditions:
        parts.append(f"costs from {conditions['costs']}, at most {conditions['max_cost']:,.10g} in all")
    if "values" in conditions:
        parts.append(f"values from {conditions['values']}")
    if "utility" in conditions:
        parts.append(f"the utility {conditions['utility']}")
    for name, role in {"exclude": "excluded", "given": "given", "immune": "immune"}.items():
        if name in conditions:
            parts.append(f"{role} nodes: {len(conditions[name]):,}")
    return "; ".join(parts)


def _quantity(conditions: Json) -> str:
    if "utility" in conditions:
        return "Utility"
    return "Active value" if "values" in conditions else Panel.quantity


class Plan:
    """Loads each graph once and has a worker build each agent once, so that mistakes show at the start.

    :ivar cells: By key, in the order to run them in: graph by graph, the smallest first.
    :ivar broken: The outcome of each cell whose agent could not even be built.
    :ivar notes: What was left out or replaced, and how a user's files were read.
    """

    def __init__(self, settings: Settings, executor: Executor) -> None:
        self.settings = settings
        self._executor = executor
        self.panels: list[Panel] = []
        self.cells: dict[str, Cell] = {}
        self.broken: dict[str, Json] = {}
        self.notes: list[str] = []
        self._facts = functools.cache(self._read_facts)
        self._descriptions: dict[tuple[str, ModelSpec], Json] = {}
        for name in settings.experiments:
            self._add_experiment(EXPERIMENTS[name])
        self.notes = list(dict.fromkeys(self.notes))
        if not self.cells:
            raise InputError(f"There is nothing to run. {' '.join(self.notes)}")
        self.cells = dict(sorted(self.cells.items(), key=lambda item: self._place_in_queue(item[1])))

    def _place_in_queue(self, cell: Cell) -> tuple[int, str, int]:
        """Agents take turns within a graph, so that a busy spell of the machine slows them all alike."""
        return self._facts(cell.graph).arcs, cell.fingerprints["graph"], cell.seed

    def _model(self, experiment: Experiment) -> Diffusion:
        return build_model(experiment.model(self.settings))

    def _add_experiment(self, experiment: Experiment) -> None:
        try:
            experiment.check_model(self._model(experiment))
            if self.settings.conditions and not experiment.takes_conditions:
                raise InputError("It takes no side conditions.")
        except InputError as error:
            self.notes.append(f"The experiment {experiment.name} is left out. {error}")
            return
        for graph in dict.fromkeys(self._graphs_of(experiment)):
            for trial in experiment.trials(self.settings, graph, self._facts(graph).nodes):
                self._add_panel(experiment, trial)

    def _graphs_of(self, experiment: Experiment) -> list[Spec]:
        options = self.settings.graph_options
        if named := experiment.named_graphs(self.settings):
            return [replace(graph, options=options | graph.options) for graph in named]
        found = map(self._obtain, experiment.presets.of(self.settings.preset).graphs)
        return [Spec(name, options) for name in found if name]

    def _obtain(self, name: str) -> str | None:
        """The data set's name, or its stand-in's, or nothing."""
        if not is_missing(name):
            return name
        reason = "Set IM_GYM_DATA or add --download."
        if not datasets.DATASETS[name].address:
            reason = remedy(name)
        elif self.settings.download:
            try:
                read_graph(Spec(name), download=True)
                return name
            except ImGymError as error:
                reason = str(error)
        stand_in = STAND_INS.get(name) if self.settings.stand_ins else None
        consequence = f"{stand_in} stands in for it" if stand_in else "it is left out"
        self.notes.append(f"{name} is not at hand, so {consequence}. {reason}")
        return stand_in

    def _read_facts(self, graph: Spec) -> GraphFacts:
        facts = GraphFacts(graph, self.settings)
        if Path(graph.name).is_file():
            how = facts.provenance
            direction = f"{'directed' if how.directed else 'undirected'} ({how.direction_reason})"
            self.notes.append(" ".join([f"Read {Path(graph.name).name} as {direction}.", *how.notes]))
        return facts

    def _add_panel(self, experiment: Experiment, trial: Trial) -> None:
        for graph in [*(training.graph for training in trial.trainings.values()), trial.graph]:
            budgets = self._possible_budgets(experiment, graph, trial.budgets)
            if not budgets:
                return
        agents = self._usable_agents(experiment, trial.agents)
        if not experiment.takes_agents and set(agents).isdisjoint(trial.agents):
            return  # only the references are left of what it studies
        model = self._model(experiment)
        runs = trial.runs or (self.settings.runs if model.is_random else 1)
        keys = {agent.label: self._add_cells(experiment, trial, agent, budgets, runs) for agent in agents}
        facts = self._facts(trial.graph)
        panel = Panel(
            experiment=experiment.name,
            graph=trial.graph.label,
            nodes=facts.nodes,
            arcs=facts.arcs,
            probabilities=facts.provenance.probabilities if model.uses_probabilities else UNUSED,
            agents=keys,
            model=model.name,
            model_title=model.title,
            runs=runs,
            rule=facts.rules[experiment.name],
            quoted=trial.quoted,
            quantity=_quantity(facts.conditions),
        )
        self.panels.append(panel)

    def _possible_budgets(
        self, experiment: Experiment, graph: Spec, wanted: Sequence[int | str]
    ) -> list[int]:
        facts = self._facts(graph)
        if unfit := facts.unfit.get(experiment.name):
            uses_probabilities = self._model(experiment).uses_probabilities
            setting = f" with probabilities {facts.provenance.probabilities}" if uses_probabilities else ""
            self.notes.append(f"{graph.label}{setting} is left out of {experiment.name}. {unfit}")
            return []
        budgets = [count_seeds(each, facts.nodes) if isinstance(each, str) else each for each in wanted]
        if "costs" in facts.conditions:
            budgets = [min(budget, facts.most_seeds) for budget in budgets]
        if max(budgets) > facts.most_seeds:
            nodes = f"{facts.most_seeds} nodes" + " that can be seeds" * (facts.most_seeds < facts.nodes)
            self.notes.append(f"{graph.label} has {nodes}, so larger --budgets are left out.")
        return sorted({budget for budget in budgets if budget <= facts.most_seeds})

    def _usable_agents(self, experiment: Experiment, agents: Sequence[Spec]) -> list[Spec]:
        """Those of the agents and the references that can serve the model, and their untrained networks."""
        model = experiment.model(self.settings)
        references = experiment.references(build_model(model))
        if "utility" in self.settings.conditions:
            references = [Spec("auto")]  # the usual ones maximise the spread
        agents = list(dict.fromkeys([*agents, *references]))
        self._describe(agents, model)
        usable = []
        unfit: dict[str, list[str]] = {}
        for agent in agents:
            description = self._descriptions[agent.request, model]
            if description.get("unfit"):
                unfit.setdefault(description["unfit"], []).append(agent.label)
                continue
            usable.append(agent)
            is_trained = description.get("learned") and agent.options.get("weights") != "untrained"
            if is_trained and experiment.adds_untrained:
                usable.append(agent.with_options(agent.label + UNTRAINED, weights="untrained"))
        for reason, labels in unfit.items():
            self.notes.append(f"Left out under {build_model(model).title}: {'; '.join(labels)}. {reason}")
        usable = list(dict.fromkeys(usable))
        for label, times in Counter(agent.label for agent in usable).items():
            if times > 1:
                raise InputError(
                    f"Two agents have the label {label!r}. Tell them apart with NAME,label=TEXT."
                )
        self._describe(usable, model)
        return usable

    def _describe(self, agents: Iterable[Spec], model: ModelSpec) -> None:
        """Have workers build those agents that are not known yet."""
        by_request = {agent.request: agent for agent in agents}
        new = [agent for request, agent in by_request.items() if (request, model) not in self._descriptions]
        conditions = list(self.settings.conditions)
        jobs = [{"agent": asdict(agent), "model": model, "conditions": conditions} for agent in new]
        for position, outcome in self._executor.run(jobs):
            agent = new[position]
            is_named = agent in self.settings.agents + self.settings.added_agents
            if outcome.get("refused") and is_named and is_own(agent):
                raise InputError(outcome["error"])
            self._descriptions[agent.request, model] = outcome

    def _certified_budgets(self, experiment: Experiment, budgets: Sequence[int]) -> Sequence[int]:
        model = self._model(experiment)
        if self.settings.certify == "none" or not experiment.certifies:
            return []
        if not model.has_rr_sets:
            self.notes.append(f"Nothing is certified: no bound on the optimum is known under {model.title}.")
            return []
        if "utility" in self.settings.conditions:
            self.notes.append("Nothing is certified: no bound on the optimum of a utility is known.")
            return []
        return budgets if self.settings.certify == "all" else budgets[-1:]

    def _add_cells(
        self, experiment: Experiment, trial: Trial, agent: Spec, budgets: list[int], runs: int
    ) -> list[str]:
        """Add a cell for each seed, and return their keys. An agent that trains gets one for each budget."""
        model = experiment.model(self.settings)
        description = self._descriptions[agent.request, model]
        fingerprints = {
            "agent": description.get("fingerprint", ""),
            "graph": self._facts(trial.graph).fingerprint,
            "code": description.get("code", ""),
            "build": description.get("build", ""),
        }
        budget_lists = [budgets]
        if training := trial.trainings.get(agent):
            fingerprints["training graph"] = self._facts(training.graph).fingerprint
            budget_lists = [[budget] for budget in budgets]
        certified = self._certified_budgets(experiment, budgets)
        keys = []
        for own_budgets, seed in product(budget_lists, trial.seeds or self.settings.seeds):
            cell = Cell(
                agent=agent,
                graph=trial.graph,
                fingerprints=fingerprints,
                model=model.name,
                budgets=own_budgets,
                certified_budgets=[budget for budget in own_budgets if budget in certified],
                seed=seed,
                runs=runs,
                threads=self.settings.threads,
                training=training,
                threshold=model.threshold,
                measure=f"{trial.measure.__module__}:{trial.measure.__name__}",
                options=trial.options,
                conditions=self._facts(trial.graph).conditions,
            )
            keys.append(cell.key)
            self.cells.setdefault(cell.key, cell)
            if description["status"] != OK:
                self.broken[cell.key] = description
        return keys
