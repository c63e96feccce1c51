"""Threshold contagion, kept exact while seeds come and go.

Active nodes are ranked so that each has enough in-neighbours of lower rank. Removing a seed therefore
undoes only the nodes whose proof rested on it, and then lets those with other support come back.
"""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from envs_ext.landscape cimport Landscape

cdef enum:
    SIGNAL_WORK = 1 << 20
    NODE_WORK = 4  # visiting a node takes about as long as following this many arcs
    LARGE_CASCADE = 16

cdef struct Node:
    int64_t rank  # INT64_MAX while inactive
    int32_t missing  # active in-neighbours still needed; at most 0 once active. A seed needs none.
    int32_t spare  # in-neighbours of lower rank, less those needed
    int32_t need
    double weight  # value / need^2

NODE = np.dtype(
    [("rank", "i8"), ("missing", "i4"), ("spare", "i4"), ("need", "i4"), ("weight", "f8")], align=True
)


cdef inline double last_step(const Node* node) noexcept nogil:
    # What the latest active in-neighbour added to value * progress^2.
    return node.weight * ((node.missing >= 0) * (2 * <int64_t>(node.need - node.missing) - 1))


cdef inline double remainder(const Node* node) noexcept nogil:
    cdef double missing = max(node.missing, 0)
    return node.weight * missing * (2.0 * node.need - missing)


