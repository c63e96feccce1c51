"""PIANO (Li, Xu, Bhowmick, Joty, Sun and Cui, IEEE TCSS 2022), in its paper's form for weighted graphs."""

from __future__ import annotations

from dataclasses import replace

import gymnasium as gym
import numpy as np

from agents.dqn.policy import GraphQPolicy
from agents.learned.agent import LearnedAgent
from agents.networks.s2v import PianoExtractor
from agents.training import curriculum
from agents.training.recipe import Course, Recipe
from im_gym._utils.checks import stream_seed
from im_gym.generators import Subgraphs

SAMPLES = 200
SAMPLE_NODES = 100


class PianoPolicy(GraphQPolicy):
    extractor_class = PianoExtractor


class Piano(LearnedAgent):
    """Trains on breadth-first samples of its training graphs."""

    kind = "piano"
    policy_class = PianoPolicy
    recipe = Recipe(graphs=curriculum.large_graph, ddqn={"n_steps": 4})
    nested = True

    def training_envs(self, course: Course) -> list[gym.Env]:
        rng = np.random.default_rng(stream_seed(course.seed, "subgraphs"))
        size = max(SAMPLE_NODES, 2 * (course.budget or 0))
        samples = [Subgraphs(course.graphs[i % len(course.graphs)], size)(rng) for i in range(SAMPLES)]
        return super().training_envs(replace(course, graphs=samples))
