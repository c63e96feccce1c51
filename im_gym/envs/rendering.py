"""An episode as text, or as a picture."""

from collections.abc import Sequence

import numpy as np

from envs_ext.rewards.episodes import Episode
from im_gym._utils.escaping import terminal_text
from im_gym.graph import Graph
from im_gym.problem import Problem

MOST_NAMES = 20


def describe(problem: Problem, episode: Episode, spread: float | None) -> str:
    graph = problem.graph
    score = "" if spread is None else f"spread {spread:.2f}, "
    return (
        f"{graph.num_nodes} nodes, {graph.num_edges} arcs, model {problem.diffusion.name}\n"
        f"seeds: {_names(graph, episode.seeds)}\n{score}budget left {episode.steps_left} of {episode.steps}\n"
    )


def describe_feedback(graph: Graph, active: np.ndarray, newly: np.ndarray, refused: tuple[int, ...]) -> str:
    new = np.flatnonzero(newly).tolist()
    more = f" and {len(new) - MOST_NAMES:,} more" * (len(new) > MOST_NAMES)
    text = f"active: {np.count_nonzero(active):,}; new: {_names(graph, new[:MOST_NAMES])}{more}\n"
    return text + f"refused: {_names(graph, refused)}\n" * bool(refused)


def _names(graph: Graph, nodes: Sequence[int]) -> str:
    return ", ".join(terminal_text(name) for name in graph.names_of(nodes)) or "none"


def frame_of(problem: Problem, seeds: tuple[int, ...], steps: int) -> np.ndarray:
    from im_gym.drawing import draw_frame

    return draw_frame(problem.graph, seeds, problem.diffusion, steps, **problem.conditions)
