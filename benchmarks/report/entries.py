"""How single figures are written in the tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from benchmarks.report.frames import FEWEST_FOR_AN_INTERVAL, View
from benchmarks.report.markup import Best, Table

NOTHING = "-"
SHARED = "†"
INCOMPLETE = "‡"
MARKS = {
    SHARED: "Timed while the core was shared, so probably too slow.",
    INCOMPLETE: "Some repeats have no result and are left out.",
}


def table(
    name: str, title: str, header: list[str], rows: list[list[str]], caption: str, prose: bool = False
) -> Table:
    """With the meaning of each mark that its entries hold."""
    entries = "".join(entry for row in rows for entry in row[1:])
    legend = [f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in entries]
    return Table(name, title, header, rows, " ".join([caption, *legend]), prose)


def nodes(value: float, interval: float = math.nan) -> str:
    digits = 2 if abs(value) < 100 else 1 if abs(value) < 10_000 else 0
    if not interval > 0:
        return f"{value:,.{digits}f}"
    return f"{value:,.{digits}f} ± {interval:,.{digits}f}"


def spread(mean: Any, exact: bool) -> str:
    """A row of the summary as its spread and its percent of the best."""
    if not mean.repeats:
        return mean.status
    is_best = math.isclose(mean.percent_of_best, 100)
    text = nodes(mean.spread, mean.spread_ci if mean.repeats >= FEWEST_FOR_AN_INTERVAL else math.nan)
    if exact and "±" not in text:
        text = f"{mean.spread:,.1f}".removesuffix(".0")
    text += f" ({'100' if is_best else f'{mean.percent_of_best:.1f}'}%)" + INCOMPLETE * bool(mean.missing)
    return Best(text) if is_best else text


def time(mean: Any, value: float, interval: float) -> str:
    if not mean.repeats or math.isnan(value):
        return NOTHING if mean.repeats else mean.status
    text = significant(value)
    if mean.repeats >= FEWEST_FOR_AN_INTERVAL:
        text += f" ± {interval:,.{len(text.partition('.')[2])}f}"
    return text + SHARED * bool(mean.shared_cores) + INCOMPLETE * bool(mean.missing)


def duration(seconds: float) -> str:
    return f"{significant(1000 * seconds, 2)} ms" if seconds < 0.995 else f"{significant(seconds, 2)} s"


def share(view: View, agent: str) -> str:
    """The mean percent of the best, or why there is none."""
    if agent not in view.shares:
        return NOTHING
    if math.isnan(percent := view.shares[agent]):
        return status([view], agent)
    text = f"{percent:.1f}" + INCOMPLETE * bool(view.rows_of(agent)["missing"].any())
    return Best(text) if round(percent, 1) >= round(view.shares[view.ranked[0]], 1) else text


def status(views: Sequence[View], agent: str) -> str:
    """What became of the first of the agent's cells that left a gap."""
    return next(
        mean.status for view in views for mean in view.rows_of(agent).itertuples() if not mean.repeats
    )


def ratio(value: float) -> str:
    """Rounded down, as it is a lower bound."""
    return NOTHING if math.isnan(value) else f"{math.floor(1000 * value) / 1000:.3f}"


def significant(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return NOTHING
    if 0 < value < 1e-5 and digits < 3:
        return f"{value:.0e}"
    return f"{value:,.{min(max(digits - 1 - math.floor(math.log10(value or 1)), 0), 6)}f}"
