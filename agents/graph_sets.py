"""The graphs that an agent is trained, validated or evaluated on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from im_gym._utils.checks import stream_seed
from im_gym.envs import graph_sources, is_generator
from im_gym.errors import InputError
from im_gym.generators import for_training
from im_gym.graph import Graph
from im_gym.readers.loading import is_one_graph, load_graph

MOST_NODES = 100_000  # in all graphs that are drawn from a generator
LONGEST_ITERATOR = 10_000


def load_graphs(
    source: Any, draws: int, seed: int, purpose: str, load: Callable[[Any], Graph] = load_graph
) -> list[Graph]:
    """One graph, several, or up to ``draws`` from a generator such as ``ErdosRenyi()``."""
    if is_generator(source):
        source = for_training(source)
        rng = np.random.default_rng(stream_seed(seed, purpose))
        graphs = list[Graph]()
        while len(graphs) < draws and sum(graph.num_nodes for graph in graphs) < MOST_NODES:
            graphs.append(load(source(rng)))
        return graphs
    if isinstance(source, Iterator) and not hasattr(source, "read"):
        first = list(islice(source, 1))
        if is_one_graph(first):
            return [load(chain(first, source))]
        source = [*first, *islice(source, LONGEST_ITERATOR)]
        if len(source) > LONGEST_ITERATOR:
            raise InputError(
                f"The iterator of {purpose} goes on past {LONGEST_ITERATOR:,} items. Give a list."
            )
    if isinstance(source, list | tuple) and not source:
        raise InputError(f"The list of {purpose} is empty. Give at least one graph.")
    return [load(each) for each in graph_sources(source)]
