"""Training in two stages, imitation and then REINFORCE.

Both go in rounds. A round draws its problems from a random stream of its own, and ends with a checkpoint, so
a resumed run gives the same weights as one that was never stopped.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import torch

from agents.learned.agent import LearnedAgent
from agents.learned.cascade_gnn.episodes import Episode, in_batches, play_best, score_table, scores_of
from agents.learned.cascade_gnn.muon import Muon
from agents.learned.cascade_gnn.problems import ProblemSampler
from agents.learned.cascade_gnn.teachers import AnnealingTeacher, Example, GreedyTeacher, Teacher, pool_limits
from agents.rl.network import ScoreNetwork
from agents.rl.state import State
from agents.training.families import log_uniform
from agents.training.harness import Harness, Learner, TensorGroups, TrainingSetup
from im_gym._utils.checks import stream_seed
from im_gym.envs import InfluenceMaxEnv
from im_gym.errors import ImGymWarning
from im_gym.problem import Problem

VALIDATIONS_PER_STAGE = 2
# An update of the second stage plays so many episodes on each of so many problems.
ROLLOUTS = 6
PROBLEMS = 4
SMALL_GRAPHS = 0.6  # the share of the range of sizes that it draws from


@dataclass(frozen=True)
class Stage:
    """The updates from ``first`` up to ``end``."""

    name: str
    first: int
    end: int
    round_size: int
    top_rate: float

    def rate(self, step: int) -> float:
        """A short rise, a plateau, and a fall to 0 over the last two thirds."""
        done = step - self.first
        length = self.end - self.first
        return self.top_rate * min((done + 1) / math.ceil(length / 50), 1, 1.5 * (1 - done / length))

    def validations_until(self, step: int) -> int:
        return VALIDATIONS_PER_STAGE * (step - self.first) // (self.end - self.first)


class ImitationLearner(Learner):
    """A step is one update. Without graphs, training and validation draw generated ones."""

    fine_tuning: ClassVar[Mapping[str, Any]] = {"learning_rate": 6e-4}

    def __init__(self, agent: LearnedAgent, setup: TrainingSetup) -> None:
        super().__init__(agent, setup)
        sampler = ProblemSampler(setup.model, setup.graphs, setup.budget, setup.probabilities)
        self._sampler = sampler
        self._teacher = AnnealingTeacher() if sampler.has_thresholds else GreedyTeacher()
        self._optimizer = Muon(self.network, self.network.features_extractor.node_dim)
        self.reference = self._teacher.name

        # A short run gets a short validation.
        count = min(max(setup.steps // 20, 4), self._teacher.validation_size)
        samplers = [replace(sampler, graphs=[graph]) for graph in setup.validation_graphs]
        if not samplers:
            samplers = [sampler] * count
        elif sampler.has_thresholds:  # the budget varies, so one graph is good for several problems
            samplers *= max(count // len(samplers), 1)
        rng = np.random.default_rng(stream_seed(0, "validation problems"))
        self._problems = [self._teacher.validation_problem(each.draw(rng), rng) for each in samplers]

    def learn(self, harness: Harness) -> None:
        settings = self.setup.settings
        steps = self.setup.steps
        first_rl_step = steps - math.ceil(round(steps * settings["rl_share"], 6))
        for stage in (
            Stage("imitation", 0, first_rl_step, 200, settings["learning_rate"]),
            Stage("rl", first_rl_step, steps, 40, settings["rl_learning_rate"]),
        ):
            while stage.first <= self.step < stage.end:
                start = self.step
                for _ in self._gradients_of_round(stage):
                    self._optimizer.step(stage.rate(self.step))
                    self.step += 1
                    self.updates += 1
                    harness.show_progress(f"Training: {stage.name}")
                if stage.validations_until(self.step) > stage.validations_until(start):
                    harness.validate(stage.name)
                harness.save()

    def score(self) -> float:
        episodes = [Episode(case.problem) for case in self._problems]
        play_best(self.network, episodes)
        shares = [case.share(own.seeds) for case, own in zip(self._problems, episodes, strict=True)]
        return float(np.mean(shares))

    def tensors(self) -> TensorGroups:
        return {"network": self.network.state_dict(), "optimizer": self._optimizer.tensors()}

    def restore(self, groups: TensorGroups) -> None:
        self.network.load_state_dict(groups["network"])
        self._optimizer.restore(groups["optimizer"])

    def _gradients_of_round(self, stage: Stage) -> Iterator[None]:
        rng = np.random.default_rng(stream_seed(self.setup.seed, f"round from step {self.step}"))
        count = min(stage.round_size, stage.end - self.step)
        if stage.name == "rl":
            return reinforce(self.network, self._sampler, self._teacher, rng, count)
        batch_size = self.setup.settings["batch_size"]
        return imitate(self.network, self._sampler, self._teacher, rng, count, batch_size)


def imitate(
    network: ScoreNetwork,
    sampler: ProblemSampler,
    teacher: Teacher,
    rng: np.random.Generator,
    updates: int,
    batch_size: int,
) -> Iterator[None]:
    """Add the gradients of one update after another, and yield after each."""
    examples: list[Example] = []
    while len(examples) < updates * batch_size:
        examples += teacher.examples(sampler.draw(rng), rng)
    for chosen in rng.permutation(len(examples))[: updates * batch_size].reshape(updates, -1):
        states, targets = zip(*(examples[index] for index in chosen), strict=True)
        for part, batch in in_batches(states, network.device):
            scores = score_table(network, batch)
            legal = scores.isfinite()
            wanted = batch.padded(torch.from_numpy(np.concatenate(targets[part])).to(network.device))
            (teacher.loss(scores.where(legal, 0), wanted, legal).sum() / batch_size).backward()
        yield


def reinforce(
    network: ScoreNetwork, sampler: ProblemSampler, teacher: Teacher, rng: np.random.Generator, updates: int
) -> Iterator[None]:
    """As ``imitate``, by REINFORCE. The baseline is the mean return of the episodes on a problem."""
    temperature = teacher.temperature
    for _ in range(updates):
        problems = [sampler.draw(rng, SMALL_GRAPHS) for _ in range(PROBLEMS)]
        prefixes = [_greedy_prefix(network, problem, teacher.horizon, rng) for problem in problems]
        groups = [[Episode(each.problem, each.seeds) for _ in range(ROLLOUTS)] for each in prefixes]
        moves = explore(network, [episode for group in groups for episode in group], temperature, rng)
        advantage_of: dict[Episode, float] = {}
        for prefix, group in zip(prefixes, groups, strict=True):
            totals = returns(prefix.problem, [each.seeds for each in group], len(prefix.seeds), rng)
            advantage_of |= dict(zip(group, advantages(totals).tolist(), strict=True))
        moves = [move for move in moves if advantage_of[move[0]]]
        for part, batch in in_batches([state for _, state, _ in moves], network.device):
            chances = (score_table(network, batch) / temperature).log_softmax(1)
            taken = chances[range(batch.num_graphs), [action for _, _, action in moves[part]]]
            weights = taken.new_tensor([advantage_of[episode] for episode, _, _ in moves[part]])
            (-(weights * taken).sum() / len(advantage_of)).backward()
        yield


def explore(
    network: ScoreNetwork, episodes: Sequence[Episode], temperature: float, rng: np.random.Generator
) -> list[tuple[Episode, State, int]]:
    """Play to the end, drawing each action from the softmax of the scores."""
    moves = []
    while episodes := [episode for episode in episodes if episode.is_running]:
        states = [episode.state() for episode in episodes]
        for episode, state, scores in zip(episodes, states, scores_of(network, states), strict=True):
            action = int((scores / temperature + rng.gumbel(size=len(scores))).argmax())
            episode.add(action)
            moves.append((episode, state, action))
    return moves


def returns(
    problem: Problem, plays: Sequence[Sequence[int]], prefix: int, rng: np.random.Generator
) -> np.ndarray:
    """The env's rewards for each list of actions after its first ``prefix`` ones, on common samples."""
    samples, memory = pool_limits(problem)
    with warnings.catch_warnings(action="ignore", category=ImGymWarning):  # the pool is cut short on purpose
        env = InfluenceMaxEnv(
            problem.graph,
            problem.budget,
            problem.diffusion,
            rr_sets=samples if problem.diffusion.is_random else None,
            observation="mask",
            threads=1,
            memory_limit=memory,
        )
        env.reset(seed=int(rng.integers(2**31)))
    totals = []
    for actions in plays:
        totals.append(sum([env.step(action)[1] for action in actions][prefix:]))
        env.reset()
    return np.array(totals, float)


def advantages(totals: np.ndarray) -> np.ndarray:
    """Standardised, except that differences of a percent or two stay small."""
    if not np.ptp(totals):
        return np.zeros_like(totals)
    return (totals - totals.mean()) / (totals.std() + 0.02 * abs(totals.mean()))


def _greedy_prefix(
    network: ScoreNetwork, problem: Problem, horizon: int, rng: np.random.Generator
) -> Episode:
    """The network's best first moves, so that at most ``horizon`` are left to explore."""
    if problem.diffusion.has_diminishing_gains:  # a smaller budget's seeds are the first of a larger one's
        problem = replace(problem, budget=round(log_uniform(rng, 1, problem.budget)))
    episode = Episode(problem)
    while episode.left > horizon and episode.is_running:
        (scores,) = scores_of(network, [episode.state()])
        episode.add_best(scores, 1 + (episode.left - horizon) // 4)
    return episode
