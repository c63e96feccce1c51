"""The report's answer: one experiment's agents in the order of their share of the best spread."""

from __future__ import annotations

import math

import numpy as np

import agents
from benchmarks.report import tables
from benchmarks.report.markup import INCOMPLETE, SHARED, Best, Own, Table
from benchmarks.report.view import View, family_of

# Each abbreviation is spelt out where it comes.
DESCRIPTIONS = {
    "auto": "im-gym's default, which picks a method to suit the problem",
    "cascade-gnn": "a graph neural network, trained on generated graphs",
    "ppo-gnn": "a graph neural network, trained from rewards alone by proximal policy optimization",
    "touplegdd": "three coupled graph networks, trained by double deep Q-learning",
    "touplegdd-plus": "belief, with a small learned correction",
    "s2v-dqn": "structure2vec, a graph network, trained by deep Q-learning",
    "piano": "structure2vec on weighted arcs, trained on subgraphs",
    "gcomb": "pruning, a graph convolutional scorer, then Q-learning",
    "belief": "greedy on belief propagation, without samples",
    "imm": "influence maximization via martingales: sampling, with a guarantee",
    "opim-c": "online processing for influence maximization: stops once it has that guarantee",
    "ris-greedy": "reverse influence sampling, on a fixed number of samples",
    "celf": "cost-effective lazy forward selection: greedy on simulations",
    "greedy": "always the node that adds the most",
    "anneal": "simulated annealing, which swaps seeds",
    "degree": "the nodes with the most arcs",
    "weighted-degree": "the nodes whose arcs' probabilities have the largest sum",
    "degree-discount": "degree, discounted near earlier seeds",
    "pagerank": "PageRank against the flow of influence",
    "random": "random nodes",
}


class Standing:
    """An agent that lacks a result somewhere has no rank, and a ``gap`` that says why.

    :param shares: Each agent's mean percent of the best over these views.
    """

    def __init__(self, agent: str, views: list[View], shares: dict[str, float]) -> None:
        import pandas as pd

        means = pd.concat([view.rows_of(agent) for view in views])
        self.agent = agent
        self.share = shares[agent]
        self.gap = tables.status_text(views, agent) if math.isnan(self.share) else ""
        better = sum(round(other, 1) > round(self.share, 1) for other in shares.values())
        self.rank = None if self.gap else 1 + better
        self.seconds = math.inf if self.gap else means["seconds"].mean()
        self.worst = means["percent_of_best"].min()
        self.shared_cores = bool(means["shared_cores"].any())
        self.incomplete = bool(means["missing"].any())


class Ranking:
    """One experiment's agents over all its graphs, the best first."""

    def __init__(self, views: list[View]) -> None:
        self.views = views
        self.own = views[0].own
        self.experiment = views[0].experiment
        counted = [view for view in views if view.has_results] or views
        shares = {
            agent: float(np.mean([view.shares[agent] for view in counted])) for agent in views[0].ranked
        }
        standings = [Standing(agent, counted, shares) for agent in shares]
        self.standings = sorted(standings, key=lambda each: (each.rank or math.inf, each.seconds))
        self.agents = [standing.agent for standing in self.standings]

    def verdicts(self) -> list[str]:
        """A sentence on each of the user's agents, and one on the leader."""
        ranked = [standing for standing in self.standings if standing.rank]
        lines = []
        for each in (standing for standing in self.standings if standing.agent in self.own):
            if each.rank is None:
                lines.append(f"Your agent {each.agent} has no rank, as it lacks results ({each.gap}).")
                continue
            ties = sum(other.rank == each.rank for other in ranked) - 1
            level = f", level with {tables.counted(ties, 'other')}" if ties else ""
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
            figures = [tables.NOTHING, each.gap, tables.NOTHING, tables.NOTHING]
            if each.rank:
                share = f"{each.share:.1f}" + INCOMPLETE * each.incomplete
                share = Best(share) if each.rank == 1 else share
                time = tables.duration(each.seconds) + SHARED * each.shared_cores
                figures = [str(each.rank), share, time, f"{each.worst:.1f}"]
            rows.append([name, *figures, self._description(each.agent)])
        caption = (
            "The best is the highest mean spread of any agent, on that graph at that budget. % of best is "
            "the mean over all graphs and budgets, and worst the lowest of them. Agents that agree to one "
            f"decimal share a rank, the fastest first. Time is that of {self.experiment.timed}, as the mean "
            "over the same graphs and budgets."
        )
        header = ["agent", "rank", "% of best", "time", "worst", "what it is"]
        title = f"Ranking: {self.experiment.title.lower()}"
        return Table(f"ranking-{self.experiment.name}", title, header, rows, caption, prose=True)

    def overview(self) -> Table:
        """A column for each graph."""
        rows = [
            [self.views[0].row_name(agent), *(tables.share_text(view, agent) for view in self.views)]
            for agent in self.agents
        ]
        title = f"{self.experiment.title}: percent of the best spread, by graph"
        caption = (
            "The mean over the budgets. The best is the agent with the highest mean spread at that budget."
        )
        return Table(f"overview-{self.experiment.name}", title, self._header(), rows, caption)

    def beside_untrained(self) -> Table | None:
        """Each learned agent beside its untrained network, if there are any."""
        untrained = self.views[0].untrained
        rows = []
        for agent in (agent for agent in self.agents if agent in untrained):
            pairs = [
                f"{tables.share_text(view, agent)} / {tables.share_text(view, untrained[agent])}"
                for view in self.views
            ]
            rows.append([self.views[0].row_name(agent), *pairs])
        if not rows:
            return None
        caption = "Percent of the best spread, as the mean over the budgets."
        trivial = "weighted-degree" if "weighted-degree" in self.agents else "degree"
        if trivial in self.agents:
            rows.append([trivial, *(str(tables.share_text(view, trivial)) for view in self.views)])
            caption += f" {trivial} needs no learning."
        title = f"{self.experiment.title}: trained / untrained"
        return Table(f"untrained-{self.experiment.name}", title, self._header(), rows, caption)

    def _header(self) -> list[str]:
        return ["agent", *map(self.experiment.heading, self.views)]

    def _description(self, agent: str) -> str:
        family = family_of(agent)
        described = DESCRIPTIONS | dict(self.experiment.descriptions)
        return self.own.get(agent) or described.get(family) or agents.available().get(family, "")


def _result(standing: Standing) -> str:
    return f"{standing.share:.1f}% of the best spread, in {tables.duration(standing.seconds)}"
