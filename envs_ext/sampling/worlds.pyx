"""Cascades in fixed live-arc worlds, one after another, in a few bytes of scratch space for each node.

A world is never stored: an arc is live when a hash of the world's number falls into the arc's interval.
Under linear threshold the arcs into a node share one hash, and their intervals do not overlap.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from envs_ext.sampling.intervals cimport Intervals, key_of, start_of, view_intervals, width_of
from envs_ext.sampling.lanes cimport LANES
from envs_ext.prefetch cimport prefetch
from envs_ext.splitmix cimport draw_at, open_stream

cdef enum:
    MOST_REACHED = 1024  # nodes are gathered before they are looked at
    LOOK_AHEAD = 4  # nodes between a prefetch and its use

SCALE = 1 << 31


@cython.final
cdef class Worlds:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] targets
    cdef Intervals intervals
    cdef tuple arrays
    cdef int64_t batch
    cdef int32_t[::1] queue
    cdef uint8_t[::1] active

    def __init__(self, offsets, targets, keys, starts, widths, bint widths_per_target=False, batch=LANES):
        self.batch = batch
        self.offsets = offsets
        self.targets = targets
        self.arrays = keys, starts, widths
        self.intervals = view_intervals(keys, starts, widths, widths_per_target)
        self.queue = np.empty(len(offsets), np.int32)
        self.active = np.zeros(len(offsets) - 1, np.uint8)

    cdef Py_ssize_t activate(self, uint64_t world, int32_t node, Py_ssize_t tail) except -1 nogil:
        # Gathering the ends of live arcs first leaves no unpredictable branch, so cache misses overlap.
        cdef const int64_t* offsets = &self.offsets[0]
        cdef Intervals intervals = self.intervals
        cdef int32_t[MOST_REACHED] reached
        cdef Py_ssize_t arc, head = tail, count = 0
        cdef int32_t target
        cdef uint32_t number
        tail = self.visit(&node, 1, tail)
        while head < tail:
            if head + 2 * LOOK_AHEAD < tail:
                prefetch(&offsets[self.queue[head + 2 * LOOK_AHEAD]])
                prefetch(&self.targets[0] + offsets[self.queue[head + LOOK_AHEAD]])
            node = self.queue[head]
            head += 1
            for arc in range(offsets[node], offsets[node + 1]):
                target = self.targets[arc]
                number = <uint32_t>(draw_at(world, key_of(&intervals, arc)) >> 33)
                reached[count] = target
                count += number - start_of(&intervals, arc) < width_of(&intervals, arc, target)
                if count == MOST_REACHED:
                    tail = self.visit(reached, count, tail)
                    count = 0
            if head == tail:
                tail = self.visit(reached, count, tail)
                count = 0
        return tail

    cdef inline Py_ssize_t visit(
        self, const int32_t* nodes, Py_ssize_t count, Py_ssize_t tail
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            self.queue[tail] = nodes[i]
            tail += 1 - self.active[nodes[i]]
            self.active[nodes[i]] = 1
        return tail

    cdef inline int64_t total_weight(
        self, Py_ssize_t head, Py_ssize_t tail, const int64_t[::1] weights
    ) except -1 nogil:
        cdef Py_ssize_t i
        cdef int64_t total = 0
        if weights is None:
            return tail - head
        for i in range(head, tail):
            total += weights[self.queue[i]]
        return total

    def cascades(
        self,
        uint64_t seed,
        int64_t first_batch,
        const int32_t[::1] seeds,
        int64_t[::1] sizes,
        int64_t[::1] gains,
        int64_t[::1] activations,
        const int64_t[::1] weights=None,
    ):
        cdef Py_ssize_t run, i, head, tail
        cdef uint64_t world
        cdef int64_t gain
        with nogil:
            for run in range(sizes.shape[0]):
                world = open_stream(seed, first_batch * self.batch + run)
                tail = 0
                for i in range(seeds.shape[0]):
                    head = tail
                    tail = self.activate(world, seeds[i], tail)
                    gain = self.total_weight(head, tail, weights)
                    gains[i] += gain
                    sizes[run] += gain
                for i in range(tail):
                    self.active[self.queue[i]] = 0
                    if activations is not None:
                        activations[self.queue[i]] += 1
