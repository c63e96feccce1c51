"""What a run covers."""

from __future__ import annotations

from dataclasses import dataclass, field

from benchmarks.cells import Json, Spec


@dataclass(frozen=True)
class Settings:
    """All that decides a run's results. What is left empty here, each experiment takes from its preset.

    :ivar seeds: The random seed of each repeat.
    :ivar stand_ins: Whether a generated graph replaces a data set that is not at hand.
    :ivar agents: The user's, in place of the preset's; ``added_agents`` come beside either.
    :ivar graph_options: How to read every graph.
    :ivar budgets: Numbers of seeds, or shares of each graph's nodes such as ``"5%"``.
    :ivar conditions: The side conditions as the flags give them, under the keywords of ``Problem.of``.
    :ivar options: The values of the experiments' own flags.
    """

    preset: str
    seeds: tuple[int, ...]
    timeout: float
    runs: int = 10_000
    stand_ins: bool = False
    experiments: tuple[str, ...] = ()
    agents: tuple[Spec, ...] = ()
    added_agents: tuple[Spec, ...] = ()
    graphs: tuple[Spec, ...] = ()
    graph_options: Json = field(default_factory=dict)
    budgets: tuple[int | str, ...] = ()
    model: str = "ic"
    threshold: str | None = None
    conditions: Json = field(default_factory=dict)
    certify: str = "largest"
    threads: int = 1
    download: bool = False
    options: Json = field(default_factory=dict)


PRESETS = {
    "smoke": Settings("smoke", seeds=(0, 1), timeout=120, runs=1000),
    "default": Settings("default", seeds=(0, 1, 2), timeout=600, stand_ins=True),
    "paper": Settings("paper", seeds=tuple(range(10)), timeout=7200),
}
