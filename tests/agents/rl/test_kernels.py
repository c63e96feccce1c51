"""The networks' kernels against their layers in torch, which other tests hold against the equations."""

import copy

import numpy as np
import pytest
import torch

from agents import CascadeGNNExtractor, GraphBatch, ToupleGNNExtractor
from agents.learned.touplegdd import ToupleHead
from agents.rl.network import ScoreHead, ScoreNetwork
from agents.rl.state import State
from im_gym import Graph, InfluenceMaxEnv
from im_gym.generators import HeavyTailed

SPACE = InfluenceMaxEnv(Graph(1, [], [])).observation_space
# One graph has no arcs, and under thresholds one has no inactive node.
GRAPHS = [HeavyTailed(57, 3)(0), Graph(3, [], []), Graph(2, [0], [1]), HeavyTailed(14, 2, reciprocity=1)(1)]


def make_batch(pdw_columns=0):
    rng = np.random.default_rng(0)
    states = []
    for graph in GRAPHS:
        seeds = np.arange(graph.num_nodes) % 9 == 0
        features = {"pdw": rng.normal(size=(graph.num_nodes, pdw_columns))} if pdw_columns else {}
        states.append(State(graph, seeds, ~seeds, 2, features))
    return GraphBatch(states)


def assert_kernel_matches_torch(extractor, head, batch):
    """Torch computes in double precision, for which there is no kernel."""
    network = ScoreNetwork(extractor, head(extractor.node_dim), None)
    exact = copy.deepcopy(network).double()
    doubled = copy.copy(batch)
    doubled.active_mask = batch.active_mask.double()
    found = torch.column_stack([extractor.embed(batch), network.q_values(batch)])
    expected = torch.column_stack([exact.features_extractor.embed(doubled), exact.q_values(doubled)])
    last_step = extractor.embed(batch).grad_fn
    assert "Kernel" in str([last_step, last_step.next_functions])
    with torch.no_grad():
        assert torch.equal(network.q_values(batch), found[:, -1])
    direction = torch.randn_like(found)
    wanted = torch.autograd.grad(expected, list(exact.parameters()), direction.double())
    for _ in range(2):  # a second backward pass must not add to the first
        gradients = torch.autograd.grad(found, list(network.parameters()), direction, retain_graph=True)
        for ours, theirs in zip([*found.T, *gradients], [*expected.T, *wanted], strict=True):
            assert (ours - theirs).abs().max() <= 1e-4 * theirs.abs().max() + 2e-5


@pytest.mark.parametrize("activation", ["leaky-relu", "sigmoid"])
@pytest.mark.parametrize(("width", "gate_width", "pdw"), [(5, 3, True), (24, 32, False), (50, 67, True)])
def test_touplegnn(activation, width, gate_width, pdw):
    torch.manual_seed(0)
    network = ToupleGNNExtractor(SPACE, width, gate_width, activation=activation)
    for layer in network.layers:
        torch.nn.init.normal_(layer.mix)
    assert_kernel_matches_torch(network, ToupleHead, make_batch(2 * width * pdw))


@pytest.mark.parametrize("model", ["ic", "threshold"])
@pytest.mark.parametrize(("width", "rounds"), [(8, 2), (24, 1), (32, 1)])
def test_cascadegnn(model, width, rounds):
    torch.manual_seed(0)
    assert_kernel_matches_torch(CascadeGNNExtractor(SPACE, width, 2, rounds, model), ScoreHead, make_batch())


def test_cascadegnn_where_messages_are_clamped():
    torch.manual_seed(0)
    network = CascadeGNNExtractor(SPACE, 8, 2)
    network.layers[0].send.weight.data *= 40
    assert_kernel_matches_torch(network, ScoreHead, make_batch())


@pytest.mark.parametrize("extractor", [ToupleGNNExtractor, CascadeGNNExtractor])
def test_a_weight_that_is_no_number_shows_in_the_result(extractor):
    for index in range(len(list(extractor(SPACE, 8, layers=1).layers.parameters()))):
        network = extractor(SPACE, 8, layers=1)
        list(network.layers.parameters())[index].data.fill_(torch.nan)
        assert network.embed(make_batch()).isnan().any()


def test_cascadegnn_has_second_derivatives():
    torch.manual_seed(0)
    found = []
    network = CascadeGNNExtractor(SPACE, 8, 2)
    for each in (network, copy.deepcopy(network).double()):
        weights = list(each.parameters())
        first = torch.autograd.grad(each.embed(make_batch()).square().mean(), weights, create_graph=True)
        found.append(torch.autograd.grad(sum(gradient.square().sum() for gradient in first), weights))
    torch.testing.assert_close(*found, check_dtype=False, rtol=1e-3, atol=1e-4)
