"""The tables of spreads and of times on one graph, and how single figures are written in any table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from agents.evaluation import STANDARD_ERRORS
from benchmarks.report.markup import INCOMPLETE, SHARED, Best, Table
from benchmarks.report.view import FEWEST_FOR_AN_INTERVAL, View

NOTHING = "-"
PERCENT = "% of best"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def nodes_text(value: float, interval: float = math.nan) -> str:
    digits = 2 if abs(value) < 100 else 1 if abs(value) < 10_000 else 0
    if not interval > 0:
        return f"{value:,.{digits}f}"
    return f"{value:,.{digits}f} ± {interval:,.{digits}f}"


def spread_text(mean: Any, exact: bool) -> str:
    """A row of the summary as its spread and its percent of the best."""
    if not mean.repeats:
        return mean.status
    is_best = math.isclose(mean.percent_of_best, 100)
    text = nodes_text(mean.spread, mean.spread_ci if mean.repeats >= FEWEST_FOR_AN_INTERVAL else math.nan)
    if exact and "±" not in text:
        text = f"{mean.spread:,.1f}".removesuffix(".0")
    text += f" ({'100' if is_best else f'{mean.percent_of_best:.1f}'}%)" + INCOMPLETE * bool(mean.missing)
    return Best(text) if is_best else text


def time_text(mean: Any, value: float, interval: float) -> str:
    if not mean.repeats or math.isnan(value):
        return NOTHING if mean.repeats else mean.status
    text = significant(value)
    if mean.repeats >= FEWEST_FOR_AN_INTERVAL:
        text += f" ± {interval:,.{len(text.partition('.')[2])}f}"
    return text + SHARED * bool(mean.shared_cores) + INCOMPLETE * bool(mean.missing)


def duration(seconds: float) -> str:
    return f"{significant(1000 * seconds, 2)} ms" if seconds < 0.995 else f"{significant(seconds, 2)} s"


def share_text(view: View, agent: str) -> str:
    """The mean percent of the best, or why there is none."""
    if agent not in view.shares:
        return NOTHING
    if math.isnan(percent := view.shares[agent]):
        return status_text([view], agent)
    text = f"{percent:.1f}" + INCOMPLETE * bool(view.rows_of(agent)["missing"].any())
    return Best(text) if round(percent, 1) >= round(view.shares[view.ranked[0]], 1) else text


def status_text(views: Sequence[View], agent: str) -> str:
    """What became of the first of the agent's cells that left a gap."""
    return next(
        mean.status for view in views for mean in view.rows_of(agent).itertuples() if not mean.repeats
    )


def ratio_text(value: float) -> str:
    """Rounded down, as it is a lower bound."""
    return NOTHING if math.isnan(value) else f"{math.floor(1000 * value) / 1000:.3f}"


def significant(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return NOTHING
    if 0 < value < 1e-5 and digits < 3:
        return f"{value:.0e}"
    return f"{value:,.{min(max(digits - 1 - math.floor(math.log10(value or 1)), 0), 6)}f}"


def spread_table(view: View) -> Table:
    certified = sorted(set(view.summary.dropna(subset="certified_ratio")["budget"]))
    repeats = view.repeats
    exact = view.panel.runs == 1
    header = ["agent", *view.budget_headings, PERCENT]
    if repeats > 1:
        header.append("range")
    header += [f"certified, k = {budget}" for budget in certified]
    rows = []
    for agent in view.ranked:
        means = list(view.rows_of(agent).itertuples())
        row = [view.row_name(agent), *(spread_text(mean, exact) for mean in means), share_text(view, agent)]
        if repeats > 1:
            row.append(_range(view, agent))
        row += [ratio_text(mean.certified_ratio) for mean in means if mean.budget in certified]
        rows.append(row)
    source = "exact" if exact else f"from {view.panel.runs:,} fresh simulations"
    caption = (
        f"{view.panel.quantity} with k seeds, {source}, "
        "and in brackets the percent of the best at that budget. "
    )
    if repeats > 1:
        caption += f"Each is the mean of {repeats} repeats. "
        caption += "The range is that of the single repeats, in percent of the best mean. "
    if repeats >= FEWEST_FOR_AN_INTERVAL:
        caption += "± is the 95% confidence interval over the repeats."
    else:
        caption += f"An interval needs {FEWEST_FOR_AN_INTERVAL} repeats or more (--repeats)."
        noise = 100 * STANDARD_ERRORS * (view.results["stderr"] / view.results["spread"]).median()
        if noise > 0:
            caption += f" The simulations alone leave a typical figure uncertain by {significant(noise, 2)}%."
    if certified:
        caption += (
            " Certified: the mean of lower bounds on spread / optimum that each hold with probability 0.99."
        )
    if view.panel.rule:
        caption += f" The setting: {view.panel.rule}."
    return Table(view.name, f"Spread on {view.title}", header, rows, caption)


def _range(view: View, agent: str) -> str:
    results = view.results[view.results["agent"] == agent]
    percents = results.groupby("seed")["percent_of_best"].agg(lambda part: part.mean(skipna=False)).dropna()
    return f"{percents.min():.1f} to {percents.max():.1f}" if len(percents) > 1 else NOTHING


def episode_rows(view: View, two_entries: Callable[[Any], list[str]]) -> list[list[str]]:
    """For each agent and budget: its name, k, the spread, an experiment's own two entries, and the time."""
    rows = []
    for mean in view.means_by_rank():
        entries = [mean.status, NOTHING, NOTHING, NOTHING]
        if mean.repeats:
            spread = nodes_text(mean.spread, mean.spread_ci) + INCOMPLETE * bool(mean.missing)
            time = duration(mean.seconds) + SHARED * bool(mean.shared_cores)
            entries = [spread, *two_entries(mean), time]
        rows.append([view.row_name(mean.agent), str(mean.budget), *entries])
    return rows


def time_table(view: View) -> Table:
    trains = bool(view.summary["training_seconds"].notna().any())
    embeds = bool(view.summary["pdw_seconds"].notna().any())
    header = ["agent", *view.budget_headings]
    if trains:
        header += [f"training (s), {budget}" for budget in view.budget_headings]
    if embeds:
        header.append("of which embedding")
    rows = []
    for agent in view.ranked:
        means = list(view.rows_of(agent).itertuples())
        durations = [time_text(mean, 1000 * mean.seconds, 1000 * mean.seconds_ci) for mean in means]
        if trains:
            durations += [time_text(mean, mean.training_seconds, mean.training_seconds_ci) for mean in means]
        if embeds:
            durations.append(significant(1000 * view.rows_of(agent)["pdw_seconds"].mean()))
        rows.append([view.row_name(agent), *durations, share_text(view, agent)])
    caption = f"Wall-clock time on {counted(view.threads, 'thread')}, without loading and evaluation."
    if view.repeats >= FEWEST_FOR_AN_INTERVAL:
        caption += " ± is the 95% confidence interval over the repeats."
    title = f"Selection time in milliseconds on {view.title}"
    return Table(f"times-{view.name}", title, [*header, f"spread, {PERCENT}"], rows, caption)
