"""Which agents the charts show, and the one colour and marker that each has throughout."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.experiments import ANNEAL, ANNEAL_FROM_NETWORK, family_of
from benchmarks.report.ranking import Ranking

MOST_LINES = 6
MOST_OWN = 4
LANDMARKS = {
    "threshold": ("greedy", "cascade-gnn", ANNEAL, ANNEAL_FROM_NETWORK, "auto"),
    "other": ("imm", "weighted-degree", "auto", "cascade-gnn", "touplegdd"),
}


class Style(NamedTuple):
    color: str
    marker: str


NEUTRAL = Style("#57606a", "o")
FIXED = {
    "imm": Style("#000000", "P"),
    "weighted-degree": Style("#999999", "X"),
    "auto": Style("#1f5fd0", "s"),
    "cascade-gnn": Style("#2ca02c", "^"),
    "touplegdd": Style("#9440c8", "v"),
    "greedy": Style("#8c564b", "D"),
    ANNEAL: Style("#00b0c0", "<"),
    ANNEAL_FROM_NETWORK: Style("#a8a800", ">"),
}
OWN = (Style("#d62728", "o"), Style("#ff8c00", "*"), Style("#e020a0", "D"), Style("#800020", "s"))
SPARE = (
    *("#d9a400", "#7fa8e8", "#e377c2", "#007a66", "#202070", "#f0a080", "#78c878"),
    *("#b090e0", "#605000", "#40e0b0", "#b06000", "#506880", "#c8c060", "#a04070"),
)
MARKERS = "oD^vs"


class Palette:
    """``charted`` holds, for each experiment, the families of agents that get a line."""

    def __init__(self, rankings: Iterable[Ranking]) -> None:
        self.charted: dict[str, list[str]] = {}
        self._styles = dict(FIXED)
        own = list(OWN)
        spare = list(enumerate(SPARE))
        for ranking in rankings:
            self.charted[ranking.experiment] = _charted(ranking)
            for family in self.charted[ranking.experiment]:
                if family in self._styles:
                    continue
                if family in ranking.own and own:
                    self._styles[family] = own.pop(0)
                elif spare:
                    place, colour = spare.pop(0)
                    self._styles[family] = Style(colour, MARKERS[place % len(MARKERS)])

    def __getitem__(self, agent: str) -> Style:
        return self._styles.get(family_of(agent), NEUTRAL)


def _charted(ranking: Ranking) -> list[str]:
    """The user's agents first, then those that a reader measures others by, then the best of the rest."""
    if ranking.experiment in ("ablation", "adaptive"):  # their charts name each row
        return [agent for agent in ranking.agents if agent in ranking.own][:MOST_OWN]
    families = list(dict.fromkeys(map(family_of, ranking.agents)))
    own = [family for family in families if family in ranking.own][:MOST_OWN]
    landmarks = [name for name in LANDMARKS.get(ranking.experiment, LANDMARKS["other"]) if name in families]
    chosen = list(dict.fromkeys([*own, *landmarks, *families]))
    shown = chosen if ranking.experiment == "variants" else chosen[:MOST_LINES]
    return [family for family in families if family in shown]
