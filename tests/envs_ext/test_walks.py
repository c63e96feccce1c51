import numpy as np
import pytest

from envs_ext.networks.walks import Walks
from im_gym import Graph


def context_of(graph, node, local, distant, hops=3, restart=0.15, seed=0):
    nodes = np.empty(local + distant, np.int32)
    size = Walks(graph.out_offsets, graph.targets, local, distant, hops, restart).context(seed, node, nodes)
    return nodes[:size]


def test_contexts_on_a_chain():
    chain = Graph(200, range(199), range(1, 200))
    local = context_of(chain, 0, 100_000, 0)
    distant = context_of(chain, 0, 0, 30_000)
    assert np.bincount(local)[1:5] / len(local) == pytest.approx(0.15 * 0.85 ** np.arange(4), abs=0.005)
    assert np.bincount(distant) / len(distant) == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.01)
    assert len(context_of(chain, 199, 10, 10)) == 0


def test_a_context_leaves_its_own_node_out():
    assert set(context_of(Graph(2, [0, 1], [1, 0]), 0, 50, 50)) == {1}


def test_updates_follow_the_gradient():
    graph = Graph(4, [0, 0, 1], [1, 2, 3])
    vectors = np.random.default_rng(0).normal(size=(4, 7)).astype(np.float32)
    expected = vectors.astype(float)
    x = expected[:, 0]
    s = expected[:, 1:4]
    t = expected[:, 4:]
    for other in context_of(graph, 0, 5, 2):
        step = 0.1 * (1 - 1 / (1 + np.exp(-(x[0] * s[0] @ t[other] + x[other]))))
        x[0], x[other], s[0], t[other] = (
            x[0] + step * s[0] @ t[other],
            x[other] + step,
            s[0] + step * x[0] * t[other],
            t[other] + step * x[0] * s[0],
        )
    Walks(graph.out_offsets, graph.targets, 5, 2, 3, 0.15).fit(
        0, 0, 1, vectors, np.empty(7, np.int32), 0, 0.1
    )
    assert vectors == pytest.approx(expected, abs=1e-5)
