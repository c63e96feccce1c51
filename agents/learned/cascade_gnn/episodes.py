"""Seeds chosen one after another by a network, for many problems side by side."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from agents.classical.heuristics import top
from agents.rl.batch import GraphBatch
from agents.rl.cascade_network import model_features
from agents.rl.network import ScoreNetwork
from agents.rl.state import State
from envs_ext.search.threshold import Contagion
from im_gym.diffusion.threshold import adjacency_arrays
from im_gym.problem import Problem

BATCH_NODES = 6000  # larger batches fall out of the cache
# The share of the seeds that one pass may place grows with the graph's nodes and arcs, up to a quarter.
SIZE_OF_LARGEST_SHARE = 500_000
LARGEST_SHARE = 0.25


class Episode:
    """A problem and its seeds so far. Under thresholds, a node that is active already is not legal."""

    def __init__(self, problem: Problem, seeds: Iterable[int] = ()) -> None:
        self.problem = problem
        self.seeds = list[int]()
        self._start = State.of(problem)
        self._features = model_features(problem.diffusion, problem.graph)
        self._contagion = None
        if "needs" in self._features:
            self._contagion = Contagion(*adjacency_arrays(problem.graph), self._features["needs"][:, 0])
            for node in problem.given.tolist():
                self._contagion.add(node)
        for node in seeds:
            self.add(node)

    @property
    def left(self) -> int:
        return self.problem.budget - len(self.seeds)

    @property
    def is_running(self) -> bool:
        return self.left > 0 and bool(self._legal().any())

    def state(self) -> State:
        seed_mask = self._start.seed_mask.copy()
        return State(self.problem.graph, seed_mask, self._legal(), self.left, self._features)

    def add(self, node: int) -> None:
        self.seeds.append(node)
        self._start.seed_mask[node] = True
        self._start.action_mask[node] = False
        if self._contagion is not None:
            self._contagion.add(node)

    def add_best(self, scores: np.ndarray, count: int) -> None:
        """Add up to ``count`` of the nodes with a finite score, best first."""
        goal = len(self.seeds) + min(count, self.left)
        # One seed may activate the next in line, so under thresholds the line is longer.
        for node in top(scores, count if self._contagion is None or count == 1 else len(scores)).tolist():
            if len(self.seeds) == goal or scores[node] == -np.inf:
                break
            if self._contagion is None or self._contagion.gain(node):
                self.add(node)

    def seeds_per_pass(self) -> int:
        """Under cascades the first seeds matter most, and under thresholds the last."""
        graph = self.problem.graph
        share = LARGEST_SHARE * min((graph.num_nodes + graph.num_edges) / SIZE_OF_LARGEST_SHARE, 1)
        return 1 + int(share * (len(self.seeds) if self._contagion is None else self.left))

    def spare_nodes(self) -> list[int]:
        """What spends the rest of the budget once no seed can add anything."""
        return np.flatnonzero(self._start.action_mask)[: self.left].tolist()

    def _legal(self) -> np.ndarray:
        mask = self._start.action_mask
        return mask.copy() if self._contagion is None else mask & ~self._contagion.active()


def in_batches(states: Sequence[State], device: torch.device) -> Iterator[tuple[slice, GraphBatch]]:
    first = nodes = 0
    for end, state in enumerate(states, 1):
        nodes += state.graph.num_nodes
        if nodes >= BATCH_NODES or end == len(states):
            yield slice(first, end), GraphBatch(states[first:end], device)
            first = end
            nodes = 0


def score_table(network: ScoreNetwork, batch: GraphBatch) -> Tensor:
    """A row of scores per graph, with -inf for what is not legal."""
    return batch.padded(batch.legal_scores(network.scores(batch)), fill=-torch.inf)


@torch.no_grad()
def scores_of(network: ScoreNetwork, states: Sequence[State]) -> list[np.ndarray]:
    batches = in_batches(states, network.device)
    rows = (row for _, batch in batches for row in score_table(network, batch).numpy(force=True))
    return [row[: state.graph.num_nodes] for row, state in zip(rows, states, strict=True)]


def play_best(network: ScoreNetwork, episodes: Sequence[Episode]) -> None:
    while episodes := [episode for episode in episodes if episode.is_running]:
        states = [episode.state() for episode in episodes]
        for episode, scores in zip(episodes, scores_of(network, states), strict=True):
            episode.add_best(scores, episode.seeds_per_pass())


def pick(network: ScoreNetwork, problem: Problem, at_once: bool) -> Iterator[int]:
    episode = Episode(problem)
    while episode.is_running:
        known = len(episode.seeds)
        (scores,) = scores_of(network, [episode.state()])
        episode.add_best(scores, episode.left if at_once else episode.seeds_per_pass())
        yield from episode.seeds[known:]
    yield from episode.spare_nodes()
