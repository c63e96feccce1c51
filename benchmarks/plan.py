"""Turns settings into panels (one experiment on one graph) and the cells behind them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks import deepim, experiments, models
from benchmarks.catalogue import Catalogue
from benchmarks.cells import OK, Cell, Json, ModelSpec, Spec, Training
from benchmarks.execution.executors import Executor
from benchmarks.experiments import ABLATION, S2V, UNTRAINED, VARIANTS
from benchmarks.presets import Settings, is_own
from im_gym import InputError

UNUSED = "unused"


@dataclass(frozen=True)
class Panel:
    """``agents`` maps each label to the keys of its cells.

    :param runs: The simulations or episodes behind each spread; 1 if it is exact.
    :param rule: The model's setting, in words.
    :param quoted: DeepIM's percent of the nodes, by budget.
    """

    experiment: str
    graph: str
    nodes: int
    arcs: int
    probabilities: str
    agents: dict[str, list[str]]
    model: str
    model_title: str
    runs: int
    rule: str = ""
    quoted: dict[str, float] = field(default_factory=dict)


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
        self._graphs = Catalogue(settings, self.notes.append)
        self._agents: dict[tuple[Spec, ModelSpec], Json] = {}
        for experiment in filter(self._suits_the_model, settings.experiments):
            for graph in dict.fromkeys(self._graphs_of(experiment)):
                self._add_experiment(experiment, graph)
        self.notes = list(dict.fromkeys(self.notes))
        if not self.cells:
            raise InputError(f"There is nothing to run. {' '.join(self.notes)}")
        self.cells = dict(sorted(self.cells.items(), key=lambda item: self._place_in_queue(item[1])))

    def _place_in_queue(self, cell: Cell) -> tuple[int, str, int]:
        """Agents take turns within a graph, so that a busy spell of the machine slows them all alike."""
        return self._graphs[cell.graph].arcs, cell.fingerprints["graph"], cell.seed

    def _suits_the_model(self, experiment: str) -> bool:
        model = models.build(self.settings.model_of(experiment))
        reason = ""
        if experiment == "generalisation" and not model.uses_probabilities:
            reason = f"Probabilities play no part in {model.title}."
        elif experiment == "adaptive" and not model.is_random:
            reason = f"Feedback tells nothing new under {model.title}, which holds no chance."
        if reason:
            self.notes.append(f"The experiment {experiment} is left out. {reason}")
        return not reason

    def _graphs_of(self, experiment: str) -> Iterator[Spec]:
        settings = self.settings
        own = self.settings.graphs
        if experiment == "variants":
            own = (settings.training_graph,) if settings.training_graph else ()
        for graph in own:
            yield replace(graph, options=settings.graph_options | graph.options)
        for name in () if own else settings.preset_graphs[experiment]:
            if found := self._graphs.obtain(name):
                yield Spec(found, settings.graph_options)

    def _add_experiment(self, experiment: str, graph: Spec) -> None:
        settings = self.settings
        if experiment == "spread":
            self._add_panel(experiment, graph, settings.agents, settings.budgets)
        elif experiment == "generalisation":
            for probability in experiments.OTHER_PROBABILITIES:
                other = graph.having(probabilities=probability)
                self._add_panel(experiment, other, settings.agents, settings.budgets)
        elif experiment == "threshold":
            self._add_threshold(graph)
        elif experiment == "adaptive":
            agents = settings.adaptive_agents
            budgets = settings.adaptive_budgets
            self._add_panel(experiment, graph, agents, budgets, episodes=settings.adaptive_episodes)
        elif experiment == "ablation":
            self._add_panel(experiment, graph, ABLATION, settings.budgets)
        else:
            self._add_variants(graph.having(probabilities=experiments.TRAINING_PROBABILITY))

    def _add_threshold(self, graph: Spec) -> None:
        """On a user's graph, which may be large, a fifth of the nodes would be too many seeds to wait for."""
        settings = self.settings
        shares = deepim.budgets_for(self._graphs[graph].nodes)
        published = None if Path(graph.name).is_file() else deepim.PERCENT_OF_NODES.get(graph.name)
        usual = shares if published or not settings.graphs else settings.budgets
        budgets = sorted(set(settings.threshold_budgets or usual))
        quoted = {}
        if published and settings.threshold is None and graph.options.keys() <= {"probabilities"}:
            quoted = {
                str(size): percent for size, percent in zip(shares, published, strict=True) if size in budgets
            }
        self._add_panel("threshold", graph, settings.threshold_agents, budgets, quoted)

    def _add_panel(
        self,
        experiment: str,
        graph: Spec,
        agents: Sequence[Spec],
        wanted: Sequence[int],
        quoted: dict[str, float] | None = None,
        episodes: int = 0,
    ) -> None:
        if budgets := self._possible_budgets(experiment, graph, wanted):
            own = {"episodes": episodes, "rounds": deepim.ROUNDS if quoted else None}
            keys = {
                agent.label: self._add_cells(experiment, agent, graph, budgets, budgets[-1], **own)
                for agent in self._line_up(experiment, agents)
            }
            self.panels.append(replace(self._panel(experiment, graph, keys), quoted=quoted or {}))

    def _add_variants(self, graph: Spec) -> None:
        settings = self.settings
        test_graph = graph.having(f"a random graph like {graph.label}", uniform=True)
        budgets = self._possible_budgets("variants", graph, settings.training_budgets)
        if not (budgets and self._possible_budgets("variants", test_graph, budgets)):
            return
        agents = self._line_up("variants", [S2V])
        model = settings.model_of("variants")
        keys: dict[str, list[str]] = {label: [] for label in VARIANTS}
        for (label, options), budget in product(VARIANTS.items(), budgets):
            agent = S2V.having(label)
            training = Training(graph, settings.episodes, options)
            self._agents[agent, model] = self._agents[S2V, model]
            keys[label] += self._add_cells(
                "variants", agent, test_graph, [budget], budgets[-1], training=training
            )
        for agent in agents:
            keys[agent.label] = self._add_cells("variants", agent, test_graph, budgets, budgets[-1])
        self.panels.append(self._panel("variants", test_graph, keys))

    def _line_up(self, experiment: str, agents: Sequence[Spec]) -> list[Spec]:
        """Those of the agents that can serve the model, with their untrained twins and the references."""
        model = self.settings.model_of(experiment)
        agents = list(dict.fromkeys([*agents, *self._references(experiment)]))
        self._describe(agents, model)
        listed = []
        unfit = {}
        for agent in agents:
            built = self._agents[agent, model]
            if built.get("unfit"):
                unfit[agent.label] = built["unfit"]
                continue
            listed.append(agent)
            # A good spread proves no learning.
            has_twin = built.get("learned") and agent.options.get("weights") != "untrained"
            if has_twin and experiment in ("spread", "generalisation", "threshold"):
                listed.append(agent.having(agent.label + UNTRAINED, weights="untrained"))
        for reason in dict.fromkeys(unfit.values()):
            labels = ", ".join(label for label in unfit if unfit[label] == reason)
            self.notes.append(f"Left out under {models.build(model).title}: {labels}. {reason}")
        listed = list(dict.fromkeys(listed))
        label, times = Counter(agent.label for agent in listed).most_common(1)[0]
        if times > 1:
            raise InputError(f"Two agents have the label {label!r}. Tell them apart with NAME,label=TEXT.")
        self._describe(listed, model)
        return listed

    def _references(self, experiment: str) -> list[Spec]:
        if experiment == "threshold":
            return [experiments.GREEDY, Spec("degree")]
        if experiment == "adaptive":
            return [experiments.WEIGHTED_DEGREE]
        has_rr_sets = models.build(self.settings.model_of(experiment)).has_rr_sets
        return [experiments.WEIGHTED_DEGREE, experiments.IMM if has_rr_sets else experiments.AUTO]

    def _describe(self, agents: Iterable[Spec], model: ModelSpec) -> None:
        new = [agent for agent in agents if (agent, model) not in self._agents]
        for position, outcome in self._executor.run(
            [{"agent": asdict(agent), "model": model} for agent in new]
        ):
            agent = new[position]
            if (
                outcome.get("refused")
                and agent in self.settings.agents
                and is_own(agent, self.settings.preset)
            ):
                raise InputError(outcome["error"])
            self._agents[agent, model] = outcome

    def _panel(self, experiment: str, graph: Spec, keys: dict[str, list[str]]) -> Panel:
        settings = self.settings
        facts = self._graphs[graph]
        model = models.build(settings.model_of(experiment))
        probabilities = facts.probabilities if model.uses_probabilities else UNUSED
        runs = settings.adaptive_episodes if experiment == "adaptive" else self._runs(experiment)
        return Panel(
            experiment,
            graph.label,
            facts.nodes,
            facts.arcs,
            probabilities,
            keys,
            model.name,
            model.title,
            runs,
            facts.rules[experiment],
        )

    def _runs(self, experiment: str) -> int:
        return self.settings.runs if models.build(self.settings.model_of(experiment)).is_random else 1

    def _possible_budgets(self, experiment: str, graph: Spec, wanted: Sequence[int]) -> list[int]:
        facts = self._graphs[graph]
        if unfit := facts.unfit.get(experiment):
            uses = models.build(self.settings.model_of(experiment)).uses_probabilities
            setting = f" with probabilities {facts.probabilities}" * uses
            self.notes.append(f"{graph.label}{setting} is left out of {experiment}. {unfit}")
            return []
        if max(wanted) > facts.nodes:
            self.notes.append(f"{graph.label} has {facts.nodes} nodes, so larger --budgets are left out.")
        return [budget for budget in wanted if budget <= facts.nodes]

    def _certified(self, experiment: str, budgets: list[int], largest: int) -> list[int]:
        model = models.build(self.settings.model_of(experiment))
        certify = self.settings.certify
        if certify == "none" or experiment in ("threshold", "adaptive"):
            return []
        if not model.has_rr_sets:
            self.notes.append(f"Nothing is certified: no bound on the optimum is known under {model.title}.")
            return []
        return budgets if certify == "all" else [largest] * (largest in budgets)

    def _add_cells(
        self, experiment: str, agent: Spec, graph: Spec, budgets: list[int], largest: int, **own: Any
    ) -> list[str]:
        """One cell per seed; returns their keys. ``own`` holds the fields that only some experiments set."""
        settings = self.settings
        model = self.settings.model_of(experiment)
        built = self._agents[agent, model]
        fingerprints = {"agent": built.get("fingerprint", ""), "graph": self._graphs[graph].fingerprint}
        fingerprints |= {part: built.get(part, "") for part in ("code", "build")}
        if "training" in own:
            fingerprints["training graph"] = self._graphs[own["training"].graph].fingerprint
        certified = self._certified(experiment, budgets, largest)
        runs = self._runs(experiment)
        keys = []
        for seed in settings.seeds_of(experiment):
            cell = Cell(
                agent,
                graph,
                fingerprints,
                model.name,
                budgets,
                certified,
                seed,
                runs,
                settings.threads,
                threshold=model.threshold,
                **own,
            )
            keys.append(cell.key)
            self.cells.setdefault(cell.key, cell)
            if built["status"] != OK:
                self.broken[cell.key] = built
        return keys
