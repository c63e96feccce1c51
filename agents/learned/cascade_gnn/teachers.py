"""Who the network imitates: greedy's gains under cascades, and annealing's seed sets under thresholds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from agents.classical.annealing import anneal_thresholds
from agents.learned.cascade_gnn.episodes import Episode
from agents.rl.state import State
from agents.rl.validation import SIMULATIONS, ValidationProblem, greedy
from agents.training.families import log_uniform
from im_gym.diffusion import Objective
from im_gym.diffusion.threshold import Threshold
from im_gym.estimators.objectives import make_objective
from im_gym.problem import Problem

RR_SETS_PER_NODE = 150
EXAMPLES_PER_PROBLEM = 14


class Example(NamedTuple):
    state: State
    targets: np.ndarray


def pool_limits(problem: Problem, effort: int = 1) -> tuple[int, int]:
    """How many samples stand behind a problem's gains, and how many bytes they may take."""
    nodes = problem.graph.num_nodes
    samples = SIMULATIONS if not problem.diffusion.has_kernel else effort * RR_SETS_PER_NODE * nodes
    return samples, min(effort * 24_000 * max(nodes, 1000), 10**9)


def _objective(problem: Problem, rng: np.random.Generator, effort: int = 1) -> Objective:
    samples, memory = pool_limits(problem, effort)
    return make_objective(problem, samples, SIMULATIONS, int(rng.integers(2**63)), 1, memory)


class Teacher(ABC):
    """Gives examples to imitate, and the reference for validation.

    :cvar validation_size: How many problems a validation takes.
    :cvar temperature: Of the softmax over scores from which the second stage draws its actions.
    :cvar horizon: How many actions it draws. A longer episode's return says too little about each.
    """

    name: ClassVar[str]
    validation_size: ClassVar[int]
    temperature: ClassVar[float]
    horizon: ClassVar[int]

    @abstractmethod
    def examples(self, problem: Problem, rng: np.random.Generator) -> list[Example]: ...

    @abstractmethod
    def loss(self, scores: Tensor, targets: Tensor, legal: Tensor) -> Tensor:
        """One loss per row. Scores are 0 where a node is not legal."""

    @abstractmethod
    def validation_problem(self, problem: Problem, rng: np.random.Generator) -> ValidationProblem: ...


class GreedyTeacher(Teacher):
    """Every node's marginal gain, at states along the way of a greedy whose choices are a little noisy."""

    name = "greedy"
    validation_size = 32
    horizon = 3
    SHARPNESS = 15.0
    temperature = 1 / SHARPNESS

    def examples(self, problem: Problem, rng: np.random.Generator) -> list[Example]:
        objective = _objective(problem, rng)
        episode = Episode(problem)
        examples = []
        counts = [int(log_uniform(rng, 0.7, problem.budget)) for _ in range(EXAMPLES_PER_PROBLEM)]
        for count in range(max(counts) + 1):
            state = episode.state()
            gains = objective.gains()
            examples += [Example(state, gains.astype(np.float32))] * counts.count(count)
            noisy_gains = gains * rng.lognormal(0, 0.15, len(gains))
            node = int(np.where(state.action_mask, noisy_gains, -np.inf).argmax())
            episode.add(node)
            objective.add(node)
        return examples

    def loss(self, scores: Tensor, targets: Tensor, legal: Tensor) -> Tensor:
        """Scores are log gains. One term fits them, good nodes above all, and one ranks the very best."""
        targets = targets.clamp(min=0)
        shares = targets / targets.amax(1, keepdim=True).clamp(min=0.5)
        weights = (shares + 0.05) * legal
        errors = functional.smooth_l1_loss(scores, (targets + 0.2).log(), reduction="none", beta=0.1)
        ours = (self.SHARPNESS * scores).masked_fill(~legal, -1e4)
        theirs = (self.SHARPNESS * (shares + 1e-3).log()).masked_fill(~legal, -1e4)
        ranking = functional.cross_entropy(ours, theirs.softmax(1), reduction="none")
        return (errors * weights).sum(1) / weights.sum(1) + 0.2 * ranking

    def validation_problem(self, problem: Problem, rng: np.random.Generator) -> ValidationProblem:
        # Greedy chooses on other samples than those that judge, or it would profit from their noise.
        seeds = greedy(_objective(problem, rng, 2), problem)
        judge = _objective(problem, rng)
        counts = {max(problem.budget // part, 1) for part in (25, 10, 5, 2, 1)}
        return ValidationProblem(problem, judge, seeds, sorted(counts))


class AnnealingTeacher(Teacher):
    """Given a part of a good seed set, which nodes are the rest?"""

    name = "annealing"
    validation_size = 150
    temperature = 0.4
    horizon = 12

    def examples(self, problem: Problem, rng: np.random.Generator) -> list[Example]:
        problem, seeds = self._solved(problem, rng, 1)
        log_degrees = np.log1p(np.diff(problem.graph.out_offsets)[seeds])
        examples = []
        for _ in range(EXAMPLES_PER_PROBLEM):
            # The network tends to begin with the hubs, so the examples do too.
            order = seeds[np.argsort(-log_degrees - rng.gumbel(size=len(seeds)))].tolist()
            count = int(len(seeds) * rng.random() ** 1.3)
            targets = np.zeros(problem.graph.num_nodes, np.float32)
            targets[order[count:]] = 1
            examples.append(Example(Episode(problem, order[:count]).state(), targets))
        return examples

    def loss(self, scores: Tensor, targets: Tensor, legal: Tensor) -> Tensor:
        """Scores are the log odds of being among the rest."""
        errors = functional.binary_cross_entropy_with_logits(scores, targets, reduction="none")
        return (errors * legal).sum(1) / (2 * torch.pow(targets.sum(1), 0.7))

    def validation_problem(self, problem: Problem, rng: np.random.Generator) -> ValidationProblem:
        problem, seeds = self._solved(problem, rng, 3)
        return ValidationProblem(problem, _objective(problem, rng), seeds.tolist(), [problem.budget])

    def _solved(self, problem: Problem, rng: np.random.Generator, effort: int) -> tuple[Problem, np.ndarray]:
        """Seeds of which none is spare. A budget that activates all teaches little, and is mostly cut."""
        graph = problem.graph
        diffusion = cast(Threshold, problem.diffusion)
        budget = problem.budget
        needs = diffusion.needs(graph)
        work = effort * min(2_000_000 + 1000 * graph.num_edges, 10**8)
        while True:
            found, spread = anneal_thresholds(graph, needs, budget, work, int(rng.integers(2**31)))
            contagion = diffusion.contagion(graph)
            seeds = []
            for node in found:
                contagion.add(node)
            for node in found:
                if contagion.remove(node):
                    contagion.add(node)
                    seeds.append(node)
            if spread < graph.num_nodes:
                return replace(problem, budget=len(seeds)), np.array(seeds)
            if len(seeds) < 3 or rng.random() < 0.25:
                return replace(problem, budget=budget), np.array(seeds)
            budget = max(int(len(seeds) * rng.uniform(0.5, 0.95)), 2)
