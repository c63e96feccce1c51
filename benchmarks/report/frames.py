"""The stored cells as data frames: one row per measurement, and the means over repeats."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from benchmarks.cells import OK, Json, Panel, Spec
from benchmarks.measuring import is_own
from benchmarks.report.view import UPPER_QUANTILE, View
from im_gym._utils.escaping import spreadsheet_text

if TYPE_CHECKING:
    from benchmarks.experiments.base import Experiment

REPORT_VERSION = 1
PLACE = ["experiment", "graph", "probabilities", "model", "agent", "budget"]
NUMBERS = [
    "spread",
    "stderr",
    "percent_of_best",
    "certified_ratio",
    "seconds",
    "pdw_seconds",
    "training_seconds",
]
CONTEXT = ["shared_cores", "threads", "runs", "nodes", "arcs", "host", "seeds", "message", "cell"]


def views_of(run: Json, outcomes: dict[str, Json], experiments: Mapping[str, Experiment]) -> list[View]:
    asked_for = [Spec(**stored) for stored in run["settings"]["agents"]]
    own = {agent.label: agent.request for agent in asked_for if is_own(agent)}
    views: dict[str, View] = {}
    for panel in (Panel(**stored) for stored in run["panels"]):
        experiment = experiments[panel.experiment]
        rows = list(_rows(panel, run, outcomes))
        columns = [*PLACE, "seed", "status", *NUMBERS, *CONTEXT, *experiment.result_columns]
        results = pd.DataFrame(rows, columns=columns)
        results = results.astype(dict.fromkeys([*NUMBERS, *experiment.result_columns], float))
        best = results.groupby(["budget", "agent"])["spread"].mean().groupby("budget").max()
        results["percent_of_best"] = 100 * results["spread"] / results["budget"].map(best)
        points = [
            row | {"step": step, "score": score} for row in rows for step, score in row["learning_curve"]
        ]
        curves = pd.DataFrame(points, columns=["experiment", "agent", "budget", "seed", "step", "score"])
        name = "-".join(re.findall("[a-z0-9]+", f"{experiment.name} {experiment.file_name(panel)}".lower()))
        while name in views:
            name += f"-{len(views)}"
        summary = _summarise(results, experiment, panel.runs)
        views[name] = View(name, experiment, panel, results, summary, curves, own, run["settings"]["threads"])
    return list(views.values())


def as_csv(frames: list[pd.DataFrame], last_columns: Sequence[str] = ()) -> str:
    """The experiments' own columns come last, whichever of them ran, so that every column keeps its place."""
    whole = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
    first_columns = [column for column in whole.columns if column not in last_columns]
    whole = whole.assign(format_version=REPORT_VERSION)
    whole = whole.reindex(columns=[*first_columns, "format_version", *dict.fromkeys(last_columns)])
    inert = whole.map(lambda value: spreadsheet_text(_encodable(value)) if isinstance(value, str) else value)
    return inert.to_csv(index=False, lineterminator="\r\n")


def _encodable(text: str) -> str:
    """A file name can hold bytes that are no UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def _rows(panel: Panel, run: Json, outcomes: dict[str, Json]) -> Iterator[Json]:
    shared = vars(panel) | {"threads": run["settings"]["threads"]}
    for agent, keys in panel.agents.items():
        for key in keys:
            cell = run["cells"][key]
            outcome = outcomes[key]
            of_cell = {
                "agent": agent,
                "seed": cell["seed"],
                "status": outcome["status"],
                "training_seconds": outcome.get("training_seconds"),
                "learning_curve": outcome.get("learning_curve", []),
                "shared_cores": outcome.get("shared_cores", False),
                "host": outcome.get("machine", {}).get("host", ""),
                "message": _message(outcome),
                "cell": key,
            }
            for result in outcome.get("results") or [{"budget": budget} for budget in cell["budgets"]]:
                seeds = json.dumps(result["seeds"], ensure_ascii=False) if "seeds" in result else ""
                pdw_seconds = result.get("details", {}).get("pdw_seconds")
                yield shared | of_cell | result | {"seeds": seeds, "pdw_seconds": pdw_seconds}


def _message(outcome: Json) -> str:
    parts = [outcome.get("error"), *outcome.get("warnings", [])]
    if retiming := outcome.get("failed_retiming"):
        parts.append(
            f"Timing it again {retiming['status']}, so the earlier result stands: {retiming['error']}"
        )
    return " ".join(filter(None, parts))


def _summarise(results: pd.DataFrame, experiment: Experiment, runs: int) -> pd.DataFrame:
    """Means over the repeats that have a result, with the half-widths of their intervals."""
    problems = results["status"].where(results["status"] != OK)
    groups = results.assign(problem=problems).groupby(PLACE, sort=False)
    means = groups[NUMBERS].mean()
    repeats = groups["spread"].count()
    summary = pd.DataFrame({"repeats": repeats, "missing": groups.size() - repeats})
    summary["status"] = groups["problem"].first().fillna(OK)
    for column in ("spread", "seconds", "training_seconds"):
        summary[column] = means[column]
        summary[f"{column}_ci"] = (
            stdtrit(repeats - 1, UPPER_QUANTILE) * groups[column].std() / np.sqrt(repeats)
        )
    # One repeat has no scatter to go by, only the error of its simulations.
    summary["spread_ci"] = summary["spread_ci"].where(repeats > 1, ndtri(UPPER_QUANTILE) * means["stderr"])
    summary = summary.join(means[["percent_of_best", "certified_ratio", "pdw_seconds"]])
    summary["shared_cores"] = groups["shared_cores"].any()
    experiment.summarise(summary, groups, runs)
    return summary.reset_index()
