"""Scores seeds on samples that had no part in choosing them."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from agents.cli.options import Decorator, count, seed_option, together
from agents.cli.output import Report, stage
from im_gym import SpreadEstimate, activation_chances, certify, estimate_spread
from im_gym._utils.checks import stream_seed
from im_gym._utils.escaping import amount_text
from im_gym.problem import Problem


def scoring_options(fewest_runs: int) -> Decorator:
    summary = "Fresh cascades that score the seeds" + ("." if fewest_runs else "; 0 skips them.")
    return together(
        count("--runs", minimum=fewest_runs, default=10_000, help=summary),
        seed_option,
        count("--threads", help="By default all cores."),
    )


@dataclass(frozen=True)
class Scoring:
    """The values of ``scoring_options``. Seeds are node indices here.

    An agent gets ``seed`` itself, and may well hand it to ``estimate_spread`` or ``certify``. So the samples
    that judge it come from derived seeds.
    """

    runs: int
    seed: int
    threads: int | None

    @classmethod
    def take_from(cls, values: dict[str, Any]) -> Self:
        return cls(*(values.pop(field.name) for field in fields(cls)))

    def estimate(self, problem: Problem, seeds: list[int], common_worlds: bool = False) -> SpreadEstimate:
        with stage(f"Simulating {self.runs:,} cascades"):
            return estimate_spread(
                *self._cascades(problem, seeds), common_worlds=common_worlds, **problem.conditions
            )

    def chances(self, problem: Problem, seeds: list[int]) -> np.ndarray:
        with stage("Finding each node's chance"):
            return activation_chances(*self._cascades(problem, seeds), **problem.conditions)

    def _cascades(self, problem: Problem, seeds: list[int]) -> tuple[Any, ...]:
        graph = problem.graph
        seed = stream_seed(self.seed, "command line/scoring")
        return graph, graph.labels_of(seeds), problem.diffusion, self.runs, seed, self.threads

    def certify(self, report: Report, problem: Problem, seeds: list[int]) -> None:
        graph = problem.graph
        seed = stream_seed(self.seed, "command line/certifying")
        with stage("Certifying"):
            proof = certify(
                graph,
                graph.labels_of(seeds),
                problem.diffusion,
                seed=seed,
                threads=self.threads,
                budget=problem.budget or None,  # the user's own seeds come without one
                **problem.conditions,
            )
        share = math.floor(proof.ratio * 100)  # a lower bound is never rounded up
        text = f"these seeds reach at least {share}% of the best possible"
        text += f", with {proof.confidence:.0%} confidence"
        report.add("certified", text, certified_ratio=proof.ratio, certificate=asdict(proof))


def report_spread(report: Report, problem: Problem, estimate: SpreadEstimate) -> None:
    stderr = estimate.stderr if math.isfinite(estimate.stderr) else None
    if not problem.diffusion.is_random:
        accuracy = "exact"
    elif stderr is None:
        accuracy = "from one run"
    else:
        accuracy = f"standard error {amount_text(stderr)}, {estimate.runs:,} runs"
    unit, whole = ("nodes", "the graph") if problem.values is None else ("in value", "all")
    share = estimate.mean / problem.total_value
    text = f"{spread_text(problem, estimate.mean)} {unit}, {share:.1%} of {whole} ({accuracy})"
    report.add("spread", text, spread=estimate.mean, stderr=stderr, gains=estimate.gains)
    if len(problem.given):
        added = math.fsum(estimate.gains)
        alone = given_spread(estimate)
        text = f"the given seeds reach {spread_text(problem, alone)}"
        text += f", and the new ones add {spread_text(problem, added)}"
        report.add("", text, given_spread=alone)


def given_spread(estimate: SpreadEstimate) -> float:
    """What the given seeds reach alone, without the residue of rounding where that is nothing."""
    rest = estimate.mean - math.fsum(estimate.gains)
    return rest if abs(rest) > 1e-9 * estimate.mean else 0.0


def spread_text(problem: Problem, spread: float) -> str:
    is_count = problem.values is None and not problem.diffusion.is_random
    return f"{spread:,.0f}" if is_count else amount_text(spread)
