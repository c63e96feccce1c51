"""The rows of a comparison: how they are won, and how they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agents.base import Agent
from agents.cli.output import FORMAT_VERSION, Report, list_text, stage
from agents.cli.scoring import Scoring, spread_text
from agents.cli.solve import warn_of_too_few
from agents.cli.tables import Table
from agents.cli.wording import explain
from im_gym import SpreadEstimate
from im_gym.problem import Problem

STANDARD_ERRORS = 1.96  # on each side of a 95% interval
SHOWN_SEEDS = 5
SHOWN_LENGTH = 48


class Result(NamedTuple):
    """One row. The user's own seeds have no ``seconds``."""

    agent: str
    seeds: list[int]
    estimate: SpreadEstimate
    seconds: float | None
    details: dict[str, Any]

    @property
    def margin(self) -> float:
        return STANDARD_ERRORS * self.estimate.stderr

    @property
    def interval(self) -> tuple[float, float]:
        return max(self.estimate.mean - self.margin, 0), self.estimate.mean + self.margin


@dataclass
class Contest:
    """Collects the results, best first. One agent's failure costs no other its result."""

    problem: Problem
    scoring: Scoring
    results: list[Result] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def score(self, title: str, seeds: list[int], seconds: float | None, details: dict[str, Any]) -> None:
        estimate = self.scoring.estimate(self.problem, seeds, common_worlds=True)
        self.results.append(Result(title, seeds, estimate, seconds, details))
        self.results.sort(key=lambda result: -result.estimate.mean)

    def run(self, name: str, agent: Agent) -> None:
        try:
            with stage(f"Choosing seeds with {name}"):
                chosen = agent.solve_problem(self.problem, self.scoring.seed, self.scoring.threads)
        except Exception as error:
            if (message := explain(error)) is None:
                raise
            self.failures[name] = message
            return
        warn_of_too_few(name, len(chosen.seeds), self.problem)
        self.score(name, self.problem.graph.indices_of(chosen.seeds).tolist(), chosen.seconds, chosen.details)

    def records(self) -> list[dict[str, Any]]:
        problem = self.problem
        return [
            {
                "agent": result.agent,
                "seeds": problem.graph.labels_of(result.seeds),
                "names": problem.graph.names_of(result.seeds),
                "spread": result.estimate.mean,
                "stderr": result.estimate.stderr,
                "interval": result.interval,
                "seconds": result.seconds or 0.0,
                **({} if problem.costs is None else {"cost": problem.cost_of(result.seeds)}),
                "details": result.details,
            }
            for result in self.results
        ]

    def table(self) -> Table:
        records = self.records()
        costs = ["cost"] * (self.problem.costs is not None)
        columns: dict[str, Sequence[Any]] = {
            "rank": range(1, len(records) + 1),
            **{key: [record[key] for record in records] for key in ("agent", "spread", "stderr")},
            "low": [record["interval"][0] for record in records],
            "high": [record["interval"][1] for record in records],
            **{key: [record[key] for record in records] for key in ("seconds", *costs)},
            **{key: [list_text(record[key]) for record in records] for key in ("seeds", "names")},
            "format_version": [FORMAT_VERSION] * len(records),
        }
        return Table("results", columns, ("agent", "seeds", "names"))

    def shown(self) -> list[dict[str, str]]:
        """The table for a terminal."""
        problem = self.problem
        rows = []
        for result in self.results:
            best = self.results[0].estimate.mean
            mean = result.estimate.mean
            row = {"agent": result.agent, "spread": spread_text(problem, mean)}
            if problem.diffusion.is_random:
                row["95% interval"] = " to ".join(spread_text(problem, end) for end in result.interval)
            row |= {"of the top": f"{mean / best if best else 1:.1%}", "k": f"{len(result.seeds):,}"}
            if problem.costs is not None:
                row["cost"] = f"{problem.cost_of(result.seeds):,.10g}"
            row["seconds"] = "-" if result.seconds is None else f"{result.seconds:.4f}"
            names = problem.graph.names_of(result.seeds[:SHOWN_SEEDS])
            while len(names) > 1 and len(list_text(names)) > SHOWN_LENGTH:
                names.pop()
            rows.append(row | {"seeds": list_text(names) + ", ..." * (len(names) < len(result.seeds))})
        return rows

    def add_to(self, report: Report) -> None:
        report.fields.update(results=self.records(), failures=self.failures)
        report.table = self.shown()

    def draw(self, path: str) -> None:
        from im_gym.drawing import Entry, save_comparison

        entries = [
            Entry(each.agent, each.seeds, each.estimate, each.margin, _duration(each.seconds))
            for each in self.results
        ]
        with stage("Drawing"):
            save_comparison(path, self.problem, entries)


def _duration(seconds: float | None) -> str:
    return (
        "" if seconds is None else f"in {seconds:,.1f} s" if seconds >= 1 else f"in {1000 * seconds:.1f} ms"
    )
