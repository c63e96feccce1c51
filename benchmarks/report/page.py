"""report.html: one file with no scripts, which loads nothing."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.cells import OK, Json
from benchmarks.report.canvas import Picture
from benchmarks.report.contents import Section, Sheet
from benchmarks.report.frames import View
from benchmarks.report.markup import Table, html_table, html_text
from benchmarks.report.ranking import Ranking
from benchmarks.report.terms import SECTIONS
from benchmarks.store import REPORT_VERSION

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


def render(run: Json, sections: list[Section]) -> str:
    first = sections[0]
    bodies = {
        section.ranking.experiment: list(_experiment(section, section is first)) for section in sections
    }
    bodies["untrained"] = [_titled(section.untrained) for section in sections if section.untrained]
    titles = {name: title for name, (title, _) in SECTIONS.items() if bodies.get(name)}
    links = " ".join(
        f'<a href="#{name}">{title}</a>' for name, title in (titles | {"setup": "Setup"}).items()
    )
    views = [view for section in sections for view in section.ranking.views]
    parts = [HEAD, *_verdicts(first.ranking), f'<p class="scope">{html_text(_scope(first.ranking))}</p>']
    parts += [html_table(first.standings), f"<nav>{links}</nav>"]
    parts += [_list("problems", _problems(views)), _list("notes", run["notes"])]
    for name, title in titles.items():
        parts += [f'<h2 id="{name}">{title}</h2>', f"<p>{html_text(SECTIONS[name][1])}</p>", *bodies[name]]
    facts = "".join(f"<dt>{name}</dt><dd>{html_text(value)}</dd>" for name, value in _setup(run))
    return "\n".join([*parts, '<h2 id="setup">Setup</h2>', f"<dl>{facts}</dl>", "</html>", ""])


def _verdicts(ranking: Ranking) -> Iterator[str]:
    own = sum(agent in ranking.own for agent in ranking.agents)
    for place, sentence in enumerate(ranking.verdicts()):
        yield f'<p class="verdict{" own" * (place < own)}">{html_text(sentence)}</p>'


def _scope(ranking: Ranking) -> str:
    graphs = list(dict.fromkeys(view.panel.graph for view in ranking.views))
    budgets = sorted({budget for view in ranking.views for budget in view.budgets})
    where = ", ".join(graphs) if len(graphs) <= MOST_GRAPHS_NAMED else f"{len(graphs)} graphs"
    seeds = f"{budgets[0]:,} to " * (len(budgets) > 1) + f"{budgets[-1]:,} seed{'s' * (budgets[-1] > 1)}"
    model = ranking.views[0].panel.model_title
    return f"Spread counts the nodes that the seeds activate. Here: {seeds}, {model}, on {where}."


def _experiment(section: Section, is_first: bool) -> Iterator[str]:
    """The first experiment's ranking opens the page. Any other's opens its own section."""
    if not is_first:
        yield from _verdicts(section.ranking)
        yield html_table(section.standings)
    if len(section.sheets) > 1:
        yield _titled(section.overview)
    for sheet in section.sheets:
        yield from _sheet(sheet)


def _sheet(sheet: Sheet) -> Iterator[str]:
    panel = sheet.view.panel
    size = "; ".join(filter(None, [f"{panel.nodes:,} nodes, {panel.arcs:,} arcs", panel.rule]))
    yield f"<h3>{html_text(sheet.view.title)} <small>{html_text(size)}</small></h3>"
    yield from map(_figure, sheet.pictures)
    yield from map(_titled, sheet.tables)
    for table in sheet.details:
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


def _setup(run: Json) -> Iterator[tuple[str, str]]:
    settings = run["settings"]
    yield "Command", run["command"]
    yield "Started", f"{run['started']}, with the preset {settings['preset']}"
    yield "Revision", run["revision"] or "unknown"
    yield "Random seeds", ", ".join(map(str, settings["seeds"]))
    if "variants" in settings["experiments"]:
        seeds = ", ".join(map(str, settings["training_seeds"]))
        yield "Training", f"{settings['episodes']:,} episodes per run; seeds {seeds}"
    for machine in run["machines"]:
        memory = f", {machine['memory_gib']} GiB" if machine["memory_gib"] else ""
        yield "Machine", f"{machine['processor']}, {machine['cores']} cores{memory}; {machine['system']}"
        yield "Versions", ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
