"""The commands ``solve`` and ``spread``."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import click

from agents.cli.destinations import check_destination, write_seeds
from agents.cli.options import (
    GRAPH_HELP,
    count,
    given,
    json_option,
    model_option,
    parse_list,
    parsed,
    read_graph,
    reading_options,
    seed_option,
    settings_option,
    together,
)
from agents.cli.output import Report, graph_report, list_text, stage
from agents.registry import make
from im_gym import Graph, ImGymWarning, SpreadEstimate, certify, estimate_spread

DEFAULT_AGENT = "belief"
MODEL_NAMES = {"ic": "independent cascade", "lt": "linear threshold"}


evaluation_options = together(
    model_option("ic"),
    count("--runs", minimum=0, default=10_000, help="Fresh cascades that score the seeds; 0 skips them."),
    seed_option,
    count("--threads", help="By default all cores."),
    click.option("--certify", is_flag=True, help="Prove a lower bound on spread / best possible spread."),
    click.option("--out", metavar="FILE", help="Write the seeds and their marginal gains as CSV."),
    click.option("--plot", metavar="FILE", help="Draw the seeds and their reach, as .png, .svg or .pdf."),
    json_option,
)


@dataclass(frozen=True)
class Evaluation:
    """How seeds are scored, and where the scores go: the values of ``evaluation_options``."""

    model: str
    runs: int
    seed: int
    threads: int | None
    certify: bool
    out: str | None
    plot: str | None
    as_json: bool

    @classmethod
    def take_from(cls, values: dict[str, Any]) -> Self:
        return cls(*(values.pop(field.name) for field in fields(cls)))

    def check_destinations(self, *inputs: object) -> None:
        if self.out is not None:
            check_destination("--out", self.out, [*inputs, self.plot])
        if self.plot is not None:
            from im_gym.drawing import check_picture_name

            check_picture_name(self.plot)
            check_destination("--plot", self.plot, inputs)

    def finish(self, report: Report, graph: Graph, seeds: list[Hashable]) -> None:
        """Score the seeds, write the files and print the report."""
        report.add("model", MODEL_NAMES[self.model], model=self.model, seed=self.seed)
        report.add("seeds", list_text(seeds), seeds=seeds)
        report.fields.update(spread=None, stderr=None, runs=self.runs, gains=None)
        try:
            estimate = self._estimate(report, graph, seeds) if self.runs else None
            if self.out is not None:
                write_seeds(self.out, seeds, estimate.gains if estimate else None)
            if self.certify:
                self._certify(report, graph, seeds)
            if self.plot is not None:
                self._draw(self.plot, graph, seeds)
        except BaseException:
            # The seeds may have taken long, and are good whatever stopped the rest.
            report.fields["incomplete"] = True
            raise
        finally:
            report.print(self.as_json)

    def _estimate(self, report: Report, graph: Graph, seeds: list[Hashable]) -> SpreadEstimate:
        with stage(f"Simulating {self.runs:,} cascades"):
            estimate = estimate_spread(graph, seeds, self.model, self.runs, self.seed, self.threads)
        stderr = estimate.stderr if math.isfinite(estimate.stderr) else None
        accuracy = "from one run" if stderr is None else f"standard error {stderr:,.2f}, {self.runs:,} runs"
        text = f"{estimate.mean:,.2f} nodes, {estimate.mean / graph.num_nodes:.1%} of the graph ({accuracy})"
        report.add("spread", text, spread=estimate.mean, stderr=stderr, gains=estimate.gains)
        return estimate

    def _certify(self, report: Report, graph: Graph, seeds: list[Hashable]) -> None:
        with stage("Certifying"):
            proof = certify(graph, seeds, self.model, seed=self.seed, threads=self.threads)
        share = math.floor(proof.ratio * 1000) / 1000  # a lower bound is never rounded up
        text = f"at least {share:.1%} of the best possible spread, with {proof.confidence:.0%} confidence"
        report.add("certified", text, certified_ratio=proof.ratio, certificate=asdict(proof))

    def _draw(self, path: str, graph: Graph, seeds: list[Hashable]) -> None:
        from im_gym.drawing import FRAME_RUNS, save_picture

        with stage("Drawing"):
            save_picture(path, graph, seeds, self.model, self.runs or FRAME_RUNS, self.seed, self.threads)


@click.command(epilog=GRAPH_HELP)
@click.argument("source", metavar="GRAPH")
@count("-k", "--budget", required=True, help="How many seeds to choose.")
@click.option(
    "--agent",
    default=DEFAULT_AGENT,
    show_default=True,
    metavar="NAME",
    help="A name from 'im-gym agents', or module:attribute for your own.",
)
@click.option("--weights", metavar="FILE", help="A learned agent's weights, or untrained. By default ours.")
@click.option(
    "--selection",
    type=click.Choice(["one-time", "iterative"]),
    help="Whether a learned agent scores the nodes once, or after each seed.",
)
@click.option("--epsilon", type=float, metavar="X", help="The error that imm and opim-c allow themselves.")
@settings_option
@evaluation_options
@reading_options
def solve(source: str, budget: int, agent: str, options: dict[str, Any] | None, **values: Any) -> None:
    """Choose seeds for a graph, and score them on fresh cascades."""
    evaluation = Evaluation.take_from(values)
    options = (options or {}) | given(
        **{name: values.pop(name) for name in ("weights", "selection", "epsilon")}
    )
    evaluation.check_destinations(source, options.get("weights"))
    with stage(f"Loading {agent}"):
        solver = make(agent, **options)
    graph = read_graph(source, values)
    with stage(f"Choosing {budget:,} seeds with {agent}"):
        chosen = solver.solve(graph, budget, evaluation.model, evaluation.seed, evaluation.threads)
    if len(chosen.seeds) < budget:
        message = f"Agent {agent!r} chose only {len(chosen.seeds)} of {budget} seeds."
        warnings.warn(message, ImGymWarning, stacklevel=1)

    report = graph_report(source, graph)
    report.add("agent", f"{agent}, {chosen.seconds:.4f} s", agent=agent, seconds=chosen.seconds)
    report.fields.update(budget=budget, options=options, details=chosen.details)
    if "samples" in chosen.details:
        report.add("samples", f"{chosen.details['samples']:,}")
    if "guarantee" in chosen.details:
        report.add("guarantee", chosen.details["guarantee"])
    evaluation.finish(report, graph, chosen.seeds)


@click.command(epilog=GRAPH_HELP)
@click.argument("source", metavar="GRAPH")
@parsed(
    "--seeds",
    "names",
    parse=lambda texts: parse_list("\n".join(texts)),
    multiple=True,
    required=True,
    metavar="A,B,C",
    help='Node labels. Quote one that holds a comma: A,"B, Jr".',
)
@evaluation_options
@reading_options
def spread(source: str, names: list[str], **values: Any) -> None:
    """Score seeds of your own."""
    evaluation = Evaluation.take_from(values)
    evaluation.check_destinations(source)
    graph = read_graph(source, values)
    nodes = dict.fromkeys(graph.indices_of(names).tolist())
    if len(nodes) < len(names):
        warnings.warn("--seeds repeats a node, which counts once.", ImGymWarning, stacklevel=1)
    evaluation.finish(graph_report(source, graph), graph, graph.labels_of(nodes))
