"""A user's model, against closed forms; and the built-in ones as objects."""

import ast
import pickle
import re
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import im_gym
from im_gym import Diffusion, Graph, InputError, Threshold, activation_chances, estimate_spread, load_graph
from im_gym.diffusion import (
    MODELS,
    IndependentCascade,
    LiveArcDiffusion,
    find_model,
    model_name,
    model_settings,
    resolve,
)
from im_gym.diffusion.arc_tables import independent_intervals
from tests.support import exact_chances, exact_spread, three_hubs, tiny_graph

KARATE = load_graph("karate")
ROOT = Path(im_gym.__file__).parents[1]


class OneHop(Diffusion):
    def simulate(self, graph, seeds, rng):
        live = rng.random(graph.num_edges) < graph.probabilities
        is_seed = np.zeros(graph.num_nodes, bool)
        is_seed[seeds] = True
        return np.concatenate([seeds, graph.targets[live & is_seed[graph.sources]]])


def one_hop_chances(seeds):
    misses = np.ones(KARATE.num_nodes)
    own = np.isin(KARATE.sources, seeds)
    np.multiply.at(misses, KARATE.targets[own], 1 - KARATE.probabilities[own])
    misses[seeds] = 0
    return 1 - misses


def test_estimate_gains_and_chances_match_the_closed_form():
    seeds = [0, 33, 2]
    values = np.arange(34.0)
    estimate = estimate_spread(KARATE, seeds, OneHop(), 2000)
    totals = [one_hop_chances(seeds[:count]).sum() for count in (1, 2, 3)]
    assert np.cumsum(estimate.gains) == pytest.approx(totals, abs=4 * estimate.stderr)
    assert estimate.mean == pytest.approx(sum(estimate.gains)) and 0.04 < estimate.stderr < 0.07
    assert activation_chances(KARATE, seeds, OneHop(), 2000) == pytest.approx(
        one_hop_chances(seeds), abs=0.05
    )
    weighed = estimate_spread(KARATE, seeds[1:], OneHop(), 1000, values=values, given=seeds[:1])
    assert weighed.mean == pytest.approx(one_hop_chances(seeds) @ values, abs=4 * weighed.stderr)


def test_the_envs_return_matches_its_spread_and_the_closed_form():
    env = gym.make("InfluenceMax-v0", graph=KARATE, budget=3, model=OneHop())
    env.reset(seed=0)
    steps = [env.step(node) for node in (0, 33, 2)]
    assert sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["spread"])
    assert steps[-1][4]["spread"] == pytest.approx(one_hop_chances([0, 33, 2]).sum(), abs=0.6)


@pytest.mark.parametrize(
    "answer",
    [None, 3, "01", {0: 1}, [0.5], [[0, 1]], [34], [-1], ["a"], [0, [1]], np.ones(34, bool), [0, 1] * 17],
)
def test_nonsense_gets_an_error_that_names_the_class(answer):
    class Confused(Diffusion):
        def simulate(self, graph, seeds, rng):
            return answer

    with pytest.raises(InputError, match=r"Confused\.simulate returned"):
        estimate_spread(KARATE, [0], Confused(), 2)


@pytest.mark.parametrize("name", ["auto", "celf", "greedy", "anneal"])
def test_searching_agents_see_overlap_under_a_users_model(name):
    model = OneHop()
    model.is_random = False  # all probabilities are 1
    assert set(agents.make(name).select(three_hubs(), 2, model)) in ({0, 2}, {1, 2})


@pytest.mark.parametrize("model", [OneHop(), "threshold"])
@pytest.mark.parametrize("name", ["imm", "opim-c", "ris-greedy", "belief", "touplegdd-plus"])
def test_what_needs_rr_sets_or_beliefs_refuses_and_names_what_works(name, model):
    with pytest.raises(InputError, match=r"needs .* Use auto, greedy, anneal, celf"):
        agents.make(name).select(KARATE, 2, model)


@pytest.mark.parametrize("model", [OneHop(), Threshold(count=3), "lt"])
def test_a_tasks_model_is_text_that_stands_for_the_object(model):
    task = replace(agents.Task(KARATE, 2, model, 0, 1), budget=3)
    assert isinstance(task.model, str) and task.model == resolve(model).name
    assert resolve(task.model) is task.diffusion is resolve(model) and task.problem.budget == 3
    assert vars(resolve(pickle.loads(pickle.dumps(task.model)))).keys() == vars(resolve(model)).keys()


