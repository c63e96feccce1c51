cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t


@cython.final
cdef class OpenSets:
    cdef readonly Py_ssize_t num_nodes, size_in_bytes
    cdef const uint64_t[:, ::1] rows
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sets
    cdef uint64_t[::1] bits
    cdef bint has_rows
    cdef int64_t covered, settled
    cdef double worth
    cdef tuple arguments

    cpdef reset(self)
    cpdef double add(self, Py_ssize_t node) except? -1
    cdef double total(self) noexcept
    cdef int64_t count_open(self, Py_ssize_t node, bint close) except -1 nogil
