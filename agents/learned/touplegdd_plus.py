"""ToupleGDD-plus: a small network that corrects belief propagation where short loops mislead it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.base import Task
from agents.classical.heuristics import top
from agents.learned.agent import LearnedAgent
from agents.learned.shortlist import Shortlist, ShortlistEnv
from agents.rl.batch import GraphBatch
from agents.rl.network import GraphExtractor, ScoreNetwork
from agents.rl.policies import GraphQPolicy
from agents.training import generated_graphs
from agents.training.generated_graphs import allows
from agents.training.harness import TrainingSetup
from agents.training.recipe import Recipe
from envs_ext.parallel import run_each
from envs_ext.search.belief import Beliefs
from im_gym._utils.checks import check_count
from im_gym.diffusion import LinearThreshold
from im_gym.envs import InfluenceMaxEnv
from im_gym.estimators.belief import start_beliefs, triangle_weights
from im_gym.graph import Graph
from im_gym.problem import Problem

# A run scales each arc by exp(-discount * redundancy). The network corrects the first run's gain.
CASCADE_DISCOUNTS = (2.0, 0.0, 5.0)
THRESHOLD_DISCOUNTS = (0.0, 1.0, 3.0)
PLACES = (12, 6, 6)  # that each run fills on the list
HOPS_READ = [1, 2, 3, 5, 7]
ARCS_WORTH_A_THREAD = 100_000
CHOICE_SHARPNESS = 30.0  # a candidate 3 percent behind is chosen 1 / e times as often in the dense loss


def redundancy(graph: Graph) -> np.ndarray:
    """For each arc v -> w, the chance that the node which activated v activated w as well."""
    incoming = np.bincount(graph.targets, graph.probabilities, graph.num_nodes)[graph.sources]
    return triangle_weights(graph, cycles=False) / np.where(incoming > 0, incoming, 1)


class BeliefShortlist(Shortlist):
    """Column 0 of ``rows`` ranks the candidates as the first run does.

    :param at_least: The length of the list, if it has to be longer than usual.
    """

    num_features = 3 * (3 + len(HOPS_READ)) + 3

    def __init__(self, problem: Problem, threads: int = 1, at_least: int = 0) -> None:
        graph = problem.graph
        model = problem.diffusion
        self._degrees = np.diff(graph.out_offsets)
        self._threshold = model.picks_one_arc
        self._excluded = problem.excluded
        self._places = (max(PLACES[0], at_least), *PLACES[1:])
        self._threads = min(threads, len(PLACES)) if graph.num_edges > ARCS_WORTH_A_THREAD else 1
        wasted = redundancy(graph)
        wasted_by_node = np.bincount(graph.sources, wasted, graph.num_nodes)
        self._wasted_share = wasted_by_node / np.maximum(self._degrees, 1)
        self._runs = [
            start_beliefs(graph, model, probabilities=graph.probabilities * np.exp(-discount * wasted))
            for discount in (THRESHOLD_DISCOUNTS if self._threshold else CASCADE_DISCOUNTS)
        ]
        for run in self._runs:
            for node in problem.given.tolist():
                run.add(node)
        self._leaders = [
            self._best_of(run, count) for run, count in zip(self._runs, self._places, strict=True)
        ]
        self._describe()

    def add(self, place: int) -> None:
        def advance(first: int, cancelled: Event) -> None:
            for index in range(first, len(self._runs), self._threads):
                self._runs[index].add(self.nodes[place])
                self._leaders[index] = self._best_of(self._runs[index], self._places[index])

        run_each([partial(advance, first) for first in range(self._threads)])
        self._describe()

    def _best_of(self, run: Beliefs, count: int) -> np.ndarray:
        run.best()
        gains = run.gains
        if len(self._excluded):
            gains = gains.copy()
            gains[self._excluded] = -1
        leaders = top(gains, count)
        return leaders[gains[leaders] >= 0]

    def _describe(self) -> None:
        self.nodes = nodes = np.unique(np.concatenate(self._leaders))
        self.taken = np.zeros(len(nodes), bool)
        columns = []
        for run in self._runs:
            run.rescore(nodes)
            gains = np.log(run.gains[nodes] + 1e-6)
            reach = np.log(run.reach[nodes].cumsum(axis=1)[:, HOPS_READ])
            # Supercritical gains span many orders of magnitude, hence a second logarithm.
            columns += [
                -np.log1p(gains.max() - gains),
                np.arcsinh(gains),
                run.inactive[nodes],
                np.log1p(reach),
            ]
        columns += [np.log1p(self._degrees[nodes]) / 2, np.sqrt(self._wasted_share[nodes])]
        self.rows = np.column_stack([*columns, np.full(len(nodes), self._threshold)]).astype(np.float32)


class CorrectionExtractor(GraphExtractor):
    """Gives each candidate its belief gain, as a logarithm, and a correction to that which starts at 0."""

    reads_arcs = False

    def __init__(self, observation_space: spaces.Dict, width: int = 64) -> None:
        super().__init__(observation_space, 2)
        self.layers = nn.Sequential(
            nn.Linear(2 * BeliefShortlist.num_features, check_count("width", width)),
            nn.SiLU(),
            nn.Linear(width, width),
            nn.SiLU(),
            nn.Linear(width, 1, bias=False),
        )
        nn.init.zeros_(self.layers[-1].weight)  # type: ignore[arg-type]

    def embed(self, batch: GraphBatch) -> Tensor:
        rows = batch.features["rows"]
        against_rivals = 3 * (rows - batch.graphs.repeat(batch.graphs.mean(rows)))
        return torch.cat([rows[:, :1], self.layers(torch.cat([rows, against_rivals], dim=1))], dim=1)


class ShareHead(nn.Module):
    """Q is the corrected gain as a share of the best candidate's. It has no weights."""

    def __init__(self, node_dim: int) -> None:
        super().__init__()

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        log_gains = vectors.sum(dim=1)
        shares = (log_gains - batch.graphs.repeat(batch.graphs.max(log_gains))).exp()
        return shares, shares.new_zeros(batch.num_graphs)


