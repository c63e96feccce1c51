"""GCOMB (Manchanda et al., NeurIPS 2020): Q-learning on score and locality."""

from __future__ import annotations

from collections.abc import Iterable

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.base import Task
from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.learned.agent import LearnedAgent
from agents.networks.graphsage import Scorer, out_neighbours
from agents.shortlists.base import Shortlist
from agents.shortlists.env import ShortlistEnv
from agents.training import curriculum
from agents.training.recipe import NUM_ENVS, Course, Recipe
from agents.training.scorer import fit_scorer
from im_gym._utils.checks import check_count
from im_gym.diffusion import resolve
from im_gym.envs import InfluenceMaxEnv
from im_gym.problem import Problem


class ScoredShortlist(Shortlist):
    """The features are locality (out-neighbours that no seed points to) and score, standardised."""

    num_features = 2

    def __init__(self, problem: Problem, scorer: Scorer) -> None:
        graph = problem.graph
        given = problem.given
        self.nodes = np.concatenate([scorer.candidates(graph, problem.budget, problem.eligible), given])
        self.taken = np.zeros(len(self.nodes), bool)
        with torch.no_grad():
            self._scores = np.expm1(scorer(graph, self.nodes).cpu().numpy().clip(max=30), dtype=float)
        self._near, self._offsets = out_neighbours(graph, self.nodes)
        self._owners = np.repeat(np.arange(len(self.nodes)), np.diff(self._offsets))
        self._uncovered = np.ones(graph.num_nodes)
        self.taken[len(self.nodes) - len(given) :] = True
        self._uncovered[out_neighbours(graph, given)[0]] = 0
        self._describe()

    def add(self, place: int) -> None:
        self.taken[place] = True
        self._uncovered[self._near[self._offsets[place] : self._offsets[place + 1]]] = 0
        self._describe()

    def _describe(self) -> None:
        rows = np.column_stack(
            [np.bincount(self._owners, self._uncovered[self._near], len(self.nodes)), self._scores]
        )
        left = rows[~self.taken] if not self.taken.all() else rows
        self.rows = ((rows - left.mean(axis=0)) / (left.std(axis=0) + 1e-3)).astype(np.float32)


class GCombExtractor(GraphExtractor):
    """Passes the two features on. It holds the scorer, so that one file stores both stages."""

    reads_arcs = False

    def __init__(self, observation_space: spaces.Dict, width: int = 60) -> None:
        super().__init__(observation_space, ScoredShortlist.num_features)
        self.scorer = Scorer(check_count("width", width))

    def embed(self, batch: GraphBatch) -> Tensor:
        return batch.features["rows"]


class GCombHead(nn.Module):
    """Q is affine in a candidate's features, and in their maxima over the seeds and over the rest."""

    def __init__(self, node_dim: int) -> None:
        super().__init__()
        self.own = nn.Linear(node_dim, 1, bias=False)
        self.context = nn.Linear(2 * node_dim, 1)

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        maxima = [
            batch.graphs.max(torch.where(members, vectors, vectors.min())) * batch.graphs.max(members.float())
            for members in (batch.seed_mask[:, None] > 0, batch.action_mask[:, None])
        ]
        return self.own(vectors)[:, 0], self.context(torch.cat(maxima, dim=1))[:, 0]


class GCombPolicy(GraphQPolicy):
    extractor_class = GCombExtractor
    head_class = GCombHead


class GComb(LearnedAgent):
    """Prunes the nodes, scores the rest, and then picks among them one by one."""

    kind = "gcomb"
    policy_class = GCombPolicy
    recipe = Recipe(
        budget=30,
        graphs=curriculum.heavy_tailed_graphs,
        ddqn={
            "n_steps": 2,
            "gamma": 0.8,
            "learning_rate": 3e-3,
            "reward_per_node": False,
            "buffer_size": 10_000,
        },
    )
    default_selection = "iterative"

    def training_envs(self, course: Course) -> list[gym.Env]:
        def start(game: InfluenceMaxEnv) -> ScoredShortlist:
            return ScoredShortlist(
                Problem(game.graph, resolve(game.model), game.budget), _scorer_of(self.network)
            )

        width = max(graph.num_nodes for graph in course.graphs)
        envs = [course.env(self.recipe.budget, observation="mask") for _ in range(NUM_ENVS)]
        return [ShortlistEnv(env, start, width, ScoredShortlist.num_features) for env in envs]

    def prepare(self, course: Course) -> None:
        fit_scorer(_scorer_of(self.network), course.graphs, course.model or "ic", course.seed, course.threads)

    def pick(self, network: GraphQNetwork, task: Task) -> Iterable[int]:
        shortlist = ScoredShortlist(task.problem, _scorer_of(network))
        return shortlist.pick(network, task.budget, self.selection)


def _scorer_of(network: GraphQNetwork | None) -> Scorer:
    assert network is not None and isinstance(network.features_extractor, GCombExtractor)
    return network.features_extractor.scorer