@cython.final
cdef class Contagion(Landscape):
    cdef const int64_t[::1] offsets, in_offsets
    cdef const int32_t[::1] targets, in_sources
    cdef const double[::1] values
    cdef Node[::1] nodes
    cdef uint8_t[::1] is_seed
    cdef int32_t[::1] queue
    cdef Py_ssize_t num_nodes, queued
    cdef Py_ssize_t bottom  # the queue up to here holds trials that stand while others run
    cdef int64_t clock
    cdef double potential  # the sum of value * progress^2
    cdef double last_gain, tried_potential
    # The cache of gains, built on first use.
    cdef double[::1] known_gains, pushes
    cdef int32_t[::1] peak, stale, links, leaders, followers
    cdef int64_t[::1] marks
    cdef uint8_t[::1] is_stale, is_traced
    cdef Py_ssize_t num_stale
    cdef bint is_cached, wants_pushes

    def __init__(self, offsets, targets, in_offsets, in_sources, needs, values=None):
        self.offsets, self.targets = offsets, targets
        self.in_offsets, self.in_sources = in_offsets, in_sources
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
        return Contagion, tuple([np.asarray(array) for array in arrays]), seeds

    def __setstate__(self, seeds):
        for node in seeds:
            self.add(node)

    cdef int spread_on(self, Py_ssize_t size) except -1 nogil:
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
        self.is_seed[seed], self.is_cached, self.queued = True, False, 0
        self.potential += remainder(node)
        node.missing -= node.need
        node.spare += node.need
        if was_active:
            return 0
        # The lowest rank lets the seed back up nodes that are active already.
        node.rank, node.spare = 0, 0
        self.queue[0] = seed
        return self.spread_on(1)

    cdef int erase(self, int32_t seed) except -1 nogil:
        cdef Node* node = &self.nodes[seed]
        cdef Py_ssize_t i, head = 0, size = 1, back = 0
        cdef int64_t arc, rank, work = 0
        cdef int32_t source, target
        cdef bint rests_on_it
        cdef double potential, loss = 0
        self.is_seed[seed], self.is_cached, self.num_lost = False, False, 0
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
        self.spread_on(back)
        for i in range(size):
            self.lost[self.num_lost] = self.lost[i]
            self.num_lost += self.nodes[self.lost[i]].missing > 0
        return 0

    cdef int32_t try_out(self, int32_t seed, int64_t round) except -2 nogil:
        # Runs the cascade of an inactive node on ``missing`` alone, until ``take_back``.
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
        self.queued, self.last_gain, self.tried_potential = head, gain, potential
        self.work += work
        return self.queue[head] if head < size else -1

    cdef int take_back(self) except -1 nogil:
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
        self.try_out(node, 0)
        self.take_back()
        return self.last_gain + self.smoothing * (self.tried_potential - self.last_gain)

    cdef double score(self) except? -1 nogil:
        return self.spread + self.smoothing * (self.potential - self.spread)

    cdef int is_useless(self, int32_t node) except -1 nogil:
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
        self.clock, self.is_cached = 0, False

    def add(self, Py_ssize_t node):
        cdef bint was_cached = self.is_cached
        self.last_gain = 0
        if not self.is_seed[self.checked(node)]:
            self.insert(<int32_t>node)
            if was_cached:
                self.mark_stale()
        return self.last_gain

    def remove(self, Py_ssize_t node):
        cdef double before = self.spread
        if self.is_seed[self.checked(node)]:
            self.erase(<int32_t>node)
        return before - self.spread

    def gain(self, Py_ssize_t node):
        if self.is_useless(self.checked(node)):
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

    cdef int trace(self, int32_t node, Py_ssize_t* size) except -1 nogil:
        if not self.is_traced[node]:
            self.is_traced[node] = True
            self.links[size[0]] = node
            size[0] += 1
        return 0

    cdef int make_stale(self, int32_t node) except -1 nogil:
        if not self.is_stale[node]:
            self.is_stale[node] = True
            self.stale[self.num_stale] = node
            self.num_stale += 1
        return 0

    cdef inline int can_tip(self, int32_t node) except -1 nogil:
        # ``peak`` is the most in-neighbours of the node that any cached cascade activates.
        return 0 < self.nodes[node].missing <= self.peak[node]

    cdef int mark_stale(self) except -1 nogil:
        # A cached gain changes only if its cascade holds a node that has just turned active, or can tip
        # one that has just come closer. Such cascades are traced back to where they start.
        cdef Py_ssize_t i, head = 0, size = 0
        cdef int64_t arc
        cdef int32_t node, other
        for i in range(self.queued):
            node = self.queue[i]
            self.make_stale(node)
            if self.peak[node]:
                self.trace(node, &size)
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                if self.can_tip(self.targets[arc]):
                    self.trace(self.targets[arc], &size)
        while head < size:
            node = self.links[head]
            head += 1
            self.work += NODE_WORK + self.in_offsets[node + 1] - self.in_offsets[node]
            for arc in range(self.in_offsets[node], self.in_offsets[node + 1]):
                other = self.in_sources[arc]
                if self.nodes[other].missing > 0:
                    self.make_stale(other)
                    if self.can_tip(other):
                        self.trace(other, &size)
        for i in range(size):
            self.is_traced[self.links[i]] = False
        self.is_cached = True
        return 0

    cdef double push_of_trial(self) except -1 nogil:
        # An inactive node's ``spare`` still says what it missed before all trials.
        cdef Py_ssize_t i
        cdef int64_t arc
        cdef int32_t target
        cdef double total = 0
        for i in range(self.bottom, self.queued):
            for arc in range(self.offsets[self.queue[i]], self.offsets[self.queue[i] + 1]):
                target = self.targets[arc]
                if self.nodes[target].missing > 0:
                    total += self.values[target] / -self.nodes[target].spare
        return total

    cdef int32_t measure(self, int32_t seed, int64_t round, double gain, double push) except -2 nogil:
        # Adds to the gain and push of the trials that stand. Returns as ``try_out`` does.
        cdef Py_ssize_t i
        cdef int64_t arc, before = self.work
        cdef int32_t target, marked = self.try_out(seed, round)
        cdef Node* node
        self.known_gains[seed] = gain + self.last_gain
        if self.wants_pushes:
            push += self.push_of_trial()
        self.nodes[seed].missing += self.nodes[seed].need
        for i in range(self.bottom, self.queued):
            for arc in range(self.offsets[self.queue[i]], self.offsets[self.queue[i] + 1]):
                target = self.targets[arc]
                node = &self.nodes[target]
                self.peak[target] = max(self.peak[target], -node.spare - node.missing)
                node.missing += 1
        if self.wants_pushes:
            for i in range(self.bottom, self.queued):
                node = &self.nodes[self.queue[i]]
                push -= self.values[self.queue[i]] * (node.spare + node.missing) / node.spare
            self.pushes[seed] = max(push, 0)
        if before // SIGNAL_WORK != self.work // SIGNAL_WORK:
            with gil:
                PyErr_CheckSignals()
        return marked

    cdef int measure_all(self, int32_t node, int32_t leader, Py_ssize_t large, int64_t until) except -1 nogil:
        # Measures a linked list of nodes, all of which set off ``leader``, whose trial stands.
        # Many nodes may start one large cascade. The first becomes its leader; the others stop as soon as
        # they are sure to set it off, and are measured later, on top of a single run of it.
        cdef int32_t following, marked, leaders = -1
        cdef Py_ssize_t top, bottom = self.bottom
        cdef double gain = self.known_gains[leader] if leader >= 0 else 0
        cdef double push = self.pushes[leader] if leader >= 0 and self.wants_pushes else 0
        self.clock += 1
        while node >= 0 and self.work < until:
            following = self.links[node]
            if self.nodes[node].missing <= 0:
                self.known_gains[node] = gain
                if self.wants_pushes:
                    self.pushes[node] = push
            elif (marked := self.measure(node, self.clock, gain, push)) >= 0:
                self.marks[node], self.leaders[node] = self.clock, self.leaders[marked]
                self.links[node] = self.followers[self.leaders[node]]
                self.followers[self.leaders[node]] = node
            elif self.queued - bottom >= large:
                self.marks[node], self.leaders[node], self.followers[node] = self.clock, node, -1
                self.links[node], leaders = leaders, node
            node = following
        while leaders >= 0 and self.work < until:
            if self.followers[leaders] >= 0:
                self.try_out(leaders, 0)
                self.bottom = top = self.queued
                try:
                    self.measure_all(self.followers[leaders], leaders, 2 * large, until)
                finally:
                    self.bottom, self.queued = bottom, top
                    self.take_back()
            leaders = self.links[leaders]
        return 0

    def changed_gains(self, int64_t until=INT64_MAX):
        cdef Py_ssize_t i
        cdef int32_t first = -1
        if not self.is_cached:
            self.known_gains, self.marks = np.zeros(self.num_nodes), np.zeros(self.num_nodes, np.int64)
            self.peak, self.links, self.leaders, self.followers = np.zeros((4, self.num_nodes), np.int32)
            self.is_stale, self.is_traced = np.zeros((2, self.num_nodes), np.uint8)
            self.stale, self.num_stale = np.arange(self.num_nodes, dtype=np.int32), self.num_nodes
        nodes = np.array(self.stale[:self.num_stale])
        self.is_cached = False
        with nogil:
            for i in range(self.num_stale - 1, -1, -1):
                self.is_stale[self.stale[i]] = False
                self.links[self.stale[i]], first = first, self.stale[i]
            self.measure_all(first, -1, LARGE_CASCADE, until)
        self.is_cached, self.num_stale = self.work < until, 0
        return nodes, np.asarray(self.known_gains)[nodes]

    def gains(self):
        self.changed_gains()
        return np.array(self.known_gains)

    def gains_and_pushes(self):
        self.pushes, self.wants_pushes, self.is_cached = np.zeros(self.num_nodes), True, False
        try:
            return self.gains(), np.asarray(self.pushes)
        finally:
            self.wants_pushes = False
