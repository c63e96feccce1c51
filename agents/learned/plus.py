"""ToupleGDD-plus: a small network that corrects belief propagation where short loops mislead it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.base import Task
from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.learned.agent import LearnedAgent
from agents.shortlists.belief import PLACES, BeliefShortlist
from agents.shortlists.env import ShortlistEnv
from agents.training import curriculum
from agents.training.recipe import Course, Recipe, allows
from im_gym._utils.checks import check_count
from im_gym.diffusion import LinearThreshold
from im_gym.envs import InfluenceMaxEnv
from im_gym.problem import Problem

CHOICE_SHARPNESS = 30.0  # a candidate 3 percent behind is chosen 1 / e times as often in the dense loss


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


class PlusPolicy(GraphQPolicy):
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
    policy_class = PlusPolicy
    # Greedy on true gains is the goal, so later rewards count for nothing.
    recipe = Recipe(
        validate_every=2000,
        graphs=curriculum.mixed_graphs,
        validation=curriculum.mixed_validation_graphs,
        ddqn={"gamma": 0.0, "batch_size": 128, "reward_per_node": False, "exploration_initial_eps": 0.1},
    )
    default_selection = "iterative"

    @property
    def nested(self) -> bool:  # type: ignore[override]
        return self.selection == "iterative"

    def training_envs(self, course: Course) -> list[gym.Env]:
        """Several budgets, and one env under linear threshold on the graphs that allow it."""
        options: dict[str, Any] = {"observation": "mask", "rr_sets": 400_000, "memory_limit": 8 * 10**7}
        envs = [course.env(budget, **options) for budget in (12, 20, 30, 50)]
        for_threshold = [graph for graph in course.graphs if allows(LinearThreshold(), graph)]
        if for_threshold and course.model is None:
            envs.append(replace(course, graphs=for_threshold).env(30, "lt", **options))

        def start(game: InfluenceMaxEnv) -> BeliefShortlist:
            return BeliefShortlist(Problem.terms(game.graph, game.model))

        return [ShortlistEnv(env, start, sum(PLACES), BeliefShortlist.num_features) for env in envs]

    def pick(self, network: GraphQNetwork, task: Task) -> Iterable[int]:
        at_least = task.budget if self.selection == "one-time" else 0
        shortlist = BeliefShortlist(task.problem, task.threads, at_least)
        return shortlist.pick(network, task.budget, self.selection)
