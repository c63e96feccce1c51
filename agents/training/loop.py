"""Q-learning with validation and checkpoints."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, ClassVar, Protocol

import gymnasium as gym
import torch
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.base import Task
from agents.dqn.algorithm import DDQN
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.dqn.validation import KeepBest
from agents.training import checkpoint, storage
from agents.training.recipe import Course, Recipe
from im_gym.graph import Graph

FEWEST_VALIDATIONS = 20


@dataclass(frozen=True)
class TrainingResult:
    """``history`` holds pairs of step and validation score, the spread as a share of RR greedy's."""

    path: Path
    steps: int
    best_score: float
    history: list[tuple[int, float]]
    seconds: float


@dataclass(frozen=True)
class Outputs:
    """Where a run leaves its weights, its checkpoint and its logs."""

    weights: Path
    checkpoint: Path
    tensorboard: str | os.PathLike[str] | None
    progress: bool


class Trainable(Protocol):
    """What the loop asks of an agent."""

    policy_class: ClassVar[type[GraphQPolicy]]
    recipe: ClassVar[Recipe]
    network: GraphQNetwork | None
    device: torch.device

    def training_envs(self, course: Course) -> list[gym.Env]: ...

    def prepare(self, course: Course) -> None: ...

    def pick(self, network: GraphQNetwork, task: Task) -> Iterable[int]: ...


def learn(
    agent: Trainable,
    course: Course,
    validation: list[Graph],
    run: dict[str, Any],
    outputs: Outputs,
    stored: storage.Stored | None,
) -> TrainingResult:
    """Train ``agent``, from the checkpoint ``stored`` if there is one.

    :param run: The settings that the weights and the checkpoint record.
    """
    began, steps = perf_counter(), run["steps"]

    def save(scores: KeepBest) -> None:
        checkpoint.save_checkpoint(outputs.checkpoint, run, learner, scores)
        if scores.best_weights:
            storage.write(
                outputs.weights, "weights", run | {"validation_score": scores.best_score}, scores.best_weights
            )

    scores = KeepBest(
        validation,
        course.budget or 50,
        course.model or "ic",
        min(max(steps // FEWEST_VALIDATIONS, 1), agent.recipe.validate_every),
        lambda q_net, graph, size, diffusion: agent.pick(
            q_net, Task(graph, size, diffusion, course.seed, course.threads)
        ),
        save,
    )
    learner = DDQN(
        agent.policy_class,
        DummyVecEnv([partial(Monitor, env) for env in agent.training_envs(course)]),
        policy_kwargs=dict(run["network"]),
        tensorboard_log=None if outputs.tensorboard is None else str(outputs.tensorboard),
        seed=course.seed,
        device=agent.device,
        **run["ddqn"],
    )
    agent.network = learner.q_net
    if stored:
        checkpoint.restore(stored, learner, scores)
    else:
        agent.prepare(course)
        learner.q_net_target.load_state_dict(learner.q_net.state_dict())
    save(scores)
    try:
        left = max(steps - learner.num_timesteps, 0)
        learner.learn(left, scores, reset_num_timesteps=not stored, progress_bar=outputs.progress)
    except KeyboardInterrupt:
        save(scores)
        raise
    finally:
        if hasattr(learner, "_logger"):
            learner.logger.close()
    outputs.checkpoint.unlink()
    return TrainingResult(
        outputs.weights, learner.num_timesteps, scores.best_score, scores.history, perf_counter() - began
    )
