"""The kernels of target set selection, against plain cascades."""

import itertools

import numpy as np
import pytest

from envs_ext.search.target_set import OrderAnnealer, Peeling, Pruner
from im_gym import Graph
from im_gym.diffusion.threshold import adjacency_arrays

NO_NODES = np.zeros(0, np.int32)


def case(seed, nodes=40):
    """A directed or undirected graph with a hub, some of whose nodes can never follow."""
    rng = np.random.default_rng(seed)
    tails, heads = (nodes * rng.random((2, 6 * nodes)) ** 3).astype(int)
    graph = Graph(nodes, tails, heads, undirected=seed % 2 == 0)
    needs = np.ceil(np.diff(graph.in_offsets) * rng.uniform(0.2, 1.1, nodes)).clip(1).astype(np.int32)
    return graph, needs, rng


def closure(graph, needs, seeds):
    active = np.isin(np.arange(graph.num_nodes), seeds)
    while (ready := (np.bincount(graph.targets, active[graph.sources], len(needs)) >= needs) & ~active).any():
        active |= ready
    return active


@pytest.mark.parametrize("seed", range(12))
def test_pruning_drops_what_one_cascade_per_seed_would_drop(seed):
    graph, needs, rng = case(seed)
    values = rng.choice([0.0, 1, 3], 40)
    costs = rng.choice([0.0, 1, 2], 40)
    seeds = rng.permutation(40)[:25].astype(np.int32)
    pruner = Pruner(adjacency_arrays(graph), needs, values, costs)

    def loss(node, among):
        return values @ closure(graph, needs, among) - values @ closure(graph, needs, among[among != node])

    assert pruner.needed(seeds, 10**9, drops=False).tolist() == [loss(node, seeds) > 0 for node in seeds]
    for rate, spare, excess in [(0, np.inf, np.inf), (2, 7, np.inf), (3, np.inf, 9)]:
        is_kept = pruner.needed(seeds, 10**9, loss_per_cost=rate, spare_value=spare, excess_cost=excess)
        kept = seeds
        for node in seeds:
            if excess > 0 and (lost := loss(node, kept)) <= min(rate * costs[node], spare):
                kept = kept[kept != node]
                spare -= lost
                excess -= costs[node]
        assert seeds[is_kept].tolist() == kept.tolist()
    whole = closure(graph, needs, seeds)
    assert (closure(graph, needs, seeds[pruner.needed(seeds, 10**9, longest_cascade=30)]) == whole).all()
    assert values @ closure(graph, needs, seeds[pruner.needed(seeds, 500)]) == values @ whole


@pytest.mark.parametrize("seed", range(12))
def test_peeling_and_any_order_activate_everyone(seed):
    graph, needs, rng = case(seed, 150)
    arcs = adjacency_arrays(graph)
    costs = rng.uniform(0.1, 1, 150)
    given = np.array([3, 4], np.int32)
    assert closure(graph, needs, [*given, *Peeling(arcs, needs, costs).seeds(given)]).all()
    targets = rng.permutation(150)[:130]
    annealer = OrderAnnealer(arcs, needs, costs, targets, seed)
    for softness in (30.5, 4, 1):
        annealer.sweep(softness, 0.05)
        assert closure(graph, needs, annealer.seeds())[targets].all()
        annealer.even_out()
        assert set(annealer.seeds()) <= set(targets)


@pytest.mark.parametrize("softness", [1, 1.5])
def test_sweeps_draw_orders_from_the_boltzmann_distribution(softness):
    graph = Graph(5, [0, 0, 0, 1, 2, 3], [1, 2, 3, 2, 3, 4], undirected=True)
    needs = np.array([2, 1, 2, 2, 1], np.int32)
    costs = np.array([1, 0.5, 2, 1, 0.7])
    deficits = []
    for times in map(np.array, itertools.permutations(range(5))):
        earlier = np.bincount(graph.targets, times[graph.sources] < times[graph.targets], 5)
        deficits.append(np.maximum(needs - earlier, 0))
    weights = np.exp(-np.minimum(np.array(deficits) / softness, 1) @ costs / 0.5)
    annealer = OrderAnnealer(adjacency_arrays(graph), needs, costs, np.arange(5), 0)
    counts = np.zeros(5)
    for _ in range(20_000):
        annealer.sweep(softness, 0.5)
        counts[annealer.seeds()] += 1
    assert counts / 20_000 == pytest.approx(weights @ (np.array(deficits) > 0) / weights.sum(), abs=0.03)


def test_peeling_needs_one_seed_for_a_cycle_and_every_other_node_of_a_path_that_needs_both_sides():
    cycle = Graph(30, range(30), np.roll(range(30), 1), undirected=True)
    assert len(Peeling(adjacency_arrays(cycle), np.ones(30, np.int32), np.ones(30)).seeds(NO_NODES)) == 1
    path = Graph(31, range(30), range(1, 31), undirected=True)
    assert len(Peeling(adjacency_arrays(path), np.full(31, 2, np.int32), np.ones(31)).seeds(NO_NODES)) == 16
