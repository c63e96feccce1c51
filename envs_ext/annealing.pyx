"""Simulated annealing over seed sets, on any ``Landscape``.

A move takes a seed out, tries several nodes in its place, and keeps the best of them by Metropolis's rule.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from envs_ext.landscape cimport Landscape
from envs_ext.splitmix cimport below, draw, open_stream, uniform

cdef enum:
    MOST_CHANGES = 64  # seeds that one move may take out, and put in
    DRAW_WORK = 6
    SHORTLIST = 256

cdef double ROUNDING = 1e-9


@cython.final
cdef class Annealer:
    cdef Landscape landscape
    cdef const int64_t[::1] offsets, in_offsets
    cdef const int32_t[::1] targets, in_sources
    cdef const double[::1] costs
    cdef double max_cost, cost, ceiling, base
    cdef Py_ssize_t budget, size, num_nodes, num_changed, num_out, num_in
    cdef uint64_t state
    cdef uint8_t[::1] is_closed, is_best, is_changed
    cdef int32_t[::1] seeds, places, changed, taken_out, put_in, shortlist
    cdef int64_t[::1] tried_at
    cdef float[::1] worth  # the gain or loss per cost that each node showed last
    cdef int64_t round
    cdef double found_gain
    cdef readonly double best_spread
    cdef readonly int64_t moves, accepted
    cdef public double[::1] P

    def __init__(
        self, Landscape landscape, arcs, allowed, costs, double max_cost, budget, double ceiling, start, seed
    ):
        self.landscape = landscape
        self.offsets, self.targets, self.in_offsets, self.in_sources = arcs
        self.num_nodes = len(allowed)
        self.costs = np.ones(self.num_nodes) if costs is None else costs
        self.max_cost, self.budget, self.ceiling = max_cost, budget, ceiling
        self.state = open_stream(seed, 0)
        self.is_closed = np.logical_not(allowed).view(np.uint8)
        self.is_best, self.is_changed = np.zeros((2, self.num_nodes), np.uint8)
        self.seeds, self.places, self.changed = np.zeros((3, self.num_nodes), np.int32)
        self.taken_out, self.put_in = np.zeros((2, MOST_CHANGES), np.int32)
        self.shortlist = np.zeros(SHORTLIST, np.int32)
        self.tried_at = np.zeros(self.num_nodes, np.int64)
        self.worth = np.zeros(self.num_nodes, np.float32)
        self.base, self.best_spread = landscape.spread, -INFINITY
        self.P = np.array([1.0, 3, 0.5, 0.05, 0.2, 0.2, 0.2, 0.2, 0.1, 32, 4, 0, 0, 0])
        for node in start:
            self.put(node)
        self.keep_if_best()

    cdef inline Py_ssize_t pick(self, Py_ssize_t count) noexcept nogil:
        return below(draw(&self.state), <uint32_t>count)

    cdef inline bint chance(self, double probability) noexcept nogil:
        return uniform(&self.state) < probability

    cdef int note_change(self, int32_t node) except -1 nogil:
        if not self.is_changed[node]:
            self.is_changed[node] = True
            self.changed[self.num_changed] = node
            self.num_changed += 1
        return 0

    cdef int keep_if_best(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef int32_t node
        if self.landscape.spread * (1 - ROUNDING) > self.best_spread:
            self.best_spread = self.landscape.spread
            for i in range(self.num_changed):
                node = self.changed[i]
                self.is_best[node], self.is_changed[node] = self.is_closed[node], False
            self.num_changed = 0
        return 0

    cdef int put(self, int32_t node) except -1 nogil:
        self.landscape.insert(node)
        self.seeds[self.size], self.places[node] = node, <int32_t>self.size
        self.size += 1
        self.cost += self.costs[node]
        self.is_closed[node] = True
        return self.note_change(node)

    cdef int take(self, int32_t node) except -1 nogil:
        self.landscape.erase(node)
        self.size -= 1
        self.seeds[self.places[node]] = self.seeds[self.size]
        self.places[self.seeds[self.size]] = self.places[node]
        self.cost -= self.costs[node]
        self.is_closed[node] = False
        return self.note_change(node)

    cdef inline double per_cost(self, double gain, int32_t node) except? -1 nogil:
        return gain / (self.costs[node] + 1e-30)

    cdef int take_out(self, int32_t node) except -1 nogil:
        cdef double before = self.landscape.score()
        self.take(node)
        self.worth[node] = <float>self.per_cost(before - self.landscape.score(), node)
        self.tried_at[node] = self.round
        self.taken_out[self.num_out] = node
        self.num_out += 1
        return 0

    cdef int32_t weak_seed(self) except -1 nogil:
        cdef int32_t other, node = self.seeds[self.pick(self.size)]
        cdef int _
        if self.chance(self.P[2]):
            for _ in range(<int>self.P[10]):
                other = self.seeds[self.pick(self.size)]
                if self.worth[other] < self.worth[node]:
                    node = other
        return node

    cdef inline int32_t step_on(self, int32_t node) except -1 nogil:
        cdef int64_t first = self.offsets[node], count = self.offsets[node + 1] - first
        return self.targets[first + self.pick(count)] if count else node

    cdef inline int32_t step_back(self, int32_t node) except -1 nogil:
        cdef int64_t first = self.in_offsets[node], count = self.in_offsets[node + 1] - first
        return self.in_sources[first + self.pick(count)] if count else node

    cdef int32_t propose(self) except -1 nogil:
        cdef double kind = uniform(&self.state)
        cdef int32_t node
        self.landscape.work += DRAW_WORK
        if kind < self.P[4] + self.P[5] and self.num_out:
            node = self.taken_out[self.num_out - 1]
            if self.landscape.num_lost and self.chance(0.5):
                node = self.landscape.lost[self.pick(self.landscape.num_lost)]
            if kind < self.P[4]:
                return self.step_on(node) if self.chance(0.5) else self.step_back(node)
            return self.step_back(self.step_on(node))
        kind -= self.P[4] + self.P[5]
        if kind < self.P[6] and self.size:
            node = self.step_on(self.seeds[self.pick(self.size)])
            return node if self.chance(0.5) else self.step_back(node)
        kind -= self.P[6]
        if kind < self.P[7] and self.in_sources.shape[0]:
            return self.in_sources[self.pick(self.in_sources.shape[0])]
        kind -= self.P[7]
        if kind < self.P[8]:
            return <int32_t>self.pick(self.num_nodes)
        return self.shortlist[self.pick(SHORTLIST)]

    cdef int32_t find(self, double room, int64_t effort) except -2 nogil:
        # The best of some proposals that cost at most ``room``, or -1.
        cdef int32_t node, rival, best = -1
        cdef int64_t until = self.landscape.work + effort
        cdef Py_ssize_t place, _, tried = 0
        cdef double gain, merit, best_merit = -1
        cdef bint by_cost = self.max_cost < INFINITY and self.chance(0.5)
        for _ in range(<int>self.P[9]):
            node = self.propose()
            if self.is_closed[node] or self.landscape.is_useless(node):
                continue
            if self.tried_at[node] == self.round or self.costs[node] > room:
                continue
            self.tried_at[node] = self.round
            gain = self.landscape.probe(node)
            self.worth[node] = <float>self.per_cost(gain, node)
            place = self.pick(SHORTLIST)
            rival = self.shortlist[place]
            if self.is_closed[rival] or self.worth[rival] < self.worth[node]:
                self.shortlist[place] = node
            merit = self.per_cost(gain, node) if by_cost else gain
            if merit > best_merit:
                best, best_merit, self.found_gain = node, merit, gain
            tried += 1
            if tried >= self.P[1] and self.landscape.work >= until:
                break
        return best

    cdef int refill(self, double bar, int64_t effort) except -1 nogil:
        cdef int32_t node
        while self.size < self.budget and self.num_in < MOST_CHANGES:
            node = self.find(self.max_cost - self.cost, effort)
            if node < 0 or (self.size + 1 == self.budget and self.landscape.score() + self.found_gain < bar):
                break
            self.put(node)
            self.put_in[self.num_in] = node
            self.num_in += 1
            self.round += 1
        return 0

    cdef int make_room(self) except -1 nogil:
        # Swaps alone would never reach a node that costs more than any one seed.
        cdef int32_t node = self.find(self.max_cost, 0)
        if node < 0:
            return 0
        while self.size and self.num_out < MOST_CHANGES and self.cost + self.costs[node] > self.max_cost:
            self.take_out(self.weak_seed())
        if self.cost + self.costs[node] <= self.max_cost:
            self.put(node)
            self.put_in[0], self.num_in = node, 1
        return 0

    cdef int move(self, double temperature) except -1 nogil:
        cdef double bar = self.landscape.score() + temperature * log(1 - uniform(&self.state))
        cdef int64_t began = self.landscape.work
        cdef Py_ssize_t i
        self.round += 1
        self.num_out = self.num_in = 0
        self.landscape.work += DRAW_WORK
        if self.size:
            self.take_out(self.weak_seed())
        if self.size and self.chance(self.P[3]):
            self.take_out(self.weak_seed())
        began = self.landscape.work - began
        if self.max_cost < INFINITY and self.chance(0.3):
            self.make_room()
        self.refill(bar, <int64_t>(self.P[0] * began))
        if self.landscape.score() >= bar:
            self.accepted += 1
            return self.keep_if_best()
        for i in range(self.num_in):
            self.take(self.put_in[i])
        for i in range(self.num_out):
            self.put(self.taken_out[i])
        return 0

    @property
    def is_perfect(self):
        return self.best_spread >= self.ceiling * (1 - ROUNDING)

    def advance(self, int64_t moves, int64_t work, double heat):
        cdef int64_t last_move = self.moves + moves, last_work = self.landscape.work + work
        with nogil:
            while self.moves < last_move and self.landscape.work < last_work:
                if self.best_spread >= self.ceiling * (1 - ROUNDING):
                    break
                self.move(heat * (self.best_spread - self.base) / max(self.size, 1))
                self.moves += 1

    def best_seeds(self):
        return np.flatnonzero(self.is_best).tolist()
