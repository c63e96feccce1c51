"""Structure2vec, as S2V-DQN and PIANO use it."""

from __future__ import annotations

import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.dqn.batch import GraphBatch
from agents.dqn.extractor import GraphExtractor
from im_gym._utils.checks import check_choice, check_count

DIRECTIONS = ("outgoing", "incoming")
ARCS_AT_ONCE = 2**14  # a message is a row per arc, so a large graph's are made in pieces


class S2VExtractor(GraphExtractor):
    """Structure2vec with arc features.

    :param layers: The authors use 3. With more than 1, the unweighted sums explode at hubs.
    :param direction: With ``"outgoing"`` a node gathers the vectors of the nodes that it influences.
        The authors' code uses ``"incoming"``.
    """

    def __init__(
        self, observation_space: spaces.Dict, width: int = 32, layers: int = 1, direction: str = "outgoing"
    ) -> None:
        super().__init__(observation_space, check_count("width", width))
        self.rounds = check_count("layers", layers)
        self.direction = check_choice("direction", direction, DIRECTIONS)
        self.node = nn.Linear(2, width, bias=False)
        self.arc = nn.Linear(4, width, bias=False)
        self.sender, self.message, self.own = (nn.Linear(width, width, bias=False) for _ in range(3))

    def embed(self, batch: GraphBatch) -> Tensor:
        arcs = getattr(batch, self.direction)
        is_seed = batch.active_mask
        sender_is_seed = arcs.gather(is_seed)
        across = (sender_is_seed - arcs.repeat(is_seed)).abs()
        features = torch.stack([sender_is_seed, arcs.probabilities, across, torch.ones_like(across)], dim=1)
        pieces = list(
            zip(*(part.split(ARCS_AT_ONCE) for part in (arcs.owners, arcs.neighbours, features)), strict=True)
        )
        vectors = self.node(torch.stack([torch.ones_like(is_seed), 1 - is_seed], dim=1)).relu()
        for _ in range(self.rounds):
            sent = self.sender(vectors)
            received = torch.zeros_like(vectors)
            for owners, neighbours, own_features in pieces:
                received.index_add_(
                    0, owners, (sent.index_select(0, neighbours) + self.arc(own_features)).relu_()
                )
            vectors = (self.message(received) + self.own(vectors)).relu_()
        return vectors


class PianoExtractor(GraphExtractor):
    """h_v = relu(A1 x_v + A2 sum of h_u + A3 sum of relu(A4 p)), from h = 0.

    :param weighted: Weigh each neighbour's h_u by the arc's probability.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        width: int = 32,
        layers: int = 4,
        direction: str = "outgoing",
        weighted: bool = True,
    ) -> None:
        super().__init__(observation_space, check_count("width", width))
        self.rounds = check_count("layers", layers)
        self.direction = check_choice("direction", direction, DIRECTIONS)
        self.weighted = weighted
        self.seed, self.probability = (nn.Linear(1, width, bias=False) for _ in range(2))
        self.neighbours, self.arcs = (nn.Linear(width, width, bias=False) for _ in range(2))

    def embed(self, batch: GraphBatch) -> Tensor:
        arcs = getattr(batch, self.direction)
        # Probabilities are never negative, so their sum can move inside the relu.
        summed = self.probability(arcs.sum(arcs.probabilities)[:, None]).relu()
        constant = self.seed(batch.active_mask[:, None]) + self.arcs(summed)
        vectors = constant.relu()
        for _ in range(self.rounds - 1):
            gathered = arcs.weighted_sum(vectors, arcs.probabilities if self.weighted else None)
            vectors = torch.relu_(constant + self.neighbours(gathered))
        return vectors
