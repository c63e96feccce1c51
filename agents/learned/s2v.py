"""S2V-DQN (Dai et al., NeurIPS 2017), in the form that ToupleGDD is compared with."""

from __future__ import annotations

import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.learned.agent import LearnedAgent
from agents.rl.batch import GraphBatch
from agents.rl.network import GraphExtractor
from agents.rl.policies import GraphQPolicy
from agents.training.recipe import Recipe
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
        self.sender = nn.Linear(width, width, bias=False)
        self.message = nn.Linear(width, width, bias=False)
        self.own = nn.Linear(width, width, bias=False)

    def embed(self, batch: GraphBatch) -> Tensor:
        arcs = getattr(batch, self.direction)
        is_seed = batch.active_mask
        sender_is_seed = arcs.gather(is_seed)
        across = (sender_is_seed - arcs.repeat(is_seed)).abs()
        features = torch.stack([sender_is_seed, arcs.probabilities, across, torch.ones_like(across)], dim=1)
        pieces = [part.split(ARCS_AT_ONCE) for part in (arcs.owners, arcs.neighbours, features)]
        vectors = self.node(torch.stack([torch.ones_like(is_seed), 1 - is_seed], dim=1)).relu()
        for _ in range(self.rounds):
            sent = self.sender(vectors)
            received = torch.zeros_like(vectors)
            for owners, neighbours, own_features in zip(*pieces, strict=True):
                messages = (sent.index_select(0, neighbours) + self.arc(own_features)).relu_()
                received.index_add_(0, owners, messages)
            vectors = (self.message(received) + self.own(vectors)).relu_()
        return vectors


class S2VPolicy(GraphQPolicy):
    extractor_class = S2VExtractor


class S2VDQN(LearnedAgent):
    """The training options ``double`` and ``dueling`` give the four variants. Double is shipped."""

    kind = "s2v-dqn"
    policy_class = S2VPolicy
    recipe = Recipe(settings={"n_steps": 2})
    default_selection = "iterative"
    nested = True
