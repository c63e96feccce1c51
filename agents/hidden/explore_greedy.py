"""The agent ``explore-greedy``."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from agents.hidden.base import ScoringAgent
from envs_ext.seen_part import Feature, SeenPart

# A score is a sum of features of the seen part, most of them logarithms, with these weights. They come from
# `python -m agents.hidden.tuning`, which plays generated graphs only.
WEIGHTS = {
    "query": {
        Feature.INDEPENDENT_NEIGHBOURS: 1.0,
        Feature.ASKED_NEIGHBOURS: 0.5,
        Feature.KNOWN_INFLUENCE: 0.5,
        Feature.MEAN_NEIGHBOUR_DEGREE: 0.2,
        Feature.MAX_NEIGHBOUR_DEGREE: 0.0,
        Feature.TWO_HOP_DEGREE: 0.0,
        Feature.TWO_HOP_PATHS: -0.2,
        Feature.CLOSED_PATHS: 0.3,
        Feature.TWINS: -0.1,
        Feature.CLUSTERING: 0.0,
        Feature.PRIVATE_NEIGHBOURS: 0.0,
        Feature.COMPONENT_ASKED: -0.3,
        Feature.COMPONENT_MAX_DEGREE: 0.0,
        # These are the same for all nodes, and so only weigh them against a random node.
        Feature.IS_QUERY: -0.3,
        Feature.QUERIES_LEFT: -0.1,
        Feature.MEAN_DRAWN_DEGREE: -0.2,
        Feature.REPEATED_SIGHTINGS: 0.0,
    },
    "asked seed": {
        Feature.OUT_DEGREE: 0.7,
        Feature.OUT_WEIGHT: 0.3,
        Feature.CLUSTERING: -0.3,
        Feature.PRIVATE_NEIGHBOURS: 0.0,
        Feature.MEAN_NEIGHBOUR_DEGREE: 0.0,
    },
    "unasked seed": {
        Feature.INDEPENDENT_NEIGHBOURS: 0.8,
        Feature.ASKED_NEIGHBOURS: 0.3,
        Feature.KNOWN_INFLUENCE: 0.3,
        Feature.MEAN_NEIGHBOUR_DEGREE: 0.2,
        Feature.CLOSED_PATHS: 0.0,
        Feature.TWINS: -0.1,
        Feature.MEAN_ASKED_DEGREE: 0.4,
        Feature.NUM_ASKED: -0.1,
    },
    "discount": {
        Feature.SEED_WEIGHT: -1.0,
        Feature.SEED_NEIGHBOURS: -0.1,
        Feature.SEED_OVERLAP: -0.5,
        Feature.COMPONENT_SEEDS: -0.1,
    },
}


class ExploreGreedy(ScoringAgent):
    """Climbs towards hubs with restarts, then seeds by estimated degree, with a discount near earlier seeds.

    It asks the node that is likeliest to be a hub: one that several unrelated nodes have named, in a region
    that has not been searched much. Where no node looks promising, it asks a random one.

    :ivar weights: One row for each part of ``WEIGHTS``, and one column for each feature.
    """

    def __init__(self, queries: int = 20, start: int = 5) -> None:
        super().__init__(queries, start)
        self.weights = np.zeros((len(WEIGHTS), Feature.NUM_FEATURES), np.float32)
        for row, part in zip(self.weights, WEIGHTS.values(), strict=True):
            row[list(part)] = list(part.values())

    def scorer(self, seed: int | None) -> Callable[[SeenPart], np.ndarray]:
        return self._scores

    def _scores(self, seen: SeenPart) -> np.ndarray:
        features = seen.features
        query, asked_seed, unasked_seed, discount = self.weights @ features.T
        if features[0, Feature.IS_QUERY]:
            return np.where(features[:, Feature.IS_RANDOM_ACTION], 0, query)
        return np.where(features[:, Feature.IS_ASKED], asked_seed, unasked_seed) + discount

    def fingerprint(self) -> str:
        return f"{super().fingerprint()} {self.weights[self.weights != 0].tolist()}"
