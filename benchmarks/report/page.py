"""report.html: one file with no scripts, which loads nothing."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from itertools import groupby

from benchmarks.cells import OK, Json
from benchmarks.report.figures import Picture
from benchmarks.report.frames import View
from benchmarks.report.markup import Table, html_table, html_text
from benchmarks.store import FORMAT_VERSION

MODEL_NAMES = {"ic": "independent cascade", "lt": "linear threshold"}
INTRODUCTIONS = {
    "spread": "Spread and selection time against budget. Learned agents stand beside untrained networks.",
    "generalisation": "The same agents and weights, with every arc's probability set to 0.1 or to 0.5.",
    "ablation": "ToupleGDD with initial embeddings from Personalized DeepWalk (PDW) in training and in "
    "testing (TIEI), in training only (TIEN) or in neither (TNEN); with the paper's sigmoid updates; and "
    "untrained.",
    "variants": "S2V-DQN with and without double targets and a dueling head, trained anew for each budget "
    "and run, then tested on a uniformly random graph with as many nodes and arcs as the training graph.",
}
HEAD = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="im-gym-format-version" content="{FORMAT_VERSION}">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>im-gym benchmarks</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: white; max-width: 76rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
h2 {{ border-bottom: 1px solid #d0d7de; margin-top: 2.5rem }}
h3 {{ margin-top: 2.2rem }}
h3 small, .caption, dt {{ color: #57606a; font-weight: normal }}
h4 {{ margin: 1.2rem 0 .3rem }}
nav a {{ margin-right: 1rem; color: #0a58ca; display: inline-block }}
img {{ max-width: 100%; height: auto }}
.wide {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }}
th, td {{ padding: .15rem .55rem; text-align: right; overflow-wrap: normal }}
th:first-child {{ text-align: left; white-space: nowrap }}
thead th {{ border-bottom: 1px solid #1c2128 }}
tbody th {{ font-weight: normal }}
tbody tr:nth-child(even) {{ background: #f4f6f8 }}
.caption {{ font-size: 13px; margin-top: .3rem; max-width: 56rem }}
.notes, .problems {{ padding: .6rem 1rem .6rem 2rem; border-left: 4px solid #bf8700; background: #fff8e0 }}
.problems {{ border-color: #cf222e; background: #ffefef }}
dl {{ display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem }}
dd {{ margin: 0 }}
</style>
<h1>im-gym benchmarks</h1>"""


def render(
    run: Json,
    views: list[View],
    overviews: list[Table],
    tables: dict[str, list[Table]],
    pictures: dict[str, list[Picture]],
) -> str:
    settings = run["settings"]
    sections = ["overview", *dict.fromkeys(view.panel.experiment for view in views), "setup"]
    links = " ".join(f'<a href="#{html_text(name)}">{html_text(name.capitalize())}</a>' for name in sections)
    summary = f"Preset {settings['preset']}, {MODEL_NAMES[settings['model']]}, started {run['started']}."
    parts = [HEAD, f"<p>{html_text(summary)}</p>", f"<nav>{links}</nav>"]
    parts += [_list("problems", _problems(views)), _list("notes", run["notes"])]
    parts += [_heading("overview"), *map(html_table, overviews)]
    for experiment, group in groupby(views, lambda view: view.panel.experiment):
        parts += [_heading(experiment), f"<p>{html_text(INTRODUCTIONS[experiment])}</p>"]
        for view in group:
            size = html_text(f"{view.panel.nodes:,} nodes, {view.panel.arcs:,} arcs")
            parts.append(f"<h3>{html_text(view.title)} <small>{size}</small></h3>")
            parts += [*map(_image, pictures[view.name]), *map(html_table, tables[view.name])]
    facts = "".join(f"<dt>{name}</dt><dd>{html_text(value)}</dd>" for name, value in _setup(run))
    return "\n".join([*parts, _heading("setup"), f"<dl>{facts}</dl>", "</html>", ""])


def _heading(name: str) -> str:
    return f'<h2 id="{html_text(name)}">{html_text(name.capitalize())}</h2>'


def _list(kind: str, items: Iterable[str]) -> str:
    lines = "".join(f"<li>{html_text(item)}</li>" for item in items)
    return lines and f'<ul class="{kind}">{lines}</ul>'


def _image(picture: Picture) -> str:
    data = base64.b64encode(picture.png).decode()
    return f'<img alt="{html_text(picture.description)}" src="data:image/png;base64,{data}">'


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
    yield "Revision", run["revision"] or "unknown"
    yield "Seeds", ", ".join(map(str, settings["seeds"]))
    if "variants" in settings["experiments"]:
        seeds = ", ".join(map(str, settings["training_seeds"]))
        yield "Training", f"{settings['episodes']:,} episodes per run; seeds {seeds}"
    for machine in run["machines"]:
        memory = f", {machine['memory_gib']} GiB" if machine["memory_gib"] else ""
        yield "Machine", f"{machine['processor']}, {machine['cores']} cores{memory}; {machine['system']}"
        yield "Versions", ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