def test_a_subclass_that_simulates_in_its_own_way_loses_the_kernels():
    class Stubborn(type(resolve("ic"))):
        def simulate(self, graph, seeds, rng):
            return seeds

    assert estimate_spread(KARATE, [0], Stubborn(), 5).mean == 1
    assert not Stubborn().has_rr_sets and model_name(Stubborn()) == "Stubborn"


def test_a_subclass_of_threshold_is_what_its_own_simulate_says():
    class Doubting(Threshold):
        def simulate(self, graph, seeds, rng):
            return super().simulate(graph, seeds) if rng.random() < 0.5 else seeds

    class Renamed(Threshold):
        def __init__(self):
            super().__init__(count=2)
            self.title = "pairs"

    model = Doubting(count=2)
    assert model.is_random and not (model.has_kernel or model.has_thresholds or model.relays)
    assert estimate_spread(KARATE, [0, 33], model, 400).mean == pytest.approx((28 + 2) / 2, abs=2.5)
    assert Renamed().has_thresholds and (Renamed.name, Renamed().title) == ("Renamed", "pairs")


class Weakened(LiveArcDiffusion):
    def __init__(self, factor):
        self.factor = factor

    def _intervals(self, graph):
        return independent_intervals(graph.with_probabilities(self.factor * graph.probabilities))


class WeakenedCascade(Weakened, IndependentCascade):
    pass


@pytest.mark.parametrize("kind", [Weakened, WeakenedCascade])
@pytest.mark.parametrize("factors", [(1, 0.2, 0.6), (0.2, 1)])
def test_no_model_meets_the_tables_of_another(kind, factors):
    graph = tiny_graph(1)
    for factor in factors:
        model = "ic" if factor == 1 else kind(factor)
        truth = exact_spread(graph.with_probabilities(factor * graph.probabilities), [0, 1], "ic")
        for runs, common_worlds in ((32, False), (4000, False), (4000, True)):
            estimate = estimate_spread(graph, [0, 1], model, runs, common_worlds=common_worlds)
            assert estimate.mean == pytest.approx(truth, abs=4 * estimate.stderr)
        assert resolve(model).has_rr_sets == resolve(model).has_beliefs == (factor == 1)


class OneHopWithSets(OneHop):
    def rr_set(self, graph, root, rng):
        arcs = slice(*graph.in_offsets[root : root + 2])
        sources = graph.in_sources[arcs]
        return [root, *sources[rng.random(len(sources)) < graph.in_probabilities[arcs]]]


def test_a_model_with_rr_sets_in_python_gets_the_reward_the_sampling_agents_and_the_certificate():
    model = OneHopWithSets()
    best = one_hop_chances([0, 33]).sum()
    env = gym.make("InfluenceMax-v0", graph=KARATE, budget=2, model=model, rr_sets=4000)
    env.reset(seed=0)
    assert sum(env.step(node)[1] for node in (0, 33)) == pytest.approx(best, abs=0.8)
    for name in ("imm", "opim-c"):
        assert one_hop_chances(agents.make(name, epsilon=0.2).select(KARATE, 2, model)).sum() > 0.9 * best
    certificate = im_gym.certify(KARATE, [0, 33], model, rr_sets=4000)
    assert 0.8 * best < certificate.spread_at_least < best < certificate.optimum_at_most < 1.2 * best


def test_rr_sets_are_not_inherited_by_another_simulate():
    class NoHop(OneHopWithSets):
        def simulate(self, graph, seeds, rng):
            return seeds

    assert OneHopWithSets().has_diminishing_gains and not NoHop().has_rr_sets


def test_a_model_may_use_the_names_of_computed_attributes():
    model = OneHop()
    model.description = model.name = "one hop"
    assert (model.description, model.name, OneHop().description) == ("one hop", "one hop", "OneHop")


def test_a_subclass_does_not_inherit_its_parents_name():
    class Named(OneHop):
        name = "named"
        title = "a named model"

    class Child(Named):
        pass

    assert (Named().name, Named().title) == ("named", "a named model")
    assert (Child().name, Child().title, Child().description) == ("Child", "Child", "Child")


