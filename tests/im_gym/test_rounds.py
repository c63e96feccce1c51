"""Deadlines, SIR and traces, against the exact Markov chain of each model's definition."""

import itertools
import math
import pickle
from collections import Counter, defaultdict
from functools import cache

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import agents
from im_gym import Graph, InputError, Threshold, activation_chances, certify, estimate_spread, load_graph
from im_gym.diffusion import SIR, IndependentCascade, LinearThreshold, resolve
from im_gym.estimators import traces
from im_gym.estimators.rr_pool import RRPool
from im_gym.estimators.traces import simulate, spread_by_round
from tests.im_gym.test_diffusion import OneHop
from tests.support import tiny_graph

KARATE = load_graph("karate")
RUNS = 40_000
TOLERANCE = 4.5 * 0.5 / math.sqrt(RUNS)
RANDOM_MODELS = [
    IndependentCascade(deadline=0),
    IndependentCascade(deadline=1),
    IndependentCascade(deadline=2),
    LinearThreshold(deadline=1),
    LinearThreshold(deadline=3),
    SIR(1),
    SIR(0.4),
    SIR(0.3, deadline=3),
    SIR(0, deadline=4),
]


def subsets(chances):
    """Each outcome of independent coins, one for each node: its chance, and the nodes whose coin came up."""
    for coins in itertools.product(*([(1 - p, ()), (p, (node,))] for node, p in chances.items())):
        if (chance := math.prod(p for p, _ in coins)) > 0:
            yield chance, frozenset(node for _, nodes in coins for node in nodes)


def exact_chances_by_round(graph, seeds, model):
    """A state is who was ever active, and who spreads in the coming round."""
    weights = np.zeros((graph.num_nodes,) * 2)
    weights[graph.sources, graph.targets] = graph.probabilities

    @cache
    def successors(active, spreading):
        if model.picks_one_arc:  # a threshold is uniform above the weight that the node has withstood
            withstood = weights[list(active - spreading)].sum(axis=0)
            risks = np.minimum(weights[list(spreading)].sum(axis=0) / np.maximum(1 - withstood, 1e-12), 1)
        else:
            risks = 1 - (1 - weights[list(spreading)]).prod(axis=0)
        infections = subsets({node: risk for node, risk in enumerate(risks) if node not in active})
        survivals = subsets(dict.fromkeys(spreading, 1 - getattr(model, "recovery", 1)))
        return [
            (p * q, (active | new, kept | new))
            for (p, new), (q, kept) in itertools.product(infections, survivals)
        ]

    states = {(frozenset(seeds),) * 2: 1.0}
    rounds = []
    for _ in range(1 + (25 if model.deadline is None else model.deadline)):
        chances = np.zeros(graph.num_nodes)
        following = defaultdict(float)
        for state, chance in states.items():
            chances[list(state[0])] += chance
            for step, successor in successors(*state):
                following[successor] += chance * step
        rounds.append(chances)
        states = following
    return np.array(rounds)


def graph_for(model, kind):
    return tiny_graph(len(kind), "lt" if model.picks_one_arc else "ic", kind, nodes=5, arcs=9)


@pytest.mark.parametrize("kind", ["in-degree", "equal", "unequal", "extreme"])
@pytest.mark.parametrize("model", RANDOM_MODELS, ids=repr)
def test_cascades_gains_and_rr_sets_match_enumeration(model, kind):
    graph = graph_for(model, kind)
    seeds = [3, 0]
    values = np.array([1, 2, 0, 0.5, 1.5])
    first, both = (exact_chances_by_round(graph, seeds[:count], model) for count in (1, 2))
    assert activation_chances(graph, seeds, model, RUNS) == pytest.approx(both[-1], abs=TOLERANCE)
    totals = np.cumsum(estimate_spread(graph, seeds, model, RUNS, values=values).gains)
    assert totals == pytest.approx([first[-1] @ values, both[-1] @ values], abs=4 * TOLERANCE)
    curve = spread_by_round(graph, seeds, model, RUNS, values=values)[: len(both)]
    assert curve == pytest.approx(both[: len(curve)] @ values, abs=4 * TOLERANCE)
    for root in range(5):
        pool = RRPool(graph, model, root, 1, values=np.eye(5)[root])
        pool.grow_to(RUNS, "")
        shares = [pool.count_covered(seeds[:count]) / RUNS for count in (1, 2)]
        assert shares == pytest.approx([first[-1, root], both[-1, root]], abs=TOLERANCE)


