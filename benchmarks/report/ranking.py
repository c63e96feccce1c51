"""The report's answer: one experiment's agents in the order of their share of the best spread."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.report import entries, terms
from benchmarks.report.frames import View
from benchmarks.report.markup import Best, Own, Table


@dataclass(frozen=True)
class Standing:
    """An agent that lacks a result somewhere has no rank, and a ``gap`` that says why."""

    agent: str
    rank: int | None
    share: float
    worst: float
    seconds: float
    shared_cores: bool
    incomplete: bool
    gap: str


class Ranking:
    """:param own: The label of each of the user's agents, and what was asked for."""

    def __init__(self, views: list[View], own: Mapping[str, str]) -> None:
        self.views = views
        self.own = own
        self.experiment = views[0].panel.experiment
        counted = [view for view in views if view.has_results] or views
        shares = {
            agent: float(np.mean([view.shares[agent] for view in counted])) for agent in views[0].ranked
        }
        standings = [_standing(agent, counted, shares) for agent in shares]
        self.standings = sorted(standings, key=lambda each: (each.rank or math.inf, each.seconds))

    @property
    def agents(self) -> list[str]:
        return [standing.agent for standing in self.standings]

    def verdicts(self) -> list[str]:
        """A sentence on each of the user's agents, and one on the leader."""
        ranked = [standing for standing in self.standings if standing.rank]
        lines = []
        for each in (standing for standing in self.standings if standing.agent in self.own):
            if each.rank is None:
                lines.append(f"Your agent {each.agent} has no rank, as it lacks results ({each.gap}).")
                continue
            ties = sum(other.rank == each.rank for other in ranked) - 1
            level = f", level with {ties} other{'s' * (ties > 1)}" * bool(ties)
            lines.append(
                f"Your agent {each.agent} ranks {each.rank} of {len(ranked)}{level}: {_result(each)}."
            )
        if ranked and ranked[0].agent not in self.own:
            leaders = sum(standing.rank == 1 for standing in ranked)
            who = f"Of {leaders} agents that share first place, the fastest" if leaders > 1 else "First"
            lines.append(f"{who} is {ranked[0].agent}: {_result(ranked[0])}.")
        return lines

    def table(self) -> Table:
        rows = []
        for each in self.standings:
            name = Own(f"{each.agent} (yours)") if each.agent in self.own else each.agent
            figures = [entries.NOTHING, each.gap, entries.NOTHING, entries.NOTHING]
            if each.rank:
                share = f"{each.share:.1f}" + entries.INCOMPLETE * each.incomplete
                time = entries.duration(each.seconds) + entries.SHARED * each.shared_cores
                figures = [
                    str(each.rank),
                    Best(share) if each.rank == 1 else share,
                    time,
                    f"{each.worst:.1f}",
                ]
            rows.append([name, *figures, self.own.get(each.agent) or terms.description(each.agent)])
        what = "playing one episode" if self.experiment == "adaptive" else "one selection"
        caption = (
            "The best is the highest mean spread of any agent, on that graph at that budget. % of best is "
            "the mean over all graphs and budgets, and worst the lowest of them. Agents that agree to one "
            f"decimal share a rank, the fastest first. Time is that of {what}, as the mean over the same "
            "graphs and budgets."
        )
        header = ["agent", "rank", "% of best", "time", "worst", "what it is"]
        title = f"Ranking: {terms.SECTIONS[self.experiment][0].lower()}"
        return entries.table(f"ranking-{self.experiment}", title, header, rows, caption, prose=True)


def _standing(agent: str, views: list[View], shares: dict[str, float]) -> Standing:
    means = pd.concat([view.rows_of(agent) for view in views])
    share = shares[agent]
    complete = not math.isnan(shares[agent])
    return Standing(
        agent,
        1 + sum(round(other, 1) > round(share, 1) for other in shares.values()) if complete else None,
        share,
        means["percent_of_best"].min(),
        means["seconds"].mean() if complete else math.inf,
        bool(means["shared_cores"].any()),
        bool(means["missing"].any()),
        "" if complete else entries.status(views, agent),
    )


def _result(standing: Standing) -> str:
    return f"{standing.share:.1f}% of the best spread, in {entries.duration(standing.seconds)}"
