import hashlib
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import agents
from agents import compare
from im_gym import Graph, InfluenceMaxEnv, InputError, estimate_spread
from im_gym.generators import ErdosRenyi
from tests.support import exact_optimum, exact_spread, three_hubs, tiny_graph

FINGERPRINTS = {
    "small-v1": "7d8c712946aed268",
    "medium-v1": "903bf6bc7d5829e8",
    "large-v1": "9ded0d217e345388",
}


def first_nodes(graph, budget):
    return graph.labels[:budget]


@pytest.mark.parametrize("name", agents.SUITES)
def test_a_suite_never_changes(name):
    joined = "".join(graph.fingerprint for graph in agents.suite(name))
    assert hashlib.sha256(joined.encode()).hexdigest()[:16] == FINGERPRINTS[name]


def test_node_order_tells_nothing_in_a_suite():
    graphs = agents.suite("medium-v1")
    for graph in graphs:
        assert abs(stats.spearmanr(range(graph.num_nodes), np.diff(graph.out_offsets)).statistic) < 0.15
        assert np.abs(graph.sources - graph.targets).mean() > graph.num_nodes / 4


def test_shares_and_their_interval_by_hand():
    def star(size):
        return Graph(10, [9] * size, range(size), 1.0)

    found = agents.evaluate(first_nodes, [star(1), star(3), star(4)], 1, reference="degree", runs=10)
    assert [(each.spread, each.reference, each.seeds) for each in found.results] == [
        (1, 2, [0]),
        (1, 4, [0]),
        (1, 5, [0]),
    ]
    shares = [1 / 2, 1 / 4, 1 / 5]
    assert found.mean == pytest.approx(np.mean(shares))
    assert found.interval == pytest.approx(tuple(stats.ttest_1samp(shares, 0).confidence_interval()))
    assert found.seconds == sum(each.seconds for each in found.results) > 0


def test_the_seconds_are_the_agents_and_not_the_references():
    class Claiming(agents.Agent):
        def __init__(self, seconds):
            self.seconds = seconds

        def choose(self, task):
            return [0]

        def solve(self, *arguments, **conditions):
            return replace(super().solve(*arguments, **conditions), seconds=self.seconds)

    found = agents.evaluate(Claiming(2), ["karate", "florentine"], 1, reference=Claiming(30), runs=2)
    assert ([each.seconds for each in found.results], found.seconds) == ([2, 2], 4)


def test_the_interval_of_one_graph_holds_the_exact_share():
    graph = tiny_graph(0)
    truth = exact_spread(graph, [0], "ic") / exact_spread(graph, [1], "ic")
    intervals = [
        agents.evaluate(first_nodes, graph, 1, reference=lambda graph, k: [1], runs=200, seed=seed).interval
        for seed in range(40)
    ]
    assert sum(low < truth < high < low + 0.5 for low, high in intervals) >= 36


def test_an_agent_is_not_scored_on_its_own_samples():
    seen = []

    def peeker(graph, budget, seed):
        seen.append(estimate_spread(graph, [0], runs=500, seed=seed).mean)
        return [0]

    assert agents.evaluate(peeker, "karate", 1, reference="degree", runs=500).results[0].spread != seen[0]


@pytest.mark.parametrize(
    "graphs, count", [("small-v1", 40), (ErdosRenyi(), 20), (["karate", "florentine"], 2)]
)
def test_every_form_of_graphs(graphs, count):
    found = agents.evaluate("degree", graphs, "10%", "threshold", reference="degree")
    assert (found.mean, found.interval, len(found.results)) == (1, (1, 1), count)


def test_side_conditions_reach_the_agents_and_the_score():
    found = agents.evaluate(
        first_nodes, three_hubs(), 1, reference=first_nodes, exclude=[0], given=[2], runs=9
    )
    assert (found.results[0].seeds, found.results[0].spread) == ([1], 12)


@pytest.mark.parametrize(
    "changes, cause",
    [({"budget": 20}, "exceeds"), ({"weights": "w"}, "no keyword"), ({"graphs": "small-v9"}, "small-v1")],
)
def test_mistakes_are_refused_before_any_agent_runs(changes, cause):
    arguments = {"graphs": ["karate", "florentine"], "budget": 2, "reference": "degree"} | changes
    with pytest.raises(InputError, match=cause):
        agents.evaluate(lambda graph, budget: pytest.fail("it ran"), **arguments)


def test_the_default_reference_is_near_the_optimum():
    graph = tiny_graph(3)
    (found,) = agents.evaluate("random", graph, 2, threads=1).results
    assert found.reference == pytest.approx(exact_optimum(graph, 2, "ic"), rel=0.03)
    assert found.spread == pytest.approx(exact_spread(graph, found.seeds, "ic"), abs=5 * found.stderr)


def test_conditions_take_the_forms_of_the_envs_and_hold_on_every_graph():
    stars = [Graph(size, [0] * (size - 1), range(1, size), 1.0) for size in (4, 6)]
    found = agents.evaluate(
        "weighted-degree",
        iter(stars),
        reference="weighted-degree",
        runs=2,
        costs=lambda graph: np.ones(graph.num_nodes),
        max_cost=2,
        exclude=iter([0]),
    )
    assert [each.spread for each in found.results] == [2, 2]


