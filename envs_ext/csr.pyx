"""Counting sort, the step from an arc list to compressed rows."""
import numpy as np

from libc.stdint cimport int32_t, int64_t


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