def test_a_graph_checks_a_model_and_gives_its_name():
    assert KARATE.check_model("lt") == "lt"
    assert resolve(KARATE.check_model(Threshold(count=3))).count == 3
    with pytest.raises(InputError, match="sum to at most 1"):
        KARATE.with_probabilities(0.9).check_model("lt")


def test_a_model_honours_immune_nodes_or_is_refused():
    class Broadcast(Diffusion):
        def simulate(self, graph, seeds, rng):
            return range(graph.num_nodes)

    assert activation_chances(KARATE, [0], OneHop(), 50, immune=[11])[[11, 12]].tolist() == [
        0,
        pytest.approx(0.5, abs=0.2),
    ]
    with pytest.raises(InputError, match="activated an immune node"):
        estimate_spread(KARATE, [0], Broadcast(), immune=[11])


def test_a_named_model_takes_settings():
    assert find_model("Threshold", count=2).count == 2
    assert find_model(f"{__name__}:Weakened", factor=0.5).factor == 0.5
    assert model_settings(f"{__name__}:Weakened") == {"factor": True}
    with pytest.raises(InputError, match=r"missing .*factor"):
        find_model(f"{__name__}:Weakened")
    with pytest.raises(InputError, match=r"'hops'.* settings are: fraction, count"):
        find_model("threshold", hops=7)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_built_in_models_simulate_too(model):
    graph = tiny_graph(0, model)
    rng = np.random.default_rng(0)
    runs = [resolve(model).simulate(graph, np.array([0, 3]), rng) for _ in range(1000)]
    assert np.bincount(np.concatenate(runs), minlength=7) / 1000 == pytest.approx(
        exact_chances(graph, [0, 3], model), abs=0.06
    )


@pytest.mark.parametrize("degree, decimals", [(22, 6), (6, 4), (1500, 6), (60, 4)])
def test_linear_threshold_forgives_rounded_weights_but_not_too_much_weight(degree, decimals):
    ends = range(1, degree + 1), [0] * degree
    graph = Graph(degree + 1, *ends, round(1 / degree, decimals))
    assert estimate_spread(graph, ends[0], "lt", 100).mean == pytest.approx(degree + 1, abs=0.02)
    with pytest.raises(InputError, match="sum to at most 1"):
        estimate_spread(Graph(degree + 1, *ends, 1.02 / degree), [1], "lt")


def test_mistaken_models():
    for model, message in [
        ("seir", "must be one of"),
        ("sir", r"SIR\(recovery="),
        (OneHop, r"OneHop\(\)"),
        (print, "im_gym.Diffusion"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate_spread(KARATE, [0], model)
    for text, message in [("seir", "no model"), ("im_gym:Diffusion", "abstract"), ("math:pi", "Derive it")]:
        with pytest.raises(InputError, match=message):
            find_model(text)


def test_no_module_outside_the_package_compares_a_models_name():
    def names_a_model(node):
        return any(isinstance(part, ast.Constant) and part.value in [*MODELS] for part in ast.walk(node))

    def looks_one_up(node):
        if isinstance(node, ast.Dict):
            return sum(key is not None and names_a_model(key) for key in node.keys) > 1
        # An experiment and a flag are called "threshold" too.
        is_comparison = isinstance(node, ast.Compare) and names_a_model(node)
        return is_comparison and re.search(r"'ic'|'lt'|model|diffusion", ast.unparse(node))

    sources = [path for name in ("im_gym", "agents", "benchmarks") for path in (ROOT / name).rglob("*.py")]
    assert len(sources) > 50
    assert not [
        f"{path}:{node.lineno}"
        for path in sources
        if path.parent.name != "diffusion"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if looks_one_up(node)
    ]


def test_the_sir_example_matches_its_closed_form(monkeypatch):
    pytest.importorskip("ndlib")
    monkeypatch.setattr("sys.path", sys.path.copy())
    model = find_model(f"{ROOT}/examples/sir_model.py:SIR")
    # The hub gets a try in each round until it recovers: beta / (1 - (1 - beta) * (1 - gamma)) per leaf.
    star = Graph(9, [0] * 8, range(1, 9), labels=list("abcdefghi"))
    estimate = estimate_spread(star, ["a"], model, 1000)
    assert estimate.mean == pytest.approx(1 + 8 * 0.1 / 0.55, abs=4 * estimate.stderr)
    assert estimate_spread(star, ["a"], model, 20) == estimate_spread(star, ["a"], model, 20)
