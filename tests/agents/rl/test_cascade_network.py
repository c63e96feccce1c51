"""The network of cascade-gnn, against dense matrices and hand-computed inputs."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import im_gym
from agents.rl.cascade_inputs import cascade_inputs, threshold_inputs
from agents.rl.cascade_network import Layer, MessageGraph
from agents.rl.state import State
from im_gym import Graph, InputError, Threshold
from tests.support import tiny_graph


def extractor(**options):
    torch.manual_seed(0)
    space = im_gym.InfluenceMaxEnv(Graph(1, [], [])).observation_space
    return agents.CascadeGNNExtractor(space, **{"width": 8, "layers": 2} | options)


def state(graph, seeds=(), budget=2):
    mask = np.isin(np.arange(graph.num_nodes), seeds)
    return State(graph, mask, ~mask, budget)


def dense_layer(layer, states, matrix):
    messages = layer.send(states).clamp(-20, 15).exp()
    forward, backward = messages.chunk(2, dim=1)
    near = torch.cat([matrix @ backward, matrix.T @ forward], dim=1)
    near = (near + torch.tensor([1, 0.05] * (states.shape[1] // 2))).log()
    far = ((messages.sum(0) + 1) / len(states)).log()
    return states + layer.update((layer.own(states) + layer.near(near) + layer.far(far)).relu())


def test_the_layer_and_its_gradients_match_dense_matrices():
    torch.manual_seed(0)
    graphs = [tiny_graph(0), Graph(2, [], []), tiny_graph(1, nodes=9, arcs=25)]
    layer = Layer(6)
    parts = []
    matrices = []
    for graph in graphs:
        seeds = np.arange(graph.num_nodes) == 1
        parts.append(cascade_inputs(graph, seeds, False))
        matrix = np.zeros((graph.num_nodes,) * 2, np.float32)
        matrix[graph.sources, graph.targets] = graph.probabilities
        matrices.append(torch.from_numpy(matrix * ~seeds))
    states = torch.randn(18, 6, requires_grad=True)
    ours = layer(states, MessageGraph(parts, "cpu"))
    pieces = zip(states.split([7, 2, 9]), matrices, strict=True)
    dense = torch.cat([dense_layer(layer, own, matrix) for own, matrix in pieces])
    torch.testing.assert_close(ours, dense)

    def derivatives(result):
        first = torch.autograd.grad(result.pow(2).sum(), [states, *layer.parameters()], create_graph=True)
        return first, torch.autograd.grad(first[0].pow(2).sum(), states)

    torch.testing.assert_close(derivatives(ours), derivatives(dense), atol=1e-3, rtol=1e-4)


def test_cascade_inputs_are_sums_over_a_nodes_own_arcs_and_triangles():
    graph = Graph(3, [0, 1, 1, 2, 0], [1, 0, 2, 0, 2], [0.5, 0.2, 0.4, 0.1, 0.3])
    inputs = cascade_inputs(graph, np.array([True, False, False]), True).inputs[0]
    echo = 0.5 * 0.2 + 0.3 * 0.1
    cycles = 0.5 * 0.4 * 0.1
    sums = [
        0.8,
        0.3,
        2**0.5,
        2**0.5,
        0.34,
        0.05,
        0.2 * 0.4,
        0.4 * 0.2,
        echo,
        echo / 0.801,
        cycles,
        cycles / 0.801,
    ]
    assert inputs == pytest.approx([*np.log1p(sums), 3, 1], rel=1e-5)


def test_threshold_inputs_describe_the_inactive_nodes():
    # Seed 0 activates 1. Then 2 misses one of {3, 4}, and 3 misses both 2 and 4.
    graph = Graph(5, [0, 1, 3, 4, 2, 4], [1, 2, 2, 2, 3, 3])
    needs = np.array([1, 1, 2, 2, 1], np.int32)
    seeds = np.arange(5) == 0
    part, nodes = threshold_inputs(graph, needs, seeds, 2)
    assert nodes.tolist() == [2, 3, 4]
    assert np.exp(part.inputs[:, 0]) == pytest.approx([1, 2, 1])
    assert np.exp(part.inputs[:, 9]) == pytest.approx([1, 2, 3])
    assert np.expm1(part.inputs[:, 10]) == pytest.approx([0.5, 0, 0])
    received = MessageGraph([part], "cpu").exchange(torch.tensor([[1.0, 1], [10, 10], [100, 100]]))
    assert received.tolist() == [[5, 110], [1, 50.5], [6, 0]]


@pytest.mark.parametrize("model", ["ic", "threshold"])
def test_vectors_depend_neither_on_the_batch_nor_on_the_numbering(model):
    network = extractor(model=model)
    graph = tiny_graph(3, nodes=12, arcs=40)
    order = np.random.default_rng(0).permutation(12)
    renumbered = Graph(12, order[graph.sources], order[graph.targets], graph.probabilities)
    alone = network.embed(agents.GraphBatch([state(graph, [4])]))
    all_active = state(Graph(2, [0], [1]), [0])
    together = network.embed(agents.GraphBatch([all_active, state(renumbered, [order[4]]), all_active]))
    assert alone.std() > 0.01
    torch.testing.assert_close(together[2:-2][order], alone, atol=1e-4, rtol=1e-4)


def test_rounds_share_the_layers():
    once = extractor()
    twice = extractor(rounds=2)
    batch = agents.GraphBatch([state(tiny_graph(0))])
    unrolled = extractor(layers=4)
    unrolled.load_state_dict(once.state_dict(), strict=False)
    unrolled.layers[2], unrolled.layers[3] = unrolled.layers[:2]
    assert torch.equal(twice.embed(batch), unrolled.embed(batch))
    assert not torch.equal(twice.embed(batch), once.embed(batch))


def test_an_odd_width_is_refused():
    with pytest.raises(InputError, match="even"):
        extractor(width=7)


@pytest.mark.parametrize(
    ("env_id", "model"),
    [("InfluenceMax-v0", Threshold(count=2)), ("InfluenceMax-v0", "lt"), ("AdaptiveInfluenceMax-v0", "ic")],
)
def test_ddqn_trains_and_stores_the_extractor(env_id, model, tmp_path):
    env = gym.make(env_id, graph=tiny_graph(0, "lt", nodes=12, arcs=30), budget=3, model=model)
    network = {
        "features_extractor_class": agents.CascadeGNNExtractor,
        "features_extractor_kwargs": {"width": 8, "layers": 2, "model": model},
    }
    learner = agents.DDQN(
        agents.GraphQPolicy, env, learning_starts=8, batch_size=4, policy_kwargs=network, seed=0
    )
    weight = learner.q_net.features_extractor.layers[0].send.weight
    before = weight.detach().clone()
    learner.learn(24).save(tmp_path / "model.zip")
    assert not torch.equal(weight, before)
    observation = env.reset(seed=0)[0]
    loaded = agents.DDQN.load(tmp_path / "model.zip")
    assert (
        loaded.predict(observation, deterministic=True)[0]
        == learner.predict(observation, deterministic=True)[0]
    )
