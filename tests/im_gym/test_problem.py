from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import im_gym
from im_gym import Graph, InputError, Threshold, activation_chances, estimate_spread
from im_gym.problem import Problem, count_seeds
from tests.support import exact_chances, tiny_graph

CHAIN = Graph(3, [0, 1], [1, 2], 1.0, labels=["a", "b", "c"])


@pytest.mark.parametrize(
    "values",
    [
        [1, 0, 2.5],
        np.array([1, 0, 2.5]),
        {"c": 2.5, "a": True, "b": "0"},
        pd.Series([2.5, 0, 1], ["c", "b", "a"]),
        Counter(a=1, c=2.5),
    ],
)
def test_numbers_come_in_node_order_or_by_label(values):
    assert Problem.of(CHAIN, 1, values=values).values.tolist() == [1, 0, 2.5]


def test_numbers_come_from_a_node_attribute():
    graph = nx.DiGraph([("a", "b")])
    nx.set_node_attributes(graph, {"a": 2, "b": 5}, "worth")
    assert estimate_spread(graph, ["a"], values="worth").mean == 7
    assert estimate_spread(graph, ["a"], values=graph.nodes(data="worth")).mean == 7
    assert Problem.of(graph, None, costs=graph.out_degree, max_cost=1).costs.tolist() == [1, 0]


def test_the_spread_counts_given_seeds_and_the_gains_do_not():
    estimate = estimate_spread(CHAIN, ["a"], given=["b"], values=[1, 10, 100])
    assert (estimate.mean, estimate.gains) == (111, (1,))
    assert estimate_spread(CHAIN, [], given=["b"]).mean == 2
    assert estimate_spread(CHAIN, ["a"], exclude=["b"]).mean == 3


@pytest.mark.parametrize(
    "share, nodes, count",
    [("5%", 198, 9), ("1%", 34, 1), ("29%", 100, 29), (" 0.5 %", 4158, 20), ("100%", 7, 7)],
)
def test_a_share_is_rounded_down_to_at_least_one(share, nodes, count):
    assert count_seeds(share, nodes) == count


def test_a_cost_limit_sets_the_budget_and_forgives_rounding():
    problem = Problem.of(CHAIN, None, costs=[0.1, 0.2, 5], max_cost=0.3)
    assert problem.budget == 2 and problem.eligible.tolist() == [True, True, False]
    assert problem.violation([0, 1]) is None and problem.after([0]).eligible.tolist() == [False, True, False]


@pytest.mark.parametrize(
    "budget, conditions, message",
    [
        (None, {}, "budget is missing"),
        ("0%", {}, "share above 0%"),
        ("2", {}, "whole number"),
        (1, {"costs": [1, 1, 1]}, "go together"),
        (1, {"max_cost": 1}, "go together"),
        (1, {"costs": [2, 3, 4], "max_cost": 1}, "cheapest seed costs 2"),
        (1, {"costs": [1, 1, 1], "max_cost": float("nan")}, "finite"),
        (1, {"costs": [1, -1, 1], "max_cost": 1}, "'b' has the cost -1"),
        (1, {"values": {"a": 1, "b": 1}}, "'c' has no value"),
        (1, {"values": [1, "much", 1]}, "'b' has the value 'much'"),
        (1, {"values": pd.Series([1, 1, 1, 1], list("abca"))}, "'a' has more than one"),
        (1, {"values": {"z": 1}}, "no node 'z'"),
        (1, {"values": [1, 1]}, "each of 3 nodes"),
        (1, {"values": {"a", "b"}}, "one value per node"),
        (1, {"values": [0, 0, 0]}, "value 0"),
        (1, {"values": [1e308] * 3}, "too large"),
        (1, {"exclude": ["a"], "given": ["a"]}, "both given and excluded"),
        (2, {"exclude": ["a"], "given": ["b"]}, "exceeds the 1 nodes"),
        (1, {"exclude": ["a", "b", "c"]}, "Every node"),
        (1, {"exclude": "a"}, "exclude"),
    ],
)
def test_mistakes(budget, conditions, message):
    with pytest.raises(InputError, match=message):
        Problem.of(CHAIN, budget, **conditions)


def test_seeds_that_break_a_condition_are_not_scored():
    with pytest.raises(InputError, match="'a' is excluded"):
        estimate_spread(CHAIN, ["a"], exclude=["a"])
    with pytest.raises(TypeError, match="valeus"):
        estimate_spread(CHAIN, ["a"], valeus=[1, 1, 1])


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_immune_nodes_neither_turn_active_nor_pass_anything_on(model):
    graph = tiny_graph(4, model, "in-degree")
    touches = np.isin(graph.sources, [2, 5]) | np.isin(graph.targets, [2, 5])
    truth = exact_chances(graph.with_probabilities(graph.probabilities * ~touches), [0, 1], model)
    assert truth.sum() < exact_chances(graph, [0, 1], model).sum() - 1
    assert activation_chances(graph, [0, 1], model, immune=[2, 5]) == pytest.approx(truth, abs=0.02)


def test_an_immune_neighbour_still_counts_towards_a_fraction():
    graph = Graph(4, [0, 0, 1, 2], [1, 3, 3, 3])
    assert estimate_spread(graph, [0], Threshold(0.5)).mean == 3
    assert estimate_spread(graph, [0], Threshold(0.5), immune=[1]).mean == 1
    assert estimate_spread(graph, [0], Threshold(0.5), immune=[2, 1]).mean == 1


def test_immune_nodes_are_never_seeds_and_survive_a_round_trip():
    problem = Problem.of(CHAIN, 1, immune=["b"], exclude=["c"])
    assert problem.eligible.tolist() == [True, False, False]
    assert problem.conditions == {"exclude": ["c"], "immune": ["b"]}
    assert Problem.of(problem.graph, 1, **problem.conditions).graph is problem.graph
    with pytest.raises(InputError, match="'b' is immune"):
        problem.seed_nodes(["b"])
    with pytest.raises(InputError, match="both given and immune"):
        Problem.of(CHAIN, 1, immune=["b"], given=["b"])


@pytest.mark.parametrize("name", ["estimate_spread", "activation_chances", "simulate", "spread_by_round"])
def test_an_estimate_refuses_costs_that_would_play_no_part(name):
    with pytest.raises(InputError, match="go together"):
        getattr(im_gym, name)("karate", [0], costs=[1] * 34)
