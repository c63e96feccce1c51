"""Personalized DeepWalk (PDW), the paper's initial embeddings."""

import numpy as np

from envs_ext.parallel import run_in_chunks
from envs_ext.walks import Walks
from im_gym._utils.checks import stream_seed
from im_gym.graph import Graph

LOCAL_CONTEXT = 45
GLOBAL_CONTEXT = 5
HOPS = 5
RESTART = 0.15
NEGATIVES = 5
EPOCHS = 5
LEARNING_RATE = 0.02
INITIAL_DEVIATION = 0.1


def personalized_deepwalk(graph: Graph, width: int, seed: int = 0) -> np.ndarray:
    """One float32 row [X, S, T] per node, of 1 + 2 * width numbers.

    The global context comes from walks of up to ``HOPS`` steps. That avoids a breadth-first search per node,
    but favours near nodes where the paper samples the neighbourhood uniformly.
    """
    rng = np.random.default_rng(stream_seed(seed, "pdw"))
    vectors = rng.standard_normal((graph.num_nodes, 1 + 2 * width), np.float32) * INITIAL_DEVIATION
    walks = Walks(graph.out_offsets, graph.targets, LOCAL_CONTEXT, GLOBAL_CONTEXT, HOPS, RESTART)
    context = np.empty(LOCAL_CONTEXT + GLOBAL_CONTEXT, np.int32)

    def run_epoch(stream: int, rate: float) -> None:
        def fit(first: int, stop: int) -> None:
            walks.fit(stream, first, stop, vectors, context, NEGATIVES, rate)

        # One thread: the updates share rows, and their order decides the result.
        run_in_chunks(graph.num_nodes, lambda: fit, threads=1, first_size=256)

    for epoch in range(EPOCHS):
        run_epoch(int(rng.integers(2**63)), LEARNING_RATE * (1 - epoch / EPOCHS))
    return vectors
