from libc.stdint cimport int32_t, int64_t, uint8_t

from envs_ext.search.seed_set cimport SeedSet

cdef enum:
    NODE_WORK = 4  # visiting a node takes about as long as following this many arcs

cdef struct Node:
    int64_t rank  # INT64_MAX while inactive
    int32_t missing  # active in-neighbours still needed; at most 0 once active. A seed needs none.
    int32_t spare  # in-neighbours of lower rank, less those needed
    int32_t need
    double weight  # value / need^2


cdef class ActiveSet(SeedSet):
    cdef const int64_t[::1] offsets, in_offsets
    cdef const int32_t[::1] targets, in_sources
    cdef const double[::1] values
    cdef Node[::1] nodes
    cdef uint8_t[::1] is_seed
    cdef int32_t[::1] queue
    cdef int64_t[::1] marks
    cdef Py_ssize_t num_nodes, queued
    cdef Py_ssize_t bottom  # the queue up to here holds trials that stand while others run
    cdef int64_t clock
    cdef double potential  # the sum of value * progress^2
    cdef double last_gain, tried_potential
    cdef bint is_unchanged  # cleared whenever the seeds change

    cdef int propagate(self, Py_ssize_t size) except -1 nogil
    cdef int32_t begin_trial(self, int32_t seed, int64_t round) except -2 nogil
    cdef int undo_trial(self) except -1 nogil
    cdef int32_t checked(self, Py_ssize_t node) except -1
