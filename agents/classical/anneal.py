"""Simulated annealing by swaps (Kirkpatrick, Gelatt and Vecchi, Science 1983), for any model."""

from __future__ import annotations

from agents.base import CONDITIONS, Agent, Task
from agents.classical import annealing
from agents.classical.greedy import plain_greedy, sampled_objective
from agents.classical.landscapes import Terrain, is_contagion, score_work
from agents.registry import make
from im_gym._utils.checks import check_count, stream_seed
from im_gym.errors import InputError
from im_gym.estimators.rr_pool import MEMORY_LIMIT
from im_gym.problem import Problem

MOST_WORK = 3 * 10**8
FEWEST_SCORES, MOST_SCORES_PER_SEED = 150, 500  # of a user's model


class Anneal(Agent):
    """One run that swaps seeds, and takes a worse set ever more rarely. It never ends below its start.

    :param moves: How many swaps to try. By default, as many as a fixed amount of work allows.
    :param start: An agent, or its name, whose seeds to start from. By default greedy's; under a user's
        model, where greedy is slow, the nodes with the most weight on their out-arcs.
    :param samples: RR sets where the model has them, and else simulations.
    """

    honours = CONDITIONS

    def __init__(
        self,
        moves: int | None = None,
        start: str | Agent | None = None,
        samples: int | None = None,
        memory_limit: int = MEMORY_LIMIT,
    ) -> None:
        self.moves = None if moves is None else check_count("moves", moves, 0)
        if not isinstance(start, str | Agent | None):
            raise InputError(f"start must be an agent or its name, not {start!r}.")
        self.start = make(start) if isinstance(start, str) else start
        self.samples = None if samples is None else check_count("samples", samples)
        self.memory_limit = check_count("memory_limit, in bytes,", memory_limit)

    def fingerprint(self) -> str:
        start = "" if self.start is None else f" {type(self.start).__name__} {self.start.fingerprint()}"
        return super().fingerprint() + start

    def check_problem(self, problem: Problem) -> None:
        super().check_problem(problem)
        if self.start is not None:
            self.start.check_problem(problem)

    def choose(self, task: Task) -> list[int]:
        problem = task.problem
        objective = sampled_objective(task, self.samples, self.memory_limit)
        terrain = Terrain.of(problem, objective)
        work = annealing.suitable_work(problem, MOST_WORK)
        has_kernel = is_contagion(task.diffusion) or task.diffusion.has_rr_sets
        if self.start is not None:
            labels = self.start.solve_problem(problem, task.seed, task.threads).seeds
            start = task.graph.indices_of(labels).tolist()
        else:
            start = terrain.filled(plain_greedy(objective, problem, MOST_WORK) if has_kernel else ())[0]
        if has_kernel:
            schedule = annealing.DIMINISHING if task.diffusion.has_rr_sets else annealing.CONTAGION
        else:
            schedule = annealing.UNKNOWN
            each = score_work(problem, objective)
            work = min(max(MOST_WORK, FEWEST_SCORES * each), MOST_SCORES_PER_SEED * task.budget * each)
        effort = annealing.Effort(work=work) if self.moves is None else annealing.Effort(moves=self.moves)
        seed = stream_seed(task.seed, "anneal")
        plan = annealing.cool(terrain, start, schedule, effort, seed, annealing.reporter())
        task.details["moves"] = plan.moves
        return terrain.presented(plan.seeds)
