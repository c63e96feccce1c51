import pickle

import numpy as np
import pytest

from envs_ext.rewards.episodes import Episode, repeat_episodes, spreads_and_seeds, step_episodes
from envs_ext.rewards.open_sets import OpenSets, bit_rows
from envs_ext.rewards.tiny_graphs import draw_rr_rows, shuffled_acyclic_arcs
from tests.support import exact_spread, tiny_graph


@pytest.mark.parametrize("as_rows", [True, False])
@pytest.mark.parametrize("num_sets", [1, 64, 65, 4000])
def test_gains_are_those_of_python_sets(num_sets, as_rows):
    rng = np.random.default_rng(num_sets)
    rows = [np.flatnonzero(rng.random(num_sets) < share) for share in (0.3, 0, 0.05, 0.6, 1)]
    index = np.cumsum([0, *map(len, rows)]), np.concatenate(rows).astype(np.int32), num_sets
    first = OpenSets(bit_rows(*index) if as_rows else index, 0.5, 3)
    met = set()
    sibling = first.sibling()
    for node in (0, 2, 0, 1, 3, 4):
        gains = [len(set(row) - met) / 2 for row in rows]
        first = pickle.loads(pickle.dumps(first)) if node == 1 else first
        assert first.gains().tolist() == gains
        assert first.gain(node) == first.add(node) == gains[node]
        met |= set(rows[node])
        assert first.spread == (len(met) + 3) / 2
    first.reset()
    assert first.gain(4) == sibling.gain(4) == num_sets / 2
    with pytest.raises(IndexError):
        first.add(5)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("kind", ["in-degree", "equal", "high", "unequal", "extreme"])
def test_tiny_pools_estimate_the_exact_spread(kind, model):
    graph = tiny_graph(1, model, kind)
    sets = 19_200
    rows = draw_rr_rows(graph.in_offsets, graph.in_sources, graph.in_probabilities, model == "lt", sets, 0)
    pool = OpenSets(rows, 1 / sets)
    assert pool.gains() == pytest.approx([exact_spread(graph, [node], model) for node in range(7)], abs=0.035)
    pool.add(0), pool.add(4)
    assert pool.spread == pytest.approx(exact_spread(graph, [0, 4], model), abs=0.035)


def test_random_arcs_follow_one_order_and_every_order_occurs():
    orders = set()
    for seed in range(60):
        tails, heads = shuffled_acyclic_arcs(3, 1, seed)
        reach = np.bincount(tails, minlength=3)
        assert sorted(reach) == [0, 1, 2] and (reach[tails] > reach[heads]).all()
        orders.add(tuple(reach))
    assert len(orders) == 6
    assert len(shuffled_acyclic_arcs(9, 0, 0)[0]) == len(shuffled_acyclic_arcs(1, 1, 0)[0]) == 0


def test_episodes_step_together_and_repeat():
    pool = OpenSets(np.array([[0b011], [0b110]], np.uint64), 1)
    episodes = []
    for _ in range(3):
        masks = {key: np.zeros(2, np.int8) for key in ("seed_mask", "action_mask")}
        episode = Episode(masks | {"remaining_budget": np.zeros(1, np.float32)})
        episode.start(2, None, 0, np.inf)
        episode.arrays["action_mask"][:] = 1
        episode.objective = pool.sibling()
        episode.is_running = True
        episodes.append(episode)
    episodes[0].allow_repeats()
    with pytest.raises(IndexError):
        step_episodes(episodes, np.array([2, 0, 0]), np.zeros(3, bool))
    step_episodes(episodes, np.array([0, 0, 9]), np.array([False, False, True]))
    outcome = step_episodes(episodes, np.array([1, 0, 1]), np.zeros(3, bool))
    assert [part.tolist() for part in outcome] == [[1, 0, 2], [0, 1, 0], [1, 1, 0]]
    assert repeat_episodes(episodes, np.array([True, True, False])) == [1]
    assert [part.tolist() for part in spreads_and_seeds(episodes)] == [[0, 2, 2], [(), (0,), (1,)]]
    assert [part.tolist() for part in episodes[0].observe().values()] == [[0, 0], [1, 1], [2]]
