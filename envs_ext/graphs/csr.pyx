"""Compressed sparse rows: making them from a list of arcs, transposing, summing and checking them."""
import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from envs_ext.prefetch cimport prefetch
from envs_ext.splitmix cimport scramble

cdef enum:
    LOOK_AHEAD = 16  # arcs between a prefetch and its use
    STEPS_PER_SIGNAL_CHECK = 1 << 24


cdef inline int hear_ctrl_c(Py_ssize_t step) except -1 nogil:
    if (step + 1) & (STEPS_PER_SIGNAL_CHECK - 1) == 0:
        with gil:
            PyErr_CheckSignals()
    return 0


def group_by(const int32_t[::1] keys, Py_ssize_t num_keys):
    cdef Py_ssize_t i, count = keys.shape[0]
    cdef int64_t position
    offsets_array = np.zeros(num_keys + 2, np.int64)
    order_array = np.empty(count, np.int32)
    cdef int64_t[::1] offsets = offsets_array
    cdef int32_t[::1] order = order_array
    with nogil:
        for i in range(count):
            if not 0 <= keys[i] < num_keys:
                raise ValueError("a key is out of range")
            offsets[keys[i] + 2] += 1
        for i in range(num_keys):
            offsets[i + 2] += offsets[i + 1]
        for i in range(count):
            position = offsets[keys[i] + 1]
            offsets[keys[i] + 1] = position + 1
            order[position] = <int32_t>i
    return offsets_array[:num_keys + 1], order_array


def is_sorted(const int64_t[::1] keys):
    cdef Py_ssize_t i
    for i in range(1, keys.shape[0]):
        if keys[i] < keys[i - 1]:
            return False
    return True


def compress_rows(int64_t[::1] keys, double[::1] weights, Py_ssize_t num_nodes):
    cdef Py_ssize_t i, node, count = 0, loops = 0
    cdef int64_t key, previous = -1
    cdef int32_t target
    cdef bint differed = False
    offsets_array = np.zeros(num_nodes + 1, np.int64)
    cdef int64_t[::1] offsets = offsets_array
    with nogil:
        for i in range(keys.shape[0]):
            key = keys[i]
            target = <int32_t>key
            if not (0 <= key >> 32 < num_nodes and 0 <= target < num_nodes):
                raise ValueError("a node is out of range")
            if key >> 32 == target:
                loops += 1
            elif key != previous:
                previous = key
                memcpy(<int32_t*>&keys[0] + count, &target, sizeof(target))
                if weights is not None:
                    weights[count] = weights[i]
                offsets[(key >> 32) + 1] += 1
                count += 1
            elif weights is not None:
                differed |= weights[i] != weights[count - 1]
                weights[count - 1] = max(weights[count - 1], weights[i])
        for node in range(num_nodes):
            offsets[node + 1] += offsets[node]
    return offsets_array, loops, differed


def transpose(const int64_t[::1] offsets, const int32_t[::1] targets, int32_t[::1] sources):
    cdef Py_ssize_t node, arc, num_nodes = offsets.shape[0] - 1, num_arcs = targets.shape[0]
    cdef uint32_t position
    # Half as wide as offsets, so that more of them stay in the cache.
    cursors_array = np.zeros(num_nodes + 2, np.uint32)
    cdef uint32_t[::1] cursors = cursors_array
    with nogil:
        for arc in range(num_arcs):
            cursors[targets[arc] + 2] += 1
            hear_ctrl_c(arc)
        for node in range(num_nodes):
            cursors[node + 2] += cursors[node + 1]
        for node in range(num_nodes):
            for arc in range(offsets[node], offsets[node + 1]):
                if arc + 2 * LOOK_AHEAD < num_arcs:
                    prefetch(&cursors[targets[arc + 2 * LOOK_AHEAD] + 1])
                    prefetch(&sources[cursors[targets[arc + LOOK_AHEAD] + 1]])
                position = cursors[targets[arc] + 1]
                cursors[targets[arc] + 1] = position + 1
                sources[position] = <int32_t>node
                hear_ctrl_c(arc)
    return cursors_array[:num_nodes + 1].astype(np.int64)


def sum_arcs(
    const int64_t[::1] offsets,
    const int32_t[::1] targets,
    const double[::1] probabilities,
    bint per_target,
    const double[::1] values,
    bint into_targets,
):
    cdef Py_ssize_t source, target, arc
    cdef double term
    totals_array = np.zeros(offsets.shape[0] - 1)
    cdef double[::1] totals = totals_array
    with nogil:
        for source in range(totals.shape[0]):
            for arc in range(offsets[source], offsets[source + 1]):
                target = targets[arc]
                term = 1 if probabilities is None else probabilities[target if per_target else arc]
                if values is not None:
                    term *= values[source if into_targets else target]
                totals[target if into_targets else source] += term
                hear_ctrl_c(arc)
    return totals_array


def running_totals(const int32_t[::1] targets, const uint32_t[::1] widths, bint per_target, num_nodes):
    cdef Py_ssize_t arc
    before_array = np.empty(targets.shape[0], np.uint32)
    cdef uint32_t[::1] before = before_array, totals = np.zeros(num_nodes, np.uint32)
    with nogil:
        for arc in range(targets.shape[0]):
            before[arc] = totals[targets[arc]]
            totals[targets[arc]] += widths[targets[arc] if per_target else arc]
            hear_ctrl_c(arc)
    return before_array


def hash_rows(
    const int64_t[::1] offsets,
    const int32_t[::1] neighbours,
    Py_ssize_t start,
    Py_ssize_t stop,
    uint64_t salt,
    bint is_transposed,
):
    cdef Py_ssize_t node, arc, num_nodes = offsets.shape[0] - 1
    cdef int64_t neighbour, previous
    cdef uint64_t total = 0, own
    cdef int shift = 32 if is_transposed else 0
    cdef bint is_faulty = False
    with nogil:
        for node in range(start, stop):
            if not 0 <= offsets[node] <= offsets[node + 1] <= neighbours.shape[0]:
                is_faulty = True
                break
            own = salt + (<uint64_t>node << (32 - shift))
            previous = -1
            for arc in range(offsets[node], offsets[node + 1]):
                neighbour = neighbours[arc]
                is_faulty |= (neighbour <= previous) | (neighbour == node)
                previous = neighbour
                total += scramble(own + (<uint64_t>neighbour << shift))
            is_faulty |= previous >= num_nodes
    return None if is_faulty else total
