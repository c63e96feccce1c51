"""The index, greedy and its bound against plain Python sets."""

import itertools
import pickle

import numpy as np
import pytest

from envs_ext.graphs.csr import group_by
from envs_ext.sampling.traversal import BATCH
from envs_ext.search.coverage import Coverage, count_covered, count_entries, counts_to_cursors, fill_index


def random_sets(seed, nodes=9, count=70):
    """The sets that each node is in, and the same as entries and as an index."""
    rng = np.random.default_rng(seed)
    member = rng.random((count, nodes)) < rng.random(nodes) * 0.4
    ids, holders = np.nonzero(member)
    entries = (holders * BATCH + ids % BATCH).astype(np.uint32)
    ends = np.searchsorted(ids, np.arange(BATCH, count + BATCH, BATCH))
    cursors = np.zeros((1, nodes), np.int64)
    index = np.empty(len(entries), np.int32)
    count_entries(entries, cursors[0])
    offsets = counts_to_cursors(cursors)
    fill_index(entries, ends, 0, cursors[0], index)
    return (
        [set(np.flatnonzero(column)) for column in member.T],
        (entries, ends),
        Coverage(offsets, index, count),
    )


@pytest.mark.parametrize("seed", range(20))
def test_gains_follow_the_seeds(seed):
    sets, packed, coverage = random_sets(seed)
    covered = set()
    is_seed = np.zeros(9, np.uint8)
    for node in np.random.default_rng(seed).integers(9, size=6):
        assert coverage.gains().tolist() == [len(own - covered) for own in sets]
        assert coverage.gain(node) == coverage.add(node) == len(sets[node] - covered)
        covered |= sets[node]
        is_seed[node] = 1
        coverage = pickle.loads(pickle.dumps(coverage))
        assert coverage.covered == count_covered(*packed, is_seed) == len(covered)


@pytest.mark.parametrize("budget", [1, 3, 9])
@pytest.mark.parametrize("seed", range(10))
def test_greedy_and_its_bound(seed, budget):
    sets, _, coverage = random_sets(seed)
    expected = []
    covered = set()
    bounds = [70]
    for _ in range(budget + 1):
        gains = {node: len(sets[node] - covered) for node in range(9) if node not in expected}
        bounds.append(len(covered) + sum(sorted(gains.values())[-budget:]))
        if len(expected) < budget:
            expected.append(max(gains, key=gains.get))
            covered |= sets[expected[-1]]
    assert coverage.greedy(budget)[0] == expected
    assert coverage.greedy(budget, bound=True) == (expected, min(bounds))
    assert min(bounds) >= max(len(set().union(*chosen)) for chosen in itertools.combinations(sets, budget))


def test_nodes_out_of_range_are_refused():
    coverage = random_sets(0)[2]
    for node in (-1, 9):
        with pytest.raises(IndexError):
            coverage.add(node)
    with pytest.raises(ValueError, match="budget"):
        coverage.greedy(10)


def test_offsets_pass_two_to_the_31():
    counts = np.array([[2**31 - 1, 5, 2**32], [2**31, 0, 1]], np.int64)
    assert counts_to_cursors(counts).tolist() == [0, 2**32 - 1, 2**32 + 4, 2**33 + 5]
    assert counts[1].tolist() == [2**31 - 1, 2**32 + 4, 2**33 + 4]


def test_an_index_is_written_and_read_past_two_to_the_31():
    # Only the last page of the 8 GB is ever touched.
    far = 2**31 + 10
    try:
        index = np.empty(far + 2, np.int32)
    except MemoryError:
        pytest.skip("the system does not lend untouched memory")
    fill_index(np.array([3, 7], np.uint32), np.array([2]), 0, np.array([far]), index)
    assert index[far:].tolist() == [3, 7]
    assert Coverage(np.array([far, far + 2]), index, BATCH).add(0) == 2


def test_group_by_is_a_stable_sort():
    keys = np.random.default_rng(0).integers(20, size=200).astype(np.int32)
    offsets, order = group_by(keys, 22)
    assert order.tolist() == sorted(range(200), key=keys.__getitem__)
    assert offsets.tolist() == [(keys < key).sum() for key in range(23)]
