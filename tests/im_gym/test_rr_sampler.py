"""The sampler that takes a model's own RR sets, on sets that are known in advance."""

import numpy as np
import pytest

from envs_ext.sampling.live_arcs import WeightedNodes
from envs_ext.sampling.traversal import BATCH
from im_gym import InputError
from im_gym.diffusion.rr_sampler import Roots, python_sampler


def draw_sets(sampler, count):
    """The sets, and how many were stopped."""
    sets = []
    stopped = 0
    while len(sets) < count:
        entries, ends, statistics = sampler.reverse_sets(5, len(sets) // BATCH, count - len(sets))
        stopped += statistics[:, 0].sum()
        for batch in np.split(entries, ends[:-1]):
            sets += [(batch[batch % BATCH == lane] // BATCH).tolist() for lane in range(BATCH)]
    return sets[:count], stopped


def test_roots_in_turn_and_stops():
    roots = Roots(10, stops=(np.arange(10) == 7).view(np.uint8), stride=3)
    sets, stopped = draw_sets(python_sampler(lambda root, rng: [root, *range(root + 1)], roots), 400)
    assert stopped == 120
    assert sorted(sets) == sorted([list(range(root + 1)) if root < 7 else [] for root in range(10)] * 40)


def test_weighted_roots_and_batches_that_stand_alone():
    def sampler():
        roots = Roots(9, WeightedNodes(np.array([1.0, 0, 3, 0, 0, 0, 0, 0, 0])))
        return python_sampler(lambda root, rng: [root, rng.integers(3, 9)], roots)

    sets, _ = draw_sets(sampler(), 2000)
    assert np.bincount([nodes[0] for nodes in sets]) / 2000 == pytest.approx([0.25, 0, 0.75], abs=0.04)
    alone = sampler().reverse_sets(5, 3, BATCH)[0] // BATCH
    assert alone.reshape(-1, 2).tolist() == sets[3 * BATCH : 4 * BATCH]


@pytest.mark.parametrize("answer", [None, [9], [-1], ["a"], [0.5], [True], [[0], [1, 2]], []])
def test_a_faulty_set_is_refused(answer):
    with pytest.raises(InputError, match="RR set"):
        draw_sets(python_sampler(lambda root, rng: answer, Roots(9)), 1)
