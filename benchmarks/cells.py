"""The records of a run. A cell is its unit of work, and a panel a group of cells that are compared."""

from __future__ import annotations

import json
import traceback
from dataclasses import asdict, dataclass, field, replace
from hashlib import blake2b
from typing import Any, NamedTuple

Json = dict[str, Any]

OK = "ok"
FAILED = "failed"
TIMED_OUT = "timed out"
CRASHED = "crashed"
NOT_RUN = "not run"

UNTRAINED = " (untrained)"  # ends the label of a learned agent's network with random weights
UNUSED = "unused"  # a panel's probabilities, under a model in which they play no part


def digest(content: Any) -> str:
    """A short hash of bytes, or of anything that JSON can hold."""
    data = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return blake2b(data, digest_size=12).hexdigest()


def failure(error: BaseException, context: str = "") -> Json:
    """The outcome of a job that ended in this error."""
    message = f"{context}{type(error).__name__}: {error}"
    return {"status": FAILED, "error": message, "log": "".join(traceback.format_exception(error))}


@dataclass(frozen=True)
class Spec:
    """An agent or a graph: what to ask for, and the label it has in the report."""

    name: str
    options: Json = field(default_factory=dict)
    label: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)

    def __hash__(self) -> int:
        return hash((self.name, self.label))

    @property
    def request(self) -> str:
        """The name with its options."""
        return ", ".join([self.name, *(f"{name}={value}" for name, value in self.options.items())])

    def with_options(self, label: str = "", **options: Any) -> Spec:
        return replace(self, options=self.options | options, label=label or self.label)


class ModelSpec(NamedTuple):
    """A diffusion model, as ``--model`` and ``--threshold`` name it."""

    name: str
    threshold: str | None = None


@dataclass(frozen=True)
class Training:
    """What a cell trains its agent on before it selects. Such a cell has one budget."""

    graph: Spec
    episodes: int
    options: Json


@dataclass(frozen=True)
class Cell:
    """One agent on one graph under one random seed, at every budget.

    :ivar fingerprints: Those of the code, the agent and the graphs, as the run was planned.
    :ivar measure: The function that gives its results, as ``module:attribute``.
    :ivar options: What else that function needs.
    :ivar conditions: The side conditions, as ``problems.stored_conditions`` gives them.
    """

    agent: Spec
    graph: Spec
    fingerprints: dict[str, str]
    model: str
    budgets: list[int]
    certified_budgets: list[int]
    seed: int
    runs: int
    threads: int
    training: Training | None = None
    threshold: str | None = None
    measure: str = "benchmarks.measuring:measure_spreads"
    options: Json = field(default_factory=dict)
    conditions: Json = field(default_factory=dict)

    @property
    def model_spec(self) -> ModelSpec:
        return ModelSpec(self.model, self.threshold)

    @property
    def key(self) -> str:
        """Changes with all that can change the outcome; not with labels, nor with where a graph lies."""
        agent = [self.agent.name, self.agent.options]
        training = self.training and [self.training.episodes, self.training.options]
        return digest(asdict(self) | {"agent": agent, "graph": None, "training": training})

    def __str__(self) -> str:
        return f"{self.agent.label} on {self.graph.label}, seed {self.seed}"

    @classmethod
    def from_json(cls, stored: Json) -> Cell:
        parts: Json = {part: Spec(**stored[part]) for part in ("agent", "graph")}
        if training := stored["training"]:
            parts["training"] = Training(**training | {"graph": Spec(**training["graph"])})
        return cls(**stored | parts)


@dataclass(frozen=True)
class Panel:
    """One experiment on one graph, as run.json holds it.

    :ivar agents: The keys of the cells of each agent, by its label.
    :ivar runs: The simulations or episodes behind each spread; 1 if it is exact.
    :ivar rule: The model's settings and the side conditions, in words.
    :ivar quoted: Published figures, by budget.
    :ivar quantity: What a spread is.
    """

    experiment: str
    graph: str
    nodes: int
    arcs: int
    probabilities: str
    agents: dict[str, list[str]]
    model: str
    model_title: str
    runs: int
    rule: str = ""
    quoted: dict[str, float] = field(default_factory=dict)
    quantity: str = "Active nodes"
