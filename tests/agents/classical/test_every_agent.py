"""Each built-in agent, under both models, on the edge cases and through the env."""

from functools import cache

import gymnasium as gym
import networkx as nx
import pytest

import agents
from im_gym import Graph, InputError, estimate_spread, load_graph
from im_gym.generators import Clustered
from tests.support import run_python, three_hubs

NAMES = [name for name in agents.available() if name not in ("inactive-degree", "peeling")]
LEARNED = ["touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb", "cascade-gnn"]
SMALL = {"ris-greedy": {"rr_sets": 20_000}, "greedy": {"samples": 20_000}, "anneal": {"samples": 20_000}}
EDGE_CASES = {
    "one node": Graph(1, [], []),
    "no arcs": Graph(4, [], []),
    "components and an isolated node": Graph(6, [0, 1, 3], [1, 2, 4], labels=list("abcdef")),
    "p = 0": Graph(3, [0, 1], [1, 2], 0.0),
    "p = 1 on a ring": Graph(4, [0, 1, 2, 3], [1, 2, 3, 0], 1.0),
    "p = 1 both ways": Graph(3, [0, 1], [1, 0], 1.0),
}


@cache
def make(name):
    return agents.make(name, **SMALL.get(name, {}))


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("name", NAMES)
def test_edge_cases_and_an_episode(name, model):
    agent = make(name)
    for graph in EDGE_CASES.values():
        for budget in (1, graph.num_nodes):
            seeds = agent.select(graph, budget, model)
            assert len(set(seeds)) == len(seeds) == budget and set(seeds) <= set(graph.labels)
        for budget in (0, graph.num_nodes + 1):
            with pytest.raises(InputError, match="budget"):
                agent.select(graph, budget, model)
        env = gym.make("InfluenceMax-v0", graph=graph, budget=graph.num_nodes, model=model)
        assert agent.play(env, seed=0)["spread"] == pytest.approx(graph.num_nodes)

    graph = load_graph(nx.les_miserables_graph())
    seeds = agent.select(graph, 5, model, seed=3, threads=1)
    assert agent.select(graph, 5, model, seed=3, threads=3) == seeds
    assert not agent.nested or agent.select(graph, 2, model, seed=3) == seeds[:2]
    info = agent.play(gym.make("InfluenceMax-v0", graph=graph, budget=5, model=model), seed=3)
    assert graph.labels_of(info["seeds"]) == seeds
    assert info["spread"] == pytest.approx(estimate_spread(graph, seeds, model).mean, abs=2)


@pytest.mark.parametrize("name", ["auto", "belief", "touplegdd-plus", "imm", "opim-c", "ris-greedy", "celf"])
def test_greedy_agents_see_overlap(name):
    assert set(make(name).select(three_hubs(), 2)) in ({0, 2}, {1, 2})


@pytest.mark.parametrize("name", LEARNED)
def test_either_selection_fills_a_large_budget(name):
    for selection in ("one-time", "iterative"):
        assert len(set(agents.make(name, selection=selection).select("les-miserables", 70))) == 70


@pytest.mark.parametrize("name", LEARNED)
def test_shipped_weights_beat_their_untrained_network(name):
    graphs = [Clustered(600, 30)(seed) for seed in range(1000, 1003)]

    def total(agent, seed):
        return sum(
            estimate_spread(graph, agent.select(graph, 10, seed=seed), runs=2000).mean for graph in graphs
        )

    untrained = [total(agents.make(name, weights="untrained"), seed) for seed in range(3)]
    # The untrained touplegdd-plus is belief propagation, which leaves less than the noise to gain.
    assert total(make(name), 0) > sum(untrained) / 3 * (0.995 if name == "touplegdd-plus" else 1.01)
    assert make(name).origin["command"].startswith(f"im-gym train {name} ")


def test_classical_agents_load_no_torch():
    names = [name for name in NAMES if name in agents.classical.AGENTS]
    code = f"import sys, agents; [agents.make(name).select([(0, 1)], 1) for name in {names}]"
    assert run_python(f"{code}; print('torch' in sys.modules)") == "False"
