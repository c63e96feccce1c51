"""The one interface that the command line and the benchmarks know."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral
from time import perf_counter
from typing import Any

import gymnasium as gym

from im_gym.checks import check_budget, check_seed, check_threads
from im_gym.env import InfluenceMaxEnv, Observation
from im_gym.errors import ImGymError, InputError
from im_gym.graph import Graph
from im_gym.loading import load_graph

Policy = Callable[[Observation], int]


class AgentError(ImGymError, ValueError):
    """An agent broke the rules of the game."""


@dataclass(frozen=True)
class Task:
    """One checked problem. An agent notes what it wants reported in ``details``."""

    graph: Graph
    budget: int
    model: str
    seed: int
    threads: int
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Selection:
    """Seeds as labels, in the order chosen, and the seconds that choosing took.

    ``elapsed[i]`` is the time until seed i was known. The sampling agents put ``samples`` and
    ``guarantee`` (a sentence) into ``details``.
    """

    seeds: list[Hashable]
    seconds: float
    details: dict[str, Any]
    elapsed: list[float] = field(default_factory=list)


class Agent(ABC):
    """Selects seeds for a graph, and plays the env. A subclass writes ``choose``."""

    name: str = ""
    nested: bool = False
    """Whether a smaller budget's seeds are the first of a larger one's, and leave ``choose`` as early."""

    @abstractmethod
    def choose(self, task: Task) -> Iterable[int]:
        """Return up to ``task.budget`` distinct node indices, best first."""

    def fingerprint(self) -> str:
        """Text that changes with the agent's settings and weights, so that stale results are noticed."""
        plain = bool | int | float | str | tuple | None
        return repr(sorted(item for item in vars(self).items() if isinstance(item[1], plain)))

    def select(
        self, graph: Any, budget: int, model: str = "ic", seed: int | None = 0, threads: int | None = None
    ) -> list[Hashable]:
        """Choose ``budget`` seeds of anything that ``load_graph`` takes; return their labels, in order."""
        return self.solve(graph, budget, model, seed, threads).seeds

    def solve(
        self, graph: Any, budget: int, model: str = "ic", seed: int | None = 0, threads: int | None = None
    ) -> Selection:
        """As ``select``, with the time taken and the agent's own report."""
        graph = load_graph(graph)
        budget, model = check_budget(budget, graph.num_nodes), graph.check_model(model)
        task = Task(graph, budget, model, check_seed(seed), check_threads(threads))
        began, nodes, elapsed = perf_counter(), [], []
        chosen = self.choose(task)
        for node in islice(chosen if isinstance(chosen, Iterable) else (), graph.num_nodes + 1):
            nodes.append(node)
            elapsed.append(perf_counter() - began)
        seconds = perf_counter() - began
        return Selection(graph.labels_of(self._checked(nodes, task)), seconds, task.details, elapsed)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """A function from ``env``'s observations to actions. It plans once per graph and follows the plan."""
        game = env.unwrapped
        if not isinstance(game, InfluenceMaxEnv):
            raise InputError(f"Agents play InfluenceMax-v0, not {game}. Make that env.")
        planned_for, plan = None, []

        def act(observation: Observation) -> int:
            nonlocal planned_for, plan
            if game.graph is not planned_for:
                planned_for, budget = game.graph, min(game.budget, game.graph.num_nodes)
                plan = game.graph.indices_of(self.select(game.graph, budget, game.model, seed)).tolist()
            return next((node for node in plan if observation["action_mask"][node]), plan[-1])

        return act

    def play(self, env: gym.Env, seed: int | None = None) -> dict[str, Any]:
        """Reset ``env`` with ``seed``, play one episode, and return the last ``info``."""
        act = self.policy(env, seed or 0)
        observation, info = env.reset(seed=seed)
        terminated = truncated = False
        while not (terminated or truncated):
            observation, _, terminated, truncated, info = env.step(act(observation))
        return info

    def error(self, fault: str) -> AgentError:
        """An error that names this agent."""
        return AgentError(f"Agent {self.name or type(self).__name__!r} {fault}")

    def _checked(self, nodes: list[Any], task: Task) -> list[int]:
        if not 0 < len(nodes) <= task.budget:
            raise self.error(
                f"returned {len(nodes)} seeds. It must return from 1 to {task.budget}, the budget."
            )
        for node in nodes:
            if not isinstance(node, Integral) or not 0 <= int(node) < task.graph.num_nodes:
                raise self.error(
                    f"chose the unknown node {node!r}. Indices end at {task.graph.num_nodes - 1}."
                )
        node, times = Counter(nodes).most_common(1)[0]
        if times > 1:
            raise self.error(f"repeated the seed {task.graph.labels[node]!r}. Seeds must be distinct.")
        return [int(node) for node in nodes]
