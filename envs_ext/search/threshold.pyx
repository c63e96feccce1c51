"""Threshold contagion with every node's exact gain, measured again only where a new seed may change it."""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from envs_ext.search.active_set cimport NODE_WORK, ActiveSet, Node

cdef enum:
    SIGNAL_WORK = 1 << 20
    LARGE_CASCADE = 16


@cython.final
cdef class Contagion(ActiveSet):
    # Built on first use, and again after any change but an added seed.
    cdef double[::1] known_gains, pushes
    cdef int32_t[::1] peak, stale, links, leaders, followers
    cdef uint8_t[::1] is_stale, is_traced
    cdef Py_ssize_t num_stale
    cdef bint wants_pushes

    def add(self, Py_ssize_t node):
        cdef bint is_cached = self.is_unchanged
        gain = ActiveSet.add(self, node)
        if is_cached and not self.is_unchanged:
            self.mark_stale()
        return gain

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
        self.is_unchanged = True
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
        # Adds to the gain and push of the trials that stand. Returns as ``begin_trial`` does.
        cdef Py_ssize_t i
        cdef int64_t arc, before = self.work
        cdef int32_t target, marked = self.begin_trial(seed, round)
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
                self.marks[node] = self.clock
                self.leaders[node] = self.leaders[marked]
                self.links[node] = self.followers[self.leaders[node]]
                self.followers[self.leaders[node]] = node
            elif self.queued - bottom >= large:
                self.marks[node] = self.clock
                self.leaders[node] = node
                self.followers[node] = -1
                self.links[node] = leaders
                leaders = node
            node = following
        while leaders >= 0 and self.work < until:
            if self.followers[leaders] >= 0:
                self.begin_trial(leaders, 0)
                self.bottom = top = self.queued
                try:
                    self.measure_all(self.followers[leaders], leaders, 2 * large, until)
                finally:
                    self.bottom = bottom
                    self.queued = top
                    self.undo_trial()
            leaders = self.links[leaders]
        return 0

    def changed_gains(self, int64_t until=INT64_MAX):
        cdef Py_ssize_t i
        cdef int32_t first = -1
        if not self.is_unchanged:
            self.known_gains = np.zeros(self.num_nodes)
            self.marks = np.zeros(self.num_nodes, np.int64)
            self.peak, self.links, self.leaders, self.followers = np.zeros((4, self.num_nodes), np.int32)
            self.is_stale, self.is_traced = np.zeros((2, self.num_nodes), np.uint8)
            self.stale = np.arange(self.num_nodes, dtype=np.int32)
            self.num_stale = self.num_nodes
        nodes = np.array(self.stale[:self.num_stale])
        self.is_unchanged = False
        with nogil:
            for i in range(self.num_stale - 1, -1, -1):
                self.is_stale[self.stale[i]] = False
                self.links[self.stale[i]] = first
                first = self.stale[i]
            self.measure_all(first, -1, LARGE_CASCADE, until)
        self.is_unchanged = self.work < until
        self.num_stale = 0
        return nodes, np.asarray(self.known_gains)[nodes]

    def gains(self):
        self.changed_gains()
        return np.array(self.known_gains)

    def gains_and_pushes(self):
        self.pushes = np.zeros(self.num_nodes)
        self.wants_pushes = True
        self.is_unchanged = False
        try:
            return self.gains(), np.asarray(self.pushes)
        finally:
            self.wants_pushes = False
