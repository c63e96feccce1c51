"""What an episode on a new tiny graph begins with: its random arcs, and its RR sets.

A node has a row with one bit for each RR set, and passes its bits back along the live arcs, 1,024 at a time.
Drawing a random number for each arc in each set would take nearly all the time. So the numbers come from a
fixed ring that holds each of them equally often, and every arc reads it at random places of its own. Within
one RR set the arcs' numbers are then independent and uniform, and so the estimates are unbiased.
"""
import functools

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.stdlib cimport free, malloc

from envs_ext.splitmix cimport draw, draw_at, open_stream, uniform

cdef extern from "tiny_graphs_ops.h" nogil:
    bint join_sets(void* source, const void* target, const void* low, const void* high)
    int lowest_bit(uint64_t bits)
    void search_sets(void* sets)

cdef enum:
    BLOCK_WORDS = 16  # what join_sets takes at once
    MOST_WORDS = 64 * BLOCK_WORDS  # of a row in one search, as a word marks its changed blocks
    LEVELS = 1024  # the ring's numbers run from 0 to below this
    RING_BYTES = 2048
    CACHE_LINE = 64  # bytes

cdef struct Arc:
    # It is live where the ring's number is below its high level, and not below its low one.
    const uint8_t* low
    const uint8_t* high
    uint32_t start  # in block b it reads the ring from byte start + b * stride
    uint32_t stride
    int32_t source

cdef struct Search:
    Py_ssize_t num_nodes
    Py_ssize_t row_words
    bint pick_one  # or else every low level is 0
    const int64_t* offsets
    Arc* arcs
    int32_t* order
    uint64_t* changed  # for each node, the blocks of its row that it has yet to pass on
    uint64_t* rows


