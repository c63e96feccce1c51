"""An episode as text, or as a picture."""

import numpy as np

from im_gym.escaping import terminal_text
from im_gym.problem import Problem


def describe(problem: Problem, seeds: tuple[int, ...], spread: float, steps_left: int, steps: int) -> str:
    graph = problem.graph
    names = ", ".join(terminal_text(name) for name in graph.names_of(seeds)) or "none"
    return (
        f"{graph.num_nodes} nodes, {graph.num_edges} arcs, model {problem.diffusion.name}\n"
        f"seeds: {names}\nspread {spread:.2f}, budget left {steps_left} of {steps}\n"
    )


def frame_of(problem: Problem, seeds: tuple[int, ...], steps: int) -> np.ndarray:
    from im_gym.drawing import draw_frame

    return draw_frame(problem.graph, seeds, problem.diffusion, steps, **problem.conditions)
