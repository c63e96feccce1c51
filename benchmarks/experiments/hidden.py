"""Seeding a graph that is not known: agents ask a few nodes for their neighbours, and then choose."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

import agents
from agents.playing import play_episode
from benchmarks.cells import Cell, Json, ModelSpec, Spec
from benchmarks.experiments.base import EpisodeExperiment, Flag, Preset, Presets, Trial
from benchmarks.measuring import graph_of, make_agent, seed_global_generators
from benchmarks.problems import build_model
from benchmarks.report.figures import Canvas, Picture, plotted_budgets
from benchmarks.report.markup import Table
from benchmarks.report.palette import Palette
from benchmarks.report.tables import NOTHING, episode_rows
from benchmarks.report.view import View, pooled_margin, standard_error
from benchmarks.settings import Settings
from im_gym import Diffusion, InputError
from im_gym._utils.checks import stream_seed
from im_gym.envs import HiddenInfluenceMaxEnv

if TYPE_CHECKING:
    import pandas as pd

BASELINE = Spec("explore-greedy")
AGENTS = tuple(map(Spec, ("discovery-gnn", "change", "degree")))
GRAPHS = ("jazz", "netscience", "cora-ml", "power-grid", "cagr", "wiki-1", "facebook")
RR_SETS_PER_NODE = 200
MOST_RR_SETS = 1_000_000


class Hidden(EpisodeExperiment):
    name = "hidden"
    title = "A hidden graph"
    summary = (
        "The agent does not know the graph. Five random nodes show their neighbours, it asks some more, and "
        "then chooses its seeds among the nodes seen. All agents meet the same random nodes. Unless the "
        "command names them, the graphs are read as undirected, since people name their friends."
    )
    position = 45
    presets = Presets(
        smoke=Preset(["karate"], AGENTS, (3,), {"queries": [3], "hidden_episodes": 4}),
        default=Preset(["netscience"], AGENTS, (10,), {"queries": [10, 20, 40], "hidden_episodes": 50}),
        paper=Preset(GRAPHS, AGENTS, (10,), {"queries": [10, 20, 40], "hidden_episodes": 200}),
    )
    flags = (
        Flag("--queries", "K", "how many nodes an agent may ask in a hidden graph", least=0),
        Flag("--hidden-episodes", "N", "episodes behind each spread in a hidden graph", least=2),
    )
    result_columns = ("percent_of_greedy", "percent_stderr", "lead", "lead_stderr")
    summary_columns = ("percent_of_greedy", "lead", "percent_ci", "lead_ci")

    def check_model(self, model: Diffusion) -> None:
        if not model.has_rr_sets:
            raise InputError(f"Its many episodes are scored on RR sets, which {model.title} lacks.")

    def references(self, model: Diffusion) -> list[Spec]:
        return [BASELINE]

    def trials(self, settings: Settings, graph: Spec, nodes: int) -> Iterator[Trial]:
        if not settings.graphs and "directed" not in graph.options:
            graph = graph.with_options(directed=False)
        for queries in dict.fromkeys(settings.options["queries"]):
            yield Trial(
                graph.with_options(f"{graph.label}, {queries} queries"),
                self.agents(settings),
                self.budgets(settings),
                measure_hidden,
                options={"queries": queries},
                runs=settings.options["hidden_episodes"],
            )

    def summarise(self, summary: pd.DataFrame, repeats: Any, runs: int) -> None:
        summary["percent_of_greedy"] = repeats["percent_of_greedy"].mean()
        summary["lead"] = repeats["lead"].mean()
        summary["spread_ci"] = pooled_margin(repeats["stderr"], runs)
        summary["percent_ci"] = pooled_margin(repeats["percent_stderr"], runs)
        summary["lead_ci"] = pooled_margin(repeats["lead_stderr"], runs)

    def tables(self, view: View) -> list[Table]:
        rows = episode_rows(view, _percent_and_lead)
        caption = (
            f"{view.panel.quantity} with k seeds, over {view.panel.runs * view.repeats:,} episodes, ± the "
            "95% confidence interval. Greedy knows the whole graph. The lead over explore-greedy is in "
            "points of that percentage, and its interval is that of the paired differences."
        )
        header = ["agent", "k", "spread", "% of greedy", "lead", "time per episode"]
        return [Table(view.name, f"Spread in the hidden graph {view.title}", header, rows, caption)]

    def figures(self, view: View, palette: Palette) -> list[Picture]:
        budgets = plotted_budgets(view)
        canvas = Canvas(view.title, len(budgets), {}, view.ranked)
        for axes, budget in zip(canvas.plots, budgets, strict=True):
            for row, agent in enumerate(view.ranked):
                mean = view.means_at(budget).loc[agent]
                axes.errorbar(mean.percent_of_greedy, row, xerr=mean.percent_ci, **palette[agent]._asdict())
            axes.set(title=f"{budget:,} seeds", xlabel="percent of greedy on the whole graph")
        return [canvas.picture(view.name)]


EXPERIMENT = Hidden()


def measure_hidden(cell: Cell) -> list[Json]:
    results = []
    for budget in cell.budgets:
        setting = cell.graph, cell.model_spec, budget, cell.options["queries"], cell.seed, cell.threads
        env, greedy_spread, baseline = _prepare(*setting, cell.runs)
        agent = make_agent(cell.agent)
        seed_global_generators(cell.seed)
        began = perf_counter()
        spreads = _play(agent, env, cell.runs, cell.seed)
        seconds = (perf_counter() - began) / cell.runs
        percents = 100 * spreads / greedy_spread
        leads = 100 * (spreads - baseline) / greedy_spread
        results.append(
            {
                "budget": budget,
                "seconds": seconds,
                "spread": float(spreads.mean()),
                "stderr": standard_error(spreads),
                "percent_of_greedy": float(percents.mean()),
                "percent_stderr": standard_error(percents),
                "lead": float(leads.mean()),
                "lead_stderr": standard_error(leads),
            }
        )
    return results


@functools.lru_cache(maxsize=3)
def _prepare(
    spec: Spec, model_spec: ModelSpec, budget: int, queries: int, seed: int, threads: int, episodes: int
) -> tuple[HiddenInfluenceMaxEnv, float, np.ndarray]:
    """What all agents share: the env, greedy's spread on its samples, and the baseline's in each episode."""
    graph = graph_of(spec)
    model = build_model(model_spec, graph)
    samples = min(RR_SETS_PER_NODE * graph.num_nodes, MOST_RR_SETS)
    env = HiddenInfluenceMaxEnv(graph, budget, model, rr_sets=samples, queries=queries, threads=threads)
    env.reset(seed=stream_seed(seed, "benchmark/samples"))
    objective = env.spread_objective()
    for node in graph.indices_of(agents.make("greedy").select(graph, budget, model, seed, threads)):
        objective.add(node)
    return env, objective.spread, _play(make_agent(BASELINE), env, episodes, seed)


def _play(agent: agents.Agent, env: HiddenInfluenceMaxEnv, episodes: int, seed: int) -> np.ndarray:
    # A seeded reset would draw the samples again. A new generator repeats the episodes and keeps them.
    env.np_random = np.random.default_rng(stream_seed(seed, "benchmark/episodes"))
    act = agent.policy(env, seed)
    return np.array([play_episode(env, act, None)["spread"] for _ in range(episodes)])


def _percent_and_lead(mean: Any) -> list[str]:
    lead = NOTHING if mean.agent == BASELINE.label else f"{mean.lead:+.1f} ± {mean.lead_ci:.1f}"
    return [f"{mean.percent_of_greedy:.1f} ± {mean.percent_ci:.1f}", lead]
