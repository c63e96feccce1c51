import math
import warnings

import numpy as np
import pytest

import agents
import im_gym
from benchmarks import measuring, problems
from benchmarks.cells import Cell, Spec
from benchmarks.harness import jobs
from benchmarks.measuring import spreads
from im_gym import Graph, load_graph
from im_gym.problem import Problem


def test_spread_and_error_match_the_binomial():
    star = Graph(21, [0] * 20, range(1, 21), 0.3)
    runs = 1013
    means, errors = np.transpose(
        [spreads(Problem.terms(star), [[0]], runs, seed, 1)[0] for seed in range(20)]
    )
    error = math.sqrt(20 * 0.3 * 0.7 / runs)
    assert means.mean() == pytest.approx(7, abs=4 * error / math.sqrt(20))
    assert errors.mean() == pytest.approx(error, rel=0.12)
    assert len(set(means)) > 15


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_sharing_simulations_between_budgets_changes_no_figure(model, monkeypatch):
    problem = Problem.terms("karate", model)
    lists = [[0], [0, 33], [33, 0], [0, 33, 5], [0, 33, 5]]
    alone = [spreads(problem, [seeds], 103, 7, 1)[0] for seeds in lists]
    simulated = set()
    simulate = measuring.estimate_spread
    monkeypatch.setattr(
        measuring,
        "estimate_spread",
        lambda graph, seeds, *rest: simulated.add(tuple(seeds)) or simulate(graph, seeds, *rest),
    )
    assert spreads(problem, lists, 103, 7, 1) == alone
    assert simulated == {(33, 0), (0, 33, 5)}


def test_no_agent_is_scored_or_certified_on_samples_that_its_seed_gives_it():
    graph = load_graph("karate")
    cell = Cell(Spec("degree"), Spec("karate"), {"graph": "karate"}, "ic", [2], [2], 4, 100, 1)
    (result,) = measuring.measure_spreads(cell)
    assert result["spread"] != im_gym.estimate_spread(graph, result["seeds"], runs=100, seed=4).mean
    own = im_gym.certify(graph, result["seeds"], seed=4).ratio
    assert own != result["certified_ratio"] == pytest.approx(own, abs=0.05)


def test_the_warm_up_leaves_no_warning(monkeypatch, recwarn):
    def fussy(graph, budget):
        warnings.warn("Too small.", im_gym.ImGymWarning, stacklevel=1)
        return calls.append(budget) or [0]

    calls = []
    monkeypatch.setitem(agents.registry._registered, "fussy", fussy)
    jobs._warm_up(Cell(Spec("fussy"), Spec("karate"), {}, "ic", [1], [], 0, 10, 1))
    assert (calls, list(recwarn)) == ([2], [])


def test_a_nested_agent_selects_once_with_the_seeds_of_separate_calls():
    cell = Cell(Spec("celf", {"worlds": 50}), Spec("karate"), {}, "ic", [1, 3, 6], [], 4, 10, 1)
    selections = measuring.select(cell)
    separate = [agents.make("celf", worlds=50).select("karate", budget, seed=4) for budget in cell.budgets]
    assert [selection.seeds for selection in selections] == separate
    assert [selection.seconds for selection in selections] == [selections[0].elapsed[i] for i in (0, 2, 5)]


def test_no_selection_finds_the_tables_of_an_earlier_one():
    builds = []

    def caching(graph, budget):
        graph.derived("mine", lambda: builds.append(budget))
        return graph.labels[:budget]

    cell = Cell(Spec("caching"), Spec("karate"), {}, "ic", [1, 2], [], 0, 10, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(agents.registry._registered, "caching", caching)
        measuring.select(cell)
    assert builds == [1, 2]


def test_the_test_graph_has_the_training_graphs_size_and_other_arcs():
    spec = Spec("karate", {"probabilities": 0.5})
    trained_on = problems.read_graph(spec)
    tested_on = problems.read_graph(spec.with_options(uniform=True))
    assert (tested_on.num_nodes, tested_on.num_edges) == (34, 156)
    assert set(tested_on.probabilities) == {0.5}
    assert tested_on.fingerprint != trained_on.fingerprint
