"""The paper's main experiment: spread and selection time against the budget."""

from benchmarks.cells import Spec
from benchmarks.experiments.base import Experiment, Preset, Presets

LEARNED = ("cascade-gnn", "ppo-gnn", "touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb")
SAMPLING = ("imm", "opim-c", "ris-greedy", "celf")
HEURISTICS = ("degree", "weighted-degree", "degree-discount", "pagerank", "random")
AGENTS = tuple(Spec(name) for name in ("auto", *LEARNED, "belief", *SAMPLING, *HEURISTICS))
QUICK_AGENTS = tuple(
    agent.with_options(rr_sets=10_000) if agent.name == "ris-greedy" else agent for agent in AGENTS
)
SMALL_GRAPHS = ("twitter", "wiki-1", "cagr", "wiki-2")


class Spread(Experiment):
    name = "spread"
    title = "Spread"
    summary = (
        "Spread and selection time against the budget k, the number of seeds. Beside a graph's name stands "
        "how its arcs got their probabilities p: in-degree gives each arc 1 over the number of arcs into "
        "its target."
    )
    position = 10
    presets = Presets(
        smoke=Preset(["karate"], QUICK_AGENTS, (2, 4)),
        default=Preset(SMALL_GRAPHS, AGENTS),
        paper=Preset([*SMALL_GRAPHS, "epinions", "buzznet", "youtube"], AGENTS),
    )
    takes_conditions = True


EXPERIMENT = Spread()
