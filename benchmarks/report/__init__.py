"""Everything that is derived from the stored cells: CSV files, tables, figures and the page."""

from __future__ import annotations

from pathlib import Path

from benchmarks.cells import Json
from benchmarks.report import frames, markup, page, tables
from benchmarks.report.figures import draw
from benchmarks.store import Store
from im_gym.files import write_atomically


def write_report(store: Store, run: Json, outcomes: dict[str, Json]) -> str:
    """Write all files, remove those of an earlier report, and return the overview for a terminal."""
    views = frames.views_of(run, outcomes)
    measured_on = [outcome["machine"] for outcome in outcomes.values() if "machine" in outcome]
    machines = list({repr(machine): machine for machine in measured_on}.values()) or run["machines"]
    run = run | {"machines": machines}
    tables_of = {view.name: tables.tables_of(view, run["settings"]) for view in views}
    overviews = tables.overviews(views)
    pictures = {view.name: draw(view) for view in views}

    files: dict[str, str | bytes] = {
        "results.csv": frames.as_csv([view.results for view in views]),
        "summary.csv": frames.as_csv([view.summary for view in views]),
        "curves.csv": frames.as_csv([view.curves for view in views]),
        "report.html": page.render(run, views, overviews, tables_of, pictures),
    }
    for table in [*overviews, *(table for listed in tables_of.values() for table in listed)]:
        files[f"tables/{table.name}.md"] = markup.markdown(table)
        files[f"tables/{table.name}.tex"] = markup.latex(table)
    for picture in (picture for listed in pictures.values() for picture in listed):
        files[f"figures/{picture.name}.png"] = picture.png
        files[f"figures/{picture.name}.pdf"] = picture.pdf

    for name, content in files.items():
        write_atomically(store.folder / name, content)
    for stale in set(run["files"]) - files.keys():
        if Path(stale).parent.name in ("tables", "figures"):
            (store.folder / Path(stale).parent.name / Path(stale).name).unlink(missing_ok=True)
    store.write_run(run | {"files": sorted(files)})
    return "\n".join(map(markup.plain, overviews))
