"""report.html: one file with no scripts, which loads nothing."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.cells import OK, Json, Panel
from benchmarks.report import figures
from benchmarks.report.figures import Picture
from benchmarks.report.frames import REPORT_VERSION
from benchmarks.report.markup import Table, html_table, html_text
from benchmarks.report.palette import Palette
from benchmarks.report.ranking import Ranking
from benchmarks.report.tables import counted
from benchmarks.report.view import View

UNTRAINED_SUMMARY = (
    "A good spread proves no learning. So each learned agent is also run with random weights, new ones "
    "in each repeat."
)
GLYPHS = dict(zip("osD^v<>PX*", "●■◆▲▼◀▶✚✖★", strict=True))
MOST_GRAPHS_NAMED = 8
HEAD = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="im-gym-format-version" content="{REPORT_VERSION}">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>im-gym benchmarks</title>
<style>
{Path(__file__).with_suffix(".css").read_text(encoding="utf-8")}</style>
<h1>im-gym benchmarks</h1>"""


class Subsection:
    """One experiment on one graph."""

    def __init__(self, view: View, palette: Palette) -> None:
        self.view = view
        self.pictures = figures.draw(view, palette)
        self.tables = view.experiment.tables(view)
        self.details = view.experiment.details(view)


class Section:
    """One experiment."""

    def __init__(self, ranking: Ranking, palette: Palette) -> None:
        self.ranking = ranking
        self.standings = ranking.table()
        self.overview = ranking.overview()
        self.untrained = ranking.beside_untrained()
        self.subsections = [Subsection(view, palette) for view in ranking.views]

    def all_tables(self) -> Iterator[Table]:
        yield from filter(None, (self.standings, self.overview, self.untrained))
        for subsection in self.subsections:
            yield from (*subsection.tables, *subsection.details)


def sections_of(views: list[View]) -> list[Section]:
    """In the order of the page. The first one's ranking is the report's answer."""
    experiments = sorted(dict.fromkeys(view.experiment for view in views), key=lambda each: each.position)
    rankings = [Ranking([view for view in views if view.experiment is each]) for each in experiments]
    palette = Palette(rankings)
    return [Section(ranking, palette) for ranking in rankings]


def render(run: Json, sections: list[Section]) -> str:
    first = sections[0]
    chapters = [_chapter(section, section is first) for section in sections]
    if untrained := [_titled(section.untrained) for section in sections if section.untrained]:
        # After the experiments that compare agents, and before those that study one.
        place = sum(section.ranking.experiment.takes_agents for section in sections)
        chapters.insert(
            place, _Chapter("untrained", "Untrained networks", [f"<p>{UNTRAINED_SUMMARY}</p>", *untrained])
        )
    facts = "".join(f"<dt>{name}</dt><dd>{html_text(value)}</dd>" for name, value in _setup(run, sections))
    chapters.append(_Chapter("setup", "Setup", [f"<dl>{facts}</dl>"]))
    links = " ".join(f'<a href="#{chapter.anchor}">{chapter.title}</a>' for chapter in chapters)
    views = [view for section in sections for view in section.ranking.views]
    parts = [HEAD, *_verdicts(first.ranking), f'<p class="scope">{html_text(_scope(first.ranking))}</p>']
    parts += [html_table(first.standings), f"<nav>{links}</nav>"]
    parts += [_list("problems", _problems(views)), _list("notes", run["notes"])]
    for chapter in chapters:
        parts += [f'<h2 id="{chapter.anchor}">{chapter.title}</h2>', *chapter.body]
    return "\n".join([*parts, "</html>", ""])


class _Chapter(NamedTuple):
    anchor: str
    title: str
    body: list[str]


def _verdicts(ranking: Ranking) -> Iterator[str]:
    own = sum(agent in ranking.own for agent in ranking.agents)
    for place, sentence in enumerate(ranking.verdicts()):
        yield f'<p class="verdict{" own" * (place < own)}">{html_text(sentence)}</p>'