class CorrectionPolicy(GraphQPolicy):
    extractor_class = CorrectionExtractor
    head_class = ShareHead

    def auxiliary_loss(self, batch: GraphBatch, q_values: Tensor) -> Tensor:
        """The error on every candidate's share, plus the regret of a nearly greedy choice."""
        shares = batch.features["shares"][:, 0]
        regret = batch.graphs.sum(batch.graphs.softmax(CHOICE_SHARPNESS * q_values) * (1 - shares))
        return 5 * (q_values - shares).square().mean() + regret.mean()


class ToupleGDDPlus(LearnedAgent):
    """Draws no RR sets and runs no simulations when it selects."""

    kind = "touplegdd-plus"
    needs = ("beliefs",)
    policy_class = CorrectionPolicy
    # Greedy on true gains is the goal, so later rewards count for nothing.
    recipe = Recipe(
        validate_every=2000,
        graphs=generated_graphs.mixed_graphs,
        validation=generated_graphs.mixed_validation_graphs,
        settings={"gamma": 0.0, "batch_size": 128, "reward_per_node": False, "exploration_initial_eps": 0.1},
    )
    default_selection = "iterative"
    trains_in_any_env = False

    @property
    def nested(self) -> bool:  # type: ignore[override]
        return self.selection == "iterative"

    def training_envs(self, setup: TrainingSetup) -> list[gym.Env]:
        """Several budgets, and one env under linear threshold on the graphs that allow it."""
        options: dict[str, Any] = {"observation": "mask", "rr_sets": 400_000, "memory_limit": 8 * 10**7}
        envs = [setup.make_env(budget, **options) for budget in (12, 20, 30, 50)]
        for_threshold = [graph for graph in setup.graphs if allows(LinearThreshold(), graph)]
        if for_threshold and setup.model is None:
            envs.append(replace(setup, graphs=for_threshold, model=LinearThreshold()).make_env(30, **options))

        def start(env: InfluenceMaxEnv) -> BeliefShortlist:
            return BeliefShortlist(Problem.terms(env.graph, env.diffusion))

        return [ShortlistEnv(env, start, sum(PLACES), BeliefShortlist.num_features) for env in envs]

    def pick(self, network: ScoreNetwork, task: Task) -> Iterable[int]:
        at_least = task.budget if self.selection == "one-time" else 0
        shortlist = BeliefShortlist(task.problem, task.threads, at_least)
        return shortlist.pick(network, task.budget, self.selection)
