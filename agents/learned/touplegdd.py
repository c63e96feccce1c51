"""ToupleGDD: ToupleGNN under the paper's Q head, trained by Double DQN on small Erdos-Renyi graphs."""

from __future__ import annotations

from time import perf_counter

from agents.base import Task
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.dqn.state import State
from agents.learned.agent import LearnedAgent, Weights
from agents.learned.touplegnn import ToupleGNNExtractor
from agents.networks.touplegnn import ToupleHead
from agents.training.recipe import Recipe


class ToupleGDDPolicy(GraphQPolicy):
    """``ToupleGNNExtractor`` and the paper's head. Set the network through ``features_extractor_kwargs``."""

    extractor_class = ToupleGNNExtractor
    head_class = ToupleHead


class ToupleGDD(LearnedAgent):
    """``weights`` may also name a shipped ablation: ``"no-pdw"`` or ``"sigmoid"``.

    :param pdw: Start from PDW embeddings of the graph (the paper's TIEI) rather than from none (TIEN).
    """

    kind = "touplegdd"
    policy_class = ToupleGDDPolicy
    recipe = Recipe()
    nested = True
    variants = ("no-pdw", "sigmoid")

    def __init__(
        self, weights: Weights = None, selection: str | None = None, pdw: bool = False, device: str = "auto"
    ) -> None:
        super().__init__(weights, selection, device)
        self.pdw = pdw

    def start(self, network: GraphQNetwork, task: Task) -> State:
        state = super().start(network, task)
        if self.pdw:
            assert isinstance(network.features_extractor, ToupleGNNExtractor)
            began = perf_counter()
            state.features = network.features_extractor.pdw_features(task.graph, task.seed)
            task.details["pdw_seconds"] = perf_counter() - began
        return state
