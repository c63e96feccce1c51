import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from im_gym import Graph, InputError
from im_gym.wrappers import GraphObservation


@pytest.mark.parametrize("observation", ["graph", "mask"])
def test_observation_is_the_unpadded_graph(observation):
    graph = Graph(3, [2, 0], [0, 1], [0.25, 0.5])
    inner = gym.make(
        "InfluenceMax-v0", graph=graph, budget=2, max_nodes=6, max_edges=9, observation=observation
    )
    env = GraphObservation(inner)
    first, _ = env.reset(seed=0)
    second, *_ = env.step(2)
    assert first.nodes.tolist() == [[0, 2], [0, 2], [0, 2]]
    assert second.nodes.tolist() == [[0, 1], [0, 1], [1, 1]]
    assert second.edge_links.tolist() == [[0, 1], [2, 0]]
    assert second.edges.tolist() == [[0.5], [0.25]]
    assert second in env.observation_space


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
@pytest.mark.parametrize("graph", [None, Graph(2, [], [])], ids=["generated", "no arcs"])
def test_passes_the_env_checker(graph):
    check_env(GraphObservation(gym.make("InfluenceMax-v0", graph=graph, rr_sets=100)), skip_render_check=True)


def test_follows_each_graph_of_a_vector_env():
    envs = gym.make_vec("InfluenceMax-v0", 3, wrappers=[GraphObservation], rr_sets=100)
    observations, _ = envs.reset(seed=0)
    for observation, graph in zip(observations, envs.get_attr("graph"), strict=True):
        assert len(observation.nodes) == graph.num_nodes
        assert np.array_equal(observation.edge_links.T, [graph.sources, graph.targets])


def test_refuses_another_env():
    with pytest.raises(InputError, match="wraps InfluenceMax-v0"):
        GraphObservation(gym.make("CartPole-v1"))
