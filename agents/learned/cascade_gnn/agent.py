"""The agent ``cascade-gnn``: one network design, with weights for cascades and for thresholds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, cast

from agents.base import Task
from agents.learned.agent import LearnedAgent, Weights
from agents.learned.cascade_gnn.episodes import pick
from agents.learned.cascade_gnn.learner import ImitationLearner
from agents.rl.cascade_network import CascadeGNNExtractor
from agents.rl.network import ScoreNetwork
from agents.rl.policies import CascadeGNNPolicy
from agents.training.harness import TrainingSetup
from agents.training.recipe import Recipe
from im_gym.diffusion import Diffusion, resolve
from im_gym.errors import InputError
from im_gym.problem import Problem

NODES_WORTH_THREADS = 20_000  # below this, threads mostly wait for each other, and badly so on a busy machine

CASCADE_RECIPE = Recipe(
    steps=3000,
    graphs=lambda seed: [],  # drawn as the run goes
    validation=list,
    learner=ImitationLearner,
    settings={"learning_rate": 6e-3, "batch_size": 6, "rl_share": 0.02, "rl_learning_rate": 1e-4},
)
THRESHOLD_RECIPE = replace(
    CASCADE_RECIPE,
    steps=5000,
    settings={"learning_rate": 6e-3, "batch_size": 16, "rl_share": 0.08, "rl_learning_rate": 3e-4},
    extractor={"model": "threshold"},
)


class CascadeGNN(LearnedAgent):
    """Picks the node that the network scores highest, and asks it again. It does no search.

    :param weights: By default the shipped weights that suit the task's model. Those for cascades also serve
        a diffusion of your own.
    :param selection: With ``"iterative"``, a pass over a large graph may place several seeds.
    :cvar tells_cascades_apart: Whether the network is told if the model is linear threshold.
    """

    kind = "cascade-gnn"
    policy_class = CascadeGNNPolicy
    recipe = CASCADE_RECIPE
    default_selection = "iterative"
    variants: ClassVar[tuple[str, ...]] = ("threshold",)
    tells_cascades_apart: ClassVar[bool] = True

    def __init__(self, weights: Weights = None, selection: str | None = None, device: str = "auto") -> None:
        super().__init__(weights, selection, device)
        self._follows_model = weights is None and "threshold" in self.variants

    @classmethod
    def network_defaults(cls) -> dict[str, dict[str, Any]]:
        defaults = super().network_defaults()
        for name in ("model", "extra_features"):  # no options: they follow from the task
            del defaults["features_extractor_kwargs"][name]
        return defaults

    @classmethod
    def recipe_for(cls, diffusion: Diffusion) -> Recipe:
        return THRESHOLD_RECIPE if diffusion.has_thresholds else CASCADE_RECIPE

    def set_up(self, setup: TrainingSetup, node_features: Sequence[str] = ()) -> dict[str, Any]:
        if setup.env:
            setup.network_settings["features_extractor_kwargs"]["extra_features"] = True
        return super().set_up(setup, node_features)

    def tell_model(self, network: ScoreNetwork, diffusion: Diffusion) -> None:
        if self._is_told(network, diffusion):
            cast(CascadeGNNExtractor, network.features_extractor).diffusion = diffusion

    def check_problem(self, problem: Problem) -> None:
        super().check_problem(problem)
        reads_thresholds = self.network is not None and self.network.features_extractor.reads_thresholds
        if reads_thresholds and not problem.diffusion.has_thresholds:
            raise InputError(
                f"These weights are for threshold contagion, not for the model {problem.diffusion.name!r}. "
                "Leave weights out, or train some under that model."
            )

    def choose(self, task: Task) -> Iterable[int]:
        is_small = task.graph.num_nodes < NODES_WORTH_THREADS
        return super().choose(replace(task, threads=1) if is_small else task)

    def network_for(self, task: Task) -> ScoreNetwork:
        if self._follows_model and task.diffusion.has_thresholds:
            return self._for_thresholds.network_for(task)
        return super().network_for(task)

    def pick(self, network: ScoreNetwork, task: Task) -> Iterable[int]:
        problem = task.problem
        if not self._is_told(network, problem.diffusion):
            problem = replace(problem, diffusion=resolve("ic"))
        return pick(network, problem, self.selection == "one-time")

    def fingerprint(self) -> str:
        other = f" {self._for_thresholds.fingerprint()}" if self._follows_model else ""
        return super().fingerprint() + other

    def _is_told(self, network: ScoreNetwork, diffusion: Diffusion) -> bool:
        """Whether the network has inputs for this model. If not, it sees the graph as under cascades."""
        if network.features_extractor.reads_thresholds:
            return diffusion.has_thresholds
        return self.tells_cascades_apart and not diffusion.has_thresholds

    @cached_property
    def _for_thresholds(self) -> CascadeGNN:
        return CascadeGNN("threshold", self.selection, str(self.device))
