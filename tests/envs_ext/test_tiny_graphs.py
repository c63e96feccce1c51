import numpy as np
import pytest

from envs_ext.rewards.open_sets import OpenSets
from envs_ext.rewards.tiny_graphs import draw_rr_rows, find_places
from im_gym import Graph, activation_chances
from im_gym.generators import Clustered, HeavyTailed


def pool_of(graph, model, sets_per_root, seed):
    rows = draw_rr_rows(
        graph.in_offsets, graph.in_sources, graph.in_probabilities, model == "lt", sets_per_root, seed
    )
    return OpenSets(rows, 1 / sets_per_root)


@pytest.mark.parametrize(
    "generator, model",
    [(HeavyTailed(70), "ic"), (HeavyTailed(70), "lt"), (Clustered(40, probabilities=0.3), "ic")],
)
def test_sets_from_the_ring_are_unbiased_and_as_exact_as_independent_ones(generator, model):
    graph = generator(1)
    seeds = np.argsort(-np.diff(graph.out_offsets))[:2].tolist()
    chances = activation_chances(graph, seeds, model, runs=200_000)
    error = np.sqrt((chances * (1 - chances)).sum() / 170)
    spreads = [sum(map(pool_of(graph, model, 170, seed).add, seeds)) for seed in range(500)]
    assert np.mean(spreads) == pytest.approx(chances.sum(), abs=error / 3)
    assert np.std(spreads) == pytest.approx(error, rel=0.12)


def test_a_probability_between_two_levels_of_the_ring_keeps_its_mean():
    star = Graph(101, [0] * 100, range(1, 101), 0.0004)
    assert np.mean([pool_of(star, "ic", 128, seed).gain(0) for seed in range(500)]) == pytest.approx(
        1.04, abs=0.004
    )


def test_certain_arcs_give_exactly_the_nodes_that_can_be_reached():
    order = np.random.default_rng(0).permutation(150)
    path = Graph(150, order[:-1], order[1:], 1.0)
    assert pool_of(path, "ic", 577, 0).gains()[order] == pytest.approx(np.arange(150, 0, -1))
    assert pool_of(Graph(1, [], []), "lt", 1, 0).gains().tolist() == [1]


def test_places_are_found_as_numpy_finds_them():
    rng = np.random.default_rng(0)
    for size in range(1, 40):
        ends = np.sort(rng.integers(20, size=size)).astype(float)
        places = np.arange(-1, 22, 0.5)
        assert find_places(ends, places).tolist() == np.minimum(ends.searchsorted(places), size - 1).tolist()
