"""Personalized DeepWalk: influence contexts from random walks, and the skip-gram updates that fit them."""
cimport cython
from libc.math cimport expf
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from envs_ext.splitmix cimport below, draw, open_stream, uniform


@cython.final
cdef class Walks:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] targets
    cdef Py_ssize_t local, distant, hops
    cdef double restart

    def __init__(self, offsets, targets, local, distant, hops, restart):
        self.offsets = offsets
        self.targets = targets
        self.local = local
        self.distant = distant
        self.hops = hops
        self.restart = restart

    cdef inline Py_ssize_t degree(self, Py_ssize_t node) except -1 nogil:
        return self.offsets[node + 1] - self.offsets[node]

    cdef inline int32_t step(self, Py_ssize_t node, uint64_t* state) except -1 nogil:
        return self.targets[self.offsets[node] + below(draw(state), <uint32_t>self.degree(node))]

    cdef Py_ssize_t sample(self, int32_t start, uint64_t* state, int32_t[::1] context) except -1 nogil:
        cdef Py_ssize_t _i, _hop, size = 0
        cdef int32_t node = start
        if self.degree(start) == 0:
            return 0
        for _i in range(self.local):
            if self.degree(node) == 0 or uniform(state) < self.restart:
                node = start
            node = context[size] = self.step(node, state)
            size += node != start
        for _i in range(self.distant):
            node = start
            for _hop in range(1 + below(draw(state), <uint32_t>self.hops)):
                if self.degree(node):
                    node = self.step(node, state)
            context[size] = node
            size += node != start
        return size

    def context(self, uint64_t seed, int32_t node, int32_t[::1] nodes):
        cdef uint64_t state = open_stream(seed, node)
        return self.sample(node, &state, nodes)

    def fit(
        self,
        uint64_t seed,
        int32_t first,
        int32_t stop,
        float[:, ::1] vectors,
        int32_t[::1] context,
        Py_ssize_t negatives,
        float rate,
    ):
        cdef Py_ssize_t i, _j
        cdef int32_t node
        cdef uint64_t state
        with nogil:
            for node in range(first, stop):
                state = open_stream(seed, node)
                for i in range(self.sample(node, &state, context)):
                    ascend(vectors, node, context[i], 1, rate)
                    for _j in range(negatives):
                        ascend(vectors, node, below(draw(&state), <uint32_t>vectors.shape[0]), 0, rate)


cdef inline int ascend(
    float[:, ::1] vectors, Py_ssize_t node, Py_ssize_t other, float label, float rate
) except -1 nogil:
    # A row is [X, S, T], and the pair's logit is X_node * S_node . T_other + X_other.
    cdef Py_ssize_t i, width = vectors.shape[1] // 2
    cdef float* source = &vectors[node, 1]
    cdef float* target = &vectors[other, 1 + width]
    cdef float step, old, dot = 0, state = vectors[node, 0]
    for i in range(width):
        dot += source[i] * target[i]
    step = rate * (label - 1 / (1 + expf(-state * dot - vectors[other, 0])))
    vectors[node, 0] += step * dot
    vectors[other, 0] += step
    step *= state
    for i in range(width):
        old = source[i]
        source[i] += step * target[i]
        target[i] += step * old
    return 0
