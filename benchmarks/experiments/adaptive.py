"""What feedback is worth: an agent that plans again after each cascade, against its own fixed seeds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from time import perf_counter
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

import agents
from agents.playing import play_episode
from benchmarks.cells import Cell, Json, Spec
from benchmarks.experiments.base import EpisodeExperiment, Flag, Preset, Presets, Trial
from benchmarks.measuring import make_agent, problem_of, result_of, seed_global_generators, select
from benchmarks.report.figures import Canvas, Picture, plotted_budgets
from benchmarks.report.markup import Table
from benchmarks.report.palette import Palette
from benchmarks.report.tables import episode_rows, nodes_text
from benchmarks.report.view import View, pooled_margin, standard_error
from benchmarks.settings import Settings
from im_gym import Diffusion, Graph, InputError
from im_gym._utils.checks import stream_seed

if TYPE_CHECKING:
    import pandas as pd

AGENTS = tuple(map(Spec, ("greedy", "belief", "cascade-gnn", "degree")))


class Adaptive(EpisodeExperiment):
    name = "adaptive"
    title = "Feedback"
    summary = (
        "Each seed's cascade runs before the next seed is chosen. An agent that plans again on what remains "
        "is compared with its own fixed seeds, in the same random worlds."
    )
    position = 40
    presets = Presets(
        smoke=Preset(["karate"], AGENTS, (3,), {"adaptive_episodes": 10}),
        default=Preset(["wiki-1"], AGENTS, (20,), {"adaptive_episodes": 20}),
        paper=Preset(["wiki-1", "jazz", "cora-ml"], AGENTS, (20,), {"adaptive_episodes": 50}),
    )
    flags = (Flag("--adaptive-episodes", "N", "episodes behind each adaptive spread", least=2),)
    takes_conditions = True
    adds_untrained = False
    result_columns = ("fixed_spread", "fixed_stderr", "gain_stderr")
    summary_columns = ("fixed_spread", "gain", "fixed_spread_ci", "gain_ci")

    def check_model(self, model: Diffusion) -> None:
        if not model.is_random:
            raise InputError(f"Feedback tells nothing new under {model.title}, which holds no chance.")

    def check_graph(self, graph: Graph, model: Diffusion, **conditions: Any) -> None:
        try:
            make_env(graph, 1, model, 1, **conditions)
        except InputError:
            raise
        except Exception:
            return  # a fault in a user's model is for the cells to report

    def references(self, model: Diffusion) -> list[Spec]:
        return [Spec("weighted-degree")]

    def trials(self, settings: Settings, graph: Spec, nodes: int) -> Iterator[Trial]:
        episodes = settings.options["adaptive_episodes"]
        yield Trial(graph, self.agents(settings), self.budgets(settings), measure_feedback, runs=episodes)

    def summarise(self, summary: pd.DataFrame, repeats: Any, runs: int) -> None:
        summary["fixed_spread"] = repeats["fixed_spread"].mean()
        summary["gain"] = summary["spread"] - summary["fixed_spread"]
        summary["spread_ci"] = pooled_margin(repeats["stderr"], runs)
        summary["fixed_spread_ci"] = pooled_margin(repeats["fixed_stderr"], runs)
        summary["gain_ci"] = pooled_margin(repeats["gain_stderr"], runs)

    def tables(self, view: View) -> list[Table]:
        caption = (
            f"{view.panel.quantity} with k seeds, over {view.panel.runs * view.repeats:,} episodes, ± the "
            "95% confidence interval. The gain is in percent of the fixed seeds' spread. Both met the same "
            "worlds, so its interval is that of the paired differences."
        )
        header = ["agent", "k", "planning again", "fixed seeds", "gain, %", "time per episode"]
        title = f"Spread with and without feedback on {view.title}"
        return [Table(view.name, title, header, episode_rows(view, _fixed_spread_and_gain), caption)]

    def figures(self, view: View, palette: Palette) -> list[Picture]:
        budgets = plotted_budgets(view)
        canvas = Canvas(f"What feedback adds on {view.title}", len(budgets), {}, view.ranked)
        for axes, budget in zip(canvas.plots, budgets, strict=True):
            for row, agent in enumerate(view.ranked):
                gain, margin = _gain_in_percent(view.means_at(budget).loc[agent])
                axes.errorbar(gain, row, xerr=margin, **palette[agent]._asdict())
            axes.axvline(0, color="black", linewidth=0.8)
            axes.set(title=f"Gain with {budget:,} seeds", xlabel="percent, with 95% intervals")
        return [canvas.picture(view.name)]


EXPERIMENT = Adaptive()


def measure_feedback(cell: Cell) -> list[Json]:
    problem = problem_of(cell)
    graph = problem.graph
    results = []
    for budget, chosen in zip(cell.budgets, select(cell), strict=True):
        env = make_env(graph, budget, problem.diffusion, cell.threads, **problem.conditions)
        agent = make_agent(cell.agent)
        seed_global_generators(cell.seed)
        played = compare(agent, env, graph.indices_of(chosen.seeds).tolist(), cell.runs, cell.seed)
        results.append(result_of(budget, chosen) | played)
    return results


def make_env(graph: Graph, budget: int, model: Diffusion, threads: int, **conditions: Any) -> gym.Env:
    return gym.make(
        "AdaptiveInfluenceMax-v0", graph=graph, budget=budget, model=model, threads=threads, **conditions
    )


def compare(agent: agents.Agent, env: gym.Env, plan: list[int], episodes: int, seed: int) -> Json:
    """Both play in the same hidden worlds, so that most of the luck cancels in their difference."""
    worlds = [stream_seed(seed, f"benchmark/world/{number}") for number in range(episodes)]
    began = perf_counter()
    adapting = np.array([play_episode(env, agent.policy(env, seed), world)["spread"] for world in worlds])
    seconds = (perf_counter() - began) / episodes
    following = np.array([_follow(env, world, plan) for world in worlds])
    return {
        "spread": float(adapting.mean()),
        "stderr": standard_error(adapting),
        "seconds": seconds,
        "fixed_spread": float(following.mean()),
        "fixed_stderr": standard_error(following),
        "gain_stderr": standard_error(adapting - following),
    }


def _follow(env: gym.Env, world: int, plan: list[int]) -> float:
    """A seed that is active already earns nothing, and nor does repeating the last one of a short plan."""
    actions = iter(plan)
    return play_episode(env, lambda _: next(actions, plan[-1]), world)["spread"]


def _gain_in_percent(mean: Any) -> tuple[float, float]:
    """The gain in a row of the summary, and half its interval."""
    fixed = mean.fixed_spread or math.nan
    return 100 * mean.gain / fixed, 100 * mean.gain_ci / fixed


def _fixed_spread_and_gain(mean: Any) -> list[str]:
    gain, margin = _gain_in_percent(mean)
    return [nodes_text(mean.fixed_spread, mean.fixed_spread_ci), f"{gain:+.1f} ± {margin:.1f}"]
