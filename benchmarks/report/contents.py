"""All that a report holds, before it takes the form of files or of a page."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.cells import Json, Spec
from benchmarks.presets import is_own
from benchmarks.report import figures, tables, terms
from benchmarks.report.canvas import Picture
from benchmarks.report.frames import View
from benchmarks.report.markup import Table
from benchmarks.report.palette import Palette
from benchmarks.report.ranking import Ranking


@dataclass(frozen=True)
class Sheet:
    """One experiment on one graph."""

    view: View
    pictures: list[Picture]
    tables: list[Table]
    details: list[Table]


@dataclass(frozen=True)
class Section:
    """One experiment."""

    ranking: Ranking
    standings: Table
    overview: Table
    untrained: Table | None
    sheets: list[Sheet]

    def all_tables(self) -> Iterator[Table]:
        yield from filter(None, (self.standings, self.overview, self.untrained))
        for sheet in self.sheets:
            yield from (*sheet.tables, *sheet.details)


def sections_of(views: list[View], settings: Json) -> list[Section]:
    """In the order of the page. The first one's ranking is the report's answer."""
    asked_for = [Spec(**stored) for stored in settings["agents"]]
    own = {agent.label: agent.request for agent in asked_for if is_own(agent, settings["preset"])}
    groups = [[view for view in views if view.panel.experiment == name] for name in terms.SECTIONS]
    rankings = [Ranking(group, own) for group in groups if group]
    palette = Palette(rankings)

    def sheet(view: View) -> Sheet:
        return Sheet(view, figures.draw(view, palette), *tables.tables_of(view, own, settings["threads"]))

    return [
        Section(
            ranking,
            ranking.table(),
            tables.overview(ranking),
            tables.untrained(ranking),
            list(map(sheet, ranking.views)),
        )
        for ranking in rankings
    ]
