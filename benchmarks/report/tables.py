"""What each table holds. Every one gives the percent of the best, and has weighted degree and IMM."""

from __future__ import annotations

import math
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from benchmarks.cells import Json
from benchmarks.plan import VARIANTS
from benchmarks.report.frames import View
from benchmarks.report.markup import Best, Table

NOTHING, SHARED, INCOMPLETE = "-", "†", "‡"
PERCENT = "% of best"
MARKS = {
    SHARED: "Timed while the core was shared, so probably too slow.",
    INCOMPLETE: "Some repeats have no result and are left out.",
}


def tables_of(view: View, settings: Json) -> list[Table]:
    trains = view.panel.experiment == "variants"
    repeats = len(settings["training_seeds" if trains else "seeds"])
    tables = [_spreads(view, repeats, settings["runs"]), _times(view, repeats, settings["threads"])]
    return [*tables, _p_values(view)] if trains else tables


def overviews(views: list[View]) -> list[Table]:
    """One table per experiment, with a column for each graph."""
    tables = []
    for experiment, group in groupby(views, lambda view: view.panel.experiment):
        listed = list(group)
        rows = [[agent, *(_mean_percent(view, agent) for view in listed)] for agent in listed[0].panel.agents]
        names = [view.title if experiment == "generalisation" else view.panel.graph for view in listed]
        title = f"{experiment.capitalize()}: percent of the best spread"
        caption = (
            "The mean over the budgets. The best is the agent with the highest mean spread at that budget."
        )
        tables.append(_table(f"overview-{experiment}", title, ["agent", *names], rows, caption))
    return tables


def welch_p_value(first: np.ndarray, second: np.ndarray) -> float:
    """Two-sided; NaN without two values on each side, or without any scatter."""
    if min(len(first), len(second)) < 2:
        return math.nan
    sides = [(sample.var(ddof=1) / len(sample), len(sample) - 1) for sample in (first, second)]
    variance = sum(part for part, _ in sides)
    if not variance:
        return math.nan
    freedom = variance**2 / sum(part**2 / count for part, count in sides)
    return float(2 * stdtr(freedom, -abs(first.mean() - second.mean()) / math.sqrt(variance)))


def _table(name: str, title: str, header: list[str], rows: list[list[str]], caption: str) -> Table:
    entries = "".join(entry for row in rows for entry in row[1:])
    legend = [f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in entries]
    return Table(name, title, header, rows, " ".join([caption, *legend]))


def _spreads(view: View, repeats: int, runs: int) -> Table:
    certified = sorted(set(view.summary.dropna(subset="certified_ratio")["budget"]))
    header = ["agent", *(f"k = {budget}" for budget in view.budgets), PERCENT]
    header += [f"certified, k = {budget}" for budget in certified]
    rows = []
    for agent in view.panel.agents:
        means = list(view.rows_of(agent).itertuples())
        ratios = [_ratio(mean.certified_ratio) for mean in means if mean.budget in certified]
        rows.append([agent, *map(_spread, means), _mean_percent(view, agent), *ratios])
    interval = (
        f"over {repeats} repeats" if repeats > 1 else "of the simulations alone, as there is one repeat"
    )
    caption = (
        f"Mean of {runs:,} fresh simulations per repeat, ± the 95% confidence interval {interval}, and in "
        "brackets the percent of the best at that budget."
    )
    if certified:
        caption += (
            " Certified: the mean of lower bounds on spread / optimum that each hold with probability 0.99."
        )
    return _table(view.name, f"Spread on {view.title}", header, rows, caption)


def _times(view: View, repeats: int, threads: int) -> Table:
    trains, embeds = (view.summary[column].notna().any() for column in ("training_seconds", "pdw_seconds"))
    header = ["agent", *(f"k = {budget}" for budget in view.budgets)]
    header += [f"training (s), k = {budget}" for budget in view.budgets if trains] + ["of which PDW"] * int(
        embeds
    )
    rows = []
    for agent in view.panel.agents:
        summary = view.rows_of(agent)
        means = list(summary.itertuples())
        entries = [_time(mean, 1000 * mean.seconds, 1000 * mean.seconds_ci) for mean in means]
        entries += [_time(mean, mean.training_seconds, mean.training_seconds_ci) for mean in means if trains]
        entries += [_significant(1000 * summary["pdw_seconds"].mean())] * int(embeds)
        rows.append([agent, *entries, _mean_percent(view, agent)])
    caption = f"Wall-clock time on {threads} thread{'s' * (threads > 1)}, without loading and evaluation"
    caption += f", ± the 95% confidence interval over {repeats} repeats." if repeats > 1 else "."
    title = f"Selection time in milliseconds on {view.title}"
    return _table(f"times-{view.name}", title, [*header, f"spread, {PERCENT}"], rows, caption)


def _p_values(view: View) -> Table:
    def spreads(agent: str, budget: int) -> np.ndarray:
        results = view.results
        return (
            results["spread"][(results["agent"] == agent) & (results["budget"] == budget)].dropna().to_numpy()
        )

    rows = []
    for mean in view.summary.sort_values("budget", kind="stable").itertuples():
        own = spreads(mean.agent, mean.budget)
        tests = [
            math.nan if other == mean.agent else welch_p_value(own, spreads(other, mean.budget))
            for other in VARIANTS
        ]
        percent = f"{mean.percent_of_best:.1f}" if mean.repeats else mean.status
        rows.append([mean.agent, str(mean.budget), *(_significant(p, 2) for p in tests), percent])
    caption = (
        "Welch's two-sided t-test between the test spreads of the runs, not corrected for multiple tests. "
        "It needs at least two runs."
    )
    title = f"Pairwise p-values on {view.title}"
    return _table(f"p-values-{view.name}", title, ["agent", "k", *VARIANTS, PERCENT], rows, caption)


def _spread(mean: Any) -> str:
    if not mean.repeats:
        return mean.status
    digits = 2 if mean.spread < 100 else 1 if mean.spread < 10_000 else 0
    is_best = math.isclose(mean.percent_of_best, 100)
    percent = "100" if is_best else f"{mean.percent_of_best:.1f}"
    text = f"{mean.spread:,.{digits}f} ± {mean.spread_ci:,.{digits}f} ({percent}%)"
    text += INCOMPLETE * bool(mean.missing)
    return Best(text) if is_best else text


def _time(mean: Any, time: float, interval: float) -> str:
    if not mean.repeats or math.isnan(time):
        return NOTHING if mean.repeats else mean.status
    text = _significant(time)
    if not math.isnan(interval):
        text += f" ± {interval:,.{len(text.partition('.')[2])}f}"
    return text + SHARED * bool(mean.shared_cores) + INCOMPLETE * bool(mean.missing)


def _mean_percent(view: View, agent: str) -> str:
    means: pd.DataFrame = view.rows_of(agent)
    if not means["repeats"].all():
        return means["status"][means["repeats"] == 0].iloc[0]
    percent = means["percent_of_best"].mean()
    text = f"{percent:.1f}" + INCOMPLETE * bool(means["missing"].any())
    best = view.summary.groupby("agent")["percent_of_best"].mean().max()
    return Best(text) if math.isclose(percent, best) else text


def _ratio(ratio: float) -> str:
    """Rounded down, as it is a lower bound."""
    return NOTHING if math.isnan(ratio) else f"{math.floor(1000 * ratio) / 1000:.3f}"


def _significant(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return NOTHING
    if value < 1e-5 and digits < 3:
        return f"{value:.0e}"
    return f"{value:,.{min(max(digits - 1 - math.floor(math.log10(value or 1)), 0), 6)}f}"
