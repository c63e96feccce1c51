"""The gradients of the two stages. Each generator adds those of one update, and then yields."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch

from agents.dqn.policy import GraphQNetwork
from agents.dqn.state import State
from agents.training.stages.episodes import Episode, in_batches, score_table, scores_of
from agents.training.stages.families import log_uniform
from agents.training.stages.syllabus import Syllabus
from agents.training.stages.teachers import Example, Teacher, pool_limits
from im_gym.envs import InfluenceMaxEnv
from im_gym.errors import ImGymWarning
from im_gym.problem import Problem

PROBLEMS, ROLLOUTS = 4, 6  # of one update of the second stage
SMALL_GRAPHS = 0.6


def imitate(
    network: GraphQNetwork,
    syllabus: Syllabus,
    teacher: Teacher,
    rng: np.random.Generator,
    updates: int,
    batch_size: int,
) -> Iterator[None]:
    examples: list[Example] = []
    while len(examples) < updates * batch_size:
        examples += teacher.examples(syllabus.draw(rng), rng)
    for chosen in rng.permutation(len(examples))[: updates * batch_size].reshape(updates, -1):
        states, targets = zip(*(examples[index] for index in chosen), strict=True)
        for part, batch in in_batches(states, network.device):
            scores = score_table(network, batch)
            on_offer = scores.isfinite()
            wanted = batch.padded(torch.from_numpy(np.concatenate(targets[part])).to(network.device))
            (teacher.loss(scores.where(on_offer, 0), wanted, on_offer).sum() / batch_size).backward()
        yield


def reinforce(
    network: GraphQNetwork, syllabus: Syllabus, teacher: Teacher, rng: np.random.Generator, updates: int
) -> Iterator[None]:
    """REINFORCE. An episode's baseline is the mean return of several on the same problem."""
    temperature = teacher.temperature
    for _ in range(updates):
        problems = [syllabus.draw(rng, SMALL_GRAPHS) for _ in range(PROBLEMS)]
        openings = [_opening(network, problem, teacher.horizon, rng) for problem in problems]
        groups = [[Episode(each.problem, each.seeds) for _ in range(ROLLOUTS)] for each in openings]
        moves = explore(network, [episode for group in groups for episode in group], temperature, rng)
        credit: dict[Episode, float] = {}
        for opening, group in zip(openings, groups, strict=True):
            earned = returns(opening.problem, [each.seeds for each in group], len(opening.seeds), rng)
            credit |= dict(zip(group, advantages(earned).tolist(), strict=True))
        moves = [move for move in moves if credit[move[0]]]
        for part, batch in in_batches([state for _, state, _ in moves], network.device):
            chances = (score_table(network, batch) / temperature).log_softmax(1)
            taken = chances[range(batch.num_graphs), [action for _, _, action in moves[part]]]
            weights = taken.new_tensor([credit[episode] for episode, _, _ in moves[part]])
            (-(weights * taken).sum() / len(credit)).backward()
        yield


def explore(
    network: GraphQNetwork, episodes: Sequence[Episode], temperature: float, rng: np.random.Generator
) -> list[tuple[Episode, State, int]]:
    """Play to the end, drawing each action from the softmax of the scores."""
    moves = []
    while episodes := [episode for episode in episodes if episode.goes_on]:
        states = [episode.state() for episode in episodes]
        for episode, state, scores in zip(episodes, states, scores_of(network, states), strict=True):
            action = int((scores / temperature + rng.gumbel(size=len(scores))).argmax())
            episode.add(action)
            moves.append((episode, state, action))
    return moves


def returns(
    problem: Problem, plays: Sequence[Sequence[int]], opening: int, rng: np.random.Generator
) -> np.ndarray:
    """The env's rewards for each list of actions after its first ``opening`` ones, on common samples."""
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
    earned = []
    for actions in plays:
        earned.append(sum([env.step(action)[1] for action in actions][opening:]))
        env.reset()
    return np.array(earned, float)


def advantages(earned: np.ndarray) -> np.ndarray:
    """Standardised, except that differences of a percent or two stay small."""
    if not np.ptp(earned):
        return np.zeros_like(earned)
    return (earned - earned.mean()) / (earned.std() + 0.02 * abs(earned.mean()))


def _opening(network: GraphQNetwork, problem: Problem, horizon: int, rng: np.random.Generator) -> Episode:
    """The network's best first moves, so that at most ``horizon`` are left to explore."""
    if problem.diffusion.has_diminishing_gains:  # a smaller budget's seeds are the first of a larger one's
        problem = replace(problem, budget=round(log_uniform(rng, 1, problem.budget)))
    episode = Episode(problem)
    while episode.left > horizon and episode.goes_on:
        (scores,) = scores_of(network, [episode.state()])
        episode.add_best(scores, 1 + (episode.left - horizon) // 4)
    return episode
