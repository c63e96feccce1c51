"""What a run covers, and the three ready-made choices."""

from __future__ import annotations

from dataclasses import dataclass, field

from benchmarks.cells import Json, ModelSpec, Spec
from benchmarks.deepim import PERCENT_OF_NODES
from benchmarks.experiments import threshold_agents
from benchmarks.models import build

EXPERIMENTS = ("spread", "generalisation", "ablation", "variants", "threshold", "adaptive")
LEARNED = ("cascade-gnn", "touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb")
SAMPLING = ("imm", "opim-c", "ris-greedy", "celf")
HEURISTICS = ("degree", "weighted-degree", "degree-discount", "pagerank", "random")
ALL_AGENTS = tuple(Spec(name) for name in ("auto", *LEARNED, "belief", *SAMPLING, *HEURISTICS))
ADAPTIVE_AGENTS = tuple(map(Spec, ("greedy", "belief", "cascade-gnn", "degree")))
MOST_TRAINING_RUNS = 5
THRESHOLD = "threshold"


@dataclass(frozen=True)
class Settings:
    """``preset_graphs`` holds each experiment's graphs; ``graphs`` and ``training_graph`` replace them."""

    preset: str
    preset_graphs: dict[str, tuple[str, ...]]
    seeds: tuple[int, ...]
    episodes: int
    timeout: float
    stand_ins: bool = False
    experiments: tuple[str, ...] = EXPERIMENTS
    agents: tuple[Spec, ...] = ALL_AGENTS
    graphs: tuple[Spec, ...] = ()
    graph_options: Json = field(default_factory=dict)
    training_graph: Spec | None = None
    budgets: tuple[int, ...] = (10, 20, 30, 40, 50)
    training_budgets: tuple[int, ...] = (5, 7, 9)
    training_runs: int | None = None
    runs: int = 10_000
    model: str = "ic"
    certify: str = "largest"
    threads: int = 1
    download: bool = False
    threshold: str | None = None
    threshold_agents: tuple[Spec, ...] = threshold_agents(1000, 10_000, 100_000)
    threshold_budgets: tuple[int, ...] = ()
    adaptive_agents: tuple[Spec, ...] = ADAPTIVE_AGENTS
    adaptive_budgets: tuple[int, ...] = (20,)
    adaptive_episodes: int = 50

    def model_of(self, experiment: str) -> ModelSpec:
        """``--threshold`` belongs to the experiment threshold, and to the others if they have its model."""
        own = ModelSpec(THRESHOLD, self.threshold)
        same = build(ModelSpec(self.model)) is build(ModelSpec(THRESHOLD))
        return own if experiment == THRESHOLD or same else ModelSpec(self.model)

    def seeds_of(self, experiment: str) -> tuple[int, ...]:
        return self.training_seeds if experiment == "variants" else self.seeds

    @property
    def training_seeds(self) -> tuple[int, ...]:
        if self.training_runs is None:
            return self.seeds[:MOST_TRAINING_RUNS]
        return tuple(range(self.seeds[0], self.seeds[0] + self.training_runs))


_SMALL = ("twitter", "wiki-1", "cagr", "wiki-2")
_LARGE = ("epinions", "buzznet", "youtube")
PRESETS = {
    "smoke": Settings(
        "smoke",
        dict.fromkeys(EXPERIMENTS, ("karate",))
        | {"generalisation": ("florentine",), "threshold": ("les-miserables",)},
        seeds=(0, 1),
        episodes=20,
        timeout=120,
        agents=tuple(
            agent.having(rr_sets=10_000) if agent.name == "ris-greedy" else agent for agent in ALL_AGENTS
        ),
        budgets=(2, 4),
        training_budgets=(3,),
        runs=1000,
        threshold_agents=threshold_agents(100, 1000),
        adaptive_budgets=(3,),
        adaptive_episodes=10,
    ),
    "default": Settings(
        "default",
        {
            "spread": _SMALL,
            "generalisation": ("twitter", "wiki-1"),
            "ablation": ("twitter", "cagr", "wiki-2"),
            "variants": ("dolphins",),
            "threshold": ("jazz", "netscience"),
            "adaptive": ("wiki-1",),
        },
        seeds=(0, 1, 2),
        episodes=200,
        timeout=600,
        stand_ins=True,
        adaptive_episodes=20,
    ),
    "paper": Settings(
        "paper",
        {
            "spread": _SMALL + _LARGE,
            "generalisation": ("twitter", "wiki-1"),
            "ablation": ("twitter", "cagr", "wiki-2", "epinions"),
            "variants": ("dolphins",),
            "threshold": tuple(PERCENT_OF_NODES),
            "adaptive": ("wiki-1", "jazz", "cora-ml"),
        },
        seeds=tuple(range(10)),
        episodes=1000,
        timeout=7200,
    ),
}


def is_own(agent: Spec, preset: str) -> bool:
    """Whether a user brought this agent, or set its options."""
    usual = PRESETS[preset]
    ours = {*ALL_AGENTS, *usual.agents, *usual.threshold_agents, *usual.adaptive_agents, Spec("anneal")}
    return agent not in ours
