"""The networks against dense transcriptions of their equations."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch.nn import functional

import agents
from agents.learned import s2v
from agents.learned.gcomb import Scorer
from agents.learned.piano import PianoExtractor
from agents.learned.touplegdd import ToupleHead, ToupleLayer, personalized_deepwalk
from agents.learned.touplegdd_plus import CorrectionPolicy
from agents.rl.batch import GraphBatch
from agents.rl.network import PooledHead
from agents.rl.state import State
from im_gym import Graph
from im_gym.generators import ErdosRenyi
from tests.support import tiny_graph

NODES = 9
WIDTH = 6
GRAPH = tiny_graph(1, nodes=NODES, arcs=17)
IS_SEED = np.isin(range(NODES), [2, 5])
BATCH = GraphBatch([State(GRAPH, IS_SEED, ~IS_SEED, 3)])
P = torch.zeros(NODES, NODES)
P[GRAPH.sources.tolist(), GRAPH.targets.tolist()] = torch.tensor(GRAPH.probabilities.tolist())
SPACE = gym.make("InfluenceMax-v0").observation_space


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def leaky(values):
    return functional.leaky_relu(values, 0.2)


def gate(layers, values):
    return layers[2](leaky(layers[0](values)))


def dense_layer(layer, x, s, t):
    ws = s @ layer.transform.weight.T
    wt = t @ layer.transform.weight.T

    def weights(row, axis):
        pairs = torch.cat([ws[:, None].expand(-1, NODES, -1), wt[None].expand(NODES, -1, -1)], dim=2)
        scores = leaky(
            pairs @ torch.cat([layer.source_attention[row], layer.target_attention[row]])
        ).exp() * (P > 0)
        return layer.mix[row, 0] * P + layer.mix[row, 1] * scores / scores.sum(axis, keepdim=True).clamp(
            min=1e-20
        )

    a = weights(0, axis=0).T @ x
    b = weights(1, axis=1) @ gate(layer.source_gate, t)
    c = weights(2, axis=0).T @ gate(layer.target_gate, s)
    squash, s, t = (torch.sigmoid, s, t) if layer.activation == "sigmoid" else (leaky, ws, wt)
    xi, gamma, mu = layer.mix[:, 2:]
    return (
        torch.where(torch.tensor(IS_SEED), 1, torch.sigmoid(xi[0] * x + xi[1] * a)),
        squash(gamma[0] * s + gamma[1] * b + gamma[2] * x[:, None]),
        squash(mu[0] * t + mu[1] * c + mu[2] * x[:, None]),
    )


@pytest.mark.parametrize("activation", ["leaky-relu", "sigmoid"])
def test_a_layer_and_its_gradients_match_the_equations(activation):
    layer = ToupleLayer(WIDTH, 5, activation)
    torch.nn.init.normal_(layer.mix)
    inputs = [torch.randn(shape, requires_grad=True) for shape in (NODES, (NODES, WIDTH), (NODES, WIDTH))]
    found = layer(*inputs, BATCH)
    expected = dense_layer(layer, *inputs)
    torch.testing.assert_close(found, expected)
    directions = [torch.randn_like(part) for part in expected]
    leaves = [*inputs, *layer.parameters()]
    gradients = [torch.autograd.grad(result, leaves, directions) for result in (found, expected)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


def test_the_head_matches_its_equation():
    head = ToupleHead(1 + 2 * WIDTH)
    vectors = torch.randn(NODES, 1 + 2 * WIDTH)
    for parameter in head.parameters():
        torch.nn.init.normal_(parameter)
    s = vectors[:, 1 : 1 + WIDTH]
    t = vectors[:, 1 + WIDTH :]
    scores, offset = head(vectors, BATCH)
    for node in range(NODES):
        others = ~IS_SEED & (np.arange(NODES) != node)
        parts = [head.own(s[node]), head.seeds(s[IS_SEED].sum(0)), head.others(t[others].sum(0))]
        torch.testing.assert_close(
            scores[node] + offset, head.output(leaky(torch.cat(parts))), atol=1e-4, rtol=1e-4
        )


@pytest.mark.parametrize("dueling", [False, True])
def test_the_pooled_head_matches_its_equation(dueling):
    head = PooledHead(WIDTH, dueling=dueling)
    vectors = torch.randn(NODES, WIDTH)
    hidden = (head.own(vectors) + head.pooled(vectors.mean(0))).relu()
    if dueling:
        expected = (
            head.value(hidden.mean(0)) + head.advantage(hidden) - head.advantage(hidden[~IS_SEED]).mean()
        )
    else:
        expected = head.output(hidden)
    torch.testing.assert_close(sum(head(vectors, BATCH)), expected[:, 0])


@pytest.mark.parametrize("direction", ["outgoing", "incoming"])
def test_structure2vec_matches_its_equations(direction, monkeypatch):
    monkeypatch.setattr(s2v, "ARCS_AT_ONCE", 5)
    p = P if direction == "outgoing" else P.T
    x = BATCH.seed_mask
    net = s2v.S2VExtractor(SPACE, WIDTH, 3, direction)
    features = torch.stack([x.expand_as(p), p, (x - x[:, None]).abs(), torch.ones_like(p)], dim=2)
    h = net.node(torch.stack([torch.ones(NODES), 1 - x], dim=1)).relu()
    for _ in range(3):
        h = (
            net.message(((net.sender(h) + net.arc(features)).relu() * (p > 0)[..., None]).sum(1)) + net.own(h)
        ).relu()
    torch.testing.assert_close(net.embed(BATCH), h)

    for weighted in (True, False):
        net = PianoExtractor(SPACE, WIDTH, 3, direction, weighted)
        h = torch.zeros(NODES, WIDTH)
        for _ in range(3):
            arcs = net.arcs(net.probability(p[..., None]).relu().sum(1))
            h = (
                net.seed(x[:, None]) + net.neighbours((p if weighted else (p > 0).float()) @ h) + arcs
            ).relu()
        torch.testing.assert_close(net.embed(BATCH), h)


def test_graphsage_matches_its_equations():
    net = Scorer(WIDTH)
    mean = (P > 0) / (P > 0).sum(1, keepdim=True).clamp(min=1)
    x = P.sum(1, keepdim=True).log1p()
    first = torch.cat([net.first_own(x), net.first_near(mean @ x)], dim=1).relu()
    second = torch.cat([net.second_own(first), net.second_near(mean @ first)], dim=1).relu()
    torch.testing.assert_close(net(GRAPH, np.array([7, 0, 3])), net.output(second)[[7, 0, 3], 0])


@pytest.mark.parametrize("name", ["touplegdd", "s2v-dqn", "piano"])
def test_q_values_ignore_padding_node_order_and_batch_mates(name):
    network = agents.make(name).network
    graph = ErdosRenyi(20)(0)
    order = np.random.default_rng(0).permutation(20)
    shuffled = Graph(20, order[graph.sources], order[graph.targets], graph.probabilities)

    def q_values(graphs, seed, **padding):
        observations = []
        for own in graphs:
            env = gym.make("InfluenceMax-v0", graph=own, **padding)
            env.reset(seed=0)
            observations.append(env.step(seed)[0])
        return network(
            {key: torch.tensor(np.stack([o[key] for o in observations])) for key in observations[0]}
        )[-1]

    alone = q_values([graph], 3)
    assert alone.std() > 1e-3
    torch.testing.assert_close(
        q_values([ErdosRenyi(40)(1), graph], 3, max_nodes=45, max_edges=300)[:20], alone
    )
    torch.testing.assert_close(q_values([shuffled], order[3])[order], alone)


def test_pdw_learns_who_reaches_whom():
    halves = np.arange(60) // 30
    tails, heads = np.nonzero((np.random.default_rng(0).random((60, 60)) < 0.2) & (halves == halves[:, None]))
    graph = Graph(60, tails, heads)
    vectors = personalized_deepwalk(graph, 8, seed=1)
    logits = vectors[:, :1] * vectors[:, 1:9] @ vectors[:, 9:].T + vectors[:, 0]
    assert logits[tails, heads].mean() > logits[halves != halves[:, None]].mean() + 0.5
    assert (personalized_deepwalk(graph, 8, seed=1) == vectors).all()


def test_pdw_reaches_the_network_only_when_asked_for():
    with_pdw, without = (
        agents.make("touplegdd", pdw=pdw).solve("les-miserables", 77) for pdw in (True, False)
    )
    assert with_pdw.seeds != without.seeds
    assert "pdw_seconds" in with_pdw.details and not without.details


def test_pdw_follows_the_direction_of_influence():
    tails, heads = np.nonzero(np.random.default_rng(0).random((20, 20)) < 0.3)
    heads += 20  # nodes from 20 on only listen
    vectors = personalized_deepwalk(Graph(40, tails, heads), 8, seed=1)
    logits = vectors[:, :1] * vectors[:, 1:9] @ vectors[:, 9:].T + vectors[:, 0]
    assert logits[tails, heads].mean() > logits[heads, tails].mean() + 0.5


def test_the_dense_loss_by_hand():
    nobody = np.zeros(2, bool)
    batch = GraphBatch([State(Graph(2, [], []), nobody, ~nobody, 1, {"shares": np.array([[1], [0.5]])})])

    def loss(*q_values):
        return CorrectionPolicy.auxiliary_loss(None, batch, torch.tensor(q_values)).item()

    # Five times the mean squared error, plus the half share that a wrong choice loses, times its chance.
    assert loss(0.75, 0.75) == pytest.approx(5 / 16 + 0.5 / 2)
    assert loss(0.5, 1.0) == pytest.approx(5 / 4 + 0.5)
    assert loss(1.0, 0.5) == pytest.approx(0, abs=1e-6)
