"""The one interface that the command line and the benchmarks know."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from numbers import Integral
from time import perf_counter
from typing import Any

import gymnasium as gym

from agents.playing import Policy, follow_plans, play_episode
from im_gym._utils.checks import check_seed, check_threads
from im_gym.diffusion import Diffusion, Model, model_name, resolve
from im_gym.errors import ImGymError, InputError
from im_gym.graph import Graph
from im_gym.problem import CONDITIONS, Budget, Labels, Problem

__all__ = ["BARRED_NODES", "CONDITIONS", "Agent", "AgentError", "Policy", "Selection", "Task"]

BARRED_NODES = ("exclude", "given")
NEEDS = {"rr_sets": "RR sets", "beliefs": "belief propagation"}


class AgentError(ImGymError, ValueError):
    """An agent broke the rules of the game."""


@dataclass(frozen=True)
class Task:
    """One checked problem. An agent notes what it wants reported in ``details``.

    ``model`` is the model's name, and stands for that very model wherever a model is taken.
    ``problem`` adds the side conditions to the first three fields.
    """

    graph: Graph
    budget: int
    model: str
    seed: int
    threads: int
    details: dict[str, Any] = field(default_factory=dict)
    problem: Problem = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        graph = self.graph
        diffusion = resolve(self.model)
        problem = self.problem
        if problem is None or (problem.graph is not graph and not problem.conditions):
            problem = Problem(graph, diffusion, self.budget)
        elif problem.graph.num_nodes != graph.num_nodes:
            raise InputError("The side conditions belong to another graph. Make a new Task.")
        elif (problem.graph, problem.budget) != (graph, self.budget) or problem.diffusion is not diffusion:
            problem = replace(problem, graph=graph, diffusion=diffusion, budget=self.budget)
        vars(self).update(model=model_name(diffusion), problem=problem)

    @classmethod
    def of(cls, problem: Problem, seed: int, threads: int) -> Task:
        return cls(problem.graph, problem.budget, model_name(problem.diffusion), seed, threads, {}, problem)

    @property
    def diffusion(self) -> Diffusion:
        return self.problem.diffusion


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
    needs: Collection[str] = ()
    """What the model must offer: ``"rr_sets"``, ``"beliefs"``."""
    honours: Collection[str] = ()
    """The side conditions that ``choose`` reads from ``task.problem``. Without ``"exclude"`` or ``"given"``
    it is asked for more seeds, and those nodes are passed over. Any other condition is refused."""

    @abstractmethod
    def choose(self, task: Task) -> Iterable[int]:
        """Return up to ``task.budget`` distinct node indices, best first."""

    def fingerprint(self) -> str:
        """Text that changes with the agent's settings and weights, so that stale results are noticed."""
        plain = bool | int | float | str | tuple | None
        return repr(sorted(item for item in vars(self).items() if isinstance(item[1], plain)))

    def select(
        self,
        graph: Any,
        budget: Budget = None,
        model: Model = "ic",
        seed: int | None = 0,
        threads: int | None = None,
        **conditions: Any,
    ) -> list[Hashable]:
        """Choose seeds of anything that ``load_graph`` takes; return their labels, in order.

        :param conditions: As for ``solve``.
        """
        return self.solve(graph, budget, model, seed, threads, **conditions).seeds

    def solve(
        self,
        graph: Any,
        budget: Budget = None,
        model: Model = "ic",
        seed: int | None = 0,
        threads: int | None = None,
        *,
        costs: Any = None,
        max_cost: float | None = None,
        values: Any = None,
        exclude: Labels = None,
        given: Labels = None,
    ) -> Selection:
        """As ``select``, with the time taken and the agent's own report.

        :param budget: A number of seeds, or a share such as ``"5%"``. Optional with ``max_cost``.
        :param costs: Each node's price as a seed: in node order, by label, or a node attribute's name.
        :param max_cost: What the seeds may cost together.
        :param values: What each active node counts for, in the forms of ``costs``.
        :param exclude: Labels of nodes that are never seeds.
        :param given: Labels of nodes that are seeds already. They are free, and are not returned.
        """
        problem = Problem.of(
            graph, budget, model, costs=costs, max_cost=max_cost, values=values, exclude=exclude, given=given
        )
        return self._solve_checked(problem, seed, threads)

    def solve_problem(self, problem: Problem, seed: int | None = 0, threads: int | None = None) -> Selection:
        """As ``solve``, for a problem that is checked already."""
        if type(self).solve is Agent.solve:
            return self._solve_checked(problem, seed, threads)
        self.check_problem(problem)
        arguments = problem.graph, problem.budget, model_name(problem.diffusion), seed, threads
        return self.solve(*arguments, **problem.conditions)

    def check_problem(self, problem: Problem) -> None:
        """Raise ``InputError`` if this agent cannot serve the problem's model, or honour its conditions."""
        diffusion = problem.diffusion
        for need in self.needs:
            if not getattr(diffusion, f"has_{need}"):
                raise InputError(
                    f"Agent {self._title!r} needs {NEEDS[need]}, which the model {diffusion.name!r} does not "
                    "allow. Use auto, greedy, anneal, celf, a heuristic such as degree, or a network such as "
                    "cascade-gnn."
                )
        for name, setting in (("costs", problem.costs), ("values", problem.values)):
            if setting is not None and name not in self.honours:
                raise InputError(
                    f"Agent {self._title!r} cannot take {name} into account. Use auto, greedy, anneal, celf, "
                    "a sampling agent such as imm, or weighted-degree."
                )

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """A function from ``env``'s observations to actions. It plans, and follows the plan."""
        threads = getattr(getattr(env, "unwrapped", None), "threads", None)

        def plan(problem: Problem, own_seed: int) -> list[Hashable]:
            return self.solve_problem(problem, own_seed, threads).seeds

        return follow_plans(env, plan, seed, self.nested, self.honours)

    def play(self, env: gym.Env, seed: int | None = None) -> dict[str, Any]:
        """Reset ``env`` with ``seed``, play one episode, and return the last ``info``."""
        return play_episode(env, self.policy(env, seed or 0), seed)

    def error(self, fault: str) -> AgentError:
        """An error that names this agent."""
        return AgentError(f"Agent {self._title!r} {fault}")

    @property
    def _title(self) -> str:
        return self.name or type(self).__name__

    def _solve_checked(self, problem: Problem, seed: int | None, threads: int | None) -> Selection:
        self.check_problem(problem)
        graph = problem.graph
        asked = problem
        passed_over = set[int]()
        for name, attribute in zip(BARRED_NODES, ("excluded", "given"), strict=True):
            if name not in self.honours and len(nodes := getattr(problem, attribute)):
                passed_over.update(nodes.tolist())
                asked = replace(asked, budget=asked.budget + len(nodes), **{attribute: nodes[:0]})
        task = Task.of(asked, check_seed(seed), check_threads(threads))
        began = perf_counter()
        nodes = []
        elapsed = []
        chosen = self.choose(task)
        for node in islice(chosen if isinstance(chosen, Iterable) else (), graph.num_nodes + 1):
            nodes.append(node)
            elapsed.append(perf_counter() - began)
        seconds = perf_counter() - began
        nodes = self._checked(nodes, task)
        kept = [place for place, node in enumerate(nodes) if node not in passed_over][: problem.budget]
        nodes = [nodes[place] for place in kept]
        self._check_conditions(nodes, problem)
        return Selection(graph.labels_of(nodes), seconds, task.details, [elapsed[place] for place in kept])

    def _check_conditions(self, nodes: list[int], problem: Problem) -> None:
        if not nodes:
            raise self.error("chose only excluded or given nodes. It must return others too.")
        if repeated := set(nodes) & set(problem.given.tolist()):
            raise self.error(f"chose {problem.graph.labels[min(repeated)]!r}, which is a seed already.")
        if fault := problem.violation(nodes):
            raise self.error(f"chose seeds that break a condition: {fault}.")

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
