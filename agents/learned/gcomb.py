"""GCOMB (Manchanda et al., NeurIPS 2020): pruning, a GraphSAGE scorer, then Q-learning on a shortlist."""

from __future__ import annotations

from collections.abc import Iterable

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from agents.base import Task
from agents.classical.heuristics import top
from agents.learned.agent import LearnedAgent
from agents.learned.shortlist import Shortlist, ShortlistEnv
from agents.rl.batch import GraphBatch
from agents.rl.network import GraphExtractor, ScoreNetwork
from agents.rl.policies import GraphQPolicy
from agents.rl.validation import greedy
from agents.training import generated_graphs
from agents.training.harness import TrainingSetup
from agents.training.recipe import Recipe
from im_gym._utils.checks import check_count, stream_seed
from im_gym.diffusion import Diffusion
from im_gym.envs import InfluenceMaxEnv
from im_gym.estimators.objectives import make_objective
from im_gym.graph import Graph
from im_gym.problem import Problem

BUDGET_SHARES = np.array([0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 1])
# The scorer's supervised training
PASSES = 30
SETS_PER_NODE = 20
EPOCHS = 100


def out_neighbours(graph: Graph, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These nodes' out-neighbours in one array, and the offsets of each node's share."""
    degrees = graph.out_offsets[nodes + 1] - graph.out_offsets[nodes]
    offsets = np.concatenate([[0], np.cumsum(degrees)])
    arcs = np.arange(offsets[-1]) + np.repeat(graph.out_offsets[nodes] - offsets[:-1], degrees)
    return graph.targets[arcs], offsets


class Scorer(nn.Module):
    """Predicts ln(1 + a node's gain when greedy picks it) from summed out-probabilities, two hops deep."""

    rank_shares: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first_own = nn.Linear(1, width)
        self.first_near = nn.Linear(1, width)
        self.second_own = nn.Linear(2 * width, width)
        self.second_near = nn.Linear(2 * width, width)
        self.output = nn.Linear(2 * width, 1)
        # For each of BUDGET_SHARES, how far down the ranking by out-probability greedy went, as a share of n.
        self.register_buffer("rank_shares", torch.tensor(BUDGET_SHARES, dtype=torch.float32))

    def candidates(self, graph: Graph, budget: int, eligible: np.ndarray) -> np.ndarray:
        rank_share = np.interp(budget / graph.num_nodes, BUDGET_SHARES, self.rank_shares.cpu())
        worst_rank = graph.num_nodes * rank_share
        count = min(int(eligible.sum()), max(budget, int(1.1 * worst_rank) + 50))
        return top(np.where(eligible, graph.sum_out_arcs(), -1), count)

    def forward(self, graph: Graph, nodes: np.ndarray) -> Tensor:
        device = self.rank_shares.device
        near, offsets = out_neighbours(graph, nodes)
        involved, places = np.unique(np.concatenate([nodes, near]), return_inverse=True)
        inputs = np.log1p(graph.sum_out_arcs())
        degrees = np.maximum(np.diff(graph.out_offsets), 1)
        means = np.bincount(graph.sources, inputs[graph.targets], graph.num_nodes) / degrees
        own, mean = (
            torch.tensor(column[involved, None], dtype=torch.float32, device=device)
            for column in (inputs, means)
        )
        first = torch.cat([self.first_own(own), self.first_near(mean)], dim=1).relu_()
        index = torch.as_tensor(places, device=device)
        starts = torch.as_tensor(offsets[:-1], device=device)
        pooled = functional.embedding_bag(index[len(nodes) :], first, starts, mode="mean")
        second = torch.cat([self.second_own(first[index[: len(nodes)]]), self.second_near(pooled)], dim=1)
        return self.output(second.relu())[:, 0]


def fit_scorer(scorer: Scorer, graphs: list[Graph], diffusion: Diffusion, seed: int, threads: int) -> None:
    """Learn the pruning curve and the scores from greedy passes, each on a small pool of its own."""
    examples = []
    curves = []
    for number, graph in enumerate(graphs):
        picks, gains = _greedy_passes(graph, diffusion, stream_seed(seed, f"labels/{number}"), threads)
        ranks = np.argsort(top(graph.sum_out_arcs(), graph.num_nodes)) + 1
        worst = np.maximum.accumulate(ranks[picks].max(axis=0)) / graph.num_nodes
        budgets = np.arange(picks.shape[1] + 1) / graph.num_nodes
        curves.append(np.interp(BUDGET_SHARES, [*budgets, 1 + 1e-9], [0, *worst, 1]))
        nodes, places = np.unique(picks.ravel(), return_inverse=True)
        labels = np.log1p(np.bincount(places, gains.ravel()).clip(min=0) / len(picks))
        examples.append((graph, nodes, scorer.rank_shares.new_tensor(labels)))
    scorer.rank_shares.copy_(torch.tensor(np.mean(curves, axis=0)))
    optimizer = torch.optim.Adam(scorer.parameters(), 1e-3, weight_decay=2e-5)
    for _ in range(EPOCHS):
        for graph, nodes, targets in examples:
            optimizer.zero_grad()
            functional.mse_loss(scorer(graph, nodes), targets).backward()
            optimizer.step()
    optimizer.zero_grad()


def _greedy_passes(
    graph: Graph, diffusion: Diffusion, seed: int, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each pass's picks, a tenth of the nodes, and their gains."""
    problem = Problem.of(graph, -(-graph.num_nodes // 10), diffusion)
    picks = []
    gains = []
    for number in range(PASSES if problem.diffusion.is_random else 1):
        stream = stream_seed(seed, str(number))
        objective = make_objective(problem, SETS_PER_NODE * graph.num_nodes, 1, stream, threads, 10**8)
        picks.append(greedy(objective, problem))
        objective.reset()
        gains.append([objective.add(node) for node in picks[-1]])
    return np.array(picks), np.array(gains)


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
        locality = np.bincount(self._owners, self._uncovered[self._near], len(self.nodes))
        rows = np.column_stack([locality, self._scores])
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
        graphs=generated_graphs.heavy_tailed_graphs,
        settings={
            "n_steps": 2,
            "gamma": 0.8,
            "learning_rate": 3e-3,
            "reward_per_node": False,
            "buffer_size": 10_000,
        },
    )
    default_selection = "iterative"
    trains_in_any_env = False

    def training_envs(self, setup: TrainingSetup) -> list[gym.Env]:
        def start(env: InfluenceMaxEnv) -> ScoredShortlist:
            return ScoredShortlist(Problem(env.graph, env.diffusion, env.budget), _scorer_of(self.network))

        width = max(graph.num_nodes for graph in setup.graphs)
        envs = [setup.make_env(observation="mask") for _ in range(setup.num_envs)]
        return [ShortlistEnv(env, start, width, ScoredShortlist.num_features) for env in envs]

    def prepare(self, setup: TrainingSetup) -> None:
        fit_scorer(_scorer_of(self.network), setup.graphs, setup.diffusion, setup.seed, setup.threads)

    def pick(self, network: ScoreNetwork, task: Task) -> Iterable[int]:
        shortlist = ScoredShortlist(task.problem, _scorer_of(network))
        return shortlist.pick(network, task.budget, self.selection)


def _scorer_of(network: ScoreNetwork | None) -> Scorer:
    assert network is not None and isinstance(network.features_extractor, GCombExtractor)
    return network.features_extractor.scorer
