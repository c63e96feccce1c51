"""The files of a report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from benchmarks.cells import Json
from benchmarks.report import frames, markup, page
from im_gym._utils.escaping import terminal_text

if TYPE_CHECKING:
    from benchmarks.experiments.base import Experiment


class Report(NamedTuple):
    """Each file's content by its path in the output folder, and the first ranking as text for a terminal."""

    files: dict[str, str | bytes]
    answer: str


def make_report(run: Json, outcomes: dict[str, Json], experiments: Mapping[str, Experiment]) -> Report:
    views = frames.views_of(run, outcomes, experiments)
    sections = page.sections_of(views)
    result_columns = [column for each in experiments.values() for column in each.result_columns]
    summary_columns = [column for each in experiments.values() for column in each.summary_columns]
    results = [view.results.assign(setting=view.panel.rule) for view in views]
    summaries = [view.summary.assign(setting=view.panel.rule) for view in views]
    files: dict[str, str | bytes] = {
        "results.csv": frames.as_csv(results, [*result_columns, "setting"]),
        "summary.csv": frames.as_csv(summaries, [*summary_columns, "setting"]),
        "curves.csv": frames.as_csv([view.curves for view in views]),
        "report.html": page.render(run, sections),
    }
    for section in sections:
        for table in section.all_tables():
            files[f"tables/{table.name}.md"] = markup.markdown(table)
            files[f"tables/{table.name}.tex"] = markup.latex(table)
        for picture in (picture for part in section.subsections for picture in part.pictures):
            files[f"figures/{picture.name}.png"] = picture.png
            files[f"figures/{picture.name}.pdf"] = picture.pdf
    verdicts = map(terminal_text, sections[0].ranking.verdicts())
    return Report(files, "\n".join([markup.plain(sections[0].standings), *verdicts]))
