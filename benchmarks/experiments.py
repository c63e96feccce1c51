"""The agents and settings that belong to each experiment."""

from __future__ import annotations

from benchmarks.cells import Spec

WEIGHTED_DEGREE = Spec("weighted-degree")
IMM = Spec("imm")
AUTO = Spec("auto")
GREEDY = Spec("greedy")
OTHER_PROBABILITIES = (0.1, 0.5)
TRAINING_PROBABILITY = 0.5
UNTRAINED = " (untrained)"

S2V = Spec("s2v-dqn", {"weights": "untrained", "selection": "iterative"}, f"S2V{UNTRAINED}")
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
ANNEAL = "anneal"
ANNEAL_FROM_NETWORK = "anneal from cascade-gnn"


def threshold_agents(*moves: int) -> tuple[Spec, ...]:
    """Annealing comes at each of these lengths, from its own start and from the network's seeds."""
    starts = {ANNEAL: {}, ANNEAL_FROM_NETWORK: {"start": "cascade-gnn"}}
    annealing = [
        Spec("anneal", {"moves": count, **start}, f"{family}, {count:,} moves")
        for family, start in starts.items()
        for count in moves
    ]
    return (AUTO, Spec("cascade-gnn"), *annealing)


def family_of(label: str) -> str:
    """Annealing runs that differ only in length are one family. Any other agent is its own."""
    family, _, length = label.partition(", ")
    return family if family in (ANNEAL, ANNEAL_FROM_NETWORK) and length.endswith(" moves") else label
