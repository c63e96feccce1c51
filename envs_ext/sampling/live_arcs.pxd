cimport cython
from libc.stdint cimport int32_t, uint32_t, uint64_t

cdef enum:
    NO_HIT = 0
    ONE_HIT = 1
    # Poisson rates are rounded up to sixteenths: table 1 + j has rate j / 16.
    RATE_STEPS = 16
    LAST_TABLE = 65
    TABLE_BITS = 5
    TABLE_SIZE = 32


cdef struct Row:
    uint32_t first  # of the row's neighbours (equal rows) or slots
    uint32_t width
    uint32_t table  # past LAST_TABLE: a rate that takes several draws
    uint32_t extra  # equal rows: a hit counts if its coin is at most this; else: the first sure arc


cdef struct Slot:
    uint32_t threshold
    uint32_t choices[2]


@cython.final
cdef class WeightedNodes:
    cdef Slot[::1] slots


@cython.final
cdef class LiveArcs:
    cdef readonly Py_ssize_t num_nodes
    cdef readonly bint equal
    cdef Py_ssize_t most_draws  # that a row takes
    cdef Row[::1] rows
    cdef const int32_t[::1] neighbours
    cdef Slot[::1] slots
    cdef uint32_t[::1] sure
    cdef const uint32_t[::1] hit_tables


cdef inline uint32_t count_draws(uint32_t table) noexcept nogil:
    # A rate past the last table is drawn as so many times that table's, and a rest.
    return 1 + (max(table, 2U) - 2) // <uint32_t>(LAST_TABLE - 1)


cdef inline uint32_t count_hits(uint32_t cell, uint64_t bits) noexcept nogil:
    # The Poisson count that these random bits draw. Their top TABLE_BITS chose the cell of a hit table.
    cdef uint32_t own = <uint32_t>(bits >> (64 - TABLE_BITS)), alias = cell & (TABLE_SIZE - 1)
    cdef uint32_t keep = -<uint32_t>((<uint32_t>bits | (TABLE_SIZE - 1)) < cell)
    return alias ^ ((own ^ alias) & keep)
