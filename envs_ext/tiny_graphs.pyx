"""What an episode on a new tiny graph begins with: its random arcs, and its RR sets.

The sets are searched 64 at a time from one root, and written straight into rows of bits.
"""
import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from envs_ext.splitmix cimport draw, draw_at, open_stream, uniform

cdef uint64_t ALL = 0xFFFFFFFFFFFFFFFFULL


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


cdef inline uint64_t flip(uint64_t lanes, uint64_t chance, uint64_t* state) noexcept nogil:
    # Compares a random number in each lane with the chance, from the top bit down to the first that differs.
    cdef uint64_t live = 0, bit, differs
    cdef int _
    if chance == ALL:
        return lanes
    while lanes and chance:
        for _ in range(4):
            bit = -(chance >> 63)
            differs = lanes & draw(state)
            live |= differs & bit
            lanes ^= differs
            chance <<= 1
    return live


cdef int fill_chances(
    const int64_t[::1] offsets, const double[::1] probabilities, bint pick_one, uint64_t[::1] chances
) except -1 nogil:
    # Where a node picks one arc, each chance is that of the arc, given that no earlier one was picked.
    cdef Py_ssize_t node, arc
    cdef double left, chance
    for node in range(offsets.shape[0] - 1):
        left = 0
        for arc in range(offsets[node], offsets[node + 1]):
            left += probabilities[arc]
        left = max(left, 1) if pick_one else 1
        for arc in range(offsets[node], offsets[node + 1]):
            chance = probabilities[arc] / max(left, 1e-300)
            chances[arc] = ALL if chance > 1 - 1e-12 else <uint64_t>(chance * 18446744073709551616.0)
            left -= probabilities[arc] * pick_one
    return 0


def draw_rows(
    const int64_t[::1] offsets,
    const int32_t[::1] sources,
    const double[::1] probabilities,
    bint pick_one,
    Py_ssize_t words_per_root,
    uint64_t seed,
):
    cdef Py_ssize_t column, arc, node, source, head, tail, count = offsets.shape[0] - 1, ring = 1
    cdef uint64_t lanes, live, state = open_stream(seed, 0)
    while ring <= count:
        ring *= 2
    rows_array = np.zeros((count, count * words_per_root), np.uint64)
    cdef uint64_t[:, ::1] rows = rows_array
    cdef uint64_t[::1] scratch = np.zeros(sources.shape[0] + count + ring, np.uint64)
    cdef uint64_t[::1] chances = scratch[count + ring:], waiting = scratch[:count], queue = scratch[count:]
    with nogil:
        fill_chances(offsets, probabilities, pick_one, chances)
        for column in range(rows.shape[1]):
            node = column // words_per_root
            rows[node, column] = waiting[node] = ALL
            queue[0] = node
            head = 0
            tail = 1
            while head < tail:
                node = queue[head & (ring - 1)]
                head += 1
                lanes = waiting[node]
                waiting[node] = 0
                for arc in range(offsets[node], offsets[node + 1]):
                    source = sources[arc]
                    live = flip(lanes, chances[arc], &state)
                    if pick_one:
                        lanes ^= live
                    live &= ~rows[source, column]
                    queue[tail & (ring - 1)] = source
                    tail += (live != 0) & (waiting[source] == 0)
                    waiting[source] |= live
                    rows[source, column] |= live
    return rows_array
