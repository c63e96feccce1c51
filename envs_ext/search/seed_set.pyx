"""What annealing needs of a model: a seed set that can grow and shrink."""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t


cdef class SeedSet:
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

    cdef int adds_nothing(self, int32_t node) except -1 nogil:
        return False

    def add(self, int32_t node):
        cdef double before = self.spread
        self.insert(node)
        return self.spread - before

    def remove(self, int32_t node):
        cdef double before = self.spread
        self.erase(node)
        return before - self.spread

    def gain(self, int32_t node):
        return self.probe(node)

    def is_active(self, int32_t node):
        return bool(self.adds_nothing(node))


@cython.final
cdef class CoveringSeedSet(SeedSet):
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sets
    cdef int32_t[::1] seeds_in

    def __init__(self, offsets, sets, Py_ssize_t num_ids):
        self.offsets = offsets
        self.sets = sets
        self.seeds_in = np.zeros(num_ids, np.int32)

    cdef int64_t shift(self, int32_t node, int32_t step) except -1 nogil:
        # Counts the sets that hold no other seed.
        cdef int64_t i, alone = 0
        cdef int32_t own = step < 0
        for i in range(self.offsets[node], self.offsets[node + 1]):
            alone += self.seeds_in[self.sets[i]] == own
            self.seeds_in[self.sets[i]] += step
        self.work += self.offsets[node + 1] - self.offsets[node]
        return alone

    cdef int insert(self, int32_t node) except -1 nogil:
        self.spread += self.shift(node, 1)
        return 0

    cdef int erase(self, int32_t node) except -1 nogil:
        self.spread -= self.shift(node, -1)
        return 0

    cdef double probe(self, int32_t node) except? -1 nogil:
        return self.shift(node, 0)


@cython.final
cdef class ScoredSeedSet(SeedSet):
    cdef object objective
    cdef list seeds  # in the order of adding, which lets an objective build on its last score
    cdef int64_t least_work

    def __init__(self, objective, int64_t least_work):
        self.objective = objective
        self.least_work = least_work
        self.seeds = []
        self.spread = objective.score([])

    cdef double measure(self, list seeds) except? -1:
        before = self.objective.work
        spread = self.objective.score(seeds)
        self.work += max(self.objective.work - before, self.least_work)
        return spread

    cdef int insert(self, int32_t node) except -1 nogil:
        with gil:
            self.seeds.append(node)
            self.spread = self.measure(self.seeds)
        return 0

    cdef int erase(self, int32_t node) except -1 nogil:
        with gil:
            self.seeds.remove(node)
            self.spread = self.measure(self.seeds)
        return 0

    cdef double probe(self, int32_t node) except? -1 nogil:
        with gil:
            return self.measure([*self.seeds, node]) - self.spread
