"""What annealing needs of a model: a seed set that can grow and shrink."""
from libc.stdint cimport int32_t


cdef class Landscape:
    cdef int insert(self, int32_t node) except -1 nogil:
        raise NotImplementedError

    cdef int erase(self, int32_t node) except -1 nogil:
        # May list in ``lost`` the nodes that the seed takes with it.
        raise NotImplementedError

    cdef double probe(self, int32_t node) except? -1 nogil:
        # What inserting the node would add to the score.
        raise NotImplementedError

    cdef double score(self) except? -1 nogil:
        return self.spread

    cdef int is_useless(self, int32_t node) except -1 nogil:
        return False
