"""The triangles on each arc, as the product of two sparse rows: one of its tail and one of its head."""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t

cdef enum:
    MOST_READ = 128  # of a longer row only every so-manyth arc is read, which bounds the work per arc


@cython.final
cdef class Rows:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] neighbours
    cdef const double[::1] probabilities

    def __init__(self, offsets, neighbours, probabilities):
        self.offsets = offsets
        self.neighbours = neighbours
        self.probabilities = probabilities

    cdef inline Py_ssize_t length(self, Py_ssize_t node) except -1 nogil:
        return self.offsets[node + 1] - self.offsets[node]

    cdef inline int write(self, Py_ssize_t node, float[::1] dense, double scale) except -1 nogil:
        cdef Py_ssize_t arc
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            dense[self.neighbours[arc]] = scale * self.probabilities[arc]
        return 0

    cdef inline double dot(self, Py_ssize_t node, float[::1] dense) except -1 nogil:
        cdef Py_ssize_t arc = self.offsets[node], stride = self.length(node) // MOST_READ + 1
        cdef double total = 0
        while arc < self.offsets[node + 1]:
            total += dense[self.neighbours[arc]] * self.probabilities[arc]
            arc += stride
        return total * stride


def row_products(Rows outgoing not None, Rows incoming not None, const int32_t[::1] in_arcs, bint cycles):
    cdef Rows of_head = outgoing if cycles else incoming
    cdef Py_ssize_t node, arc, other
    cdef float[::1] dense = np.zeros(outgoing.offsets.shape[0] - 1, np.float32)
    products_array = np.zeros(in_arcs.shape[0])
    cdef double[::1] products = products_array
    with nogil:
        for node in range(dense.shape[0]):
            if node % 4096 == 0:
                with gil:
                    PyErr_CheckSignals()
            # An arc is settled at the end with the longer row, by reading the shorter one.
            incoming.write(node, dense, 1)
            for arc in range(outgoing.offsets[node], outgoing.offsets[node + 1]):
                other = outgoing.neighbours[arc]
                if of_head.length(other) <= incoming.length(node):
                    products[arc] = of_head.dot(other, dense)
            if cycles:
                incoming.write(node, dense, 0)
                of_head.write(node, dense, 1)
            for arc in range(incoming.offsets[node], incoming.offsets[node + 1]):
                other = incoming.neighbours[arc]
                if incoming.length(other) < of_head.length(node):
                    products[in_arcs[arc]] = incoming.dot(other, dense)
            of_head.write(node, dense, 0)
    return products_array
