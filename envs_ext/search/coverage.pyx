"""The index from nodes to the RR sets that hold them, and greedy maximum coverage on it."""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from envs_ext.sampling.lanes cimport LANE_BITS, LANE_MASK, LANES
from envs_ext.prefetch cimport prefetch

cdef enum:
    CACHED_NODES = 1 << 17
    LOOKAHEAD = 48  # entries, whose cache misses then overlap
    BOUND_PREFIXES = 64  # the bound costs k gains at each prefix, so a large k tries only this many


cdef inline void prefetch_later_node(
    const uint32_t[::1] entries, Py_ssize_t i, const int64_t[::1] per_node
) noexcept nogil:
    if per_node.shape[0] > CACHED_NODES and i + LOOKAHEAD < entries.shape[0]:
        prefetch(&per_node[entries[i + LOOKAHEAD] >> LANE_BITS])


def count_entries(const uint32_t[::1] entries, int64_t[::1] counts):
    cdef Py_ssize_t i
    with nogil:
        for i in range(entries.shape[0]):
            prefetch_later_node(entries, i, counts)
            counts[entries[i] >> LANE_BITS] += 1


def counts_to_cursors(int64_t[:, ::1] counts):
    cdef Py_ssize_t node, part
    cdef int64_t count, total = 0
    offsets_array = np.empty(counts.shape[1] + 1, np.int64)
    cdef int64_t[::1] offsets = offsets_array
    with nogil:
        for node in range(counts.shape[1]):
            offsets[node] = total
            for part in range(counts.shape[0]):
                count = counts[part, node]
                counts[part, node] = total
                total += count
        offsets[counts.shape[1]] = total
    return offsets_array


def fill_index(
    const uint32_t[::1] entries,
    const int64_t[::1] ends,
    int64_t first_batch,
    int64_t[::1] cursors,
    int32_t[::1] sets,
):
    cdef Py_ssize_t batch, i, start = 0
    cdef int64_t position
    cdef uint32_t entry
    with nogil:
        for batch in range(ends.shape[0]):
            for i in range(start, ends[batch]):
                prefetch_later_node(entries, i, cursors)
                entry = entries[i]
                position = cursors[entry >> LANE_BITS]
                cursors[entry >> LANE_BITS] = position + 1
                prefetch(&sets[0] + position + 16)  # the next cache line of this node's row
                sets[position] = <int32_t>((first_batch + batch) * LANES + (entry & LANE_MASK))
            start = ends[batch]


def count_covered(const uint32_t[::1] entries, const int64_t[::1] ends, const uint8_t[::1] is_seed):
    cdef Py_ssize_t batch, i, start = 0, total = 0
    cdef uint32_t lanes
    with nogil:
        for batch in range(ends.shape[0]):
            lanes = 0
            for i in range(start, ends[batch]):
                lanes |= <uint32_t>is_seed[entries[i] >> LANE_BITS] << (entries[i] & LANE_MASK)
            start = ends[batch]
            while lanes:
                lanes &= lanes - 1
                total += 1
    return total


cdef inline int64_t heap_key(int64_t gain, Py_ssize_t node) noexcept nogil:
    # Ties go to the lower node.
    return gain << 32 | <uint32_t>~node


cdef int sift_down(int64_t[::1] heap, Py_ssize_t size, Py_ssize_t at, int64_t key) except -1 nogil:
    cdef Py_ssize_t child = 2 * at + 1
    while child < size:
        if child + 1 < size:
            child += heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[at] = heap[child]
        at = child
        child = 2 * child + 1
    heap[at] = key
    return 0


cdef int sift_up(int64_t[::1] heap, Py_ssize_t at, int64_t key) except -1 nogil:
    while at > 0 and heap[(at - 1) >> 1] < key:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = key
    return 0


