"""Belief propagation for cascades: each node's chance to stay inactive, and what it would newly reach.

Both are exact on trees. With m_uv the chance that u becomes active without v, an arc fails with
1 - p_uv m_uv. A node is free (inactive) with the product of its in-arcs' failures under independent cascade,
and with 1 minus their summed successes under linear threshold. Reach counts walks that never step straight
back, hop by hop, each step weighted by the chance that it activates a free node.

Seeds are only added, so each call starts from the last state and visits only the nodes whose inputs moved.
"""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr

cdef enum:
    WIDTH = 8  # reach at 0 to 7 hops

HOPS = WIDTH - 1
cdef double HIGHEST = 1 - 1e-6  # probability, so that a failure can be divided out again
cdef double SMALL = 0.1  # scales the tolerance where a change is judged in absolute terms
cdef double NEGLIGIBLE = 1e-15  # keeps clear of subnormal numbers, which are slow


cdef struct Arc:
    int32_t target
    int32_t reverse  # -1 without an arc back
    float probability, failure
    float back_probability, back_failure


cdef struct Reach:
    float hops[WIDTH]


ARC = np.dtype(
    [("target", "i4"), ("reverse", "i4")]
    + [(name, "f4") for name in ("probability", "failure", "back_probability", "back_failure")]
)
REACH = np.dtype([("hops", "f4", WIDTH)])


cdef inline Py_ssize_t next_flag(uint8_t[::1] flags, Py_ssize_t start) except -2 nogil:
    # Finds and clears the next flag; -1 if there is none.
    if start >= flags.shape[0]:
        return -1
    cdef uint8_t* found = <uint8_t*>memchr(&flags[start], 1, flags.shape[0] - start)
    if found == NULL:
        return -1
    found[0] = 0
    return found - &flags[0]


