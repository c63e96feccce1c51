"""The tables and graphs that describe a list of seeds. Seeds are node indices here."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from im_gym.estimators.spread import SpreadEstimate
from im_gym.estimators.traces import Trace
from im_gym.graph import Graph
from im_gym.problem import Problem
from im_gym.writers.graphs import GraphFile
from im_gym.writers.tables import Columns, Table, index_chunks, label_column, name_column

FORMAT_VERSION = 1


def given_spread(estimate: SpreadEstimate) -> float:
    """What the given seeds reach alone, without the residue of rounding where that is nothing."""
    rest = estimate.mean - math.fsum(estimate.gains)
    return rest if abs(rest) > 1e-9 * estimate.mean else 0.0


def nodes_by_role(problem: Problem) -> dict[str, np.ndarray]:
    """The nodes of the side conditions. A problem counts its immune nodes among the excluded too."""
    excluded = problem.excluded[~np.isin(problem.excluded, problem.immune)]
    return {"excluded": excluded, "immune": problem.immune, "given": problem.given}


def _roles(problem: Problem, seeds: list[int], otherwise: str) -> np.ndarray:
    roles = np.empty(problem.graph.num_nodes, object)
    roles.fill(otherwise)
    for role, nodes in nodes_by_role(problem).items():
        roles[nodes] = role
    roles[seeds] = "seed"
    return roles


def seeds_table(problem: Problem, seeds: list[int], estimate: SpreadEstimate | None) -> Table:
    """One row per seed: what it adds to those before it, and the spread so far."""
    gains: Sequence[Any] = [None] * len(seeds)
    spreads = gains
    if estimate is not None:
        gains = estimate.gains
        spreads = list(accumulate(gains, initial=given_spread(estimate)))[1:]
    nodes = np.array(seeds, np.int64)
    columns = {
        "rank": range(1, len(seeds) + 1),
        "seed": label_column(problem.graph, nodes),
        "marginal_gain": gains,
        "spread": spreads,
        "format_version": [FORMAT_VERSION] * len(seeds),
        "names": name_column(problem.graph, nodes),
    }
    if problem.costs is not None:
        columns |= {"cost": problem.costs[nodes], "total_cost": problem.costs[nodes].cumsum()}
    return Table("seeds", lambda: [columns], ("seed", "names"))


def chances_table(problem: Problem, seeds: list[int], chances: np.ndarray) -> Table:
    """One row per node, the likeliest first."""
    order = np.argsort(-chances, kind="stable")
    roles = _roles(problem, seeds, "")

    def chunks() -> Iterator[Columns]:
        for rows in index_chunks(len(order), "chances"):
            nodes = order[rows]
            yield {
                "node": label_column(problem.graph, nodes),
                "chance": chances[nodes],
                "names": name_column(problem.graph, nodes),
                "role": roles[nodes].tolist(),
                **({} if problem.values is None else {"value": problem.values[nodes]}),
                "format_version": np.full(len(nodes), FORMAT_VERSION),
            }

    return Table("chances", chunks, ("node", "names", "role"))


def log_table(graph: Graph, trace: Trace) -> Table:
    """One row per active node of each cascade."""

    def chunks() -> Iterator[Columns]:
        for rows in trace.chunks():
            yield {
                "cascade": rows.cascade,
                "node": label_column(graph, rows.node),
                "time": rows.time,
                "parent": label_column(graph, rows.parent),
            }

    return Table("log", chunks, ("node", "parent"))


def graph_with_seeds(
    graph: Graph, problem: Problem, seeds: list[int], chances: np.ndarray | None
) -> GraphFile:
    """The graph with each node's role, each seed's rank and, if they are known, the chances."""
    ranks = np.zeros(graph.num_nodes, np.int32)
    ranks[seeds] = range(1, len(seeds) + 1)
    columns = {"role": _roles(problem, seeds, "other"), "rank": np.ma.masked_equal(ranks, 0)}
    return GraphFile(graph, columns if chances is None else columns | {"chance": chances})
