"""What a figure assumes, in words for reports and captions."""

from im_gym.diffusion import Diffusion
from im_gym.graph import Graph

_RULES = {
    "in-degree": "in-degree (1 / the number of arcs into the target)",
    "trivalency": "trivalency (0.1, 0.01 or 0.001, at random)",
}


def model_text(diffusion: Diffusion) -> str:
    rule = getattr(diffusion, "rule", None)
    return f"{diffusion.title}: {rule}" if isinstance(rule, str) else str(diffusion.title)


def probabilities_text(graph: Graph, diffusion: Diffusion | None = None) -> str:
    if diffusion is not None and not diffusion.uses_probabilities:
        return "not used, as they play no part in this model"
    return _RULES.get(graph.provenance.probabilities, graph.provenance.probabilities)
