import hashlib

import numpy as np
import pytest

from im_gym import ImGymWarning, InfluenceMaxEnv
from im_gym.generators import Clustered, ErdosRenyi, HeavyTailed


@pytest.mark.parametrize(
    "generator, fingerprint",
    [
        (ErdosRenyi(), "03cfc4cb06488d76a1fadce8e9a30854"),
        (HeavyTailed(200), "ca7cc01c651a2c47eb3c8aaab09d6762"),
        (Clustered(200), "aea2927d2285863dd11210533ed57669"),
    ],
)
def test_a_seed_gives_the_graph_that_checkpoints_remember(generator, fingerprint):
    assert generator(1).fingerprint == fingerprint


def test_a_stream_gives_the_graphs_of_the_first_release():
    """Each must also leave the stream where it did, or the next graph differs."""
    rng = np.random.default_rng(0)
    generators = [
        HeavyTailed((1, 100)),
        HeavyTailed((40, 100), 2.5, 2.1, 0.4, reciprocity=0.3),
        Clustered((1, 100)),
        Clustered((40, 200), 10, 2.2, 0.7, reciprocity=0.5),
        ErdosRenyi(reciprocity=0.5),
    ]
    joined = "".join(generator(rng).fingerprint for generator in generators * 10)
    assert hashlib.sha256(joined.encode()).hexdigest()[:16] == "fb149c3261bd2f00"


@pytest.mark.parametrize(
    "source, leaks",
    [(None, False), (ErdosRenyi(30), False), (ErdosRenyi(120), False), (ErdosRenyi(shuffle=False), True)],
)
def test_in_an_env_the_order_of_nodes_tells_nothing(source, leaks):
    env = InfluenceMaxEnv(source, rr_sets=1)
    arcs = 0
    pairs = 0
    rising = []
    for seed in range(60):
        env.reset(seed=seed)
        graph = env.graph
        arcs = arcs + graph.num_edges
        pairs = pairs + graph.num_nodes * (graph.num_nodes - 1) / 2
        rising.append(np.mean(graph.sources < graph.targets))
    assert np.mean(rising) == pytest.approx(1 if leaks else 0.5, abs=0.04)
    assert arcs / pairs == pytest.approx(0.15, abs=0.01)


def test_a_graph_that_is_cut_short_says_how_to_keep_it_whole():
    with pytest.warns(ImGymWarning, match="12,549 edges.*8,000.*max_edges_per_node=52"):
        assert Clustered(500, 100, 1.5)(1).num_edges == 2 * 8000
    whole = Clustered(500, 100, 1.5, max_edges_per_node=52)
    assert whole(1).num_edges == 2 * 12_549 <= whole.max_edges
