"""The graph, the model and the side conditions that a cell names.

A graph is a file, a data set, a member of a suite, or a generated stand-in for a data set.
"""

from __future__ import annotations

import functools
import inspect
import os
from typing import Any

import numpy as np

from agents.cli import models
from agents.cli.problem_options import find_nodes
from agents.suites import SUITES, members_of, suite_graph
from benchmarks.cells import Json, ModelSpec, Spec, digest
from im_gym import Diffusion, Graph, ImGymError, InputError, datasets, load_graph
from im_gym._utils.importing import import_local
from im_gym.errors import MissingFileError
from im_gym.generators import Clustered, HeavyTailed
from im_gym.problem import Problem

GRAPH_OPTIONS = [
    name for name in inspect.signature(load_graph).parameters if name not in ("source", "limits")
]
GENERATED = {
    "generated-sparse": HeavyTailed(800, edges_per_node=1.4),
    "generated-clustered": Clustered(4000),
    "generated-heavy-tailed": HeavyTailed(7000, edges_per_node=15),
    "generated-dense": Clustered(200, largest_team=30, team_exponent=2.2),
    "generated-citations": HeavyTailed(2800, 2.8, 2.8, 0.3, reciprocity=1),
    "generated-cliques": Clustered(1600, largest_team=10),
    "generated-local": HeavyTailed(4900, 1.4, 3.5, 0.9, reciprocity=1),
}
SUITE_MEMBERS = {member for name in SUITES for member in members_of(name)}
NODE_LISTS = {
    "exclude": "nodes that are never seeds",
    "given": "nodes that are seeds already",
    "immune": "nodes that never become active",
}
STAND_INS = {
    "dolphins": "karate",
    "twitter": "generated-sparse",
    "wiki-1": "les-miserables",
    "cagr": "generated-clustered",
    "wiki-2": "generated-heavy-tailed",
    "jazz": "generated-dense",
    "cora-ml": "generated-citations",
    "netscience": "generated-cliques",
    "power-grid": "generated-local",
}


def is_missing(name: str) -> bool:
    """Whether this names a data set that would have to be downloaded."""
    return name in datasets.DATASETS and not os.path.isfile(name) and not datasets.is_at_hand(name)


def remedy(name: str) -> str:
    """How to get a missing data set."""
    dataset = datasets.DATASETS[name]
    if dataset.address:
        return f"Add --download, or fetch {dataset.address} into the folder that IM_GYM_DATA names."
    return datasets.how_to_get(dataset)


def read_graph(spec: Spec, download: bool = False) -> Graph:
    """The options are ``load_graph``'s, and ``uniform``: random arcs, as many as the graph has."""
    options = dict(spec.options)
    uniform = options.pop("uniform", False)
    if unknown := sorted(options.keys() - GRAPH_OPTIONS):
        raise InputError(
            f"A graph has no option {unknown[0]!r}. Use label, or one of {', '.join(GRAPH_OPTIONS)}."
        )
    if spec.name == "-":
        raise InputError("Every worker reads the graph, so it cannot come from standard input. Give a file.")
    if is_missing(spec.name) and not download:
        raise MissingFileError(f"The data set {spec.name} is not at hand. {remedy(spec.name)}")
    graph = load_graph(_source(spec.name), **options)
    return _uniform_like(graph, options["probabilities"]) if uniform else graph


def _source(name: str) -> Graph | str:
    if os.path.isfile(name):
        return name
    if name in GENERATED:
        return GENERATED[name](0)
    return suite_graph(name) if name in SUITE_MEMBERS else name


def graph_fingerprint(graph: Graph) -> str:
    """Covers the labels, under which a cell stores its seeds, and what else agents or models may read."""
    columns = {
        name: digest(repr(np.asarray(values).tolist())) for name, values in graph.node_attributes.items()
    }
    return digest([graph.fingerprint, repr(graph.labels), repr(graph.names), columns])


def _uniform_like(graph: Graph, probabilities: float) -> Graph:
    import networkx as nx

    drawn = nx.gnm_random_graph(graph.num_nodes, graph.num_edges, seed=0, directed=True)
    return load_graph(drawn, probabilities=probabilities)


def build_model(spec: ModelSpec, graph: Graph | None = None) -> Diffusion:
    """Without a graph, a column of thresholds gives way to a model of the same kind that fits any."""
    if not models.is_column_name(spec.threshold):
        return _for_any_graph(spec)
    if graph is None:
        return _for_any_graph(ModelSpec(spec.name, "50%"))
    return models.build_model(spec.name, spec.threshold, graph)


@functools.cache
def _for_any_graph(spec: ModelSpec) -> Diffusion:
    try:
        return models.build_model(*spec)
    except ImGymError:
        raise
    except Exception as error:
        fault = f"{type(error).__name__}: {error}"
        raise InputError(f"The model {spec.name!r} raised {fault}. Correct its code.") from error


def stored_conditions(graph: Graph, conditions: Json) -> Json:
    """The run's side conditions as a cell stores them: each list of nodes as indices into this graph."""
    stored = dict(conditions)
    for name in conditions.keys() & NODE_LISTS:
        labels = find_nodes(graph, f"--{name}", conditions[name]["lists"], conditions[name]["files"])
        stored[name] = sorted(set(graph.indices_of(labels).tolist()))
    return stored


def build_problem(graph: Graph, model: Diffusion, stored: Json) -> Problem:
    """The problem without a budget. Text is a node column, or else a function as ``module:attribute``."""
    conditions: dict[str, Any] = dict(stored)
    for name, setting in stored.items():
        if name in NODE_LISTS:
            conditions[name] = graph.labels_of(setting)
        elif isinstance(setting, str) and ":" in setting and setting not in graph.node_attributes:
            function = import_local(setting, "function")
            try:
                conditions[name] = function if name == "utility" else function(graph)
            except Exception as error:
                fault = f"{type(error).__name__}: {error}"
                raise InputError(f"{setting} raised {fault}. It must take a graph.") from error
    return Problem.terms(graph, model, **conditions)
