"""Cascades in time: who turned active when and through whom, and the spread after each round."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from im_gym import progress
from im_gym._utils.checks import check_count
from im_gym.diffusion import Model
from im_gym.diffusion.rounds import DiscreteTimeDiffusion
from im_gym.errors import InputError
from im_gym.estimators.spread import all_seeds, cascade_stream
from im_gym.problem import Problem, terms_for_scoring

CHUNK_ROWS = 2**16


class Activation(NamedTuple):
    """One row of a trace. ``node`` and ``parent`` are labels, and a seed's parent is None."""

    cascade: int
    node: Hashable
    time: int
    parent: Hashable | None


class TraceChunk(NamedTuple):
    """The rows of some whole cascades, as arrays. Nodes are indices, and a seed's parent is -1."""

    cascade: np.ndarray
    node: np.ndarray
    time: np.ndarray
    parent: np.ndarray


class Trace:
    """The rows ``(cascade, node, time, parent)`` of simulated cascades, as :func:`simulate` returns them.

    Iterating gives named tuples, by cascade and then by time. Nothing is stored: each pass runs the same
    cascades again, so a trace may be larger than the memory.

    :param problem: The graph, the model and the conditions.
    :param seeds: The labels of the seeds.
    :param runs: The number of cascades.
    :param seed: The seed of all randomness, or None for a fresh one.
    """

    def __init__(self, problem: Problem, seeds: Iterable[Hashable], runs: int, seed: int | None) -> None:
        if not problem.diffusion.has_rounds:
            raise InputError(
                f"The model {problem.diffusion.name!r} tells only who ends active, and not when. Use a "
                "built-in model, or activation_chances."
            )
        self.problem = problem
        self.runs = check_count("runs", runs)
        self._nodes = all_seeds(problem, seeds)
        self._stream = cascade_stream(seed)

    def __repr__(self) -> str:
        return f"Trace({self.runs} cascades of {self.problem.diffusion.description})"

    def __iter__(self) -> Iterator[Activation]:
        for chunk in self.chunks():
            yield from map(Activation, *self._labelled(chunk))

    def columns(self) -> dict[str, list[Any]]:
        """Collect all rows, for example for ``pandas.DataFrame``.

        :return: The lists ``cascade``, ``node``, ``time`` and ``parent``, with nodes as labels.
        """
        columns: dict[str, list[Any]] = {name: [] for name in Activation._fields}
        for chunk in self.chunks():
            for column, cells in zip(columns.values(), self._labelled(chunk), strict=True):
                column.extend(cells)
        return columns

    def chunks(self) -> Iterator[TraceChunk]:
        """Go through the rows many at a time, which is far quicker than one by one.

        :return: Named tuples of the four columns, as arrays that hold whole cascades. Nodes are indices
            here, and a seed's parent is -1.
        """
        kernel = cast(DiscreteTimeDiffusion, self.problem.diffusion).rounds(self.problem.graph)
        done = 0
        while done < self.runs and len(self._nodes):
            chunk = TraceChunk(*kernel.trace(self._stream, done, self.runs, self._nodes, CHUNK_ROWS))
            done = int(chunk.cascade[-1]) + 1
            progress.report("Tracing cascades", done, self.runs)
            yield chunk

    def _labelled(self, chunk: TraceChunk) -> list[list[Any]]:
        labels = self.problem.graph.label_sequence
        nodes = [labels[node] for node in chunk.node.tolist()]
        parents = [None if parent < 0 else labels[parent] for parent in chunk.parent.tolist()]
        return [chunk.cascade.tolist(), nodes, chunk.time.tolist(), parents]


def simulate(
    graph: Any,
    seeds: Iterable[Hashable],
    model: Model = "ic",
    runs: int = 1,
    seed: int | None = 0,
    **conditions: Any,
) -> Trace:
    """Simulate cascades, and tell who turned active in which round and through whom.

    Where several neighbours succeed in one round, the parent is one of them. Under threshold contagion it
    is the neighbour that completed the node's need.

    >>> import im_gym
    >>> chain = im_gym.load_graph([("ann", "bo"), ("bo", "cy")], directed=True)
    >>> for row in im_gym.simulate(chain, ["ann"]):
    ...     print(*row)
    0 ann 0 None
    0 bo 1 ann
    0 cy 2 bo

    :param graph: Anything that ``load_graph`` takes.
    :param seeds: The labels of the nodes that are active in round 0.
    :param model: The name of a built-in model, or an object of one, such as ``SIR(recovery=0.3)``.
    :param runs: The number of cascades.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param conditions: Those of :meth:`Problem.terms`. ``given`` and ``immune`` shape the cascades.
    :return: The rows ``(cascade, node, time, parent)``, which are made as they are read.
    """
    return Trace(terms_for_scoring(graph, model, conditions), seeds, runs, seed)


def spread_by_round(
    graph: Any,
    seeds: Iterable[Hashable],
    model: Model = "ic",
    runs: int = 10_000,
    seed: int | None = 0,
    **conditions: Any,
) -> np.ndarray:
    """Estimate how the spread grows with time, from the same cascades as :func:`simulate`.

    >>> import im_gym
    >>> im_gym.spread_by_round("karate", [0, 33], im_gym.Threshold(count=2, deadline=2)).tolist()
    [2.0, 6.0, 12.0]

    :param graph: Anything that ``load_graph`` takes.
    :param seeds: The labels of the nodes that are active in round 0.
    :param model: The name of a built-in model, or an object of one.
    :param runs: The number of cascades.
    :param seed: The seed of all randomness, or None for a fresh one.
    :param conditions: Those of :meth:`Problem.terms`, but for ``utility``.
    :return: The mean spread after round 0, 1 and so on, up to the last in which a node turned active.
    """
    problem = terms_for_scoring(graph, model, conditions)
    if problem.utility is not None:
        raise InputError("The spread by round knows no utility. Estimate it with one deadline after another.")
    check_count("runs", runs)
    trace = Trace(problem, seeds, runs if problem.diffusion.is_random else 1, seed)
    totals: np.ndarray = np.zeros(1)
    for chunk in trace.chunks():
        weights = None if problem.values is None else problem.values[chunk.node]
        added = np.bincount(chunk.time, weights, len(totals))
        totals = added + np.pad(totals, (0, len(added) - len(totals)))
    return totals.cumsum() / trace.runs
