"""What a run covers, and the three ready-made choices."""

from __future__ import annotations

from dataclasses import dataclass, field

from benchmarks.cells import Json, Spec

EXPERIMENTS = ("spread", "generalisation", "ablation", "variants")
LEARNED = ("touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb")
SAMPLING = ("imm", "opim-c", "ris-greedy", "celf")
HEURISTICS = ("degree", "weighted-degree", "degree-discount", "pagerank", "random")
ALL_AGENTS = tuple(Spec(name) for name in (*LEARNED, "belief", *SAMPLING, *HEURISTICS))
MOST_TRAINING_RUNS = 5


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

    @property
    def training_seeds(self) -> tuple[int, ...]:
        if self.training_runs is None:
            return self.seeds[:MOST_TRAINING_RUNS]
        return tuple(range(self.seeds[0], self.seeds[0] + self.training_runs))


_SMALL, _LARGE = ("twitter", "wiki-1", "cagr", "wiki-2"), ("epinions", "buzznet", "youtube")
PRESETS = {
    "smoke": Settings(
        "smoke",
        dict.fromkeys(EXPERIMENTS, ("karate",)) | {"generalisation": ("florentine",)},
        seeds=(0, 1),
        episodes=20,
        timeout=120,
        agents=tuple(
            agent.having(rr_sets=10_000) if agent.name == "ris-greedy" else agent for agent in ALL_AGENTS
        ),
        budgets=(2, 4),
        training_budgets=(3,),
        runs=1000,
    ),
    "default": Settings(
        "default",
        {
            "spread": _SMALL,
            "generalisation": ("twitter", "wiki-1"),
            "ablation": ("twitter", "cagr", "wiki-2"),
            "variants": ("dolphins",),
        },
        seeds=(0, 1, 2),
        episodes=200,
        timeout=600,
        stand_ins=True,
    ),
    "paper": Settings(
        "paper",
        {
            "spread": _SMALL + _LARGE,
            "generalisation": ("twitter", "wiki-1"),
            "ablation": ("twitter", "cagr", "wiki-2", "epinions"),
            "variants": ("dolphins",),
        },
        seeds=tuple(range(10)),
        episodes=1000,
        timeout=7200,
    ),
}
