"""One panel's results, as tables and charts read them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from benchmarks.cells import UNTRAINED, UNUSED, Panel
from benchmarks.report.markup import Own

if TYPE_CHECKING:
    import pandas as pd

    from benchmarks.experiments.base import Experiment

UPPER_QUANTILE = 0.975  # of a 95 percent interval
FEWEST_FOR_AN_INTERVAL = 5  # with two repeats Student's factor is 12.7, with five 2.8


@dataclass(frozen=True)
class View:
    """One panel's figures.

    :ivar name: Unique in the run, and safe in a file name.
    :ivar results: A row for each agent, budget and repeat.
    :ivar summary: The means over the repeats.
    :ivar curves: The scores of agents during their training.
    :ivar own: The label of each of the user's agents, and what was asked for.
    """

    name: str
    experiment: Experiment
    panel: Panel
    results: pd.DataFrame
    summary: pd.DataFrame
    curves: pd.DataFrame
    own: Mapping[str, str]
    threads: int

    @property
    def title(self) -> str:
        probabilities = self.panel.probabilities
        setting = f"p = {probabilities}" if probabilities[:1].isdigit() else probabilities
        return self.panel.graph if probabilities == UNUSED else f"{self.panel.graph}, {setting}"

    @property
    def budgets(self) -> list[int]:
        return sorted(set(self.summary["budget"]))

    @property
    def budget_headings(self) -> list[str]:
        return [f"k = {budget}" for budget in self.budgets]

    @property
    def repeats(self) -> int:
        return int((self.summary["repeats"] + self.summary["missing"]).max())

    @property
    def untrained(self) -> dict[str, str]:
        """Each learned agent that has its untrained network beside it, and that one's label."""
        agents = self.panel.agents
        return {agent: agent + UNTRAINED for agent in agents if agent + UNTRAINED in agents}

    @cached_property
    def ranked(self) -> list[str]:
        """The agents, without those untrained networks: the best first, and last those that lack a result."""
        agents = [agent for agent in self.panel.agents if agent not in self.untrained.values()]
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

    def means_at(self, budget: int) -> pd.DataFrame:
        """The summary at one budget, with the agents as its index."""
        return self.summary[self.summary["budget"] == budget].set_index("agent")

    def means_by_rank(self) -> Iterable[Any]:
        """The rows of the summary as named tuples: by rising budget, and at each the best first."""
        return self.summary.sort_values(["budget", "spread"], ascending=[True, False]).itertuples()

    def row_name(self, agent: str) -> str:
        """The label, marked if the agent is the user's."""
        return Own(agent) if agent in self.own else agent


def family_of(label: str) -> str:
    """Searches that differ only in their number of moves are one family. Any other agent is its own."""
    return re.sub(r", [\d,]+ moves$", "", label)


def standard_error(episodes: np.ndarray) -> float:
    """Of one repeat's mean, in the form that ``pooled_margin`` takes."""
    return float(episodes.std(ddof=1) / np.sqrt(len(episodes)))


def pooled_margin(errors: Any, runs: int) -> pd.Series:
    """Half a 95 percent interval, where each of a repeat's ``runs`` episodes is a sample.

    :param errors: Each repeat's standard error, grouped by agent and budget.
    """
    from scipy.special import stdtrit

    repeats = errors.count()
    pooled = errors.agg(lambda part: np.sqrt((part**2).sum(min_count=1)))
    return stdtrit(repeats * (runs - 1), UPPER_QUANTILE) * pooled / repeats
