"""Greedy coverage of RR sets, under three rules for how many sets to draw."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Iterable

from agents.base import CONDITIONS, Agent, Task
from agents.classical.dominant import dominant_first
from im_gym._utils.checks import check_count, check_fraction, stream_seed
from im_gym.errors import ImGymWarning
from im_gym.estimators.certificate import certify, coverage_at_least, coverage_at_most
from im_gym.estimators.coverage_bound import max_coverage_bound
from im_gym.estimators.greedy import greedy_seeds
from im_gym.estimators.objectives import CoverageObjective, problem_pool
from im_gym.estimators.rr_pool import MEMORY_LIMIT, RRPool
from im_gym.problem import Problem

GREEDY_RATIO = 1 - 1 / math.e


def log_binomial(nodes: int, budget: int) -> float:
    return max(math.lgamma(nodes + 1) - math.lgamma(budget + 1) - math.lgamma(nodes - budget + 1), 0)


def _sets_factor(nodes: int, budget: int, log_odds: float) -> float:
    """The term that IMM's final sample size and OPIM-C's first one share."""
    spread_term = math.sqrt(GREEDY_RATIO * (log_binomial(nodes, budget) + log_odds))
    return 2 * (GREEDY_RATIO * math.sqrt(log_odds) + spread_term) ** 2


def imm_constants(nodes: int, budget: int, epsilon: float, exponent: float) -> tuple[float, float]:
    """IMM's lambda' and lambda*."""
    log_odds = exponent * math.log(2 * nodes)  # l ln n, with l raised so that both phases together hold
    wide = math.sqrt(2) * epsilon
    logs = log_binomial(nodes, budget) + log_odds + math.log(math.log2(max(nodes, 2)))
    search = (2 + 2 * wide / 3) * logs * nodes / wide**2
    return search, nodes * _sets_factor(nodes, budget, log_odds + math.log(2)) / epsilon**2


def opim_constants(nodes: int, budget: int, epsilon: float, delta: float) -> tuple[float, float, int, float]:
    """OPIM-C's first and largest pool size, its number of rounds, and each bound's log odds."""
    first = _sets_factor(nodes, budget, math.log(6 / delta))
    largest = first * nodes / (epsilon**2 * budget)
    rounds = math.floor(math.log2(largest / first)) + 1
    return first, largest, rounds, math.log(3 * rounds / delta)


def _is_unweighted(problem: Problem) -> bool:
    """The proofs behind the sample sizes assume that all seeds cost the same, and are worth a node each."""
    return problem.costs is None and problem.values is None


class _Guaranteed(Agent):
    needs = ("rr_sets",)
    honours = CONDITIONS

    def __init__(self, epsilon: float, memory_limit: int) -> None:
        self.epsilon = check_fraction("epsilon", epsilon, GREEDY_RATIO)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def _pool(self, task: Task, purpose: str, share: int = 1) -> RRPool:
        limit = max(self.memory_limit // share, 1)
        return problem_pool(task.problem, stream_seed(task.seed, purpose), task.threads, limit)

    def _grow(self, pool: RRPool, size: float) -> None:
        remedy = f"Use a larger epsilon than {self.epsilon:g}, a higher memory_limit, or the agent 'auto'."
        pool.grow_to(math.ceil(size), remedy)

    def choose(self, task: Task) -> Iterable[int]:
        seeds = list(dominant_first(task, self._choose))
        failure = self._failure_chance(task.graph.num_nodes)
        ratio = task.details.get("guaranteed_ratio")
        if ratio is None or task.problem.values is not None:
            failure = min(max(failure, 1e-15), 0.5)
            ratio = self._certified(task, seeds, failure)
        guarantee = f"at least {ratio:.3f} of the optimum, except with probability {failure:.2g}"
        task.details.update(guarantee=guarantee, guaranteed_ratio=ratio)
        task.details.setdefault("samples", 0)
        return seeds

    @abstractmethod
    def _choose(self, task: Task) -> list[int]:
        """The seeds. The details get ``samples``, and ``guaranteed_ratio`` if the method proves one."""

    @abstractmethod
    def _failure_chance(self, nodes: int) -> float: ...

    def _certified(self, task: Task, seeds: list[int], failure: float) -> float:
        return certify(
            task.graph,
            task.graph.labels_of(seeds),
            task.diffusion,
            confidence=1 - failure,
            seed=stream_seed(task.seed, "imm/certificate"),
            threads=task.threads,
            memory_limit=self.memory_limit,
            budget=task.budget,
            **task.problem.conditions,
        ).ratio


class IMM(_Guaranteed):
    """Tang, Shi and Xiao (SIGMOD 2015). The final sets are fresh, which is Chen's correction (2018).

    :param epsilon: The seeds reach 1 - 1/e - epsilon of the optimum.
    :param memory_limit: Bytes for the RR sets.
    :param exponent: The guarantee fails with probability at most ``n ** -exponent``.
    """

    def __init__(self, epsilon: float = 0.1, exponent: float = 1.0, memory_limit: int = MEMORY_LIMIT) -> None:
        super().__init__(epsilon, memory_limit)
        self.exponent = check_fraction("exponent", exponent, 1000)

    def _failure_chance(self, nodes: int) -> float:
        return nodes**-self.exponent

    def _choose(self, task: Task) -> list[int]:
        nodes = task.graph.num_nodes
        search, final = imm_constants(nodes, task.budget, self.epsilon, self.exponent)
        optimum, searched = self._bound_optimum(task, search)
        pool = self._pool(task, "imm/final")
        self._grow(pool, final / optimum)
        task.details["samples"] = searched + pool.num_sets
        if _is_unweighted(task.problem):
            task.details["guaranteed_ratio"] = GREEDY_RATIO - self.epsilon
        return greedy_seeds(CoverageObjective(pool), task.problem)

    def _bound_optimum(self, task: Task, search: float) -> tuple[float, int]:
        """Halve a guess until greedy confirms it; return the lower bound and the sets spent."""
        pool = self._pool(task, "imm/search")
        margin = 1 + math.sqrt(2) * self.epsilon
        guess = task.graph.num_nodes / 2
        while guess >= 2:
            self._grow(pool, search / guess)
            objective = CoverageObjective(pool)
            greedy_seeds(objective, task.problem)
            spread = objective.spread * task.graph.num_nodes / task.problem.total_value
            del objective  # or two indexes would count against the memory limit
            if spread >= margin * guess:
                return spread / margin, pool.num_sets
            guess /= 2
        return 1, pool.num_sets


class OPIMC(_Guaranteed):
    """Tang, Tang, Xiao and Yuan (SIGMOD 2018), with their tightened bound.

    :param epsilon: The seeds reach 1 - 1/e - epsilon of the optimum.
    :param memory_limit: Bytes for the RR sets.
    :param delta: The chance that the guarantee fails; by default 1 / n.
    """

    def __init__(
        self, epsilon: float = 0.1, delta: float | None = None, memory_limit: int = MEMORY_LIMIT
    ) -> None:
        super().__init__(epsilon, memory_limit)
        self.delta = None if delta is None else check_fraction("delta", delta)

    def _failure_chance(self, nodes: int) -> float:
        return self.delta or 1 / nodes

    def _choose(self, task: Task) -> list[int]:
        nodes = task.graph.num_nodes
        delta = self._failure_chance(nodes)
        first, largest, rounds, log_odds = opim_constants(nodes, task.budget, self.epsilon, delta)
        choosing = self._pool(task, "opim/choose", 2)
        checking = self._pool(task, "opim/check", 2)
        target = GREEDY_RATIO - self.epsilon
        for size in [first * 2**doublings for doublings in range(rounds - 1)] + [largest]:
            self._grow(choosing, size)
            self._grow(checking, size)
            seeds, ratio = self._round(task.problem, choosing, checking, log_odds, size == largest)
            if ratio >= target:
                break
        ratio = max(ratio, target) if _is_unweighted(task.problem) else ratio
        task.details.update(samples=2 * choosing.num_sets, guaranteed_ratio=ratio)
        return seeds

    def _round(
        self, problem: Problem, choosing: RRPool, checking: RRPool, log_odds: float, is_last: bool
    ) -> tuple[list[int], float]:
        """Greedy's seeds, and the share of the optimum that they are proved to reach."""
        objective = CoverageObjective(choosing)
        seeds = greedy_seeds(objective, problem)
        coverage = objective.coverage
        lower = coverage_at_least(checking.count_covered(seeds), log_odds)

        def ratio(covered: int) -> float:
            return lower / min(coverage_at_most(choosing.num_stopped + covered, log_odds), choosing.num_sets)

        # The bound is slow, and never below greedy's own coverage, which rules the early rounds out.
        if ratio(coverage.covered) < GREEDY_RATIO - self.epsilon and not is_last:
            return seeds, 0.0
        if problem.costs is None:
            return seeds, ratio(coverage.greedy(problem.budget, True, problem.eligible)[1])
        return seeds, ratio(max_coverage_bound(coverage, problem, seeds))


