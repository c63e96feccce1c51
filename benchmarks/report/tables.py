"""What each table holds. Rows are sorted by their percent of the best."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from scipy.special import ndtri, stdtr

from benchmarks import deepim
from benchmarks.experiments import VARIANTS
from benchmarks.report import entries, terms
from benchmarks.report.entries import NOTHING, significant, table
from benchmarks.report.frames import FEWEST_FOR_AN_INTERVAL, UPPER_QUANTILE, View
from benchmarks.report.markup import Best, Own, Table
from benchmarks.report.ranking import Ranking

PERCENT = "% of best"
QUOTED = "DeepIM (quoted)"


def tables_of(view: View, own: Collection[str], threads: int) -> tuple[list[Table], list[Table]]:
    """A panel's main tables, and those with further detail."""
    if view.panel.experiment == "adaptive":
        return [_feedback(view, own)], []
    spreads = _spreads(view, own)
    details = [_times(view, own, threads)]
    if view.panel.experiment == "variants":
        details.append(_p_values(view))
    return ([_beside_deepim(view, own)], [spreads, *details]) if view.panel.quoted else ([spreads], details)


def overview(ranking: Ranking) -> Table:
    """One experiment, with a column for each graph."""
    views = ranking.views
    rows = [
        [_name(agent, ranking.own), *(entries.share(view, agent) for view in views)]
        for agent in ranking.agents
    ]
    title = f"{terms.SECTIONS[ranking.experiment][0]}: percent of the best spread, by graph"
    caption = "The mean over the budgets. The best is the agent with the highest mean spread at that budget."
    return table(f"overview-{ranking.experiment}", title, ["agent", *_columns(views)], rows, caption)


def untrained(ranking: Ranking) -> Table | None:
    views = ranking.views
    twins = ranking.views[0].twins
    rows = []
    for agent in (agent for agent in ranking.agents if agent in twins):
        pairs = [f"{entries.share(view, agent)} / {entries.share(view, twins[agent])}" for view in views]
        rows.append([_name(agent, ranking.own), *pairs])
    if not rows:
        return None
    yardstick = next(agent for agent in ("weighted-degree", "degree") if agent in ranking.agents)
    rows.append([yardstick, *(str(entries.share(view, yardstick)) for view in views)])
    title = f"{terms.SECTIONS[ranking.experiment][0]}: trained / untrained"
    caption = f"Percent of the best spread, as the mean over the budgets. {yardstick} needs no learning."
    return table(f"untrained-{ranking.experiment}", title, ["agent", *_columns(views)], rows, caption)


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


def _name(agent: str, own: Collection[str]) -> str:
    return Own(agent) if agent in own else agent


def _columns(views: list[View]) -> list[str]:
    return [view.title if view.panel.experiment == "generalisation" else view.panel.graph for view in views]


def _budgets(view: View) -> list[str]:
    return [f"k = {budget}" for budget in view.budgets]


def _repeats(view: View) -> int:
    return int((view.summary["repeats"] + view.summary["missing"]).max())


def _spreads(view: View, own: Collection[str]) -> Table:
    certified = sorted(set(view.summary.dropna(subset="certified_ratio")["budget"]))
    repeats = _repeats(view)
    exact = view.panel.runs == 1
    header = ["agent", *_budgets(view), PERCENT, *["range"] * (repeats > 1)]
    header += [f"certified, k = {budget}" for budget in certified]
    rows = []
    for agent in view.ranked:
        means = list(view.rows_of(agent).itertuples())
        row = [
            _name(agent, own),
            *(entries.spread(mean, exact) for mean in means),
            entries.share(view, agent),
        ]
        row += [_range(view, agent)] * (repeats > 1)
        rows.append(row + [entries.ratio(mean.certified_ratio) for mean in means if mean.budget in certified])
    source = "exact" if exact else f"from {view.panel.runs:,} fresh simulations"
    caption = f"Active nodes with k seeds, {source}, and in brackets the percent of the best at that budget. "
    if repeats > 1:
        caption += f"Each is the mean of {repeats} repeats. "
        caption += "The range is that of the single repeats, in percent of the best mean. "
    if repeats >= FEWEST_FOR_AN_INTERVAL:
        caption += "± is the 95% confidence interval over the repeats."
    else:
        caption += f"An interval needs {FEWEST_FOR_AN_INTERVAL} repeats or more (--repeats)."
        noise = 100 * ndtri(UPPER_QUANTILE) * (view.results["stderr"] / view.results["spread"]).median()
        if noise > 0:
            caption += f" The simulations alone leave a typical figure uncertain by {significant(noise, 2)}%."
    if certified:
        caption += (
            " Certified: the mean of lower bounds on spread / optimum that each hold with probability 0.99."
        )
    return table(view.name, f"Spread on {view.title}", header, rows, caption)


def _range(view: View, agent: str) -> str:
    results = view.results[view.results["agent"] == agent]
    percents = results.groupby("seed")["percent_of_best"].agg(lambda part: part.mean(skipna=False)).dropna()
    return f"{percents.min():.1f} to {percents.max():.1f}" if len(percents) > 1 else NOTHING


