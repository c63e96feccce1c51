"""The agent ``discovery-gnn``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from agents.hidden.base import ScoringAgent
from agents.hidden.learner import DiscoveryLearner
from agents.hidden.network import DiscoveryNetwork, SeenBatch
from agents.learned.agent import LearnedAgent, Weights, plain_defaults
from agents.rl.devices import torch_threads
from agents.training.recipe import Recipe
from envs_ext.networks.seen_part import SeenPart
from im_gym._utils.checks import check_choice, check_seed


class DiscoveryGNN(ScoringAgent, LearnedAgent):
    """One graph network chooses whom to ask and whom to seed. It does no search.

    :param weights: A file from ``train``, or ``"untrained"`` for a network drawn from the selection's seed.
        By default the shipped weights, which were trained on generated graphs alone.
    :param device: ``"auto"`` or ``"cpu"``. The seen part is too small to gain from another device.
    """

    kind = "discovery-gnn"
    recipe = Recipe(
        steps=1800, validate_every=900, graphs=lambda seed: [], validation=list, learner=DiscoveryLearner
    )
    trains_in_any_env = False
    head_class: Any = DiscoveryNetwork  # it has no separate head
    network: Any

    def __init__(
        self, weights: Weights = None, queries: int = 20, start: int = 5, device: str = "auto"
    ) -> None:
        ScoringAgent.__init__(self, queries, start)
        check_choice("The device of discovery-gnn", str(device), ("auto", "cpu"))
        LearnedAgent.__init__(self, weights, None, "cpu")

    @classmethod
    def network_defaults(cls) -> dict[str, dict[str, Any]]:
        return {"features_extractor_kwargs": plain_defaults(DiscoveryNetwork)}

    def scorer(self, seed: int | None) -> Callable[[SeenPart], np.ndarray]:
        network: Any = self.network or self.new_network(self.network_defaults(), check_seed(seed))

        def score(seen: SeenPart) -> np.ndarray:
            with torch.no_grad(), torch_threads(1):  # the graph is too small for more
                return network.acting_scores(SeenBatch([seen])).numpy()

        return score

    def _build(self, settings: dict[str, Any], seed: int) -> Any:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return DiscoveryNetwork(**settings["features_extractor_kwargs"]).float()
