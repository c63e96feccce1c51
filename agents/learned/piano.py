"""PIANO (Li, Xu, Bhowmick, Joty, Sun and Cui, IEEE TCSS 2022), in its paper's form for weighted graphs."""

from __future__ import annotations

from dataclasses import replace

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.learned.agent import LearnedAgent
from agents.learned.s2v import DIRECTIONS
from agents.rl.batch import GraphBatch
from agents.rl.network import GraphExtractor
from agents.rl.policies import GraphQPolicy
from agents.training import generated_graphs
from agents.training.harness import TrainingSetup
from agents.training.recipe import Recipe
from im_gym._utils.checks import check_choice, check_count, stream_seed
from im_gym.envs import InfluenceMaxVectorEnv
from im_gym.generators import Subgraphs

SAMPLES = 200
SAMPLE_NODES = 100


class PianoExtractor(GraphExtractor):
    """h_v = relu(A1 x_v + A2 sum of h_u + A3 sum of relu(A4 p)), from h = 0.

    :param weighted: Weigh each neighbour's h_u by the arc's probability.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        width: int = 32,
        layers: int = 4,
        direction: str = "outgoing",
        weighted: bool = True,
    ) -> None:
        super().__init__(observation_space, check_count("width", width))
        self.rounds = check_count("layers", layers)
        self.direction = check_choice("direction", direction, DIRECTIONS)
        self.weighted = weighted
        self.seed = nn.Linear(1, width, bias=False)
        self.probability = nn.Linear(1, width, bias=False)
        self.neighbours = nn.Linear(width, width, bias=False)
        self.arcs = nn.Linear(width, width, bias=False)

    def embed(self, batch: GraphBatch) -> Tensor:
        arcs = getattr(batch, self.direction)
        # Probabilities are never negative, so their sum can move inside the relu.
        summed = self.probability(arcs.sum(arcs.probabilities)[:, None]).relu()
        constant = self.seed(batch.active_mask[:, None]) + self.arcs(summed)
        vectors = constant.relu()
        for _ in range(self.rounds - 1):
            gathered = arcs.weighted_sum(vectors, arcs.probabilities if self.weighted else None)
            vectors = torch.relu_(constant + self.neighbours(gathered))
        return vectors


class PianoPolicy(GraphQPolicy):
    extractor_class = PianoExtractor


class Piano(LearnedAgent):
    """Trains on breadth-first samples of its training graphs."""

    kind = "piano"
    policy_class = PianoPolicy
    recipe = Recipe(graphs=generated_graphs.large_graph, settings={"n_steps": 4})
    nested = True

    def training_envs(self, setup: TrainingSetup) -> list[gym.Env] | InfluenceMaxVectorEnv:
        rng = np.random.default_rng(stream_seed(setup.seed, "subgraphs"))
        size = max(SAMPLE_NODES, 2 * (setup.budget or 0))
        samples = [Subgraphs(setup.graphs[i % len(setup.graphs)], size)(rng) for i in range(SAMPLES)]
        return super().training_envs(replace(setup, graphs=samples))
