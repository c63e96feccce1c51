"""How much the two ends of each arc are influenced by the same nodes."""
import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

cdef enum:
    MOST_READ = 128  # of a longer row only every so-manyth arc is read, which bounds the work per arc


cdef inline double overlap(
    const int64_t[::1] offsets,
    const int32_t[::1] sources,
    const double[::1] probabilities,
    float[::1] marked,
    Py_ssize_t node,
) except -1 nogil:
    cdef Py_ssize_t arc = offsets[node], stop = offsets[node + 1]
    cdef Py_ssize_t stride = (stop - arc) // MOST_READ + 1
    cdef double total = 0
    while arc < stop:
        total += marked[sources[arc]] * probabilities[arc]
        arc += stride
    return total * stride


def shared_influence(
    const int64_t[::1] offsets,
    const int32_t[::1] targets,
    const int64_t[::1] in_offsets,
    const int32_t[::1] in_sources,
    const int32_t[::1] in_arcs,
    const double[::1] in_probabilities,
):
    cdef Py_ssize_t node, arc, other, degree
    cdef float[::1] marked = np.zeros(offsets.shape[0] - 1, np.float32)
    shared_array = np.zeros(targets.shape[0])
    cdef double[::1] shared = shared_array
    with nogil:
        for node in range(marked.shape[0]):
            if node % 4096 == 0:
                with gil:
                    PyErr_CheckSignals()
            # An arc is settled at the end with the longer row, by reading the shorter one.
            degree = in_offsets[node + 1] - in_offsets[node]
            for arc in range(in_offsets[node], in_offsets[node + 1]):
                marked[in_sources[arc]] = in_probabilities[arc]
            for arc in range(offsets[node], offsets[node + 1]):
                other = targets[arc]
                if in_offsets[other + 1] - in_offsets[other] <= degree:
                    shared[arc] = overlap(in_offsets, in_sources, in_probabilities, marked, other)
            for arc in range(in_offsets[node], in_offsets[node + 1]):
                other = in_sources[arc]
                if in_offsets[other + 1] - in_offsets[other] < degree:
                    shared[in_arcs[arc]] = overlap(in_offsets, in_sources, in_probabilities, marked, other)
            for arc in range(in_offsets[node], in_offsets[node + 1]):
                marked[in_sources[arc]] = 0
    return shared_array
