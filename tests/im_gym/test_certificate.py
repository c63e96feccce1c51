import numpy as np
import pytest

from im_gym import InputError, MemoryLimitError, certify
from im_gym.certificate import coverage_at_least, coverage_at_most
from tests.support import exact_optimum, exact_spread, three_hubs, tiny_graph


def test_the_bounds_have_their_hand_computed_values():
    assert coverage_at_least(1000, 10) == pytest.approx(865.088, abs=1e-3)
    assert coverage_at_most(1000, 10) == pytest.approx(1151.774, abs=1e-3)
    assert coverage_at_least(3, 10) == 0


@pytest.mark.parametrize("rr_sets", [30, 3000])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_it_overstates_no_more_often_than_it_allows(model, rr_sets):
    excess = []
    for number in range(4):
        graph, size = tiny_graph(number, model), 1 + number % 2
        optimum = exact_optimum(graph, size, model)
        for seed in range(100):
            seeds = np.random.default_rng(seed).choice(7, size, replace=False).tolist()
            found = certify(graph, seeds, model, confidence=0.9, rr_sets=rr_sets, seed=seed)
            excess.append(found.ratio - exact_spread(graph, seeds, model) / optimum)
    assert np.mean(np.array(excess) > 1e-9) <= 0.1
    assert rr_sets < 3000 or np.median(excess) > -0.15


def test_it_tells_good_seeds_from_overlapping_ones():
    assert 0.85 < certify(three_hubs(), [0, 2]).ratio <= 1
    assert 0.55 < certify(three_hubs(), [0, 1]).ratio <= 8 / 12


def test_mistakes():
    with pytest.raises(InputError, match="no seeds"):
        certify(three_hubs(), [])
    with pytest.raises(InputError, match="confidence"):
        certify(three_hubs(), [0], confidence=99)
    with pytest.raises(MemoryLimitError, match="fewer rr_sets"):
        certify(three_hubs(), [0], rr_sets=10**6, memory_limit=10**4)
