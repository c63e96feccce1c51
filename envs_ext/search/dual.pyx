"""The Lagrangian dual of maximum coverage. For any weights w in [0, 1] on the sets, seeds cover at most

    the sum of (1 - w) over all sets + the sum of their scores,

where a node's score is the weight of its sets. Projected subgradient steps make that bound small.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

cdef float MOMENTUM = 0.5


@cython.final
cdef class Dual:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sets
    cdef float[::1] weights, directions, covers
    cdef int32_t[::1] moving  # the sets that a seed has ever covered; all others keep the weight 1
    cdef Py_ssize_t num_moving
    cdef readonly double constant_term

    def __init__(self, offsets, sets, Py_ssize_t num_ids, const int64_t[::1] seeds):
        cdef Py_ssize_t i
        cdef int32_t set_id
        self.offsets = offsets
        self.sets = sets
        self.weights = np.ones(num_ids, np.float32)
        self.moving = np.empty(num_ids + 1, np.int32)
        self.directions = np.zeros(num_ids + 1, np.float32)
        self.covers = np.full(num_ids, -1, np.float32)
        self.cover(seeds, np.ones(seeds.shape[0]))
        for i in range(self.num_moving):
            set_id = self.moving[i]
            self.weights[set_id] = 0.5 if self.covers[set_id] == 1 else 0
            self.covers[set_id] = 0
            self.constant_term += 1 - self.weights[set_id]

    def scores(self, const int64_t[::1] nodes):
        cdef Py_ssize_t i, entry
        cdef double total
        scores_array = np.empty(nodes.shape[0])
        cdef double[::1] scores = scores_array
        with nogil:
            for i in range(nodes.shape[0]):
                total = 0
                for entry in range(self.offsets[nodes[i]], self.offsets[nodes[i] + 1]):
                    total += self.weights[self.sets[entry]]
                scores[i] = total
        return scores_array

    def step(self, const int64_t[::1] nodes, const double[::1] shares, double descent):
        cdef Py_ssize_t i
        cdef int32_t set_id
        cdef float slope, weight, length
        cdef double norm = 0, constant_term = 0
        self.cover(nodes, shares)
        with nogil:
            for i in range(self.num_moving):
                set_id = self.moving[i]
                slope = self.covers[set_id] - 1 + MOMENTUM * self.directions[i]
                weight = self.weights[set_id]
                slope *= ((slope > 0) & (weight > 0)) | ((slope < 0) & (weight < 1))
                self.directions[i] = slope
                self.covers[set_id] = 0
                norm += slope * slope
            length = descent / norm if norm > 1e-12 else 0
            for i in range(self.num_moving):
                set_id = self.moving[i]
                weight = self.weights[set_id] - length * self.directions[i]
                self.weights[set_id] = weight = min(max(weight, <float>0), <float>1)
                constant_term += 1 - <double>weight
        self.constant_term = constant_term

    cdef int cover(self, const int64_t[::1] nodes, const double[::1] shares) except -1:
        cdef Py_ssize_t i, entry
        cdef int32_t set_id
        with nogil:
            for i in range(nodes.shape[0]):
                for entry in range(self.offsets[nodes[i]], self.offsets[nodes[i] + 1]):
                    set_id = self.sets[entry]
                    self.moving[self.num_moving] = set_id
                    self.num_moving += self.covers[set_id] < 0
                    self.covers[set_id] = max(self.covers[set_id], <float>0) + <float>shares[i]
        return 0
