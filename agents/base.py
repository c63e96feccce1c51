"""The base class of every agent, with what it is asked and what it answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from numbers import Integral
from time import perf_counter
from typing import Any

import gymnasium as gym

from agents.playing import Policy, follow_plans, play_episode
from agents.reach import Goal, search_sizes
from im_gym._utils.checks import check_seed, check_threads
from im_gym.diffusion import Diffusion, Model, model_name, resolve
from im_gym.errors import ImGymError, InputError
from im_gym.graph import Graph
from im_gym.problem import Budget, Labels, Problem

BARRED_NODES = ("exclude", "given")
CONDITIONS = ("costs", "max_cost", "values", *BARRED_NODES)
ABLE_AGENTS = {
    "costs": "auto, greedy, anneal, celf, a sampling agent such as imm, or weighted-degree",
    "values": "auto, greedy, anneal, celf, a sampling agent such as imm, or weighted-degree",
    "utility": "auto, greedy or anneal",
}
NEEDS = {
    "rr_sets": "RR sets",
    "beliefs": "belief propagation",
    "thresholds": "fixed thresholds, as in the model 'threshold' without a deadline",
}
_NEW_DETAILS: dict[str, Any] = {}  # as a default, stands for a dict of the task's own


class AgentError(ImGymError, ValueError):
    """An agent broke the rules of the game."""


@dataclass(frozen=True, init=False)
class Task:
    """One call of an agent: a checked :class:`~im_gym.Problem`, and how to go about it.

    :param graph: The graph, if there is no ``problem`` or in place of its own. So are the next two.
    :param budget: The most seeds to choose.
    :param model: The diffusion model, or its name.
    :param seed: The random seed.
    :param threads: How many threads the agent may use.
    :param details: Where the agent notes what it wants reported.
    :param problem: The graph, the model, the budget and the side conditions.
    """

    problem: Problem
    seed: int
    threads: int
    details: dict[str, Any]

    def __init__(
        self,
        graph: Graph | None = None,
        budget: int | None = None,
        model: Model | None = None,
        seed: int = 0,
        threads: int = 1,
        details: dict[str, Any] = _NEW_DETAILS,
        problem: Problem | None = None,
    ) -> None:
        own = {"graph": graph, "budget": budget, "diffusion": None if model is None else resolve(model)}
        parts: dict[str, Any] = {name: part for name, part in own.items() if part is not None}
        if problem is None:
            problem = Problem(**parts)
        elif graph is not None and graph.num_nodes != problem.graph.num_nodes and problem.conditions:
            raise InputError("The side conditions belong to another graph. Make a new Task.")
        elif parts:
            problem = replace(problem, **parts)
        vars(self).update(problem=problem, seed=seed, threads=threads)
        vars(self).update(details={} if details is _NEW_DETAILS else details)

    @classmethod
    def of(cls, problem: Problem, seed: int, threads: int) -> Task:
        """Make the task of solving a problem.

        :param problem: The checked problem.
        :param seed: The random seed.
        :param threads: How many threads the agent may use.
        :return: A task with no details yet.
        """
        return cls(problem=problem, seed=seed, threads=threads)

    @property
    def graph(self) -> Graph:
        """The problem's graph."""
        return self.problem.graph

    @property
    def budget(self) -> int:
        """The most seeds to choose."""
        return self.problem.budget

    @property
    def diffusion(self) -> Diffusion:
        """The problem's diffusion model."""
        return self.problem.diffusion

    @property
    def model(self) -> str:
        """The model's name, which stands for that very model wherever a model is taken."""
        return model_name(self.diffusion)


@dataclass(frozen=True)
class Selection:
    """What an agent chose.

    :ivar seeds: Labels, in the order chosen.
    :ivar seconds: The time that choosing took.
    :ivar details: The agent's own report. The sampling agents give ``samples`` and ``guarantee``, a sentence.
    :ivar elapsed: For each seed, the seconds until it was known.
    """

    seeds: list[Hashable]
    seconds: float
    details: dict[str, Any]
    elapsed: list[float] = field(default_factory=list)