def test_the_arcs_of_a_node_share_its_infectious_period():
    # Node 0 reaches node 5 through any of four, whom it infects together or not at all.
    graph = Graph(6, [0] * 4 + [1, 2, 3, 4], [1, 2, 3, 4] + [5] * 4, [0.1] * 4 + [1] * 4)
    miss = 0.9**4
    truth = 1 - 0.2 * miss / (1 - 0.8 * miss)
    assert truth + 0.1 < 1 - (0.2 * 0.9 / (1 - 0.8 * 0.9)) ** 4  # if the arcs were independent
    assert activation_chances(graph, [0], SIR(0.2), RUNS)[5] == pytest.approx(truth, abs=TOLERANCE)
    pool = RRPool(graph, SIR(0.2), 0, 1, values=np.eye(6)[5])
    pool.grow_to(RUNS, "")
    assert pool.count_covered([0]) / RUNS == pytest.approx(truth, abs=TOLERANCE)


@pytest.mark.parametrize("model", [SIR(0.2), SIR(0.2, deadline=6)], ids=repr)
def test_rr_sets_end_at_settled_seeds_and_so_cost_less(model):
    graph = load_graph("les-miserables")
    hub = graph.indices_of(["Valjean"])
    whole = RRPool(graph, model, 0, 1)
    stopped = RRPool(graph, model, 0, 1, stops=hub)
    for pool in (whole, stopped):
        pool.grow_to(2000, "")
    assert stopped.num_stopped == whole.count_covered(hub)
    assert stopped.count_covered([40, 60]) == whole.count_covered([*hub, 40, 60])
    assert stopped.work < 0.6 * whole.work


@pytest.mark.parametrize("probability, recovery", [(0.3, 0.5), (0.001, 0.002), (0.5, 1e-12)])
def test_a_hub_matches_the_closed_form_however_slow_the_recovery(probability, recovery):
    star = Graph(602, [0] * 601, range(1, 602), [probability] * 600 + [0])
    estimate = estimate_spread(star, [0], SIR(recovery), 1000)
    each = probability / (1 - (1 - probability) * (1 - recovery))
    assert estimate.mean == pytest.approx(1 + 600 * each, abs=4 * estimate.stderr + 1e-6)


def test_sir_matches_ndlib_round_by_round():
    epidemics = pytest.importorskip("ndlib.models.epidemics")
    from ndlib.models.ModelConfig import Configuration

    graph = load_graph("florentine").with_probabilities(0.25)
    seeds = graph.labels[:1]
    peer = epidemics.SIRModel(graph.to_networkx(), seed=0)
    settings = Configuration()
    settings.add_model_parameter("beta", 0.25)
    settings.add_model_parameter("gamma", 0.4)
    settings.add_model_initial_configuration("Infected", list(seeds))
    peer.set_initial_status(settings)
    curves = []
    for _ in range(600):
        peer.reset(list(seeds))
        curves.append([15 - step["node_count"][0] for step in peer.iteration_bunch(9, progress_bar=False)])
    errors = np.std(curves, axis=0) / math.sqrt(len(curves))
    ours = spread_by_round(graph, seeds, SIR(0.4, deadline=8), RUNS)
    assert (np.abs(ours - np.mean(curves, axis=0)) <= 4 * errors).all()


@pytest.mark.parametrize("deadline", [0, 1, 2, 4, 10**12])
@pytest.mark.parametrize("number", range(3))
def test_thresholds_match_a_plain_loop(number, deadline):
    graph = tiny_graph(number, nodes=25, arcs=110)
    model = Threshold(0.3, deadline=deadline)

    def truth(seeds):
        active = np.isin(np.arange(25), seeds)
        for _ in range(min(deadline, 25)):
            active |= np.bincount(graph.targets, active[graph.sources], 25) >= model.needs(graph)
        return active

    seeds = [4, 9, 4, 17]
    estimate = estimate_spread(graph, seeds, model)
    assert np.cumsum(estimate.gains).tolist() == [truth(seeds[:count]).sum() for count in (1, 2, 3, 4)]
    objective = model.objective(graph, np.arange(25.0), None, 0, 1, 10**6)
    assert objective.score(seeds[:2]) + objective.gain(17) == truth(seeds) @ np.arange(25)
    assert (objective.chances_from([9, 4]) == truth([9, 4])).all()
    assert estimate.stderr == 0 and (activation_chances(graph, seeds, model) == truth(seeds)).all()


@pytest.mark.parametrize(
    "model", [IndependentCascade(2), LinearThreshold(2), SIR(0.5), SIR(0.2, 4)], ids=repr
)
def test_gains_are_those_of_the_prefixes_in_the_same_worlds_on_any_threads(model):
    graph = load_graph("les-miserables")
    seeds = graph.labels_of(np.random.default_rng(0).integers(77, size=12))
    estimate = estimate_spread(graph, seeds, model, 3000, threads=1)
    prefixes = [activation_chances(graph, seeds[: count + 1], model, 3000).sum() for count in range(12)]
    assert np.cumsum(estimate.gains) == pytest.approx(prefixes)
    assert estimate_spread(graph, seeds, pickle.loads(pickle.dumps(model)), 3000, threads=3) == estimate


