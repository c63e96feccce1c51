"""A learned agent around a user's own feature extractor."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch

from agents.base import Task
from agents.learned.agent import LearnedAgent, Weights
from agents.rl.batch import GraphBatch, MissingFeatureError
from agents.rl.network import GraphExtractor, ScoreNetwork
from agents.rl.policies import GraphQPolicy
from agents.rl.selection import ExtraInputs
from agents.rl.state import State
from agents.training.harness import TrainingSetup
from agents.training.recipe import Recipe
from agents.training.record import class_identity
from im_gym.envs import InfluenceMaxEnv, InfluenceMaxVectorEnv
from im_gym.errors import InputError
from im_gym.generators import ErdosRenyi
from im_gym.graph import Graph
from im_gym.wrappers import BeliefObservation


class _FeatureLog(dict[str, torch.Tensor]):
    """Stands in for ``batch.features``. It makes up each feature that is read, so its keys are those."""

    def __init__(self, num_nodes: int, node_feature_width: int) -> None:
        self._num_nodes = num_nodes
        self._widths = {"node_features": node_feature_width}

    def __missing__(self, key: str) -> torch.Tensor:
        width = self._widths.get(key, 1)
        if not width:
            raise MissingFeatureError(key)
        return self.setdefault(key, torch.ones(self._num_nodes, width))


class CustomAgent(LearnedAgent):
    """A user's extractor under the default head, with ToupleGDD's training recipe."""

    kind = "custom"
    recipe = Recipe()
    extractor: ClassVar[type[GraphExtractor]]

    def __init__(self, weights: Weights = None, selection: str | None = None, device: str = "auto") -> None:
        self._feature_names: Sequence[str] = ()
        self._feature_width = 0
        self._extractor_settings: dict[str, Any] = {}
        super().__init__(weights, selection, device)
        self._wrapper = self.extractor.wrapper

    @cached_property
    def inputs(self) -> ExtraInputs:
        wrapper = self.extractor.wrapper or (BeliefObservation if self._reads_beliefs() else None)
        return ExtraInputs(wrapper, tuple(self._feature_names))

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("beliefs",) if self.inputs.wrapper is BeliefObservation else ()

    def set_up(self, setup: TrainingSetup, node_features: Sequence[str] = ()) -> dict[str, Any]:
        record = super().set_up(setup) | {"extractor": class_identity(self.extractor)}
        if names := list(node_features):
            space: Any = InfluenceMaxEnv(setup.graphs[0], 1, node_features=names).observation_space
            record["node_features"] = {"names": names, "width": space["node_features"].shape[1]}
        self.adopt(record | {"network": setup.network_settings}, "this run")
        return record

    def adopt(self, origin: Mapping[str, Any], source: str | os.PathLike[str]) -> None:
        ours = class_identity(self.extractor)
        theirs = origin.get("extractor", ours)  # the first release did not record it
        # A class may be edited, or moved, but one that differs in both ways is another.
        rewritten = ours["source"] and theirs["source"] and ours["source"] != theirs["source"]
        if ours["name"] != theirs["name"] or (rewritten and ours["module"] != theirs["module"]):
            raise InputError(
                f"{source} holds weights of the network {theirs['module']}:{theirs['name']}, not of "
                f"{ours['module']}:{ours['name']}. Use that network, or train this one."
            )
        features = origin.get("node_features", {"names": (), "width": 0})
        self._feature_names = features["names"]
        self._feature_width = features["width"]
        self._extractor_settings = origin["network"]["features_extractor_kwargs"]

    def training_envs(self, setup: TrainingSetup) -> list[gym.Env] | InfluenceMaxVectorEnv:
        if self.inputs == ExtraInputs():
            return super().training_envs(setup)
        return [self.inputs.wrap(setup.make_env(**self.inputs.env_options)) for _ in range(setup.num_envs)]

    def pick(self, network: ScoreNetwork, task: Task) -> Iterable[int]:
        return self.inputs.pick(network, task, self.selection)

    def _reads_beliefs(self) -> bool:
        """An extractor need not name ``BeliefObservation``, so run it once and see what it asks for."""
        if "observation" in self.origin:
            return not self.origin["observation"].keys().isdisjoint(BeliefObservation.HIGHEST)
        graph = self._sample_graph()
        env: Any = BeliefObservation(InfluenceMaxEnv(graph, node_features=self._feature_names or None))
        batch = GraphBatch([State.start(graph, 1)])
        batch.features = _FeatureLog(graph.num_nodes, self._feature_width)
        with torch.random.fork_rng(devices=[]):
            self.extractor(env.observation_space, **self._extractor_settings).embed(batch)
        return not batch.features.keys().isdisjoint(BeliefObservation.HIGHEST)

    def _sample_graph(self) -> Graph:
        """A graph like those of the recipe. Its first attribute is as wide as the others leave room for."""
        graph = ErdosRenyi()(0)
        names = self._feature_names
        widths = [self._feature_width - len(names) + 1, *[1] * len(names)]
        attributes = {
            name: np.zeros((graph.num_nodes, width)) for name, width in zip(names, widths, strict=False)
        }
        return Graph(graph.num_nodes, graph.sources, graph.targets, node_attributes=attributes)

    def sample_env(self) -> gym.Env:
        return self.inputs.wrap(InfluenceMaxEnv(self._sample_graph(), **self.inputs.env_options))

    def _path_of(self, weights: Weights) -> str | os.PathLike[str]:
        if weights is None:
            raise InputError(
                f"{self.extractor.__name__} has no shipped weights. Train it with `im-gym train`, and pass "
                "that file as weights; or pass 'untrained'."
            )
        return super()._path_of(weights)


def agent_class_for(extractor: type[GraphExtractor]) -> type[LearnedAgent]:
    policy_class = type("CustomPolicy", (GraphQPolicy,), {"extractor_class": extractor})
    return type("CustomAgent", (CustomAgent,), {"extractor": extractor, "policy_class": policy_class})
