"""The problems that a run learns from. Each is drawn afresh, used for a short while, and dropped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.training import families
from agents.training.families import log_uniform
from agents.training.generated_graphs import NODES_WITHOUT_KERNEL, allows, as_seen_under
from im_gym.diffusion import Diffusion, resolve
from im_gym.diffusion.threshold import Threshold
from im_gym.graph import Graph
from im_gym.problem import Problem

CASCADE_NODES = (200, 1700)
THRESHOLD_NODES = (60, 900)
LINEAR_THRESHOLD_SHARE = 0.15  # of the problems, where no model was chosen
# Under thresholds of one half: the shares of the problems that keep them, that take another fraction, and
# that take a count. The rest take a fraction per node.
HALF_SHARE = 0.65
FRACTION_SHARE = 0.15
COUNT_SHARE = 0.12


@dataclass(frozen=True)
class ProblemSampler:
    """Draws problems. What is None, or empty, varies from problem to problem.

    :ivar diffusion: None mixes the two cascade models. Thresholds of one half are mixed with others.
    :ivar probabilities: For generated graphs.
    """

    diffusion: Diffusion | None
    graphs: Sequence[Graph] = ()
    budget: int | None = None
    probabilities: str | float | None = None

    @property
    def has_thresholds(self) -> bool:
        return self.diffusion is not None and self.diffusion.has_thresholds

    def draw(self, rng: np.random.Generator, size: float = 1.0) -> Problem:
        """A problem. A generated graph comes from the lowest share ``size`` of the range of sizes."""
        graph = self.graphs[int(rng.integers(len(self.graphs)))] if self.graphs else self._graph(rng, size)
        diffusion = self._diffusion(rng, graph)
        if not self.graphs and diffusion.uses_probabilities:
            if self.probabilities is not None:
                graph = graph.with_probabilities(self.probabilities)
            elif allows(diffusion, varied := families.with_random_probabilities(rng, graph)):
                graph = varied
        diffusion.check(graph)
        if self.has_thresholds:
            budget = max(round(graph.num_nodes * log_uniform(rng, 0.007, 0.22)), 2)
        else:
            budget = max(min(graph.num_nodes // 6, 50), 1)
        budget = min(self.budget or budget, graph.num_nodes)
        return Problem(as_seen_under(diffusion, graph), diffusion, budget)

    def _graph(self, rng: np.random.Generator, size: float) -> Graph:
        fewest, most = THRESHOLD_NODES if self.has_thresholds else CASCADE_NODES
        if self.diffusion is not None and not self.diffusion.has_kernel:
            fewest = NODES_WITHOUT_KERNEL // 3
            most = NODES_WITHOUT_KERNEL
        nodes = int(fewest * log_uniform(rng, 1, most / fewest) ** size)
        if self.has_thresholds:
            return families.random_graph(rng, families.THRESHOLD_SHARES, nodes, directed=0.15)
        return families.random_graph(rng, families.CASCADE_SHARES, nodes, directed=0.45)

    def _diffusion(self, rng: np.random.Generator, graph: Graph) -> Diffusion:
        chosen = self.diffusion
        kind = rng.random()
        if chosen is None:
            may_be_linear = self.probabilities is None and allows(resolve("lt"), graph)
            return resolve("lt" if kind < LINEAR_THRESHOLD_SHARE and may_be_linear else "ic")
        if not (type(chosen) is Threshold and isinstance(chosen.fraction, float) and chosen.fraction == 0.5):
            return chosen
        if kind < HALF_SHARE:
            return chosen
        if kind < HALF_SHARE + FRACTION_SHARE:
            return Threshold(fraction=rng.uniform(0.2, 0.75))
        if kind < HALF_SHARE + FRACTION_SHARE + COUNT_SHARE:
            return Threshold(count=int(rng.integers(2, 6)))
        return Threshold(fraction=rng.uniform(0.1, 0.9, graph.num_nodes))
