"""ToupleGDD: ToupleGNN under the paper's Q head, trained by Double DQN on small Erdos-Renyi graphs."""

from __future__ import annotations

from time import perf_counter

from torch import Tensor, nn
from torch.nn import functional

from agents.base import Task
from agents.dqn.batch import GraphBatch
from agents.dqn.heads import relu_change
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.dqn.state import State
from agents.learned.agent import LearnedAgent, Recipe, Weights
from agents.learned.attention import SLOPE
from agents.learned.touplegnn import ToupleGNNExtractor


class ToupleHead(nn.Module):
    """Q(u) = theta_1 . LeakyReLU([theta_2 S_u; theta_3 (seeds' summed S); theta_4 (others' summed T)])."""

    def __init__(self, node_dim: int) -> None:
        super().__init__()
        self.width = node_dim // 2
        self.own, self.seeds, self.others = (nn.Linear(self.width, self.width, bias=False) for _ in range(3))
        self.output = nn.Linear(3 * self.width, 1, bias=False)
        # The sums grow with the graph, so they start small.
        for layer in (self.seeds, self.others):
            nn.init.normal_(layer.weight, std=0.01)

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        _, source, target = vectors.split([1, self.width, self.width], dim=1)
        own_weights, seed_weights, other_weights = self.output.weight[0].chunk(3)
        is_seed = batch.seed_mask[:, None]
        unseeded = self.others(target * (1 - is_seed))
        seeds, others = self.seeds(batch.graphs.sum(source * is_seed)), batch.graphs.sum(unseeded)
        without_self = (1 - SLOPE) * relu_change(batch.graphs.repeat(others), -unseeded) - SLOPE * unseeded
        return (
            functional.leaky_relu(self.own(source), SLOPE) @ own_weights + without_self @ other_weights,
            functional.leaky_relu(seeds, SLOPE) @ seed_weights
            + functional.leaky_relu(others, SLOPE) @ other_weights,
        )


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
