"""A user's own extractor, which the samples hold weights of."""

import torch

import agents


class OutWeight(agents.GraphExtractor):
    def __init__(self, observation_space, width=8):
        super().__init__(observation_space, node_dim=width)
        self.layer = torch.nn.Linear(2, width)

    def embed(self, batch):
        arcs = batch.outgoing
        open_weight = arcs.sum(arcs.probabilities * (1 - arcs.gather(batch.seed_mask)))
        return self.layer(torch.stack([open_weight, batch.seed_mask], dim=1)).tanh()