def shuffled_acyclic_arcs(Py_ssize_t count, double chance, uint64_t seed):
    cdef Py_ssize_t tail, head, found = 0
    cdef uint64_t rank, ranks = open_stream(seed, 0), state = open_stream(seed, 1)
    ends_array = np.empty((2, count * (count - 1) // 2 + 1), np.int64)
    cdef int64_t[:, ::1] ends = ends_array
    for tail in range(count):
        rank = draw_at(ranks, tail)
        for head in range(count):
            ends[0, found] = tail
            ends[1, found] = head
            found += (rank < draw_at(ranks, head)) & (uniform(&state) < chance)
    return ends_array[0, :found], ends_array[1, :found]


def find_places(const double[::1] ends, const double[::1] places):
    cdef Py_ssize_t index, found, half, left
    found_array = np.empty(places.shape[0], np.int64)
    cdef int64_t[::1] indices = found_array
    for index in range(places.shape[0]):
        # A binary search without branches, which random places would make the processor mispredict.
        found = 0
        left = ends.shape[0]
        while left > 1:
            half = left >> 1
            found += half * (ends[found + half - 1] < places[index])
            left -= half
        indices[index] = found
    return found_array


@functools.cache
def _ring():
    """For each level, a bit for each of the ring's numbers that says whether it is below that level."""
    # Each of a byte's eight bits has all numbers equally often, as an RR set meets only one of the eight.
    rng = np.random.RandomState(0)  # its stream is frozen
    numbers = np.transpose([rng.permutation(RING_BYTES) % LEVELS for _ in range(8)])
    marks = np.zeros((LEVELS + 1, RING_BYTES), np.uint8)
    for bit in range(8):
        marks[numbers[:, bit] + 1, np.arange(RING_BYTES)] |= 1 << bit
    is_below = np.bitwise_or.accumulate(marks)
    return np.hstack([is_below, is_below[:, :8 * BLOCK_WORDS]])


cdef void draw_arcs(
    Search* search,
    const int32_t[::1] sources,
    const double[::1] probabilities,
    const uint8_t[:, ::1] ring,
    uint64_t* state,
) noexcept nogil:
    # Where a node picks one arc, its arcs read the same numbers, and their ranges of levels lie side by side.
    cdef Py_ssize_t node, arc, first
    cdef uint64_t bits = 0
    cdef double low = 0, high = 0, rounding = 0
    for node in range(search.num_nodes):
        first = search.offsets[node]
        for arc in range(first, search.offsets[node + 1]):
            if arc == first or not search.pick_one:
                bits = draw(state)
                rounding = (bits >> 32) / 2.0 ** 32  # a random one keeps the mean of a level exact
                high = 0
            low = high
            high = min(low + probabilities[arc], 1)
            search.arcs[arc] = Arc(
                &ring[<Py_ssize_t>(low * LEVELS + rounding), 0],
                &ring[<Py_ssize_t>(high * LEVELS + rounding), 0],
                <uint32_t>bits >> 16,
                <uint32_t>bits | 1,
                sources[arc],
            )


cdef void sort_by_in_degree(Search* search) noexcept nogil:
    # A node with many in-arcs is costly to pass on, so it waits until the others have reached it.
    cdef Py_ssize_t node, place
    cdef const int64_t* offsets = search.offsets
    cdef int32_t other
    for node in range(search.num_nodes):
        place = node
        while place:
            other = search.order[place - 1]
            if offsets[other + 1] - offsets[other] <= offsets[node + 1] - offsets[node]:
                break
            search.order[place] = other
            place -= 1
        search.order[place] = <int32_t>node


cdef void mark_roots(Search* search, Py_ssize_t sets_per_root, Py_ssize_t sets_before) noexcept nogil:
    # Each node in turn is the root of so many sets. Those before this search's are done.
    cdef Py_ssize_t rank, node, start, stop, width
    for rank in range(search.num_nodes):
        node = search.order[rank]
        search.changed[node] = 0
        start = max(rank * sets_per_root - sets_before, 0)
        stop = min((rank + 1) * sets_per_root - sets_before, 64 * MOST_WORDS)
        while start < stop:
            width = min(stop - start, 64 - start % 64)
            search.rows[node * search.row_words + start // 64] = ~0ULL >> (64 - width) << start % 64
            search.changed[node] |= 1ULL << start // (64 * BLOCK_WORDS)
            start += width


cdef void search_portably "search_portably"(void* sets) noexcept nogil:
    cdef Search search = (<Search*>sets)[0]
    cdef Py_ssize_t rank, node, index, block, place
    cdef uint64_t blocks, left, gained
    cdef uint64_t* source_row
    cdef uint64_t* target_row
    cdef Arc arc
    cdef bint is_settled = False
    while not is_settled:
        is_settled = True
        for rank in range(search.num_nodes):
            node = search.order[rank]
            blocks = search.changed[node]
            if not blocks:
                continue
            is_settled = False
            search.changed[node] = 0
            target_row = search.rows + node * search.row_words
            for index in range(search.offsets[node], search.offsets[node + 1]):
                arc = search.arcs[index]
                source_row = search.rows + arc.source * search.row_words
                gained = 0
                left = blocks
                while left:
                    block = lowest_bit(left)
                    left &= left - 1
                    place = (arc.start + block * arc.stride) & (RING_BYTES - 1)
                    gained |= <uint64_t>join_sets(
                        source_row + block * BLOCK_WORDS,
                        target_row + block * BLOCK_WORDS,
                        arc.low + place if search.pick_one else NULL,
                        arc.high + place,
                    ) << block
                search.changed[arc.source] |= gained


def draw_rr_rows(
    const int64_t[::1] offsets,
    const int32_t[::1] sources,
    const double[::1] probabilities,
    bint pick_one,
    Py_ssize_t sets_per_root,
    uint64_t seed,
):
    cdef Py_ssize_t count = offsets.shape[0] - 1
    cdef Py_ssize_t words = (count * sets_per_root + 63) // 64
    cdef Py_ssize_t row_words = (words + BLOCK_WORDS - 1) // BLOCK_WORDS * BLOCK_WORDS
    cdef Py_ssize_t skipped, first = 0
    cdef uint64_t state = open_stream(seed, 0)
    cdef const uint8_t[:, ::1] ring = _ring()
    memory_array = np.zeros(count * row_words + CACHE_LINE // 8, np.uint64)
    cdef uint64_t[::1] memory = memory_array
    skipped = -<uintptr_t>&memory[0] % CACHE_LINE // 8  # so that no vector straddles two cache lines
    cdef Search search
    search.num_nodes = count
    search.row_words = row_words
    search.pick_one = pick_one
    search.offsets = &offsets[0]
    search.arcs = <Arc*>malloc(sources.shape[0] * sizeof(Arc) + count * (sizeof(uint64_t) + sizeof(int32_t)))
    if search.arcs == NULL:
        raise MemoryError()
    search.changed = <uint64_t*>(search.arcs + sources.shape[0])
    search.order = <int32_t*>(search.changed + count)
    with nogil:
        sort_by_in_degree(&search)
        while first < words:
            search.rows = &memory[skipped + first]
            draw_arcs(&search, sources, probabilities, ring, &state)
            mark_roots(&search, sets_per_root, 64 * first)
            search_sets(&search)
            first += MOST_WORDS
    free(search.arcs)
    return memory_array[skipped:skipped + count * row_words].reshape(count, row_words)
