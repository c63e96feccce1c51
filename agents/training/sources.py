"""Where a run's graphs come from: the user, or the agent's recipe."""

from __future__ import annotations

import inspect
import os
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from agents.graph_sets import load_graphs
from agents.rl.validation import VALIDATION_DRAWS
from agents.training.generated_graphs import allows, as_seen_under, fitted_to
from agents.training.recipe import Recipe
from im_gym.diffusion import Diffusion
from im_gym.errors import InputError
from im_gym.graph import PROBABILITY_RULES, Graph
from im_gym.progress import report
from im_gym.readers.loading import load_graph

TRAINING_DRAWS = 500


@dataclass
class GraphSource:
    """Loads the training and the validation graphs of one run.

    :ivar reading: Keywords of ``load_graph``, for the user's graphs.
    :ivar rule: After ``load``, the probabilities that the user asked for on generated graphs.
    """

    recipe: Recipe
    diffusion: Diffusion
    seed: int
    reading: dict[str, Any]
    rule: Any = None
    _files: dict[str, Graph] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for keyword in self.reading.keys() - inspect.signature(load_graph).parameters.keys():
            raise InputError(f"train has no keyword {keyword!r}. A setting of the network goes into options.")

    @property
    def probabilities(self) -> dict[str, str]:
        """For each file or data set that was read, where its probabilities came from."""
        return {name: graph.provenance.probabilities for name, graph in self._files.items()}

    def load(self, graphs: Any, validation: Any, need_attributes: bool) -> tuple[list[Graph], list[Graph]]:
        """The training and the validation graphs."""
        if isinstance(validation, gym.Env | gym.vector.VectorEnv):
            raise InputError("An env as validation needs env= too. Give that, or validation graphs.")
        if need_attributes and graphs is None:
            raise InputError("Generated graphs have no node features. Give graphs (--graph) that do.")
        self.rule = self.reading["probabilities"]
        if graphs is None and validation is None:
            if any(value is not None for key, value in self.reading.items() if key != "probabilities"):
                raise InputError(
                    "Options for reading a graph need graphs (--graph) or validation (--validation)."
                )
        elif isinstance(self.rule, str) and self.rule not in PROBABILITY_RULES:
            self.rule = None  # a column exists only in the user's graphs

        if graphs is None:
            training = self._generated(self.recipe.graphs(self.seed))
        else:
            training = self._read(graphs, TRAINING_DRAWS, "training graphs")
        if validation is not None:
            return training, self._read(validation, VALIDATION_DRAWS, "validation graphs")
        generated = [] if need_attributes else self._generated(self.recipe.validation())
        if generated and allows(self.diffusion, generated[0]):
            return training, generated
        return training, training[:VALIDATION_DRAWS]  # only these have what the network or the model reads

    def load_validation(self, validation: Any) -> list[Graph]:
        """For a run in a user's env, which has no other graphs."""
        if validation is not None:
            return self._read(validation, VALIDATION_DRAWS, "validation graphs")
        for keyword, value in self.reading.items():
            if value is not None:
                raise InputError(f"env= has read its graphs already. Make the env with {keyword}=.")
        return []

    def _generated(self, graphs: list[Graph]) -> list[Graph]:
        fitted = [load_graph(fitted_to(self.diffusion, graph), probabilities=self.rule) for graph in graphs]
        return [as_seen_under(self.diffusion, graph) for graph in fitted]

    def _read(self, source: Any, draws: int, purpose: str) -> list[Graph]:
        graphs = load_graphs(source, draws, self.seed, purpose, self._read_one)
        return [as_seen_under(self.diffusion, graph) for graph in graphs]

    def _read_one(self, source: Any) -> Graph:
        if not isinstance(source, str | os.PathLike):
            return load_graph(source, **self.reading)
        if (name := os.fsdecode(source)) not in self._files:  # standard input can be read only once
            report(f"Reading {name}")
            self._files[name] = load_graph(source, **self.reading)
        return self._files[name]