@cython.final
cdef class Coverage:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sets
    cdef uint8_t[::1] open_sets
    cdef readonly int64_t covered
    cdef Py_ssize_t num_nodes

    def __init__(self, offsets, sets, Py_ssize_t num_ids):
        self.offsets = offsets
        self.sets = sets
        self.num_nodes = len(offsets) - 1
        self.open_sets = np.ones(max(num_ids, 1), np.uint8)

    def index(self):
        return np.asarray(self.offsets), np.asarray(self.sets), self.open_sets.shape[0]

    def __reduce__(self):
        return Coverage, self.index(), (np.asarray(self.open_sets), self.covered)

    def __setstate__(self, state):
        self.open_sets = np.array(state[0])
        self.covered = state[1]

    cdef int64_t count_open(self, Py_ssize_t node) except -1 nogil:
        cdef int64_t i, total = 0
        for i in range(self.offsets[node], self.offsets[node + 1]):
            total += self.open_sets[self.sets[i]]
        return total

    cdef int64_t cover(self, Py_ssize_t node) except -1 nogil:
        cdef int64_t i, total = self.count_open(node)
        cdef const int32_t[::1] sets = self.sets
        cdef uint8_t[::1] open_sets = self.open_sets
        for i in range(self.offsets[node], self.offsets[node + 1]):
            open_sets[sets[i]] = 0
        self.covered += total
        return total

    cdef Py_ssize_t checked(self, Py_ssize_t node) except -1:
        if not 0 <= node < self.num_nodes:
            raise IndexError(f"node {node} is not among the {self.num_nodes} nodes")
        return node

    def reset(self):
        memset(&self.open_sets[0], 1, self.open_sets.shape[0])
        self.covered = 0

    def gain(self, Py_ssize_t node):
        return self.count_open(self.checked(node))

    def add(self, Py_ssize_t node):
        return self.cover(self.checked(node))

    def gains(self):
        cdef Py_ssize_t node
        gains_array = np.empty(self.num_nodes, np.int64)
        cdef int64_t[::1] gains = gains_array
        with nogil:
            for node in range(self.num_nodes):
                gains[node] = self.count_open(node)
        return gains_array

    cdef int64_t pop_best(
        self, int64_t[::1] heap, Py_ssize_t size, int32_t[::1] scored_at, int32_t step
    ) except -1 nogil:
        # Gains only fall, so a top whose gain is current is the best.
        cdef int64_t key = heap[0]
        cdef Py_ssize_t node = <uint32_t>~key
        while scored_at[node] != step and key >> 32:
            scored_at[node] = step
            sift_down(heap, size, 0, heap_key(self.count_open(node), node))
            key = heap[0]
            node = <uint32_t>~key
        sift_down(heap, size - 1, 0, heap[size - 1])
        return key

    def greedy(self, Py_ssize_t budget, bint bound=False, eligible=None):
        if eligible is not None and len(eligible) != self.num_nodes:
            raise ValueError(f"expected a flag for each of {self.num_nodes} nodes")
        cdef const int64_t[::1] nodes = (
            np.arange(self.num_nodes) if eligible is None else np.flatnonzero(eligible)
        )
        if not 0 <= budget <= nodes.shape[0]:
            raise ValueError(f"the budget must lie between 0 and {nodes.shape[0]}")
        cdef Py_ssize_t i, step, top, size = nodes.shape[0], stride = budget // BOUND_PREFIXES + 1
        cdef int64_t total, upper = self.open_sets.shape[0]
        cdef int64_t[::1] heap = np.empty(size, np.int64), best = np.empty(budget, np.int64)
        cdef int32_t[::1] scored_at = np.zeros(self.num_nodes, np.int32)
        seeds = []
        self.reset()
        with nogil:
            for i in range(size - 1, -1, -1):
                total = self.offsets[nodes[i] + 1] - self.offsets[nodes[i]]
                sift_down(heap, size, i, heap_key(total, nodes[i]))
        for step in range(budget + 1):
            PyErr_CheckSignals()
            with nogil:
                if bound and (step % stride == 0 or step == budget):
                    total = self.covered
                    top = 0
                    while top < min(budget, size) and total < upper:
                        best[top] = self.pop_best(heap, size - top, scored_at, <int32_t>step)
                        total += best[top] >> 32
                        top += 1
                    for i in range(top):
                        sift_up(heap, size - top + i, best[i])
                    upper = min(upper, total)
                if step == budget:
                    break
                i = <uint32_t>~self.pop_best(heap, size, scored_at, <int32_t>step)
                size -= 1
                self.cover(i)
            seeds.append(i)
        return seeds, upper
