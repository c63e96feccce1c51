"""The active nodes of threshold contagion, kept exact while seeds come and go.

Active nodes are ranked so that each has enough in-neighbours of lower rank. Removing a seed therefore
undoes only the nodes whose proof rested on it, and then lets those with other support come back.
"""
import numpy as np

from libc.stdint cimport INT64_MAX, int32_t, int64_t

from envs_ext.search.seed_set cimport SeedSet

NODE = np.dtype(
    [("rank", "i8"), ("missing", "i4"), ("spare", "i4"), ("need", "i4"), ("weight", "f8")], align=True
)


cdef inline double last_step(const Node* node) noexcept nogil:
    # What the latest active in-neighbour added to value * progress^2.
    return node.weight * ((node.missing >= 0) * (2 * <int64_t>(node.need - node.missing) - 1))


cdef inline double remainder(const Node* node) noexcept nogil:
    cdef double missing = max(node.missing, 0)
    return node.weight * missing * (2.0 * node.need - missing)


cdef class ActiveSet(SeedSet):
    def __init__(self, offsets, targets, in_offsets, in_sources, needs, values=None):
        self.offsets = offsets
        self.targets = targets
        self.in_offsets = in_offsets
        self.in_sources = in_sources
        self.num_nodes = len(needs)
        self.values = np.ones(self.num_nodes) if values is None else values
        nodes = np.zeros(self.num_nodes, NODE)
        nodes["need"] = needs
        nodes["weight"] = np.asarray(self.values) / np.square(needs, dtype=np.float64)
        self.nodes = nodes
        self.is_seed = np.empty(self.num_nodes, np.uint8)
        self.queue = np.empty(self.num_nodes + 1, np.int32)
        self.lost = np.empty(self.num_nodes + 1, np.int32)
        self.reset()

    def __reduce__(self):
        needs = np.asarray(self.nodes)["need"]
        arrays = self.offsets, self.targets, self.in_offsets, self.in_sources, needs, self.values
        seeds = np.flatnonzero(self.is_seed).tolist()
        return type(self), tuple([np.asarray(array) for array in arrays]), seeds

    def __setstate__(self, seeds):
        for node in seeds:
            self.add(node)

    cdef int propagate(self, Py_ssize_t size) except -1 nogil:
        # The queue holds ranked nodes whose out-neighbours have not yet heard of them.
        cdef Py_ssize_t head = 0
        cdef int64_t arc, rank, work = 0
        cdef int32_t source, target
        cdef double potential = 0, gain = 0
        cdef Node* node
        while head < size:
            source = self.queue[head]
            head += 1
            rank = self.nodes[source].rank
            gain += self.values[source]
            work += NODE_WORK + self.offsets[source + 1] - self.offsets[source]
            for arc in range(self.offsets[source], self.offsets[source + 1]):
                target = self.targets[arc]
                node = &self.nodes[target]
                node.missing -= 1
                node.spare += node.rank > rank
                potential += last_step(node)
                self.queue[size] = target
                size += node.missing == 0
                node.rank = self.clock + size if node.missing == 0 else node.rank
        self.clock += size
        self.queued = size
        self.spread += gain
        self.last_gain = gain
        self.potential += potential
        self.work += work
        return 0

    cdef int insert(self, int32_t seed) except -1 nogil:
        cdef Node* node = &self.nodes[seed]
        cdef bint was_active = node.missing <= 0
        self.is_seed[seed] = True
        self.is_unchanged = False
        self.queued = 0
        self.potential += remainder(node)
        node.missing -= node.need
        node.spare += node.need
        if was_active:
            return 0
        # The lowest rank lets the seed back up nodes that are active already.
        node.rank = 0
        node.spare = 0
        self.queue[0] = seed
        return self.propagate(1)

    cdef int erase(self, int32_t seed) except -1 nogil:
        cdef Node* node = &self.nodes[seed]
        cdef Py_ssize_t i, head = 0, size = 1, back = 0
        cdef int64_t arc, rank, work = 0
        cdef int32_t source, target
        cdef bint rests_on_it
        cdef double potential, loss = 0
        self.is_seed[seed] = False
        self.is_unchanged = False
        self.num_lost = 0
        node.missing += node.need
        node.spare -= node.need
        if node.spare >= 0:
            return 0
        potential = remainder(node)
        self.lost[0] = seed
        while head < size:
            source = self.lost[head]
            head += 1
            rank = self.nodes[source].rank
            loss += self.values[source]
            work += NODE_WORK + self.offsets[source + 1] - self.offsets[source]
            for arc in range(self.offsets[source], self.offsets[source + 1]):
                target = self.targets[arc]
                node = &self.nodes[target]
                potential += last_step(node)
                node.missing += 1
                rests_on_it = node.rank > rank
                node.spare -= rests_on_it
                self.lost[size] = target
                size += rests_on_it & (node.spare == -1)
        self.spread -= loss
        self.potential -= potential
        self.work += work
        for i in range(size):
            node = &self.nodes[self.lost[i]]
            node.spare = -node.missing
            self.queue[back] = self.lost[i]
            back += node.missing <= 0
            node.rank = self.clock + back if node.missing <= 0 else INT64_MAX
        self.propagate(back)
        for i in range(size):
            self.lost[self.num_lost] = self.lost[i]
            self.num_lost += self.nodes[self.lost[i]].missing > 0
        return 0

    cdef int32_t begin_trial(self, int32_t seed, int64_t round) except -2 nogil:
        # Runs the cascade of an inactive node on ``missing`` alone, until ``undo_trial``.
        # Stops at a node that was marked in this ``round``, and returns it, or else -1.
        cdef Py_ssize_t head = self.bottom, size = head + 1
        cdef int64_t arc, work = 0
        cdef int32_t source, target
        cdef Node* node = &self.nodes[seed]
        cdef double potential = remainder(node), gain = 0
        node.missing -= node.need
        self.queue[head] = seed
        while head < size:
            source = self.queue[head]
            if round and self.marks[source] == round:
                break
            head += 1
            gain += self.values[source]
            work += NODE_WORK + self.offsets[source + 1] - self.offsets[source]
            for arc in range(self.offsets[source], self.offsets[source + 1]):
                target = self.targets[arc]
                node = &self.nodes[target]
                node.missing -= 1
                potential += last_step(node)
                self.queue[size] = target
                size += node.missing == 0
        self.queued = head
        self.last_gain = gain
        self.tried_potential = potential
        self.work += work
        return self.queue[head] if head < size else -1

    cdef int undo_trial(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef int64_t arc
        for i in range(self.bottom, self.queued):
            for arc in range(self.offsets[self.queue[i]], self.offsets[self.queue[i] + 1]):
                self.nodes[self.targets[arc]].missing += 1
        self.nodes[self.queue[self.bottom]].missing += self.nodes[self.queue[self.bottom]].need
        return 0

    cdef double probe(self, int32_t node) except? -1 nogil:
        if self.nodes[node].missing <= 0:
            return 0
        self.begin_trial(node, 0)
        self.undo_trial()
        return self.last_gain + self.smoothing * (self.tried_potential - self.last_gain)

    cdef double score(self) except? -1 nogil:
        return self.spread + self.smoothing * (self.potential - self.spread)

    cdef int adds_nothing(self, int32_t node) except -1 nogil:
        return self.nodes[node].missing <= 0

    cdef int32_t checked(self, Py_ssize_t node) except -1:
        if not 0 <= node < self.num_nodes:
            raise IndexError(f"node {node} is not among the {self.num_nodes} nodes")
        return <int32_t>node

    def reset(self):
        cdef Py_ssize_t i
        for i in range(self.num_nodes):
            self.nodes[i].rank = INT64_MAX
            self.nodes[i].missing = self.nodes[i].need
            self.nodes[i].spare = -self.nodes[i].need
            self.is_seed[i] = False
        self.spread = self.potential = 0
        self.clock = 0
        self.is_unchanged = False

    def add(self, Py_ssize_t node):
        self.last_gain = 0
        if not self.is_seed[self.checked(node)]:
            self.insert(<int32_t>node)
        return self.last_gain

    def remove(self, Py_ssize_t node):
        cdef double before = self.spread
        if self.is_seed[self.checked(node)]:
            self.erase(<int32_t>node)
        return before - self.spread

    def gain(self, Py_ssize_t node):
        if self.adds_nothing(self.checked(node)):
            return 0.0
        self.probe(<int32_t>node)
        return self.last_gain

    def is_active(self, Py_ssize_t node):
        return self.nodes[self.checked(node)].missing <= 0

    def active(self):
        return np.asarray(self.nodes)["missing"] <= 0

    def missing(self):
        return np.maximum(np.asarray(self.nodes)["missing"], 0)

    def progress(self):
        return 1 - self.missing() / np.asarray(self.nodes)["need"]
