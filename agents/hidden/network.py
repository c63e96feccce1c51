"""The network of ``discovery-gnn``: message passing on the seen part of a hidden graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from envs_ext.networks.seen_part import Feature, SeenPart
from im_gym._utils.checks import check_count
from im_gym.errors import InputError


class SeenBatch:
    """Several seen parts as one graph. A row stands for an asked node, or for all twins of another node.

    :ivar owners: The index of each row's part.
    :ivar firsts: Each part's first row, and at the end the number of rows.
    :ivar asked_rows: The rows of the asked nodes; ``asked_firsts`` tells where each part's begin.
    """

    def __init__(self, parts: Sequence[SeenPart]) -> None:
        tensor = torch.from_numpy
        sizes = [len(part.nodes) for part in parts]
        links = [len(part.neighbours) for part in parts]
        self.firsts = np.cumsum([0, *sizes])
        features = np.concatenate([part.features for part in parts])
        starts = np.concatenate([part.offsets[:-1] for part in parts])
        neighbours = np.concatenate([part.neighbours for part in parts])
        self.features = tensor(features)
        self.owners = tensor(np.repeat(np.arange(len(parts)), sizes))
        self.offsets = tensor(starts + np.repeat(np.cumsum([0, *links[:-1]]), sizes))
        self.neighbours = tensor(neighbours + np.repeat(self.firsts[:-1], links))
        self.asked_rows = tensor(np.flatnonzero(features[:, Feature.IS_ASKED]))
        self.asked_firsts = tensor(np.cumsum([0, *(part.num_asked for part in parts[:-1])]))
        # Half of each message is averaged over all neighbours, and half over the asked ones alone, which the
        # many others would drown.
        senders = np.stack([np.exp(features[:, Feature.TWINS]), features[:, Feature.IS_ASKED]], axis=1)
        counts = np.expm1(features[:, [Feature.DEGREE, Feature.ASKED_NEIGHBOURS]])
        self.sender_weights = tensor(senders[:, :, None])
        self.receiver_weights = tensor(1 / np.maximum(counts, 1)[:, :, None])

    def neighbour_means(self, values: Tensor) -> Tensor:
        return _NeighbourMeans.apply(values, self)

    def asked_means(self, values: Tensor) -> Tensor:
        """One row for each part: the mean over its asked nodes."""
        return functional.embedding_bag(self.asked_rows, values, self.asked_firsts, mode="mean")

    def weighted_sums(self, values: Tensor, before: Tensor, after: Tensor) -> Tensor:
        halves = (len(values), 2, -1)
        sent = (values.reshape(halves) * before).flatten(1)
        sums = functional.embedding_bag(self.neighbours, sent, self.offsets, mode="sum")
        return sums.view(halves).mul_(after).flatten(1)


class _NeighbourMeans(torch.autograd.Function):
    """Links run both ways, so the gradient is the same quick sum with the two weights exchanged."""

    @staticmethod
    def forward(context: Any, values: Tensor, batch: SeenBatch) -> Tensor:
        context.batch = batch
        return batch.weighted_sums(values.detach(), batch.sender_weights, batch.receiver_weights)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        batch = context.batch
        return batch.weighted_sums(gradient, batch.receiver_weights, batch.sender_weights), None


class Outputs(NamedTuple):
    """``summaries`` has one row for each part, and the others one number for each row of the batch."""

    query_scores: Tensor
    seed_scores: Tensor
    log_degrees: Tensor
    summaries: Tensor


class DiscoveryNetwork(nn.Module):
    """Scores each seen node as a query and as a seed, and guesses its true degree as an aid to training."""

    feature_means: Tensor
    feature_scales: Tensor

    def __init__(self, width: int = 48, layers: int = 3) -> None:
        super().__init__()
        if check_count("width", width) % 2:
            raise InputError(f"width must be even, not {width}.")
        depth = range(check_count("layers", layers))
        self.encoder = nn.Linear(Feature.NUM_FEATURES, width)
        self.from_self = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in depth)
        self.from_neighbours = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in depth)
        self.from_summary = nn.ModuleList(nn.Linear(width, width) for _ in depth)
        self.decoder = nn.Sequential(nn.Linear(width, width), nn.ReLU(inplace=True), nn.Linear(width, 3))
        self.register_buffer("feature_means", torch.zeros(Feature.NUM_FEATURES))
        self.register_buffer("feature_scales", torch.ones(Feature.NUM_FEATURES))

    def forward(self, batch: SeenBatch) -> Outputs:
        features = (batch.features - self.feature_means) / self.feature_scales
        hidden = self.encoder(features).relu_()
        for own, near, whole in zip(self.from_self, self.from_neighbours, self.from_summary, strict=True):
            summaries = batch.asked_means(hidden)
            update = whole(summaries).index_select(0, batch.owners)
            update.addmm_(hidden, own.weight.T).addmm_(batch.neighbour_means(hidden), near.weight.T)
            hidden = hidden + update.relu_()
        query_scores, seed_scores, log_degrees = self.decoder(hidden).unbind(1)
        return Outputs(query_scores, seed_scores, log_degrees, summaries)

    def acting_scores(self, batch: SeenBatch) -> Tensor:
        """Each row's score as a query or as a seed, whichever is due."""
        outputs = self(batch)
        return torch.where(batch.features[:, Feature.IS_QUERY] > 0, outputs.query_scores, outputs.seed_scores)