def _times(view: View, own: Collection[str], threads: int) -> Table:
    trains, embeds = (
        bool(view.summary[column].notna().any()) for column in ("training_seconds", "pdw_seconds")
    )
    header = ["agent", *_budgets(view), *(f"training (s), {budget}" for budget in _budgets(view) if trains)]
    header += ["of which embedding"] * embeds
    rows = []
    for agent in view.ranked:
        summary = view.rows_of(agent)
        means = list(summary.itertuples())
        times = [entries.time(mean, 1000 * mean.seconds, 1000 * mean.seconds_ci) for mean in means]
        times += [
            entries.time(mean, mean.training_seconds, mean.training_seconds_ci) for mean in means if trains
        ]
        times += [significant(1000 * summary["pdw_seconds"].mean())] * embeds
        rows.append([_name(agent, own), *times, entries.share(view, agent)])
    caption = f"Wall-clock time on {threads} thread{'s' * (threads > 1)}, without loading and evaluation."
    if _repeats(view) >= FEWEST_FOR_AN_INTERVAL:
        caption += " ± is the 95% confidence interval over the repeats."
    title = f"Selection time in milliseconds on {view.title}"
    return table(f"times-{view.name}", title, [*header, f"spread, {PERCENT}"], rows, caption)


def _beside_deepim(view: View, own: Collection[str]) -> Table:
    quoted = [view.panel.quoted.get(str(budget), math.nan) for budget in view.budgets]
    percents = {
        _name(agent, own): (100 * view.rows_of(agent)["spread_within_rounds"] / view.panel.nodes)
        .round(1)
        .tolist()
        for agent in view.ranked
    }
    best = np.fmax.reduce([*percents.values(), quoted])
    rows = [
        [
            name,
            *(
                NOTHING if math.isnan(value) else (Best if value == top else str)(f"{value:.1f}")
                for value, top in zip(values, best, strict=True)
            ),
        ]
        for name, values in [*percents.items(), (QUOTED, quoted)]
    ]
    caption = (
        f"Scored as DeepIM's code does, which stops after {deepim.ROUNDS} rounds. DeepIM is a learned method "
        "for influence maximization (Ling et al. 2023). Its figures are quoted from a secondary source and "
        "were not reproduced; its copy of the graph, and its rounding of the budgets, may differ from ours."
    )
    title = f"Percent of the nodes active on {view.title}, beside published figures"
    return table(f"deepim-{view.name}", title, ["agent", *_budgets(view)], rows, caption)


def _feedback(view: View, own: Collection[str]) -> Table:
    rows = []
    for mean in view.summary.sort_values(["budget", "spread"], ascending=[True, False]).itertuples():
        figures = [mean.status, *[NOTHING] * 3]
        if mean.repeats:
            gain, interval = (
                100 * value / (mean.fixed_spread or math.nan) for value in (mean.gain, mean.gain_ci)
            )
            figures = [
                entries.nodes(mean.spread, mean.spread_ci) + entries.INCOMPLETE * bool(mean.missing),
                entries.nodes(mean.fixed_spread, mean.fixed_spread_ci),
                f"{gain:+.1f} ± {interval:.1f}",
                entries.duration(mean.seconds) + entries.SHARED * bool(mean.shared_cores),
            ]
        rows.append([_name(mean.agent, own), str(mean.budget), *figures])
    caption = (
        f"Active nodes with k seeds, over {view.panel.runs * _repeats(view):,} episodes, ± the 95% "
        "confidence interval. The gain is in percent of the fixed seeds' spread. Both met the same worlds, "
        "so its interval is that of the paired differences."
    )
    header = ["agent", "k", "planning again", "fixed seeds", "gain, %", "time per episode"]
    return table(view.name, f"Spread with and without feedback on {view.title}", header, rows, caption)


def _p_values(view: View) -> Table:
    def spreads(agent: str, budget: int) -> np.ndarray:
        results = view.results
        return (
            results["spread"][(results["agent"] == agent) & (results["budget"] == budget)].dropna().to_numpy()
        )

    rows = []
    for mean in view.summary.sort_values(["budget", "spread"], ascending=[True, False]).itertuples():
        own = spreads(mean.agent, mean.budget)
        tests = [
            math.nan if other == mean.agent else welch_p_value(own, spreads(other, mean.budget))
            for other in VARIANTS
        ]
        percent = f"{mean.percent_of_best:.1f}" if mean.repeats else mean.status
        rows.append([mean.agent, str(mean.budget), *(significant(p, 2) for p in tests), percent])
    caption = (
        "Welch's two-sided t-test between the test spreads of the runs, not corrected for multiple tests. "
        "It needs at least two runs."
    )
    title = f"Pairwise p-values on {view.title}"
    return table(f"p-values-{view.name}", title, ["agent", "k", *VARIANTS, PERCENT], rows, caption)