def _scope(ranking: Ranking) -> str:
    graphs = list(dict.fromkeys(view.panel.graph for view in ranking.views))
    budgets = sorted({budget for view in ranking.views for budget in view.budgets})
    where = ", ".join(graphs) if len(graphs) <= MOST_GRAPHS_NAMED else f"{len(graphs)} graphs"
    seeds = f"{budgets[0]:,} to " * (len(budgets) > 1) + counted(budgets[-1], "seed")
    panel = ranking.views[0].panel
    meaning = "counts the nodes that the seeds activate"
    if panel.quantity != Panel.quantity:
        meaning = f"is the {panel.quantity.lower()}"
    setting = f" The setting: {panel.rule}." if panel.rule else ""
    return f"Spread {meaning}. Here: {seeds}, {panel.model_title}, on {where}.{setting}"


def _chapter(section: Section, is_first: bool) -> _Chapter:
    """The first experiment's ranking opens the page. Any other's opens its own chapter."""
    experiment = section.ranking.experiment
    body = [f"<p>{html_text(experiment.summary)}</p>"]
    if not is_first:
        body += [*_verdicts(section.ranking), html_table(section.standings)]
    if len(section.subsections) > 1:
        body.append(_titled(section.overview))
    for subsection in section.subsections:
        body += _subsection(subsection)
    return _Chapter(experiment.name, experiment.title, body)


def _subsection(subsection: Subsection) -> Iterator[str]:
    panel = subsection.view.panel
    size = "; ".join(filter(None, [f"{panel.nodes:,} nodes, {panel.arcs:,} arcs", panel.rule]))
    yield f"<h3>{html_text(subsection.view.title)} <small>{html_text(size)}</small></h3>"
    yield from map(_figure, subsection.pictures)
    yield from map(_titled, subsection.tables)
    for table in subsection.details:
        yield f"<details><summary>{html_text(table.title)}</summary>\n{html_table(table)}</details>"


def _titled(table: Table) -> str:
    return f"<h4>{html_text(table.title)}</h4>\n{html_table(table)}"


def _list(kind: str, items: Iterable[str]) -> str:
    lines = "".join(f"<li>{html_text(item)}</li>" for item in items)
    return lines and f'<ul class="{kind}">{lines}</ul>'


def _image(description: str, png: bytes) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{html_text(description)}" src="data:image/png;base64,{data}">'


def _figure(picture: Picture) -> str:
    tiles = "".join(_image(f"{picture.title}: {title}", png) for title, png in picture.tiles)
    # The variation selector keeps a phone from drawing a marker as an emoji, in a colour of its own.
    legend = "".join(
        f'<span><span style="color: {style.color}">{GLYPHS.get(style.marker, "━")}&#xFE0E;</span> '
        f"{html_text(label)}</span>"
        for label, style in picture.legend.items()
    )
    return (
        f'<figure><figcaption class="legend">{legend}</figcaption><div class="tiles">{tiles}</div></figure>'
    )


def _problems(views: list[View]) -> Iterator[str]:
    """Failures and warnings, each once, with the graphs on which it came up."""
    places: dict[tuple[str, str, str], dict[str, None]] = {}
    for view in views:
        for row in view.results.itertuples():
            if row.status != OK or row.message:
                places.setdefault((row.agent, row.status, row.message), {})[view.title] = None
    for (agent, status, message), titles in places.items():
        yield f"{agent} on {'; '.join(titles)}: {'warning' if status == OK else status}. {message}"


def _setup(run: Json, sections: list[Section]) -> Iterator[tuple[str, str]]:
    settings = run["settings"]
    yield "Command", run["command"]
    yield "Started", f"{run['started']}, with the preset {settings['preset']}"
    yield "Revision", run["revision"] or "unknown"
    yield "Random seeds", ", ".join(map(str, settings["seeds"]))
    for section in sections:
        yield from section.ranking.experiment.setup(settings).items()
    for machine in run["machines"]:
        memory = f", {machine['memory_gib']} GiB" if machine["memory_gib"] else ""
        yield "Machine", f"{machine['processor']}, {machine['cores']} cores{memory}; {machine['system']}"
        yield "Versions", ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
