"""The agent ``explore-greedy``."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from agents.hidden.base import ScoringAgent
from envs_ext.networks.seen_part import Feature, SeenPart

# A score is a sum of features of the seen part, most of them logarithms, with these weights. They began as
# guesses, and were tuned on generated graphs by `python -m agents.hidden.tuning`, which goes on from here.
WEIGHTS = {
    "query": {
        Feature.INDEPENDENT_NEIGHBOURS: 1.33,
        Feature.ASKED_NEIGHBOURS: 1.12,
        Feature.KNOWN_INFLUENCE: 0.89,
        Feature.MEAN_NEIGHBOUR_DEGREE: 0.51,
        Feature.MAX_NEIGHBOUR_DEGREE: 0.01,
        Feature.TWO_HOP_DEGREE: -0.19,
        Feature.TWO_HOP_PATHS: -0.53,
        Feature.CLOSED_PATHS: -0.07,
        Feature.TWINS: -0.66,
        Feature.CLUSTERING: -0.25,
        Feature.PRIVATE_NEIGHBOURS: 0.57,
        Feature.COMPONENT_ASKED: -0.1,
        Feature.COMPONENT_MAX_DEGREE: -0.23,
        # These are the same for all nodes, and so only weigh them against a random node.
        Feature.IS_QUERY: -0.13,
        Feature.QUERIES_LEFT: -0.54,
        Feature.MEAN_DRAWN_DEGREE: -0.19,
        Feature.REPEATED_SIGHTINGS: 0.1,
    },
    "asked seed": {
        Feature.OUT_DEGREE: 0.78,
        Feature.OUT_WEIGHT: 0.35,
        Feature.CLUSTERING: -0.11,
        Feature.PRIVATE_NEIGHBOURS: -0.14,
        Feature.MEAN_NEIGHBOUR_DEGREE: 0.02,
    },
    "unasked seed": {
        Feature.INDEPENDENT_NEIGHBOURS: 1.16,
        Feature.ASKED_NEIGHBOURS: -0.12,
        Feature.KNOWN_INFLUENCE: 0.17,
        Feature.MEAN_NEIGHBOUR_DEGREE: -0.25,
        Feature.CLOSED_PATHS: 0.1,
        Feature.TWINS: 0.19,
        Feature.MEAN_ASKED_DEGREE: 0.27,
        Feature.NUM_ASKED: 0.08,
    },
    "discount": {
        Feature.SEED_WEIGHT: -1.11,
        Feature.SEED_NEIGHBOURS: -0.25,
        Feature.SEED_OVERLAP: -0.49,
        Feature.COMPONENT_SEEDS: 0.05,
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
