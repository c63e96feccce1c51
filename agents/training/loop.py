"""Q-learning with validation and checkpoints."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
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
from agents.dqn.yardstick import is_slow
from agents.training import checkpoint, storage
from agents.training.recipe import Course, Recipe
from im_gym.diffusion import resolve
from im_gym.errors import ImGymWarning
from im_gym.graph import Graph

FEWEST_VALIDATIONS = 20


@dataclass(frozen=True)
class TrainingResult:
    """``history`` holds pairs of step and validation score, the spread as a share of ``yardstick``'s.

    ``updates`` counts the gradient steps of the run, and ``best_updates`` those behind the kept weights.
    ``probabilities`` tells for each of the user's sources where its probabilities came from.
    ``stage_scores`` holds the best score of each stage, where a run has stages.
    """

    path: Path
    steps: int
    best_score: float
    history: list[tuple[int, float]]
    seconds: float
    updates: int = 0
    best_updates: int = 0
    probabilities: dict[str, str] = field(default_factory=dict)
    yardstick: str = "greedy"
    stage_scores: dict[str, float] = field(default_factory=dict)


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
    began = perf_counter()
    steps = run["steps"]

    def save(scores: KeepBest) -> None:
        checkpoint.save_checkpoint(outputs.checkpoint, run, learner, scores)
        if scores.best_weights:
            merits = {"validation_score": scores.best_score, "updates": scores.best_updates}
            storage.write(outputs.weights, "weights", run | merits, scores.best_weights)

    scores = KeepBest(
        validation,
        course.budget or (10 if is_slow(resolve(course.model or "ic")) else 50),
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
    updates_before = learner._n_updates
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
    _warn_if_untrained(learner, scores, updates_before, left)
    seconds = perf_counter() - began
    return TrainingResult(
        outputs.weights,
        learner.num_timesteps,
        scores.best_score,
        scores.history,
        seconds,
        learner._n_updates,
        scores.best_updates,
    )


def _warn_if_untrained(learner: DDQN, scores: KeepBest, updates_before: int, steps: int) -> None:
    if learner._n_updates == updates_before and (steps or not updates_before):
        state = f"had {scores.best_updates:,} updates before" if scores.best_updates else "are untrained"
        message = (
            f"No update was made in these {steps:,} steps, so the weights {state}. Updates begin once the "
            "replay buffer has filled. Train for more steps, or lower the option learning_starts."
        )
    elif not scores.best_updates:
        message = (
            f"The untrained network validated best, so the kept weights hold none of the "
            f"{learner._n_updates:,} updates. Train for more steps, or change the option learning_rate."
        )
    else:
        return
    warnings.warn(message, ImGymWarning, stacklevel=4)
