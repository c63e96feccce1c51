"""What a log of cascades says about arcs: which ones failed, and which may have caused each adoption."""
import numpy as np

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t


def find_exposures(
    const int64_t[::1] out_offsets,
    const int32_t[::1] targets,
    const int64_t[::1] cascade_offsets,
    const int32_t[::1] nodes,
    const double[::1] times,
    double max_delay,
):
    cdef Py_ssize_t cascade, phase
    cdef int64_t row, arc, other
    failures_array = np.zeros(targets.shape[0], np.int32)
    offsets_array = np.zeros(nodes.shape[0] + 2, np.int64)
    cdef int32_t[::1] failures = failures_array
    cdef int64_t[::1] offsets = offsets_array
    cdef int64_t[::1] row_of = np.full(out_offsets.shape[0] - 1, -1, np.int64)
    cdef int32_t[::1] arcs

    # A counting sort: phase 0 counts each row's arcs, and phase 1 writes them.
    for phase in range(2):
        np.cumsum(offsets_array, out=offsets_array)
        arcs_array = np.empty(offsets[nodes.shape[0] + 1], np.int32)
        arcs = arcs_array
        with nogil:
            for cascade in range(cascade_offsets.shape[0] - 1):
                for row in range(cascade_offsets[cascade], cascade_offsets[cascade + 1]):
                    row_of[nodes[row]] = row
                for row in range(cascade_offsets[cascade], cascade_offsets[cascade + 1]):
                    for arc in range(out_offsets[nodes[row]], out_offsets[nodes[row] + 1]):
                        other = row_of[targets[arc]]
                        if other < 0 or times[other] - times[row] > max_delay:
                            failures[arc] += phase
                        elif times[other] <= times[row]:
                            continue
                        elif phase == 0:
                            offsets[other + 2] += 1
                        else:
                            arcs[offsets[other + 1]] = <int32_t>arc
                            offsets[other + 1] += 1
                for row in range(cascade_offsets[cascade], cascade_offsets[cascade + 1]):
                    row_of[nodes[row]] = -1
    return failures_array, offsets_array[:nodes.shape[0] + 1], arcs_array


def attribute_adoptions(
    const int64_t[::1] offsets, const int32_t[::1] arcs, const double[::1] probabilities, double leak
):
    cdef Py_ssize_t adoption
    cdef int64_t entry
    cdef double chance, leak_successes = 0, log_likelihood = 0
    weights_array = np.zeros(probabilities.shape[0])
    cdef double[::1] weights = weights_array
    with nogil:
        for adoption in range(offsets.shape[0] - 1):
            chance = leak
            for entry in range(offsets[adoption], offsets[adoption + 1]):
                chance += (1 - chance) * probabilities[arcs[entry]]
            log_likelihood += log(chance)
            leak_successes += leak / chance
            chance = 1 / chance
            for entry in range(offsets[adoption], offsets[adoption + 1]):
                weights[arcs[entry]] += chance
    return weights_array * probabilities, leak_successes, log_likelihood
