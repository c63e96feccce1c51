"""The stored cells as data frames: one row per measurement, and the means over repeats."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from benchmarks.cells import OK, Json
from benchmarks.experiments import UNTRAINED
from benchmarks.plan import UNUSED, Panel
from benchmarks.store import REPORT_VERSION
from im_gym._utils.escaping import spreadsheet_text

UPPER_QUANTILE = 0.975  # of a 95 percent interval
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
# These follow format_version in the CSV files, so that the older columns keep their places.
LATER_NUMBERS = ["spread_within_rounds", "fixed_spread", "fixed_stderr", "gain_stderr"]
LATER_COLUMNS = [*LATER_NUMBERS, "fixed_spread_ci", "gain", "gain_ci"]
FEWEST_FOR_AN_INTERVAL = 5  # with two repeats Student's factor is 12.7, with five 2.8


@dataclass(frozen=True)
class View:
    """One panel's figures. ``name`` is unique in the run, and safe in a file name."""

    name: str
    panel: Panel
    results: pd.DataFrame
    summary: pd.DataFrame
    curves: pd.DataFrame

    @property
    def title(self) -> str:
        probabilities = self.panel.probabilities
        setting = f"p = {probabilities}" if probabilities[:1].isdigit() else probabilities
        return self.panel.graph if probabilities == UNUSED else f"{self.panel.graph}, {setting}"

    @property
    def budgets(self) -> list[int]:
        return sorted(set(self.summary["budget"]))

    @property
    def twins(self) -> dict[str, str]:
        """Each learned agent that has its untrained network beside it, and that one's label."""
        agents = self.panel.agents
        return {agent: agent + UNTRAINED for agent in agents if agent + UNTRAINED in agents}

    @cached_property
    def ranked(self) -> list[str]:
        """The agents, without those twins: the best first, and last those that lack a result."""
        agents = [agent for agent in self.panel.agents if agent not in self.twins.values()]
        return sorted(agents, key=lambda agent: -np.nan_to_num(self.shares[agent], nan=-1))

    @cached_property
    def shares(self) -> dict[str, float]:
        """Each agent's percent of the best, as the mean over the budgets; NaN unless it has them all."""
        return {
            agent: self.rows_of(agent)["percent_of_best"].mean(skipna=False) for agent in self.panel.agents
        }

    @property
    def has_results(self) -> bool:
        return bool(self.summary["repeats"].any())

    def rows_of(self, agent: str) -> pd.DataFrame:
        """The agent's summary, by rising budget."""
        return self.summary[self.summary["agent"] == agent]


def views_of(run: Json, outcomes: dict[str, Json]) -> list[View]:
    views: dict[str, View] = {}
    for panel in (Panel(**stored) for stored in run["panels"]):
        rows = list(_rows(panel, run, outcomes))
        results = pd.DataFrame(rows, columns=[*PLACE, "seed", "status", *NUMBERS, *CONTEXT, *LATER_NUMBERS])
        results = results.astype(dict.fromkeys([*NUMBERS, *LATER_NUMBERS], float))
        best = results.groupby(["budget", "agent"])["spread"].mean().groupby("budget").max()
        results["percent_of_best"] = 100 * results["spread"] / results["budget"].map(best)
        points = [
            row | {"step": step, "score": score} for row in rows for step, score in row["learning_curve"]
        ]
        curves = pd.DataFrame(points, columns=["experiment", "agent", "budget", "seed", "step", "score"])
        name = _file_name(panel)
        while name in views:
            name += f"-{len(views)}"
        views[name] = View(name, panel, results, _summarise(results, panel.runs), curves)
    return list(views.values())


def as_csv(frames: list[pd.DataFrame]) -> str:
    whole = pd.concat([frame for frame in frames if len(frame)] or frames[:1]).assign(
        format_version=REPORT_VERSION
    )
    whole = whole[sorted(whole.columns, key=lambda column: column in LATER_COLUMNS)]
    inert = whole.map(lambda value: spreadsheet_text(_encodable(value)) if isinstance(value, str) else value)
    return inert.to_csv(index=False, lineterminator="\r\n")


def _encodable(text: str) -> str:
    """A file name can hold bytes that are no UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def _file_name(panel: Panel) -> str:
    graph = "" if panel.experiment == "variants" else panel.graph[:60]
    setting = panel.probabilities if panel.experiment == "generalisation" else ""
    return "-".join(
        re.findall("[a-z0-9]+", f"{panel.experiment} {graph} {setting.replace('.', 'p')}".lower())
    )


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


def _summarise(results: pd.DataFrame, runs: int) -> pd.DataFrame:
    """Means over the repeats that have a result, with the half-widths of their intervals."""
    groups = results.assign(problem=results["status"].where(results["status"] != OK)).groupby(
        PLACE, sort=False
    )
    means = groups[[*NUMBERS, *LATER_NUMBERS]].mean()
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
    summary = summary.join(means[["spread_within_rounds", "fixed_spread"]])
    summary["gain"] = means["spread"] - means["fixed_spread"]
    # In the adaptive env each episode is a sample, so the repeats are pooled.
    errors = {"fixed_spread_ci": "fixed_stderr", "gain_ci": "gain_stderr"}
    if summary["gain"].notna().any():
        errors["spread_ci"] = "stderr"
    for column, error in errors.items():
        pooled = groups[error].agg(lambda part: np.sqrt((part**2).sum(min_count=1)))
        summary[column] = stdtrit(repeats * (runs - 1), UPPER_QUANTILE) * pooled / repeats
    return summary.reset_index()