def test_a_long_iterator_of_edges_is_one_graph():
    edges = ((0, node) for node in range(1, 10_003))
    assert agents.evaluate("degree", edges, 1, reference="degree", runs=1).results[0].spread == 10_003


def fixed(*nodes):
    return lambda graph, budget: nodes


def test_a_comparison_by_hand(capsys):
    # Node 0 reaches 2, 3 and 5 nodes, node 7 always 2, and node 9 only itself.
    graphs = [Graph(10, [0] * size + [7], [*range(1, size + 1), 8], 1.0) for size in (1, 2, 4)]
    found = compare({"leaf": fixed(9), "pair": fixed(7), "hub": fixed(0)}, graphs, 1, reference="hub", runs=5)
    assert [found[name].mean for name in found] == pytest.approx([31 / 90, 31 / 45, 1])
    difference = found.difference("pair", "leaf")
    paired = stats.ttest_rel([1, 2 / 3, 2 / 5], [1 / 2, 1 / 3, 1 / 5]).confidence_interval()
    assert (difference.mean, *difference.interval) == pytest.approx((31 / 90, *paired))
    assert (difference.spread, difference.wins, difference.losses) == (1, 3, 0)
    assert found.difference("leaf", "pair").mean == -difference.mean
    assert found.difference("leaf", "leaf").interval == (0, 0)
    assert (found.difference("pair", "hub").wins, found.difference("pair", "hub").losses) == (0, 2)

    assert capsys.readouterr().out == f"{found}\n"
    title, _, *rows = str(found).splitlines()
    assert title == "Percent of the spread of hub, on 3 graphs"
    assert [row.split()[:2] for row in rows] == [["hub", "100.0"], ["pair", "68.9"], ["leaf", "34.4"]]


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_on_one_graph_the_paired_interval_is_narrow_and_holds_the_truth(model):
    # Both lists share node 0, whose large and uncertain cascade cancels in the difference.
    graph = Graph(14, [0, *[1] * 9, 11], [*range(1, 11), 12], [0.5, *[1] * 9, 0.3])
    lists = {"more": fixed(0, 11), "less": fixed(0, 13)}
    covered = 0
    for seed in range(40):
        found = compare(lists, graph, 2, model, reference=fixed(1), runs=400, seed=seed, verbose=False)
        low, high = found.difference("more", "less").interval
        covered += low < 0.3 / 10 < high
        assert high - low < np.ptp(found["more"].interval) / 5
    assert covered >= 35


def test_evaluate_is_the_simple_case_of_compare(capsys):
    alone = agents.evaluate("random", "karate", 3, reference="degree", runs=100)
    assert capsys.readouterr().out == ""
    together = compare(["pagerank", "random", "degree"], "karate", 3, reference="degree", runs=100)["random"]
    assert (together.mean, *together.interval) == pytest.approx((alone.mean, *alone.interval))


def test_agents_without_names_are_told_apart():
    one = fixed(0)
    other = fixed(11)
    found = compare([one, other, agents.make("degree")], "karate", 1, reference=one, runs=50, verbose=False)
    assert list(found) == ["<lambda>", "<lambda> 2", "degree"]
    assert found.difference(one, other) == found.difference("<lambda>", "<lambda> 2")
    with pytest.raises(InputError, match=r"'imm' was not compared\. Give one of '<lambda>'"):
        found.difference(one, "imm")
    with pytest.raises(InputError, match="no agents"):
        compare([], "karate", 1)


def test_an_agent_with_options_does_not_replace_the_reference_of_its_name():
    found = agents.evaluate(agents.make("celf", worlds=1), "karate", 5, reference="celf", runs=2000)
    assert found.mean < 0.99


def test_one_random_run_tells_nothing_of_the_error():
    assert agents.evaluate("random", "karate", 1, reference="degree", runs=1).interval == (-np.inf, np.inf)


def test_a_utility_and_immune_nodes_reach_the_agents_and_the_score():
    graph = Graph(7, [0, 0, 0, 4, 5], [1, 2, 3, 5, 6], 1.0)
    (found,) = agents.evaluate("greedy", graph, 1, reference="degree", immune=[1, 2], runs=9).results
    assert (found.seeds, found.spread) == ([4], 3)

    def last_two(graph, chances):
        return 1 + chances[5:].sum()

    found = compare(["greedy", "auto"], graph, 1, utility=last_two, runs=40, verbose=False)
    assert [(each.results[0].spread, each.interval) for each in found.values()] == [(3, (1, 1))] * 2
    with pytest.raises(InputError, match="utility"):
        agents.evaluate("imm", graph, 1, utility=last_two)


def test_a_models_policy_is_scored_as_the_model_is():
    env = InfluenceMaxEnv("karate", 2)
    model = agents.DDQN(agents.ToupleGDDPolicy, env, buffer_size=10, seed=0)
    found = compare([model, model.policy], "karate", 2, reference="degree", runs=10, verbose=False)
    assert found["DDQN"].results[0].seeds == found["ToupleGDDPolicy"].results[0].seeds
