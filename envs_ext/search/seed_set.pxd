from libc.stdint cimport int32_t, int64_t


cdef class SeedSet:
    cdef readonly double spread
    cdef readonly int64_t work
    cdef public double smoothing
    cdef int32_t[::1] lost
    cdef Py_ssize_t num_lost

    cdef int insert(self, int32_t node) except -1 nogil
    cdef int erase(self, int32_t node) except -1 nogil
    cdef double probe(self, int32_t node) except? -1 nogil
    cdef double score(self) except? -1 nogil
    cdef int adds_nothing(self, int32_t node) except -1 nogil
