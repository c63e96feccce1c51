"""Agents under ``utility=``, against enumeration."""

import itertools

import networkx as nx
import numpy as np
import pytest

import agents
from im_gym import InputError, Threshold, activation_chances, load_graph
from tests.support import exact_chances, tiny_graph

SEARCHES = ["greedy", "anneal", "auto"]


def worst_group(groups):
    return lambda graph, chances: (np.bincount(groups, chances) / np.bincount(groups)).min()


@pytest.mark.parametrize("model", ["ic", Threshold(count=1)])
@pytest.mark.parametrize("name", SEARCHES)
def test_a_plateau_is_crossed_where_no_single_seed_gains(name, model):
    # The spread and the degrees both point at the large stars, which are all in one group.
    stars = [nx.star_graph(size) for size in (9, 9, 9, 9, 2, 2, 2)]
    graph = load_graph(nx.disjoint_union_all(stars), probabilities=0.9)
    utility = worst_group(np.repeat([0, 1, 2, 3], [40, 3, 3, 3]))
    seeds = agents.make(name).select(graph, 4, model, utility=utility)
    assert utility(graph, activation_chances(graph, seeds, model, 2000)) > 0.22


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("sign", [1, -1])
def test_auto_finds_the_optimum_of_a_tiny_graph_also_where_seeds_do_harm(model, sign):
    graph = tiny_graph(3, model, arcs=9)
    worst = worst_group(np.arange(7) % 3)

    def utility(graph, chances):
        return sign * worst(graph, chances) - 5

    def exact(seeds):
        return utility(graph, exact_chances(graph, [6, *seeds], model))

    seeds = agents.make("auto").select(graph, 2, model, utility=utility, given=[6], exclude=[0])
    assert exact(seeds) > max(map(exact, itertools.combinations(range(1, 6), 2))) - 0.02


@pytest.mark.parametrize("name", SEARCHES)
def test_costs_are_kept_under_a_utility_above_the_number_of_nodes(name):
    def utility(graph, chances):
        return 1000 * (chances[1] + chances[2] + chances[3] > 2.5) + 100 * chances[1:4].sum()

    found = agents.make(name).select(nx.empty_graph(6), costs=[3, 1, 1, 1, 1, 1], max_cost=3, utility=utility)
    assert sorted(found) == [1, 2, 3]


@pytest.mark.parametrize("name", sorted(set(agents.classical.AGENTS) - set(SEARCHES)))
def test_every_other_agent_refuses(name):
    model = "threshold" if "thresholds" in agents.make(name).needs else "ic"
    with pytest.raises(InputError, match=r"cannot take utility into account\. Use auto, greedy or anneal"):
        agents.make(name).select("karate", 2, model, utility=lambda graph, chances: chances.min())
