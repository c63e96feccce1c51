import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import im_gym
from im_gym import Graph, InputError, activation_chances, estimate_spread, load_graph
from im_gym.diffusion.threshold import Threshold


def ndlib_active(network, fractions, seeds):
    epidemics = pytest.importorskip("ndlib.models.epidemics")
    from ndlib.models.ModelConfig import Configuration

    model = epidemics.ThresholdModel(network)
    configuration = Configuration()
    configuration.add_model_initial_configuration("Infected", seeds)
    for node, fraction in fractions.items():
        configuration.add_node_configuration("threshold", node, fraction)
    model.set_initial_status(configuration)
    model.iteration()
    while model.iteration()["status"]:
        pass
    return {node for node, status in model.status.items() if status}


@pytest.mark.parametrize("seed", range(8))
def test_active_nodes_and_gains_are_ndlibs(seed):
    rng = np.random.default_rng(seed)
    directed = bool(seed % 2)
    network = nx.gnp_random_graph(60, 0.07, seed, directed)
    fractions = {node: float(rng.choice([0.2, 1 / 3, 0.5, 0.6, 1])) if seed > 3 else 0.5 for node in network}
    model = Threshold(fractions) if seed > 3 else "threshold"
    seeds = rng.permutation(60)[:12].tolist()
    graph = load_graph(network)
    active = ndlib_active(network, fractions, seeds)
    assert len(active) > len(seeds)
    assert set(graph.labels_of(np.flatnonzero(activation_chances(graph, seeds, model)))) == active
    estimate = estimate_spread(graph, seeds, model)
    assert (estimate.mean, estimate.stderr) == (len(active), 0)
    sizes = [len(ndlib_active(network, fractions, seeds[:count])) for count in range(1, 13)]
    assert np.cumsum(estimate.gains).tolist() == sizes


def test_a_fraction_is_never_rounded_up_by_mistake():
    degrees = np.arange(101)
    graph = Graph(
        202, np.concatenate([101 + np.arange(degree) for degree in degrees]), degrees.repeat(degrees)
    )
    for percent in range(101):
        exact = np.maximum(-(-percent * degrees // 100), 1)
        for fraction in (percent / 100, Fraction(percent, 100), np.float32(percent / 100)):
            assert (Threshold(fraction).needs(graph)[:101] == exact).all()
    assert Threshold(0.5 + 1e-9).needs(graph)[4] == 3


def test_every_form_of_a_threshold_per_node():
    network = nx.DiGraph([("a", "c"), ("b", "c"), ("c", "d")])
    counts = {"d": 1, "c": 2, "b": 1, "a": 5}
    nx.set_node_attributes(network, counts, "doubt")
    graph = load_graph(network)
    in_order = [counts[label] for label in graph.labels]
    for form in (counts, in_order, iter(in_order), np.array(in_order), "doubt"):
        model = pickle.loads(pickle.dumps(Threshold(count=form)))
        assert estimate_spread(graph, ["a", "b"], model).gains == (1, 3)


def test_values_and_given_seeds_count_but_probabilities_do_not():
    graph = Graph(4, [0, 1, 2], [2, 2, 3], 0.0)
    assert estimate_spread(graph, [1], Threshold(count=2), values=[1, 2, 4, 8], given=[0]).mean == 7
    assert estimate_spread(graph, [1], "threshold", values=[1, 2, 4, 8]).mean == 14
    assert estimate_spread(graph, [0, 1], Threshold(count=10**400)).mean == 2


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"fraction": 2}, "give a count"),
        ({"fraction": -0.1}, "between 0 and 1"),
        ({"fraction": float("nan")}, "between 0 and 1"),
        ({"fraction": True}, "between 0 and 1"),
        ({"count": 0}, "at least 1"),
        ({"count": 0.5}, "give a fraction"),
        ({"count": float("inf")}, "whole number"),
        ({"count": 2, "fraction": 0.5}, "not both"),
        ({"count": [1, 2]}, "each of 3 nodes"),
        ({"count": [1, 2.5, 1]}, "Node 1 has the threshold 2.5"),
        ({"fraction": {0: 0.5, 1: 0.5}}, "Node 2 has no threshold"),
        ({"fraction": "doubt"}, "doubt"),
    ],
)
def test_bad_thresholds_are_refused(setting, words):
    with pytest.raises(InputError, match=words):
        estimate_spread(nx.path_graph(3), [0], Threshold(**setting))


def test_there_is_no_certificate():
    with pytest.raises(InputError, match="threshold"):
        im_gym.certify(nx.path_graph(3), [0], "threshold")


@pytest.mark.parametrize("form", [np.asarray, pd.Series, lambda numbers: numbers[0]])
def test_a_float32_fraction_means_its_decimal(form):
    star = Graph(11, range(1, 11), [0] * 10)
    assert Threshold(form(np.full(11, 0.3, np.float32))).needs(star)[0] == 3
