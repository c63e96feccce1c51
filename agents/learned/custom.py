"""A learned agent around a user's own feature extractor."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from hashlib import blake2b
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch

from agents.base import Task
from agents.dqn.extractor import GraphExtractor
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.dqn.view import View
from agents.learned.agent import LearnedAgent, Weights
from agents.training.recipe import NUM_ENVS, Course, Recipe
from im_gym.envs import InfluenceMaxEnv
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.wrappers import BeliefObservation


class CustomAgent(LearnedAgent):
    """A user's extractor under the default head, with ToupleGDD's training recipe."""

    kind = "custom"
    recipe = Recipe()
    extractor: ClassVar[type[GraphExtractor]]

    def __init__(self, weights: Weights = None, selection: str | None = None, device: str = "auto") -> None:
        self.view = View(type(self).extractor.wrapper)
        self._feature_width = 0
        super().__init__(weights, selection, device)
        if self.network is None:
            self._find_wrapper(self.network_defaults())

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("beliefs",) if self.view.wrapper is BeliefObservation else ()

    def set_up(self, settings: dict[str, Any], node_features: Sequence[str], graph: Graph) -> dict[str, Any]:
        record: dict[str, Any] = {"extractor": _identity(self.extractor)}
        if node_features:
            space: Any = InfluenceMaxEnv(graph, 1, node_features=list(node_features)).observation_space
            record["node_features"] = {"names": list(node_features), "width": space["node_features"].shape[1]}
        self.adopt(record | {"network": settings}, "this run")
        return record

    def adopt(self, origin: Mapping[str, Any], source: str | os.PathLike[str]) -> None:
        ours = _identity(self.extractor)
        theirs = origin.get("extractor", ours)  # the first release did not record it
        # A class may be edited, or moved, but one that differs in both ways is another.
        rewritten = ours["source"] and theirs["source"] and ours["source"] != theirs["source"]
        if ours["name"] != theirs["name"] or (rewritten and ours["module"] != theirs["module"]):
            raise InputError(
                f"{source} holds weights of the network {theirs['module']}:{theirs['name']}, not of "
                f"{ours['module']}:{ours['name']}. Use that network, or train this one."
            )
        features = origin.get("node_features", {"names": (), "width": 0})
        self.view = View(self.extractor.wrapper, features["names"])
        self._feature_width = features["width"]
        self._find_wrapper(origin["network"])

    def training_envs(self, course: Course) -> list[gym.Env]:
        return [
            self.view.wrap(course.env(self.recipe.budget, **self.view.env_options)) for _ in range(NUM_ENVS)
        ]

    def pick(self, network: GraphQNetwork, task: Task) -> Iterable[int]:
        return self.view.pick(network, task, self.selection)

    def _find_wrapper(self, settings: dict[str, Any]) -> None:
        """An extractor does not say that it reads beliefs, but fails without them."""
        if self.view.wrapper is not None:
            return
        try:
            with torch.random.fork_rng(devices=[]):
                list(self.pick(self._build(settings, 0), Task(self._sample_graph(), 1, "ic", 0, 1)))
        except Exception as error:  # any other fault shows again in real use, if it is one
            if isinstance(error, KeyError) and error.args and error.args[0] in BeliefObservation.HIGHEST:
                self.view = replace(self.view, wrapper=BeliefObservation)

    def _sample_graph(self) -> Graph:
        """Its first attribute is as wide as the others leave room for."""
        names = self.view.node_features
        widths = [self._feature_width - len(names) + 1, *[1] * len(names)]
        attributes = {name: np.zeros((3, width)) for name, width in zip(names, widths, strict=False)}
        return Graph(3, [0, 1], [1, 2], node_attributes=attributes)

    def _sample_env(self) -> gym.Env:
        return self.view.wrap(InfluenceMaxEnv(self._sample_graph(), **self.view.env_options))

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


def _identity(extractor: type[GraphExtractor]) -> dict[str, str]:
    try:
        source = inspect.getsource(extractor)
    except (OSError, TypeError):  # typed at a prompt
        source = ""
    return {
        "name": extractor.__name__,
        "module": extractor.__module__.rpartition(".")[2],
        "source": source and blake2b(source.encode(), digest_size=8).hexdigest(),
    }