class RISGreedy(Agent):
    """Greedy on one pool of RR sets.

    :param rr_sets: The pool's size. By default 1,000,000, or with a warning as many as fit the limit.
    :param memory_limit: Bytes for the RR sets.
    """

    needs = ("rr_sets",)
    honours = CONDITIONS
    DEFAULT_SETS = 1_000_000

    def __init__(self, rr_sets: int | None = None, memory_limit: int = MEMORY_LIMIT) -> None:
        self.rr_sets = None if rr_sets is None else check_count("rr_sets", rr_sets)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def choose(self, task: Task) -> Iterable[int]:
        return dominant_first(task, self._choose)

    def _choose(self, task: Task) -> list[int]:
        pool = problem_pool(task.problem, stream_seed(task.seed, "ris"), task.threads, self.memory_limit)
        if self.rr_sets is not None:
            remedy = "Use fewer rr_sets, a higher memory_limit, or imm with a larger epsilon."
            pool.grow_to(self.rr_sets, remedy)
        elif not pool.grow_within_limit(self.DEFAULT_SETS):
            warnings.warn(
                f"Only {pool.num_sets:,} of {self.DEFAULT_SETS:,} RR sets fit in "
                f"{self.memory_limit / 1e6:,.6g} MB, so the seeds may be worse. Raise memory_limit, or use "
                "the agent 'auto'.",
                ImGymWarning,
                stacklevel=2,
            )
        task.details["samples"] = pool.num_sets
        if task.problem.costs is None:
            task.details["guarantee"] = "1 - 1/e of the optimum on its own sample only"
        return greedy_seeds(CoverageObjective(pool), task.problem)
