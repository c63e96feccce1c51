"""Everything that is derived from the stored cells: CSV files, tables, figures and the page."""

from __future__ import annotations

from pathlib import Path

from benchmarks.cells import Json
from benchmarks.report import frames, markup, page
from benchmarks.report.contents import Section, sections_of
from benchmarks.store import Store
from im_gym._utils.escaping import terminal_text
from im_gym._utils.files import write_atomically


def write_report(store: Store, run: Json, outcomes: dict[str, Json]) -> str:
    """Write all files, remove those of an earlier report, and return the answer for a terminal."""
    views = frames.views_of(run, outcomes)
    measured_on = [outcome["machine"] for outcome in outcomes.values() if "machine" in outcome]
    machines = list({repr(machine): machine for machine in measured_on}.values()) or run["machines"]
    run = run | {"machines": machines}
    sections = sections_of(views, run["settings"])

    files: dict[str, str | bytes] = {
        "results.csv": frames.as_csv([view.results for view in views]),
        "summary.csv": frames.as_csv([view.summary for view in views]),
        "curves.csv": frames.as_csv([view.curves for view in views]),
        "report.html": page.render(run, sections),
    }
    for section in sections:
        for table in section.all_tables():
            files[f"tables/{table.name}.md"] = markup.markdown(table)
            files[f"tables/{table.name}.tex"] = markup.latex(table)
        for picture in (picture for sheet in section.sheets for picture in sheet.pictures):
            files[f"figures/{picture.name}.png"] = picture.png
            files[f"figures/{picture.name}.pdf"] = picture.pdf

    for name, content in files.items():
        write_atomically(store.folder / name, content)
    for stale in set(run["files"]) - files.keys():
        if Path(stale).parent.name in ("tables", "figures"):
            (store.folder / Path(stale).parent.name / Path(stale).name).unlink(missing_ok=True)
    store.write_run(run | {"files": sorted(files)})
    return _answer(sections[0])


def _answer(section: Section) -> str:
    verdicts = map(terminal_text, section.ranking.verdicts())
    return "\n".join([markup.plain(section.standings), *verdicts])
