"""Independent truth for the tests: exact enumeration, and small graphs to apply it to."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

from im_gym import Graph, datasets


def live_worlds(graph, model):
    """Every live-arc world of a tiny graph, as its chance and a reachability matrix."""
    arcs = list(
        zip(graph.sources.tolist(), graph.targets.tolist(), graph.probabilities.tolist(), strict=True)
    )
    if model == "ic":
        choices = [[(p, (u, v)), (1 - p, None)] for u, v, p in arcs]
    else:
        into = [[(p, (u, v)) for u, v, p in arcs if v == node] for node in range(graph.num_nodes)]
        choices = [[*own, (1 - sum(p for p, _ in own), None)] for own in into]
    chances = []
    matrices = []
    for world in itertools.product(*([pair for pair in choice if pair[0] > 1e-12] for choice in choices)):
        matrix = np.eye(graph.num_nodes, dtype=bool)
        for _, arc in world:
            if arc:
                matrix[arc] = True
        chances.append(np.prod([chance for chance, _ in world]))
        matrices.append(matrix)
    reach = np.array(matrices)
    for _ in range(graph.num_nodes.bit_length()):
        reach = reach @ reach
    return np.array(chances), reach


def exact_chances(graph, seeds, model):
    chances, reach = graph.derived(("exact", model), lambda: live_worlds(graph, model))
    return chances @ reach[:, list(seeds)].any(axis=1)


def exact_spread(graph, seeds, model):
    return exact_chances(graph, seeds, model).sum()


def exact_optimum(graph, budget, model):
    return max(
        exact_spread(graph, seeds, model) for seeds in itertools.combinations(range(graph.num_nodes), budget)
    )


def tiny_graph(seed, model="ic", kind="unequal", nodes=7, arcs=11):
    """A random graph whose probabilities lead down one of the sampler's paths."""
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.permutations(range(nodes), 2)))[:arcs]
    graph = Graph(nodes, pairs[:, 0], pairs[:, 1])
    if kind == "in-degree":
        return graph
    weights = {
        "equal": np.full(arcs, 0.15),
        "high": np.full(arcs, 0.97),
        "unequal": rng.random(arcs),
        "extreme": rng.choice([0, 1, 1, 1e-3, 0.5, 0.999], arcs),
    }[kind]
    if model == "lt":
        weights = weights / np.maximum(np.bincount(graph.targets, weights, nodes), 1)[graph.targets]
    return graph.with_probabilities(weights)


def three_hubs():
    """Hubs 0 and 1 share six followers and hub 2 has four of its own, so the best pair includes 2."""
    shared = range(3, 9)
    own = range(9, 13)
    return Graph(13, [0] * 6 + [1] * 6 + [2] * 4, [*shared, *shared, *own], 1.0)


def real_graph(name, **options):
    if not datasets.is_at_hand(name):
        pytest.skip(f"{name} is not in IM_GYM_DATA")
    return datasets.load_dataset(name, download=False, **options)


def run_python(code):
    """What the code prints in a new interpreter."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def side_conditions(seed, kind, nodes=7):
    """A budget and keywords with one kind of condition, or with "all" or "none"."""
    rng = np.random.default_rng(seed)
    barred = rng.permutation(nodes).tolist()
    kinds = {
        "costs": {"costs": rng.integers(1, 6, nodes) / 10, "max_cost": 0.6},
        "values": {"values": rng.choice([0, 0, 1, 4.5], nodes) + np.eye(nodes)[seed % nodes]},
        "exclude": {"exclude": barred[:2]},
        "given": {"given": barred[2:3]},
    }
    chosen = {
        key: value for name, own in kinds.items() if kind in (name, "all") for key, value in own.items()
    }
    return None if kind == "costs" else 2, chosen


def exact_value(graph, seeds, model, conditions):
    chances = exact_chances(graph, [*conditions.get("given", ()), *seeds], model)
    return chances @ conditions.get("values", np.ones(graph.num_nodes))


def is_permitted(seeds, budget, conditions):
    barred = {*conditions.get("exclude", ()), *conditions.get("given", ())}
    is_paid = (
        "costs" not in conditions or conditions["costs"][list(seeds)].sum() < conditions["max_cost"] + 1e-9
    )
    return is_paid and len(seeds) <= (budget or len(seeds)) and not barred & set(seeds)


def exact_best_value(graph, budget, model, conditions):
    nodes = range(graph.num_nodes)
    plans = (plan for size in nodes for plan in itertools.combinations(nodes, size + 1))
    return max(
        exact_value(graph, plan, model, conditions)
        for plan in plans
        if is_permitted(plan, budget, conditions)
    )
