"""Diffusion models as users write them."""

import numpy as np

from im_gym import Diffusion


class OneHop(Diffusion):
    def simulate(self, graph, seeds, rng):
        live = rng.random(graph.num_edges) < graph.probabilities
        return np.union1d(seeds, graph.targets[live & np.isin(graph.sources, seeds)])


class LateCoins(Diffusion):
    """Which arc gets which random number depends on the seeds."""

    def simulate(self, graph, seeds, rng):
        tried = np.flatnonzero(np.isin(graph.sources, seeds))
        return np.union1d(seeds, graph.targets[tried[rng.random(len(tried)) < 0.5]])
