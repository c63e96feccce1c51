"""Q heads: from node vectors to Q-values.

A head returns Q in two parts, a score per node and an offset per graph. On a large graph the offset can be
a million times the scores, and their float32 sum would lose the ranking.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from agents.dqn.batch import GraphBatch
from im_gym._utils.checks import check_choice, check_count


def relu_change(base: Tensor, change: Tensor) -> Tensor:
    """``relu(base + change) - relu(base)``, without losing a small change to a large base."""
    return torch.maximum(base.clamp(max=0) + change, -base.relu())


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class PooledHead(nn.Module):
    """Q = w . relu(H [h_v; pooled h]). With ``dueling``, that hidden layer feeds a value and an advantage.

    :param pooling: ``"mean"``, which carries over to other graph sizes better, or ``"sum"``.
    """

    def __init__(self, node_dim: int, hidden: int = 32, dueling: bool = False, pooling: str = "mean") -> None:
        super().__init__()
        self.dueling = dueling
        self.pooling = check_choice("pooling", pooling, ("mean", "sum"))
        self.own = nn.Linear(node_dim, check_count("hidden", hidden))
        self.pooled = nn.Linear(node_dim, hidden, bias=False)
        if dueling:
            self.value, self.advantage = (perceptron(hidden, 4 * hidden, 1) for _ in range(2))
        else:
            self.output = nn.Linear(hidden, 1, bias=False)

    def forward(self, vectors: Tensor, batch: GraphBatch) -> tuple[Tensor, Tensor]:
        graphs = batch.graphs
        context = self.pooled(graphs.mean(vectors) if self.pooling == "mean" else graphs.sum(vectors))
        if not self.dueling:
            scores = self.output(relu_change(graphs.repeat(context), self.own(vectors)))
            return scores[:, 0], self.output(context.relu())[:, 0]
        hidden = (graphs.repeat(context) + self.own(vectors)).relu()
        advantages = self.advantage(hidden)[:, 0]
        legal = batch.action_mask.float()
        mean_advantage = graphs.sum(advantages * legal) / graphs.sum(legal).clamp(min=1)
        return advantages, self.value(graphs.mean(hidden))[:, 0] - mean_advantage
