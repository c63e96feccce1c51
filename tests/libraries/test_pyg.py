import gymnasium as gym
import pytest
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import ToSparseTensor

import im_gym
from im_gym.wrappers import GraphObservation


def path():
    return Data(x=torch.arange(8.0).view(4, 2), edge_index=torch.tensor([[0, 1], [1, 2]]))


def test_ddqn_learns_with_its_layers_and_features(example, nearly_greedy):
    assert example("pyg")["main"]() > nearly_greedy


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize(
    "data, arcs",
    [
        (path, [(0, 1), (1, 2)]),
        (lambda: ToSparseTensor(layout=torch.sparse_csr)(path()), [(0, 1), (1, 2)]),
        (lambda: Data(x=path().x), []),
    ],
    ids=["edge_index", "adj_t", "x"],
)
def test_data_loads(data, arcs):
    graph = im_gym.load_graph(data())
    assert (graph.num_nodes, list(zip(graph.sources, graph.targets, strict=True))) == (4, arcs)


def test_observations_make_a_batch(env_id):
    env = GraphObservation(gym.make(env_id, graph=[path(), path()], budget=2, node_features=["x"]))
    seen = env.reset(seed=0)[0], env.step(3)[0]
    batch = Batch.from_data_list(
        [Data(torch.tensor(each.nodes), torch.tensor(each.edge_links).T) for each in seen]
    )
    assert batch.validate() and batch.edge_index.tolist() == [[0, 1, 4, 5], [1, 2, 5, 6]]
    assert batch.x[:, 0].tolist() == [0] * 7 + [1]
    assert batch.x[:, -2:].tolist() == path().x.tolist() * 2