@cython.final
cdef class Beliefs:
    cdef const int64_t[::1] offsets, in_offsets
    cdef const int32_t[::1] in_sources
    cdef Arc[::1] arcs
    cdef Reach[::1] own_reach, onward  # onward: the reach of an arc's head, without the arc back
    cdef double[::1] free, free_sent, gain
    cdef float[::1] value_sent, total_reach, slack, steps
    cdef const double[::1] in_probabilities
    cdef uint8_t[::1] is_seed, must_send, must_score
    cdef int32_t[::1] senders
    cdef bint picks_one_arc
    cdef Py_ssize_t num_nodes, sweeps
    cdef double tolerance

    def __init__(
        self,
        const int64_t[::1] offsets,
        const int32_t[::1] targets,
        const double[::1] probabilities,
        const int64_t[::1] in_offsets,
        const int32_t[::1] in_sources,
        const int32_t[::1] in_arcs,
        const double[::1] in_probabilities,
        bint picks_one_arc,
        Py_ssize_t sweeps,
        double tolerance,
    ):
        cdef Py_ssize_t node, arc, back, size = offsets.shape[0] - 1
        cdef Arc* link
        self.offsets = offsets
        self.in_offsets = in_offsets
        self.in_sources = in_sources
        self.num_nodes = size
        self.picks_one_arc = picks_one_arc
        self.sweeps = sweeps
        self.tolerance = tolerance
        self.arcs = np.empty(targets.shape[0], ARC)
        self.onward = np.zeros(targets.shape[0], REACH)
        self.own_reach = np.zeros(size, REACH)
        self.free = np.ones(size)
        self.free_sent = np.ones(size)
        self.gain = np.ones(size)
        self.value_sent = np.ones(size, np.float32)
        self.total_reach = np.ones(size, np.float32)
        self.is_seed = np.zeros(size, np.uint8)
        self.must_send = np.zeros(size, np.uint8)
        self.in_probabilities = in_probabilities
        self.slack = np.zeros(size, np.float32)
        self.steps = np.empty(np.diff(offsets).max(), np.float32)
        self.must_score = np.ones(size, np.uint8)
        self.senders = np.empty(size, np.int32)
        with nogil:
            for node in range(size):
                self.own_reach[node].hops[0] = 1
                back = in_offsets[node]
                for arc in range(offsets[node], offsets[node + 1]):
                    link = &self.arcs[arc]
                    link[0] = Arc(targets[arc], -1, min(probabilities[arc], HIGHEST), 1, 0, 1)
                    while back < in_offsets[node + 1] and in_sources[back] < link.target:
                        back += 1
                    if back < in_offsets[node + 1] and in_sources[back] == link.target:
                        link.reverse = in_arcs[back]
                        link.back_probability = min(probabilities[link.reverse], HIGHEST)
                        self.onward[arc].hops[0] = 1
        self.refresh()

    @property
    def gains(self):
        return np.asarray(self.gain)

    @property
    def inactive(self):
        return np.asarray(self.free)

    @property
    def reach(self):
        return np.asarray(self.own_reach)["hops"]

    def add(self, Py_ssize_t seed):
        cdef Py_ssize_t _sweep, i, size, node
        if not 0 <= seed < self.num_nodes:
            raise IndexError(f"node {seed} is not among the {self.num_nodes} nodes")
        self.is_seed[seed] = self.must_send[seed] = 1
        self.free[seed] = 0
        self.gain[seed] = -1
        for _sweep in range(self.sweeps):
            PyErr_CheckSignals()
            with nogil:
                size = 0
                node = next_flag(self.must_send, 0)
                while node >= 0:
                    self.senders[size] = <int32_t>node
                    size += 1
                    node = next_flag(self.must_send, node + 1)
                for i in range(size):
                    self.send(self.senders[i])
            if not size:
                break
        with nogil:
            node = next_flag(self.must_send, 0)
            while node >= 0:
                self.notify_sources(node)
                node = next_flag(self.must_send, node + 1)
        self.refresh()

    def best(self, eligible=None):
        cdef Py_ssize_t node, last = -1
        gains = self.gains if eligible is None else np.where(eligible, self.gains, -np.inf)
        # A node is rescored only when its inputs have moved by the tolerance, so check the leader once more.
        while (node := gains.argmax()) != last and not self.is_seed[node]:
            self.score(node)
            gains[node] = self.gain[node]
            last = node
        return node

    def rescore(self, const int64_t[::1] nodes):
        cdef Py_ssize_t i
        for i in range(nodes.shape[0]):
            if not 0 <= nodes[i] < self.num_nodes:
                raise IndexError(f"node {nodes[i]} is not among the {self.num_nodes} nodes")
            self.score(nodes[i])

    cdef int refresh(self) except -1:
        cdef Py_ssize_t _sweep, node
        for _sweep in range(WIDTH - 1):
            PyErr_CheckSignals()
            with nogil:
                node = next_flag(self.must_score, 0)
                while node >= 0:
                    self.score(node)
                    self.notify_sources(node)
                    node = next_flag(self.must_score, node + 1)
        return 0

    cdef inline double free_without(self, Py_ssize_t node, double failure) except -1 nogil:
        # The chance that the node stays inactive, leaving out one of its in-arcs.
        if self.picks_one_arc:
            return 0 if self.is_seed[node] else min(self.free[node] + (1 - failure), 1)
        return min(self.free[node] / failure, 1)

    cdef int send(self, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t arc
        cdef Arc* link
        cdef float failure
        cdef double free
        self.must_send[node] = 0
        self.free_sent[node] = self.free[node]
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            link = &self.arcs[arc]
            failure = 1 - link.probability * (1 - self.free_without(node, link.back_failure))
            free = self.free[link.target]
            if self.picks_one_arc:
                free -= <double>link.failure - failure
            else:
                free *= <double>failure / link.failure
            free = free if free > NEGLIGIBLE and not self.is_seed[link.target] else 0
            self.free[link.target] = free
            link.failure = failure
            self.must_send[link.target] |= self.free_sent[link.target] - free > self.tolerance * SMALL
            if link.reverse >= 0:
                self.arcs[link.reverse].back_failure = failure
        return self.notify_sources(node)

    cdef int notify_sources(self, Py_ssize_t node) except -1 nogil:
        # Charges a change in the node's value to its in-neighbours; one whose slack is spent is rescored.
        cdef Py_ssize_t arc, source
        cdef float change, value = self.total_reach[node]
        if self.is_seed[node]:
            value = 0
        elif not self.picks_one_arc:
            self.gain[node] = value = value * self.free[node]
        change = fabs(value - self.value_sent[node])
        if change > self.tolerance * (value + SMALL):
            self.value_sent[node] = value
            for arc in range(self.in_offsets[node], self.in_offsets[node + 1]):
                source = self.in_sources[arc]
                self.slack[source] -= self.in_probabilities[arc] * change
                self.must_score[source] |= self.slack[source] < 0
        return 0

    cdef inline float step(self, Arc* link) except -1 nogil:
        # The chance that a free node, made active, newly activates the arc's head.
        if self.picks_one_arc:
            return link.probability * (1 - self.is_seed[link.target])
        cdef double free = self.free[link.target]
        cdef double both_free = link.failure * (1 - link.back_probability) + link.back_probability * free
        cdef float step = link.probability * free / both_free
        return min(step, link.probability) if step > NEGLIGIBLE else 0

    cdef int score(self, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t arc, hop, first = self.offsets[node]
        cdef Arc* link
        cdef Reach further, total
        cdef Reach* beyond
        cdef float step, gain = 0, overall = 0
        if self.is_seed[node]:
            return 0
        for hop in range(WIDTH):
            further.hops[hop] = 0
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            link = &self.arcs[arc]
            step = self.steps[arc - first] = self.step(link)
            beyond = &self.onward[arc] if link.reverse >= 0 else &self.own_reach[link.target]
            for hop in range(WIDTH):
                further.hops[hop] += step * beyond.hops[hop]
        total.hops[0] = 1
        for hop in range(1, WIDTH):
            total.hops[hop] = further.hops[hop - 1] if further.hops[hop - 1] > NEGLIGIBLE else 0
            overall += total.hops[hop]
        self.own_reach[node] = total
        self.total_reach[node] = 1 + overall
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            link = &self.arcs[arc]
            if link.reverse >= 0:
                step = self.steps[arc - first]
                further = self.onward[arc]
                beyond = &self.onward[link.reverse]
                for hop in range(1, WIDTH):
                    beyond.hops[hop] = max(total.hops[hop] - step * further.hops[hop - 1], <float>0)
                if self.picks_one_arc:
                    # Where the head was this node's way to a seed, seeding the node gains that head too.
                    for hop in range(WIDTH - 1):
                        gain += step * (1 - link.back_failure) * further.hops[hop]
        self.gain[node] = self.free[node] * (1 + overall) + gain
        self.slack[node] = self.tolerance * (1 + overall) / max(self.free[node], 0.01)
        return 0
