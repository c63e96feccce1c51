"""An episode as text, or as a picture."""

from collections.abc import Sequence

import numpy as np

from im_gym._utils.escaping import terminal_text
from im_gym.graph import Graph
from im_gym.problem import Problem

MOST_NAMES = 20


def describe(problem: Problem, seeds: tuple[int, ...], spread: float, steps_left: int, steps: int) -> str:
    graph = problem.graph
    return (
        f"{graph.num_nodes} nodes, {graph.num_edges} arcs, model {problem.diffusion.name}\n"
        f"seeds: {_names(graph, seeds)}\nspread {spread:.2f}, budget left {steps_left} of {steps}\n"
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
