"""RR sets of SIR: the nodes whose infection would reach a root, in time if there is a deadline.

A node stays infected for a geometric number of rounds, and an arc's first success comes after a geometric
delay. The arc transmits if that delay is within its source's period. All arcs of a source share that
period, so it is a hash of the set's world and the node, and dead arcs cannot be skipped.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY, floor, log1p
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t

from envs_ext.splitmix cimport draw_at, open_stream

cdef enum:
    UNREACHED = 2147483647
    BOUND_BITS = 8


cdef inline double fraction(uint64_t bits) noexcept nogil:
    return <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0)


cdef inline double first_success(double chance, double quantile) noexcept nogil:
    # The geometric distribution, from 1 on.
    if quantile < chance:
        return 1
    return 1 + floor(log1p(-quantile) / log1p(-chance)) if chance > 0 and quantile < 1 else INFINITY


@cython.final
cdef class EpidemicSets:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sources
    cdef const double[::1] probabilities
    cdef bint per_target
    cdef double recovery
    cdef int32_t deadline
    cdef double[::1] longest_periods  # by the top bits of a hash, to spare most arcs the logarithms
    cdef int32_t[::1] delays, found, queue
    cdef uint8_t[::1] is_queued
    cdef const uint8_t[::1] stops

    def __init__(
        self, offsets, sources, probabilities, bint per_target, double recovery, int32_t deadline, stops=None
    ):
        cdef Py_ssize_t num_nodes = len(offsets) - 1, cells = 1 << BOUND_BITS
        self.offsets = offsets
        self.sources = sources
        self.probabilities = probabilities
        self.per_target = per_target
        self.recovery = recovery
        self.deadline = deadline
        self.longest_periods = np.array([first_success(recovery, (i + 1.0) / cells) for i in range(cells)])
        self.delays = np.full(num_nodes, UNREACHED, np.int32)
        self.found = np.empty(num_nodes, np.int32)
        self.queue = np.empty(num_nodes + 1, np.int32)
        self.is_queued = np.zeros(num_nodes, np.uint8)
        self.stops = np.zeros(num_nodes, np.uint8) if stops is None else stops

    def draw(self, uint64_t seed, int64_t first_set, const int32_t[::1] roots):
        cdef Py_ssize_t number, i, count, total = 0
        cdef int32_t[::1] nodes = np.empty(4 * roots.shape[0], np.int32)
        cdef int64_t[::1] ends = np.empty(roots.shape[0], np.int64)
        with nogil:
            for number in range(roots.shape[0]):
                count = self.search(open_stream(seed, first_set + number), roots[number])
                if total + count > nodes.shape[0]:
                    with gil:
                        nodes = np.concatenate([nodes, np.empty(total + count, np.int32)])
                for i in range(count):
                    nodes[total + i] = self.found[i]
                    self.delays[self.found[i]] = UNREACHED
                    self.is_queued[self.found[i]] = 0
                total += count
                ends[number] = total
        return np.asarray(nodes)[:total], np.asarray(ends)

    cdef Py_ssize_t search(self, uint64_t world, int32_t root) except -1 nogil:
        # Shortest delays to the root. A node is queued again whenever a shorter way is found.
        cdef Py_ssize_t arc, head = 0, tail = 1, count = 1, size = self.queue.shape[0]
        cdef int32_t node, source, total
        cdef double probability, quantile, delay, period, time_left
        cdef uint64_t period_bits
        cdef bint has_deadline = self.deadline != INT32_MAX
        self.queue[0] = self.found[0] = root
        self.delays[root] = 0
        if self.stops[root]:
            return count
        while head != tail:
            node = self.queue[head]
            head = 0 if head + 1 == size else head + 1
            self.is_queued[node] = 0
            time_left = self.deadline - self.delays[node] if has_deadline else INFINITY
            if not time_left:
                continue
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                source = self.sources[arc]
                probability = self.probabilities[node if self.per_target else arc]
                quantile = fraction(draw_at(world, size + arc))
                period_bits = draw_at(world, source)
                period = min(self.longest_periods[period_bits >> (64 - BOUND_BITS)], time_left)
                if quantile >= probability * period or self.delays[source] <= self.delays[node]:
                    continue
                delay = first_success(probability, quantile)
                period = 1 if delay == 1 else first_success(self.recovery, fraction(period_bits))
                if delay > min(period, time_left):
                    continue
                total = self.delays[node] + <int32_t>delay if has_deadline else 0
                if total >= self.delays[source]:
                    continue
                if self.delays[source] == UNREACHED:
                    self.found[count] = source
                    count += 1
                    if self.stops[source]:
                        return count
                self.delays[source] = total
                if not self.is_queued[source]:
                    self.is_queued[source] = 1
                    self.queue[tail] = source
                    tail = 0 if tail + 1 == size else tail + 1
        return count
