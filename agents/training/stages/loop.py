"""Both stages in rounds, with validation and checkpoints.

A round draws its problems from a random stream of its own, and ends with a checkpoint. So a resumed run
gives the same weights as one that was never stopped.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import configure_logger
from torch import Tensor

from agents.dqn.policy import GraphQNetwork
from agents.training import checkpoint, storage
from agents.training.loop import Outputs, TrainingResult
from agents.training.recipe import Course
from agents.training.stages.episodes import Episode, play_best
from agents.training.stages.optimizer import Optimizer
from agents.training.stages.syllabus import Syllabus
from agents.training.stages.teachers import AnnealingTeacher, GreedyTeacher
from agents.training.stages.updates import imitate, reinforce
from im_gym._utils.checks import check_count, stream_seed
from im_gym.diffusion import resolve
from im_gym.errors import ImGymWarning, InputError
from im_gym.graph import Graph

VALIDATIONS_PER_STAGE = 2
STEPS_PER_EXAM, FEWEST_EXAMS = 20, 4  # a short run gets a short validation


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

    def part(self, step: int) -> int:
        return VALIDATIONS_PER_STAGE * (step - self.first) // (self.end - self.first)


class Learner:
    """A network in training, and all that a checkpoint holds."""

    def __init__(
        self, network: GraphQNetwork, course: Course, validation: list[Graph], run: dict[str, Any]
    ) -> None:
        self.network = network
        self.run = run
        self._seed = course.seed
        diffusion = None if course.model is None else resolve(course.model)
        budget = None if course.budget is None else check_count("budget", course.budget)
        self._syllabus = Syllabus(diffusion, course.graphs, budget, course.probabilities)
        self.teacher = AnnealingTeacher() if self._syllabus.has_thresholds else GreedyTeacher()
        self._optimizer = Optimizer(network, network.features_extractor.node_dim)
        self.step = self.best_step = 0
        self.history: list[tuple[int, float]] = []
        self.scores: dict[str, float] = {}
        self.best_weights: dict[str, Tensor] = {}

        rng = np.random.default_rng(stream_seed(0, "validation problems"))
        count = min(max(run["steps"] // STEPS_PER_EXAM, FEWEST_EXAMS), self.teacher.exams)
        repeats = count // len(validation) if validation and self._syllabus.has_thresholds else 1
        sources = [replace(self._syllabus, graphs=[graph]) for graph in validation] * max(repeats, 1)
        self._exams = [self.teacher.exam(each.draw(rng), rng) for each in sources or [self._syllabus] * count]

    @property
    def best_score(self) -> float:
        return max(score for _, score in self.history)

    def stages(self) -> tuple[Stage, Stage]:
        settings = self.run["stages"]
        steps = self.run["steps"]
        turn = steps - math.ceil(round(steps * settings["rl_share"], 6))
        return (
            Stage("imitation", 0, turn, 200, settings["learning_rate"]),
            Stage("rl", turn, steps, 40, settings["rl_learning_rate"]),
        )

    def train_round(self, stage: Stage) -> Iterator[None]:
        """Yields after each update."""
        rng = np.random.default_rng(stream_seed(self._seed, f"round from step {self.step}"))
        count = min(stage.round_size, stage.end - self.step)
        network = self.network
        syllabus = self._syllabus
        if stage.name == "imitation":
            updates = imitate(network, syllabus, self.teacher, rng, count, self.run["stages"]["batch_size"])
        else:
            updates = reinforce(network, syllabus, self.teacher, rng, count)
        for _ in updates:
            self._optimizer.step(stage.rate(self.step))
            self.step += 1
            yield

    def validate(self, stage: str) -> float:
        """Score the network, and note the best score of each stage."""
        episodes = [Episode(exam.problem) for exam in self._exams]
        play_best(self.network, episodes)
        score = float(
            np.mean([exam.share(own.seeds) for exam, own in zip(self._exams, episodes, strict=True)])
        )
        if not self.history or score >= self.best_score:
            self.best_step = self.step
            self.best_weights = {
                name: value.cpu().clone() for name, value in self.network.state_dict().items()
            }
        self.history.append((self.step, score))
        self.scores[stage] = max(score, self.scores.get(stage, score))
        return score

    def save(self, outputs: Outputs) -> None:
        groups = {
            "network": self.network.state_dict(),
            "best": self.best_weights,
            "optimizer": self._optimizer.tensors(),
        }
        progress = {"step": self.step, "best_updates": self.best_step, "history": self.history}
        header = {"run": self.run, "stage_scores": self.scores, **progress}
        storage.write(outputs.checkpoint, "checkpoint", header, checkpoint.joined(groups))
        if self.best_step or self.step == self.run["steps"]:
            merits = {"validation_score": self.best_score, "updates": self.best_step, "history": self.history}
            merits |= {"teacher": self.teacher.name, "stage_scores": self.scores}
            storage.write(outputs.weights, "weights", self.run | merits, self.best_weights)

    def restore(self, stored: storage.Stored) -> None:
        groups = checkpoint.grouped(stored.tensors)
        header = stored.header
        try:
            self.network.load_state_dict(groups["network"])
            self._optimizer.restore(groups["optimizer"])
            self.best_weights = groups["best"]
            self.scores = dict(header["stage_scores"])
            self.history = [(int(step), float(score)) for step, score in header["history"]]
            self.step = int(header["step"])
            self.best_step = int(header["best_updates"])
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(checkpoint.UNFIT) from error


def learn_in_stages(
    network: GraphQNetwork,
    course: Course,
    validation: list[Graph],
    run: dict[str, Any],
    outputs: Outputs,
    stored: storage.Stored | None,
) -> TrainingResult:
    """As ``learn``. Without graphs, the course and the validation use generated ones."""
    if stored and (steps := stored.header["run"].get("steps")) != run["steps"]:
        raise InputError(
            f"{outputs.checkpoint} belongs to a run of {steps} steps, on which its stages depend. "
            "Resume with that number, or start afresh with overwrite."
        )
    began = perf_counter()
    learner = Learner(network, course, validation, run)
    if stored:
        learner.restore(stored)
    else:
        learner.validate("untrained")
        learner.save(outputs)
    with (
        _progress_bar(outputs.progress, run["steps"]) as show,
        _logger(outputs, run["agent"], stored) as logger,
    ):
        for stage in learner.stages():
            while stage.first <= (start := learner.step) < stage.end:
                for _ in learner.train_round(stage):
                    show(stage.name, learner.step)
                if stage.part(learner.step) > stage.part(start):
                    logger.record(f"validation/share_of_{learner.teacher.name}", learner.validate(stage.name))
                    logger.dump(learner.step)
                learner.save(outputs)
    learner.save(outputs)
    outputs.checkpoint.unlink()
    if not learner.best_step:
        message = (
            "No update improved the validation score, so the weights are untrained. Train for more steps."
        )
        warnings.warn(message, ImGymWarning, stacklevel=3)
    return TrainingResult(
        outputs.weights,
        learner.step,
        learner.best_score,
        learner.history,
        perf_counter() - began,
        learner.step,
        learner.best_step,
        yardstick=learner.teacher.name,
        stage_scores=learner.scores,
    )


@contextmanager
def _progress_bar(wanted: bool, total: int) -> Iterator[Callable[[str, int], None]]:
    console = Console(stderr=True)
    if not (wanted and console.is_terminal):
        yield lambda stage, step: None
        return
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as bar:
        task = bar.add_task("Training", total=total)
        yield lambda stage, step: bar.update(task, description=f"Training: {stage}", completed=step)


@contextmanager
def _logger(outputs: Outputs, name: str, stored: storage.Stored | None) -> Iterator[Logger]:
    folder = outputs.tensorboard
    logger = Logger(None, []) if folder is None else configure_logger(0, str(folder), name, not stored)
    try:
        yield logger
    finally:
        logger.close()