@pytest.mark.parametrize(
    "model", ["ic", "lt", Threshold(count=2), SIR(0.3), SIR(0, 3), LinearThreshold(2)], ids=repr
)
def test_a_trace_is_a_forest_in_time_and_adds_up_to_the_estimate(model, monkeypatch):
    monkeypatch.setattr(traces, "CHUNK_ROWS", 50)
    conditions = {"given": [33], "immune": [2]}
    trace = simulate(KARATE, [0], model, 100, seed=5, **conditions)
    rows = list(trace)
    times = {(row.cascade, row.node): row.time for row in rows}
    arcs = set(KARATE.to_networkx().edges)
    diffusion = resolve(model)
    assert len(times) == len(rows) and rows == sorted(rows, key=lambda row: (row.cascade, row.time))
    for cascade, node, time, parent in rows:
        assert node != 2 and time <= (diffusion.deadline or math.inf)
        assert (parent is None) == (time == 0) == (node in (0, 33))
        if parent is not None:
            delay = time - times[cascade, parent]
            assert (parent, node) in arcs and (delay >= 1 if isinstance(diffusion, SIR) else delay == 1)
    spread = estimate_spread(KARATE, [0], diffusion.by_rounds(), 100, seed=5, **conditions).mean
    assert spread == len(rows) / 100 == spread_by_round(KARATE, [0], model, 100, seed=5, **conditions)[-1]
    assert list(zip(*trace.columns().values(), strict=True)) == rows and len(list(trace.chunks())) > 1


def test_a_trace_names_each_parent_as_often_as_it_is_the_cause():
    graph = load_graph([("a", "c", 0.2), ("b", "c", 0.6)], directed=True)
    parents = Counter(row.parent for row in simulate(graph, ["a", "b"], "lt", 5000) if row.node == "c")
    assert [parents["a"] / 5000, parents["b"] / 5000] == pytest.approx([0.2, 0.6], abs=0.03)
    assert not list(simulate(graph, []))


def long_tail_and_small_hub():
    """Node 0 reaches nine nodes in nine rounds, and node 10 reaches four in one."""
    graph = nx.path_graph(10, nx.DiGraph)
    graph.add_edges_from((10, leaf) for leaf in range(11, 15))
    return load_graph(graph)


@pytest.mark.parametrize("name", ["auto", "imm", "opim-c", "greedy", "celf", "anneal"])
@pytest.mark.parametrize(
    "model", [IndependentCascade(2), LinearThreshold(2), SIR(0.5, 2), Threshold(deadline=2)], ids=repr
)
def test_agents_heed_the_deadline(name, model):
    agent = agents.make(name)
    if model.has_rr_sets or not agent.needs:
        assert agent.select(long_tail_and_small_hub(), 1, model) == [10]
    else:
        with pytest.raises(InputError, match="needs RR sets"):
            agent.select(long_tail_and_small_hub(), 1, model)


@pytest.mark.parametrize(
    "model", [IndependentCascade(1), LinearThreshold(1), SIR(0.5), SIR(0.1, 2)], ids=repr
)
def test_the_reward_and_the_certificate_follow_the_model(model):
    truth = estimate_spread(KARATE, [0, 33], model, RUNS).mean
    env = gym.make("InfluenceMax-v0", graph=KARATE, budget=2, model=model)
    env.reset(seed=0)
    assert sum(env.step(node)[1] for node in (0, 33)) == pytest.approx(truth, abs=0.7)
    found = certify(KARATE, [0, 33], model, rr_sets=20_000)
    assert truth - 1.2 < found.spread_at_least < truth < found.optimum_at_most
    with pytest.raises(InputError, match="belief"):
        agents.make("belief").select(KARATE, 2, model)


def test_mistakes():
    for build, message in [
        (lambda: SIR(0), "never ends"),
        (lambda: SIR(1.5), "from 0 to 1"),
        (lambda: SIR(math.nan), "from 0 to 1"),
        (lambda: SIR(True), "from 0 to 1"),
        (lambda: IndependentCascade(-1), "whole number"),
        (lambda: Threshold(deadline=2.5), "whole number"),
        (lambda: simulate(KARATE, [0], OneHop()), "not when"),
        (lambda: simulate(KARATE, [0], runs=0), "runs"),
        (lambda: spread_by_round(KARATE, [0], utility=max), "no utility"),
    ]:
        with pytest.raises(InputError, match=message):
            build()
