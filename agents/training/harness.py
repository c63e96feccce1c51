"""The harness of every training run: validation, the best weights, checkpoints, logs and the result.

An algorithm plugs in as a ``Learner``. It makes the updates, and tells the ``Harness`` when to validate and
when to save.
"""

from __future__ import annotations

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import configure_logger
from torch import Tensor

from agents.rl.network import ScoreNetwork, copy_weights
from agents.rl.validation import SIMULATIONS, BestWeights
from agents.training import storage
from agents.training.own_env import OwnEnv
from im_gym import progress
from im_gym.diffusion import Diffusion, resolve
from im_gym.envs import InfluenceMaxEnv
from im_gym.errors import ImGymWarning, InputError
from im_gym.graph import Graph

if TYPE_CHECKING:
    from agents.learned.agent import LearnedAgent

TensorGroups = dict[str, dict[str, Tensor]]


@dataclass(frozen=True)
class TrainingSetup:
    """What one run trains on, and how. ``budget`` and ``model`` are None where the user left them open.

    :ivar probabilities: The user's rule, for graphs that are generated during the run.
    :ivar settings: Those of the learner.
    :ivar network_settings: The keywords of the extractor and of the head, as ``policy_kwargs`` has them.
    :ivar env: The user's own env, which takes the place of ``graphs``.
    :ivar init: The network to start from.
    """

    graphs: list[Graph]
    validation_graphs: list[Graph]
    steps: int
    validate_every: int
    recipe_budget: int
    budget: int | None
    model: Diffusion | None
    probabilities: str | float | None
    settings: dict[str, Any]
    network_settings: dict[str, Any]
    seed: int
    threads: int
    num_envs: int
    scales_rewards: bool
    env: OwnEnv | None
    init: ScoreNetwork | None

    @property
    def diffusion(self) -> Diffusion:
        return self.model or resolve("ic")

    def make_env(self, budget: int | None = None, **options: Any) -> InfluenceMaxEnv:
        """An env on the training graphs, with the user's budget, or else this one, or else the recipe's."""
        return InfluenceMaxEnv(**self.env_keywords(budget, **options))

    def env_keywords(self, budget: int | None = None, **options: Any) -> dict[str, Any]:
        most_nodes = max(graph.num_nodes for graph in self.graphs)
        budget = self.budget or min(budget or self.recipe_budget, most_nodes)
        if not self.diffusion.has_kernel:
            options["rr_sets"] = SIMULATIONS
        return {
            "graph": self.graphs,
            "budget": budget,
            "model": self.diffusion,
            "threads": self.threads,
        } | options


@dataclass(frozen=True)
class TrainingResult:
    """What ``train`` returns.

    :ivar path: The weights file.
    :ivar steps: The steps of the run.
    :ivar best_score: The validation score of the kept weights: their spread as a share of ``reference``'s.
    :ivar history: Pairs of step and validation score.
    :ivar seconds: How long the call took.
    :ivar updates: The gradient steps of the run.
    :ivar best_updates: Those behind the kept weights.
    :ivar probabilities: For each of the user's files, where its probabilities came from.
    :ivar reference: The method that scores are measured against. None if they are the mean return in an env.
    :ivar stage_scores: The best score of each stage, where a run has stages.
    """

    path: Path
    steps: int
    best_score: float
    history: list[tuple[int, float]]
    seconds: float = 0.0
    updates: int = 0
    best_updates: int = 0
    probabilities: dict[str, str] = field(default_factory=dict)
    reference: str | None = "greedy"
    stage_scores: dict[str, float] = field(default_factory=dict)

    @property
    def yardstick(self) -> str | None:
        """The name of ``reference`` in release 0.1.0."""
        return self.reference


class Learner(ABC):
    """A training algorithm and the network that it trains.

    :cvar key: The entry of a file's header that holds the settings.
    :cvar defaults: The settings, as far as a recipe gives no others.
    :cvar fine_tuning: Those that differ in a run that starts from trained weights.
    :cvar num_envs: How many envs it steps at once; 0 if it cannot train in an env that it is given.
    :cvar draws_graphs: Whether it generates graphs as it goes, if it is given none.
    :cvar resumes_with_other_steps: False if the schedule depends on the length of the run.
    :ivar step: How far the run has come, out of ``setup.steps``.
    :ivar updates: The gradient steps so far.
    :ivar reference: The method that ``score`` measures against; None if it is a mean return.
    """

    key: ClassVar[str] = "stages"
    defaults: ClassVar[Mapping[str, Any]] = {}
    fine_tuning: ClassVar[Mapping[str, Any]] = {}
    num_envs: ClassVar[int] = 0
    draws_graphs: ClassVar[bool] = True
    resumes_with_other_steps: ClassVar[bool] = False

    def __init__(self, agent: LearnedAgent, setup: TrainingSetup) -> None:
        self.agent = agent
        self.setup = setup
        self.step = 0
        self.updates = 0
        self.reference: str | None = "greedy"
        self.network = self.build_network()
        if setup.init is not None:
            remedy = "Give an env with the observations of their training."
            copy_weights(setup.init, self.network, "The weights of init do not fit this run", remedy)
        agent.network = self.network

    def build_network(self) -> ScoreNetwork:
        return self.agent.new_network(self.setup.network_settings, self.setup.seed)

    def start(self, harness: Harness) -> None:
        """Do what comes before the first update, in a run that does not resume."""
        harness.validate("untrained" if self.setup.init is None else "start")

    @abstractmethod
    def learn(self, harness: Harness) -> None:
        """Train from ``step`` to the end, and call the harness's ``validate`` and ``save`` on the way."""

    @abstractmethod
    def score(self) -> float:
        """The network's validation score. Higher is better."""

    @abstractmethod
    def tensors(self) -> TensorGroups:
        """What a checkpoint must hold for the run to go on, such as the network and the optimizer."""

    @abstractmethod
    def restore(self, groups: TensorGroups) -> None:
        """Take back what ``tensors`` gave. ``step`` and ``updates`` are restored already."""