class Agent(ABC):
    """Selects seeds for a graph, and plays the env. A subclass writes :meth:`choose`.

    >>> class FirstNodes(Agent):
    ...     def choose(self, task):
    ...         return range(task.budget)
    >>> FirstNodes().select([("ann", "bo"), ("bo", "cy")], budget=2, exclude=["ann"])
    ['bo', 'cy']
    """

    name: str = ""
    """What results and errors call the agent."""
    nested: bool = False
    """Whether a smaller budget's seeds are the first of a larger one's, and leave ``choose`` as early."""
    needs: Collection[str] = ()
    """What the model must offer: ``"rr_sets"``, ``"beliefs"``, ``"thresholds"``."""
    honours: Collection[str] = ()
    """The side conditions that ``choose`` reads from ``task.problem``. Without ``"exclude"`` or ``"given"``
    it is asked for more seeds, and those nodes are passed over. Any other condition is refused."""

    @abstractmethod
    def choose(self, task: Task) -> Iterable[int]:
        """Choose the seeds.

        :param task: The problem, the random seed and the threads.
        :return: Up to ``task.budget`` distinct node indices, best first.
        """

    def fingerprint(self) -> str:
        """Identify the agent's settings and weights, so that stale results are noticed.

        :return: Text that changes whenever they do.
        """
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
        """Choose seeds, as :meth:`solve` does, and return nothing else.

        >>> import agents
        >>> agents.make("degree").select("karate", budget=2)
        [33, 0]
        >>> len(agents.make("auto").select("karate", model="threshold", reach="100%"))
        3

        :param graph: Anything that :func:`~im_gym.load_graph` takes.
        :param budget: A number of seeds, or a share of the nodes such as ``"5%"``.
        :param model: The diffusion model, or its name.
        :param seed: The random seed; None draws one.
        :param threads: By default all cores. They change the time, and never the seeds.
        :param conditions: The other keywords of :meth:`solve`.
        :return: The labels of the seeds, best first.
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
        reach: float | str | None = None,
        **conditions: Any,
    ) -> Selection:
        """Choose seeds, and report how.

        :param graph: Anything that :func:`~im_gym.load_graph` takes.
        :param budget: A number of seeds, or a share such as ``"5%"``. Optional with ``max_cost``.
        :param model: The diffusion model, or its name.
        :param seed: The random seed; None draws one.
        :param threads: By default all cores. They change the time, and never the seeds.
        :param costs: Each node's price as a seed: in node order, by label, or a node attribute's name.
        :param max_cost: What the seeds may cost together.
        :param values: What each active node counts for, in the forms of ``costs``.
        :param exclude: Labels of nodes that are never seeds.
        :param given: Labels of nodes that are seeds already. They are free, and are not returned.
        :param reach: In place of a budget: find the fewest seeds, or with ``costs`` the cheapest, whose
            expected spread is this much. It is a number of nodes, an amount of ``values``, or a share of
            the whole such as ``"30%"``.
        :param conditions: Any other keyword of :meth:`im_gym.Problem.of`, such as ``utility``.
        :return: The seeds, the time taken and the agent's own report.
        """
        conditions.update(costs=costs, max_cost=max_cost, values=values, exclude=exclude, given=given)
        if reach is None:
            return self._solve_checked(Problem.of(graph, budget, model, **conditions), seed, threads)
        if budget is not None:
            raise InputError("reach finds the number of seeds, and a budget fixes it. Give only one of them.")
        return self.solve_to_reach(Problem.terms(graph, model, **conditions), reach, seed, threads)

    def solve_to_reach(
        self, terms: Problem, reach: float | str, seed: int | None = 0, threads: int | None = None
    ) -> Selection:
        """Find the fewest seeds, or the cheapest, whose spread on fresh cascades meets a goal.

        :param terms: The problem, whose budget plays no part. A ``max_cost`` caps the search.
        :param reach: The goal, as :meth:`solve` takes it. One that cannot be met raises ``InputError``.
        :param seed: The random seed; None draws one.
        :param threads: By default all cores.
        :return: The seeds, which are none if the given ones suffice. Its ``details`` hold the ``goal`` as
            a number, and the spread that the seeds ``reached`` in their check.
        """
        self.check_problem(terms)
        task = Task.of(terms, check_seed(seed), check_threads(threads))
        goal = Goal(terms, reach, task.seed, task.threads)
        began = perf_counter()
        goal.check_possible()
        nodes = [] if goal.is_met([]) else self._choose_for_goal(task, goal)
        seconds = perf_counter() - began
        task.details.update(goal=goal.amount, reached=goal.spread(nodes))
        return Selection(terms.graph.labels_of(nodes), seconds, task.details, [seconds] * len(nodes))

    def solve_problem(self, problem: Problem, seed: int | None = 0, threads: int | None = None) -> Selection:
        """Solve a problem that is checked already.

        :param problem: The graph, the model, the budget and the side conditions.
        :param seed: The random seed; None draws one.
        :param threads: By default all cores.
        :return: The same as :meth:`solve`. A subclass that overrides that method is called through it.
        """
        if type(self).solve is Agent.solve:
            return self._solve_checked(problem, seed, threads)
        self.check_problem(problem)
        model = model_name(problem.diffusion)
        return self.solve(problem.graph, problem.budget, model, seed, threads, **problem.conditions)

    def check_problem(self, problem: Problem) -> None:
        """Raise ``InputError`` if this agent cannot serve a problem's model, or honour its conditions.

        :param problem: The problem to check.
        """
        diffusion = problem.diffusion
        for need in self.needs:
            if not getattr(diffusion, f"has_{need}"):
                raise InputError(
                    f"Agent {self._title!r} needs {NEEDS[need]}, which the model {diffusion.name!r} does not "
                    "allow. Use auto, greedy, anneal, celf, a heuristic such as degree, or a network such as "
                    "cascade-gnn."
                )
        for name, remedy in ABLE_AGENTS.items():
            if getattr(problem, name) is not None and name not in self.honours:
                raise InputError(f"Agent {self._title!r} cannot take {name} into account. Use {remedy}.")

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """Make a policy that plans its seeds, and follows the plan.

        :param env: The env to play, behind any wrappers.
        :param seed: The random seed for planning.
        :return: A function from the env's observations to actions.
        """
        threads = getattr(getattr(env, "unwrapped", None), "threads", None)
        planner = partial(self._solve_for_indices, threads=threads)
        return follow_plans(env, planner, seed, self.nested, self.honours)

    def play(self, env: gym.Env, seed: int | None = None) -> dict[str, Any]:
        """Reset an env, and play one episode.

        :param env: The env to play.
        :param seed: The random seed, for the reset and for the agent.
        :return: The last step's ``info``.
        """
        return play_episode(env, self.policy(env, seed or 0), seed)

    def error(self, fault: str) -> AgentError:
        """Make an error that names this agent.

        :param fault: The rest of the sentence that begins with the agent's name.
        :return: The error, to be raised.
        """
        return AgentError(f"Agent {self._title!r} {fault}")

    @property
    def _title(self) -> str:
        return self.name or type(self).__name__

    def _solve_for_indices(self, problem: Problem, seed: int, threads: int | None) -> list[int]:
        return problem.graph.indices_of(self.solve_problem(problem, seed, threads).seeds).tolist()

    def _choose_for_goal(self, task: Task, goal: Goal) -> list[int]:
        solve = partial(self._solve_for_indices, seed=task.seed, threads=task.threads)
        return search_sizes(goal, solve, self.nested)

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
        self._check_indices(nodes, task)
        kept = [place for place, node in enumerate(nodes) if node not in passed_over][: problem.budget]
        nodes = [int(nodes[place]) for place in kept]
        self._check_conditions(nodes, problem)
        return Selection(graph.labels_of(nodes), seconds, task.details, [elapsed[place] for place in kept])

    def _check_indices(self, nodes: list[Any], task: Task) -> None:
        graph = task.graph
        budget = task.budget
        if not 0 < len(nodes) <= budget:
            raise self.error(f"returned {len(nodes)} seeds. It must return from 1 to {budget}, the budget.")
        for node in nodes:
            if not isinstance(node, Integral) or not 0 <= int(node) < graph.num_nodes:
                raise self.error(f"chose the unknown node {node!r}. Indices end at {graph.num_nodes - 1}.")
        node, times = Counter(nodes).most_common(1)[0]
        if times > 1:
            raise self.error(f"repeated the seed {graph.label_sequence[node]!r}. Seeds must be distinct.")

    def _check_conditions(self, nodes: list[int], problem: Problem) -> None:
        if not nodes:
            raise self.error("chose only excluded or given nodes. It must return others too.")
        if repeated := set(nodes) & set(problem.given.tolist()):
            label = problem.graph.label_sequence[min(repeated)]
            raise self.error(f"chose {label!r}, which is a seed already.")
        if fault := problem.violation(nodes):
            raise self.error(f"chose seeds that break a condition: {fault}.")
