"""Local search for maximum coverage. One scan of a node's sets prices its swap with every seed at once."""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t


cdef struct Cover:
    int32_t count
    int32_t places  # the seeds' places, combined by exclusive or: the owner's where there is one seed


COVER = np.dtype([("count", np.int32), ("places", np.int32)])


@cython.final
cdef class Swaps:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] sets
    cdef const double[::1] costs
    cdef Cover[::1] covers
    cdef int64_t[::1] members, losses, shared
    cdef double money
    cdef readonly int64_t work

    def __init__(self, offsets, sets, Py_ssize_t num_ids, seeds, costs, double money):
        cdef int32_t place
        self.offsets = offsets
        self.sets = sets
        self.costs = costs
        self.money = money
        self.covers = np.zeros(num_ids, COVER)
        self.members = np.array(seeds, np.int64)
        self.losses, self.shared = np.zeros((2, len(seeds)), np.int64)
        for place in range(<int32_t>len(seeds)):
            self.enter(place)

    @property
    def seeds(self):
        return np.array(self.members)

    def sweep(self, const int64_t[::1] nodes):
        cdef Py_ssize_t i, swaps = 0
        with nogil:
            for i in range(nodes.shape[0]):
                swaps += self.try_node(nodes[i])
        return swaps

    cdef int try_node(self, int64_t node) except -1 nogil:
        cdef int64_t entry, change, gain = 0, best_change = 0, least_loss = self.losses[0]
        cdef int32_t place, best = -1
        cdef Cover cover
        for place in range(<int32_t>self.members.shape[0]):
            least_loss = min(least_loss, self.losses[place])
            self.shared[place] = 0
        self.work += 2 * self.members.shape[0]
        if self.offsets[node + 1] - self.offsets[node] <= least_loss:
            return 0
        self.work += self.offsets[node + 1] - self.offsets[node]
        for entry in range(self.offsets[node], self.offsets[node + 1]):
            cover = self.covers[self.sets[entry]]
            gain += cover.count == 0
            self.shared[cover.places * (cover.count == 1)] += cover.count == 1
        for place in range(<int32_t>self.members.shape[0]):
            change = gain + self.shared[place] - self.losses[place]
            if change > best_change and self.extra_cost(node, place) <= self.money:
                best = place
                best_change = change
        if best < 0:
            return 0
        self.money -= self.extra_cost(node, best)
        self.leave(best)
        self.members[best] = node
        self.enter(best)
        return 1

    cdef inline double extra_cost(self, int64_t node, int32_t place) except? -1 nogil:
        return 0 if self.costs is None else self.costs[node] - self.costs[self.members[place]]

    cdef int enter(self, int32_t place) except -1 nogil:
        cdef int64_t entry, node = self.members[place], alone = 0
        cdef Cover* cover
        for entry in range(self.offsets[node], self.offsets[node + 1]):
            cover = &self.covers[self.sets[entry]]
            alone += cover.count == 0
            self.losses[cover.places * (cover.count == 1)] -= cover.count == 1
            cover[0] = Cover(cover.count + 1, cover.places ^ place)
        self.losses[place] = alone
        return 0

    cdef int leave(self, int32_t place) except -1 nogil:
        cdef int64_t entry, node = self.members[place]
        cdef Cover* cover
        for entry in range(self.offsets[node], self.offsets[node + 1]):
            cover = &self.covers[self.sets[entry]]
            cover[0] = Cover(cover.count - 1, cover.places ^ place)
            self.losses[cover.places * (cover.count == 1)] += cover.count == 1
        return 0
