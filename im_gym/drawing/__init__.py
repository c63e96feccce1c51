"""Pictures for ``--plot`` and the envs' frames: the seeds' reach, beside spread against budget."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from im_gym._utils.checks import stream_seed
from im_gym._utils.files import atomic_path
from im_gym.diffusion import Model
from im_gym.errors import ImGymError
from im_gym.estimators.spread import SpreadEstimate, activation_chances, estimate_spread
from im_gym.graph import Graph
from im_gym.problem import Problem
from im_gym.writers import PICTURE_SUFFIXES, FilePath, check_suffix

try:
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImGymError("Pictures need matplotlib. Install it: pip install matplotlib") from error

from im_gym.drawing.charts import ComparisonRow, draw_bars, draw_curve, draw_curves, draw_growth, draw_rounds
from im_gym.drawing.network import Cascade, Scene, draw_network
from im_gym.drawing.text import write_caption

FRAME_RUNS = 1000
FRAME_RUNS_WITHOUT_RR_SETS = 200
FRAME_SEED = stream_seed(0, "frames")
INCHES = (12, 6.4)
FILE_DPI = 130
FRAME_DPI = 80  # frames of 960 x 512: video codecs want multiples of 16
CHART_BOX = (0.68, 0.17, 0.3, 0.73)  # places are fixed, so that nothing shifts between the frames of a video

UPPER_BOX = (0.68, 0.62, 0.3, 0.28)
LOWER_BOX = (0.68, 0.17, 0.3, 0.28)


def draw_frame(
    graph: Graph, seed_indices: Sequence[int], model: Model, budget: int, **conditions: Any
) -> np.ndarray:
    """The picture as a uint8 array of shape (512, 960, 3). The curve's axis runs up to ``budget``."""
    problem = replace(Problem.terms(graph, model, **conditions), budget=budget)
    runs = FRAME_RUNS if problem.diffusion.has_rr_sets else FRAME_RUNS_WITHOUT_RR_SETS
    labels = graph.labels_of(seed_indices)
    estimate = estimate_spread(graph, labels, model, runs, FRAME_SEED, **conditions)
    chances = activation_chances(graph, labels, model, runs, FRAME_SEED, **conditions)
    with new_figure() as figure:
        _draw_reach(figure, Scene(problem, list(seed_indices), chances), estimate)
        return pixels_of(figure)


def draw_cascade_frame(
    problem: Problem,
    invited: Sequence[int],
    active: np.ndarray,
    newly: np.ndarray,
    spreads: Sequence[float],
    refused: Sequence[int] = (),
) -> np.ndarray:
    """One real cascade so far, as a frame like ``draw_frame``'s.

    :param invited: The indices of the nodes that were asked, in order; ``refused`` holds those that said no.
    :param active: For each node, whether it is active; ``newly``, whether the last step made it so.
    :param spreads: The spread at the start, and after each step.
    """
    scene = Scene(problem, list(invited), np.asarray(active, float), np.asarray(newly, bool), list(refused))
    with new_figure() as figure:
        draw_network(figure, scene)
        draw_growth(figure.add_axes(CHART_BOX), problem, spreads)
        write_caption(figure, problem, "One cascade, as it ran.")
        return pixels_of(figure)


def save_picture(
    path: FilePath,
    graph: Graph,
    seeds: Sequence[Hashable],
    model: Model,
    runs: int,
    seed: int,
    threads: int | None,
    **conditions: Any,
) -> None:
    """Write the picture of ``seeds``, which are labels. Its figures are those of ``estimate_spread``."""
    check_suffix(path, PICTURE_SUFFIXES)
    problem = Problem.terms(graph, model, **conditions)
    estimate = estimate_spread(graph, seeds, model, runs, seed, threads, **conditions)
    chances = activation_chances(graph, seeds, model, runs, seed, threads, **conditions)
    save_reach(path, problem, problem.seed_nodes(seeds).tolist(), estimate, chances)


def save_reach(
    path: FilePath,
    problem: Problem,
    seeds: list[int],
    estimate: SpreadEstimate,
    chances: np.ndarray,
    by_round: np.ndarray | None = None,
    cascade: Cascade | None = None,
) -> None:
    """The same picture, of seeds (indices) that are scored already.

    :param by_round: The spread after each round, for a second chart.
    :param cascade: How the cascade ran, if the estimate is of a single one.
    """
    scene = Scene(replace(problem, budget=len(seeds)), seeds, chances, cascade=cascade)
    with new_figure() as figure:
        _draw_reach(figure, scene, estimate, by_round)
        _save(figure, path)


def save_comparison(path: FilePath, problem: Problem, rows: Sequence[ComparisonRow]) -> None:
    """Several seed sets, in the order given: their spreads with intervals, and how these grow."""
    with new_figure() as figure:
        draw_bars(figure.add_axes((0.16, 0.17, 0.4, 0.73)), problem, rows)
        draw_curves(figure.add_axes(CHART_BOX), problem, rows)
        write_caption(figure, problem, _accuracy_text(problem, rows[0].estimate))
        _save(figure, path)


def _draw_reach(
    figure: Figure, scene: Scene, estimate: SpreadEstimate, by_round: np.ndarray | None = None
) -> None:
    problem = scene.problem
    draw_network(figure, scene)
    draw_curve(figure.add_axes(CHART_BOX if by_round is None else UPPER_BOX), problem, scene.seeds, estimate)
    if by_round is not None:
        draw_rounds(figure.add_axes(LOWER_BOX), problem, by_round, estimate.runs)
    write_caption(figure, problem, _accuracy_text(problem, estimate))


def _accuracy_text(problem: Problem, estimate: SpreadEstimate) -> str:
    if not problem.diffusion.is_random:
        return "The spread is exact."
    return f"From {estimate.runs:,} cascades." if estimate.runs > 1 else "From one cascade."


@contextmanager
def new_figure() -> Iterator[Figure]:
    """The user's own matplotlib settings stay out of it."""
    with style.context("default"):
        yield Figure(INCHES, FRAME_DPI)


def pixels_of(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _save(figure: Figure, path: FilePath) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:], dpi=FILE_DPI)
