"""Which agents the charts show, and the one colour and marker that each has throughout."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from benchmarks.report.ranking import Ranking
from benchmarks.report.view import family_of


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
    "anneal": Style("#00b0c0", "<"),
    "anneal from cascade-gnn": Style("#a8a800", ">"),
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
            self.charted[ranking.experiment.name] = _charted(ranking)
            for family in self.charted[ranking.experiment.name]:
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
    families = list(dict.fromkeys(map(family_of, ranking.agents)))
    own = [family for family in families if family in ranking.own][: len(OWN)]
    always = [family for family in ranking.experiment.always_charted if family in families]
    shown = list(dict.fromkeys([*own, *always, *families]))[: max(ranking.experiment.most_lines, len(own))]
    return [family for family in families if family in shown]
