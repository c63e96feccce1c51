"""Text in pictures: the caption, and users' names in a form that matplotlib can draw."""

from matplotlib import font_manager
from matplotlib.figure import Figure

from im_gym._utils.escaping import probabilities_text, terminal_text
from im_gym.problem import Problem

CAPTION_LENGTH = 175


def drawable(value: object, length: int) -> str:
    """At most ``length`` characters, with a question mark for each that the font lacks."""
    text = terminal_text(value)
    text = text if len(text) <= length else text[: length - 1] + "…"
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(char if font.get_char_index(ord(char)) else "?" for char in text)


def write_caption(figure: Figure, problem: Problem, accuracy: str) -> None:
    """What the figures assume: the model and the probabilities, then the graph and the side conditions."""
    graph = problem.graph
    diffusion = problem.diffusion
    origin = graph.provenance
    excluded = len(problem.excluded) - len(problem.immune)
    direction = "directed" if origin.directed else "undirected"
    facts = [f"{graph.num_nodes:,} nodes, {graph.num_edges:,} arcs, {direction}"]
    counts = {"given": len(problem.given), "excluded": excluded, "immune": len(problem.immune)}
    facts += [f"{count:,} {role}" for role, count in counts.items() if count]
    if problem.max_cost is not None:
        facts.append(f"seeds may cost {problem.max_cost:,.10g}")
    if problem.values is not None:
        facts.append(f"all nodes are worth {problem.total_value:,.10g}")
    probabilities = probabilities_text(origin.probabilities, diffusion.uses_probabilities)
    assumed = f"Model: {diffusion.description}. Probabilities: {probabilities}."
    lines = assumed, f"{'; '.join(facts)}. {accuracy}"
    text = "\n".join(drawable(line, CAPTION_LENGTH) for line in lines)
    figure.text(0.012, 0.012, text, size=9, color="0.25", va="bottom", linespacing=1.35, parse_math=False)
