"""RR sets and forward cascades against exact enumeration and closed forms."""

import _thread
import threading
from array import array

import numpy as np
import pytest

from envs_ext.sampling.live_arcs import LiveArcs
from envs_ext.sampling.traversal import Traversal
from im_gym import Graph, activation_chances, estimate_spread
from im_gym.diffusion.arc_tables import in_arc_tables
from im_gym.estimators.rr_pool import RRPool
from im_gym.generators import HeavyTailed
from tests.support import exact_chances, exact_spread, tiny_graph

KINDS = ["in-degree", "equal", "high", "unequal", "extreme"]
RUNS = 200_000


def assert_frequencies(found, chances, runs):
    chances = np.clip(chances, 0, 1)
    np.testing.assert_array_less(abs(found - chances), 5 * np.sqrt(chances * (1 - chances) / runs) + 2 / runs)


def filled_pool(graph, model, size=RUNS, seed=1, threads=None):
    pool = RRPool(graph, model, seed, threads)
    pool.grow_to(size, "")
    return pool


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_both_estimators_match_enumeration(model, kind, seed):
    graph = tiny_graph(seed, model, kind)
    pool = filled_pool(graph, model, seed=seed)
    alone = np.array([exact_spread(graph, [node], model) for node in range(7)])
    assert_frequencies(pool.coverage().gains() / RUNS, alone / 7, RUNS)
    assert_frequencies(pool.count_covered([0, 3]) / RUNS, exact_spread(graph, [0, 3], model) / 7, RUNS)
    assert_frequencies(
        activation_chances(graph, [0, 3], model, RUNS, seed), exact_chances(graph, [0, 3], model), RUNS
    )


def test_the_cases_reach_both_kinds_of_table():
    graphs = [tiny_graph(0, "ic", kind) for kind in ("equal", "unequal")]
    assert [LiveArcs(g.in_offsets, g.in_sources, g.in_probabilities, False).equal for g in graphs] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    "low, high", [(0.001, 0.001), (0.3, 0.3), (0.99, 0.99), (0, 0.02), (0, 1), (0.9, 1.1)]
)
def test_wide_rows_have_independent_arcs(low, high):
    leaves = 300
    runs = 20_000
    chances = np.random.default_rng(0).uniform(low, high, leaves).clip(max=1)
    star = Graph(leaves + 1, [0] * leaves, range(1, leaves + 1), chances)
    assert_frequencies(activation_chances(star, [0], runs=runs)[1:], chances, runs)
    deviation = estimate_spread(star, [0], runs=runs).stderr * runs**0.5
    assert deviation == pytest.approx(np.sqrt((chances * (1 - chances)).sum()), rel=0.04)


def test_standard_error_matches_the_scatter_of_estimates():
    graph = HeavyTailed(200, 3, probabilities=0.2)(0)
    estimates = [estimate_spread(graph, range(20), runs=320, seed=seed) for seed in range(300)]
    scatter = np.std([estimate.mean for estimate in estimates])
    assert np.mean([estimate.stderr for estimate in estimates]) == pytest.approx(scatter, rel=0.15)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_gains_are_the_increments_of_the_spread(model):
    graph = tiny_graph(5, model)
    totals = [exact_spread(graph, [4, 1, 2][:size], model) for size in (1, 2, 3)]
    assert np.cumsum(estimate_spread(graph, [4, 1, 2], model, RUNS).gains) == pytest.approx(totals, abs=0.03)


def test_linear_threshold_keeps_its_weights():
    graph = Graph(3, [0, 1], [2, 2], [0.6, 0.1])
    assert estimate_spread(graph, [0], "lt", RUNS).mean == pytest.approx(1.6, abs=0.01)
    assert 3 * filled_pool(graph, "lt").count_covered([0]) / RUNS == pytest.approx(1.6, abs=0.02)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_long_sure_chain_is_exact(model):
    estimate = estimate_spread(Graph(2000, range(1999), range(1, 2000), 1.0), [0], model, runs=10_000)
    assert (estimate.mean, estimate.stderr) == (2000, 0)


@pytest.mark.parametrize("model, rule", [("ic", "in-degree"), ("ic", "trivalency"), ("lt", "in-degree")])
def test_agreement_with_cynetdiff(model, rule):
    peer = pytest.importorskip("cynetdiff.models")
    graph = HeavyTailed(1000, 6, reciprocity=0.5, probabilities=rule)(3)
    seeds = np.argsort(-np.diff(graph.out_offsets))[:10].tolist()
    rows = array("I", graph.out_offsets[:-1].tolist()), array("I", graph.targets.tolist())
    weights = array("f", (graph.probabilities * (1 - 1e-6)).tolist())
    if model == "ic":
        simulator = peer.IndependentCascadeModel(*rows, activation_probs=weights, rng=0)
    else:
        simulator = peer.LinearThresholdModel(*rows, influence=weights, rng=0)
    theirs = simulator.compute_marginal_gains(seeds, [], 4000)[0]
    ours = estimate_spread(graph, seeds, model, 4000)
    assert ours.mean == pytest.approx(theirs, abs=6 * ours.stderr)
    assert 1000 * filled_pool(graph, model).count_covered(seeds) / RUNS == pytest.approx(theirs, rel=0.04)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_threads_change_nothing(model):
    graph = HeavyTailed(3000, 5, reciprocity=0.5)(0)
    gains = [filled_pool(graph, model, 300_001, threads=count).coverage().gains() for count in (1, 2, 5)]
    assert (gains[0] == gains[1]).all() and (gains[0] == gains[2]).all()
    assert len({estimate_spread(graph, range(50), model, 3001, threads=count) for count in (1, 2, 5)}) == 1


def test_a_pool_stops_at_its_memory_limit_whatever_the_threads():
    graph = HeavyTailed(2000, 5, reciprocity=1, probabilities=0.3)(0)
    pools = [RRPool(graph, "ic", 0, threads, memory_limit=10**7) for threads in (1, 3)]
    assert not any([pool.grow_within_limit(10**6) for pool in pools])  # noqa: C419
    assert pools[0].num_sets == pools[1].num_sets
    assert 0.9e7 < 8 * pools[0].num_entries <= 1e7


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_call_that_would_take_hours(threads):
    graph = HeavyTailed(20_000, 5, reciprocity=1, probabilities=0.5)(0)
    before = threading.active_count()
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        estimate_spread(graph, range(10), runs=10**8, threads=threads)
    timer.join()
    assert threading.active_count() == before


@pytest.mark.parametrize("rule", ["in-degree", 0.02, 0.3, 0.999])
@pytest.mark.parametrize(
    "options", [{}, {"max_hops": 2}, {"stops": (np.arange(900) % 97 == 96).view(np.uint8)}]
)
def test_every_width_of_vector_draws_the_same_sets(rule, options):
    """Every node follows node 0 and is followed by it, so that one row takes over a thousand draws."""
    sparse = HeavyTailed(900, 3, reciprocity=0.5)(0)
    hub = np.zeros(900, int)
    graph = Graph(900, np.r_[sparse.sources, hub, :900], np.r_[sparse.targets, :900, hub], rule)
    tables = in_arc_tables(graph, pick_one=False)
    plain, *vectors = (Traversal(tables, **options, vector_bits=bits) for bits in (0, 256, 512))
    expected = plain.reverse_sets(3, 0, 300)
    for traversal in vectors:
        np.testing.assert_equal(traversal.reverse_sets(3, 0, 300), expected)