class Harness(BestWeights):
    """Runs a learner to a weights file. Until the run ends, that file has a checkpoint beside it.

    :param record: The settings that both files record.
    """

    def __init__(self, learner: Learner, record: dict[str, Any], out: Path) -> None:
        super().__init__()
        self.learner = learner
        self.record = record
        self.out = out
        self.logger = Logger(None, [])
        self.stage_scores: dict[str, float] = {}

    def run(
        self, checkpoint: storage.Stored | None, tensorboard: str | os.PathLike[str] | None
    ) -> TrainingResult:
        """Train to the end, from the checkpoint if there is one."""
        learner = self.learner
        if checkpoint:
            self._restore(checkpoint)
        else:
            learner.start(self)
        self.save()
        if tensorboard is not None:
            self.logger = configure_logger(0, str(tensorboard), self.record["agent"], not checkpoint)
        first_step = learner.step
        updates_before = learner.updates
        try:
            learner.learn(self)
        finally:
            self.logger.close()
        self.save()
        storage.checkpoint_path(self.out).unlink()
        self._warn_if_untrained(learner.step - first_step, updates_before)
        return TrainingResult(
            self.out,
            learner.step,
            self.best_score,
            self.history,
            updates=learner.updates,
            best_updates=self.best_updates,
            reference=learner.reference,
            stage_scores=self.stage_scores,
        )

    def show_progress(self, activity: str = "Training") -> None:
        progress.report(activity, self.learner.step, self.learner.setup.steps)

    def validate(self, stage: str | None = None) -> None:
        """Score the network, and keep its weights if they are the best so far."""
        learner = self.learner
        score = learner.score()
        self._add_score(learner.network, score, learner.step, learner.updates)
        if stage:
            self.stage_scores[stage] = max(score, self.stage_scores.get(stage, score))
        name = f"share_of_{learner.reference}" if learner.reference else "mean_return"
        self.logger.record(f"validation/{name}", score)
        self.logger.dump(learner.step)

    def save(self) -> None:
        """Write the checkpoint, and the best weights once any were validated after the start."""
        learner = self.learner
        groups = learner.tensors() | {"best": self.best_weights}
        tensors = {f"{group}/{name}": value for group in groups for name, value in groups[group].items()}
        scores = {"history": self.history, "stage_scores": self.stage_scores}
        counts = {"step": learner.step, "updates": learner.updates, "best_updates": self.best_updates}
        header = {"run": self.record, **scores, **counts}
        storage.write(storage.checkpoint_path(self.out), "checkpoint", header, tensors)
        if any(step for step, _ in self.history):
            merits = {"validation_score": self.best_score, "updates": self.best_updates}
            header = self.record | scores | merits | {"teacher": learner.reference}
            storage.write(self.out, "weights", header, self.best_weights)

    def _restore(self, checkpoint: storage.Stored) -> None:
        groups: TensorGroups = {}
        for key, value in checkpoint.tensors.items():
            group, _, name = key.partition("/")
            groups.setdefault(group, {})[name] = value
        header = checkpoint.header
        learner = self.learner
        try:
            self.best_weights = groups.pop("best", {})
            self.history = [(int(step), float(score)) for step, score in header["history"]]
            learner.step = int(header["step"])
            # Earlier releases did not store all of these.
            self.stage_scores = dict(header.get("stage_scores", {}))
            learner.updates = int(header.get("updates", learner.step))
            self.best_updates = int(header.get("best_updates", learner.updates))
            learner.restore(groups)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                "The checkpoint does not fit this network. Start afresh with overwrite."
            ) from error

    def _warn_if_untrained(self, steps: int, updates_before: int) -> None:
        updates = self.learner.updates
        is_fresh = self.learner.setup.init is None
        if updates == updates_before and (steps or not updates):
            state = "are untrained" if is_fresh else "are those of init"
            state = f"had {self.best_updates:,} updates before" if self.best_updates else state
            message = (
                f"No update was made in these {steps:,} steps, so the weights {state}. Updates begin once "
                "the replay buffer has filled. Train for more steps, or lower the option learning_starts."
            )
        elif not self.best_updates:
            message = (
                f"The {'untrained' if is_fresh else 'starting'} network validated best, so the kept weights "
                f"hold none of the {updates:,} updates. Train for more steps, or change the option "
                "learning_rate."
            )
        else:
            return
        warnings.warn(message, ImGymWarning, stacklevel=4)
