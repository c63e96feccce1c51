"""Simulated annealing over seed sets, on any ``SeedSet``.

A move takes a seed out, tries several nodes in its place, and keeps the best of them by Metropolis's rule.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from envs_ext.search.seed_set cimport SeedSet
from envs_ext.splitmix cimport below, draw, open_stream, uniform

cdef enum:
    MOST_CHANGES = 64  # seeds that one move may take out, and put in
    DRAW_WORK = 6  # a proposal takes about as long as following this many arcs
    SHORTLIST = 256
    PROPOSALS = 64  # the most for one place
    TRIALS = 6  # the fewest for one place, if the proposals allow
    TOURNAMENT = 8  # seeds whose last losses are compared
    SHED_TRIALS = 8

cdef double ROUNDING = 1e-12  # sums of values drift a little as seeds come and go


@cython.final
cdef class Annealer:
    cdef SeedSet seed_set
    cdef const int64_t[::1] offsets, in_offsets, costs
    cdef const int32_t[::1] targets, in_sources, candidates
    cdef bint has_costs
    # The limits, and the wider ones that hold for now.
    cdef Py_ssize_t budget, widened_budget
    cdef int64_t max_cost, widened_max_cost
    cdef double base_spread, upper_bound
    cdef uint64_t state
    # The present set. A node is closed while it is a seed, or for good.
    cdef int32_t[::1] seeds, places
    cdef uint8_t[::1] is_closed
    cdef Py_ssize_t size
    cdef int64_t cost
    # The best set, and the nodes in which the present one may differ from it.
    cdef readonly double best_spread
    cdef uint8_t[::1] is_best, is_changed
    cdef int32_t[::1] changed
    cdef Py_ssize_t num_changed
    # The move under way.
    cdef readonly int64_t moves
    cdef int32_t[::1] taken_out, put_in
    cdef Py_ssize_t num_out, num_in
    cdef int64_t[::1] tried_at
    cdef int64_t round
    cdef double found_gain
    # The gain or loss per cost that each node showed last, and some nodes whose gain was high.
    cdef double[::1] efficiency
    cdef int32_t[::1] shortlist

    def __init__(
        self, SeedSet seed_set, arcs, candidates, budget, costs, max_cost, double upper_bound, start, seed
    ):
        count = len(arcs[0]) - 1
        self.seed_set = seed_set
        self.candidates = candidates
        self.offsets, self.targets, self.in_offsets, self.in_sources = arcs
        self.has_costs = costs is not None
        self.costs = costs if self.has_costs else np.zeros(count, np.int64)
        self.budget = budget
        self.max_cost = max_cost
        self.base_spread = seed_set.spread
        self.upper_bound = upper_bound
        self.best_spread = -INFINITY
        self.state = open_stream(seed, 0)
        closed = np.ones(count, np.uint8)
        closed[candidates] = False
        self.is_closed = closed
        self.is_best, self.is_changed = np.zeros((2, count), np.uint8)
        self.seeds, self.places, self.changed = np.zeros((3, count), np.int32)
        self.taken_out, self.put_in = np.zeros((2, MOST_CHANGES), np.int32)
        self.shortlist = np.full(SHORTLIST, candidates[0], np.int32)
        self.tried_at = np.zeros(count, np.int64)
        self.efficiency = np.zeros(count)
        for node in start:
            self.put(node)
        self.keep_if_best()

    cdef inline Py_ssize_t pick(self, Py_ssize_t count) noexcept nogil:
        return below(draw(&self.state), <uint32_t>count)

    cdef inline bint chance(self, double probability) noexcept nogil:
        return uniform(&self.state) < probability

    cdef inline double per_cost(self, double gain, int32_t node) except? -1 nogil:
        return gain / (self.costs[node] + 1.0)

    cdef int note_change(self, int32_t node) except -1 nogil:
        if not self.is_changed[node]:
            self.is_changed[node] = True
            self.changed[self.num_changed] = node
            self.num_changed += 1
        return 0

    cdef int keep_if_best(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef int32_t node
        if self.size > self.budget or self.cost > self.max_cost:
            return 0
        if self.seed_set.spread * (1 - ROUNDING) > self.best_spread:
            self.best_spread = self.seed_set.spread
            for i in range(self.num_changed):
                node = self.changed[i]
                self.is_best[node] = self.is_closed[node]
                self.is_changed[node] = False
            self.num_changed = 0
        return 0

    cdef int put(self, int32_t node) except -1 nogil:
        self.seed_set.insert(node)
        self.seeds[self.size] = node
        self.places[node] = <int32_t>self.size
        self.size += 1
        self.cost += self.costs[node]
        self.is_closed[node] = True
        return self.note_change(node)

    cdef int take(self, int32_t node) except -1 nogil:
        cdef double before = self.seed_set.score()
        self.seed_set.erase(node)
        self.efficiency[node] = self.per_cost(before - self.seed_set.score(), node)
        self.size -= 1
        self.seeds[self.places[node]] = self.seeds[self.size]
        self.places[self.seeds[self.size]] = self.places[node]
        self.cost -= self.costs[node]
        self.is_closed[node] = False
        return self.note_change(node)

    cdef int32_t weak_seed(self) except -1 nogil:
        cdef int32_t other, node = self.seeds[self.pick(self.size)]
        cdef int _
        if self.chance(0.85):
            for _ in range(TOURNAMENT):
                other = self.seeds[self.pick(self.size)]
                if self.efficiency[other] < self.efficiency[node]:
                    node = other
        return node

    cdef int take_out(self) except -1 nogil:
        cdef int32_t node = self.weak_seed()
        self.tried_at[node] = self.round
        self.taken_out[self.num_out] = node
        self.num_out += 1
        return self.take(node)

    cdef int bring_in(self, int32_t node) except -1 nogil:
        self.put_in[self.num_in] = node
        self.num_in += 1
        self.round += 1
        return self.put(node)

    cdef inline int32_t out_neighbour(self, int32_t node) except -1 nogil:
        cdef int64_t first = self.offsets[node], count = self.offsets[node + 1] - first
        return self.targets[first + self.pick(count)] if count else node

    cdef inline int32_t in_neighbour(self, int32_t node) except -1 nogil:
        cdef int64_t first = self.in_offsets[node], count = self.in_offsets[node + 1] - first
        return self.in_sources[first + self.pick(count)] if count else node

    cdef int32_t propose(self) except -1 nogil:
        cdef Py_ssize_t percent = self.pick(100)
        cdef int32_t node
        self.seed_set.work += DRAW_WORK
        if percent < 24 and self.num_out:
            # One or two steps from the gap that the move has opened.
            node = self.taken_out[self.num_out - 1]
            if self.seed_set.num_lost and self.chance(0.5):
                node = self.seed_set.lost[self.pick(self.seed_set.num_lost)]
            if percent < 8:
                return self.out_neighbour(node) if percent < 4 else self.in_neighbour(node)
            return self.in_neighbour(self.out_neighbour(node))
        if percent < 34 and self.size:
            # Where another seed could use help.
            node = self.out_neighbour(self.seeds[self.pick(self.size)])
            return node if percent < 29 else self.in_neighbour(node)
        if percent < 68:
            return self.candidates[self.pick(self.candidates.shape[0])]
        return self.shortlist[self.pick(SHORTLIST)]

    cdef int32_t find(self, int64_t room, int64_t effort) except -2 nogil:
        # The best of some proposals that cost at most ``room``, or -1.
        cdef int32_t node, rival, best = -1
        cdef int64_t until = self.seed_set.work + effort
        cdef Py_ssize_t place, _, tried = 0
        cdef double gain, merit, best_merit = -INFINITY
        cdef bint by_cost = self.has_costs and self.chance(0.5)
        for _ in range(PROPOSALS):
            node = self.propose()
            if self.is_closed[node] or self.seed_set.adds_nothing(node):
                continue
            if self.tried_at[node] == self.round or self.costs[node] > room:
                continue
            self.tried_at[node] = self.round
            gain = self.seed_set.probe(node)
            self.efficiency[node] = self.per_cost(gain, node)
            place = self.pick(SHORTLIST)
            rival = self.shortlist[place]
            if self.is_closed[rival] or self.efficiency[rival] < self.efficiency[node]:
                self.shortlist[place] = node
            merit = self.efficiency[node] if by_cost else gain
            if merit > best_merit:
                best = node
                best_merit = merit
                self.found_gain = gain
            tried += 1
            if tried >= TRIALS and self.seed_set.work >= until:
                break
        return best

    cdef int refill(self, double least_score, int64_t effort) except -1 nogil:
        cdef int32_t node
        cdef bint is_last
        while self.size < self.widened_budget and self.num_in < MOST_CHANGES:
            node = self.find(self.widened_max_cost - self.cost, effort)
            if node < 0:
                break
            is_last = self.size + 1 == self.widened_budget
            if is_last and self.seed_set.score() + self.found_gain < least_score:
                break
            self.bring_in(node)
        return 0

    cdef int make_room(self) except -1 nogil:
        # Swaps alone would never reach a node that costs more than any one seed.
        cdef int32_t node = self.find(self.max_cost, 0)
        if node < 0:
            return 0
        while self.cost + self.costs[node] > self.widened_max_cost:
            if self.num_out == MOST_CHANGES:
                return 0
            self.take_out()
        return self.bring_in(node)

    cdef int move(self, double temperature) except -1 nogil:
        cdef double least_score = self.seed_set.score() + temperature * log(1 - uniform(&self.state))
        cdef int64_t effort = self.seed_set.work
        cdef Py_ssize_t i
        self.round += 1
        self.num_out = self.num_in = 0
        if self.size:
            self.take_out()
        if self.size and self.chance(0.025):
            self.take_out()
        # Trials are cheap beside a removal, so they get as much work as it took.
        effort = self.seed_set.work - effort
        if self.has_costs and self.chance(0.3):
            self.make_room()
        self.refill(least_score, effort)
        self.keep_if_best()
        if self.seed_set.score() < least_score:
            for i in range(self.num_in):
                self.take(self.put_in[i])
            for i in range(self.num_out):
                self.put(self.taken_out[i])
        return 0

    cdef int shed(self) except -1 nogil:
        # Takes out the seed, of a few, that is missed least.
        cdef int32_t node, weakest = -1
        cdef int _
        for _ in range(SHED_TRIALS):
            node = self.weak_seed()
            self.take(node)
            self.keep_if_best()
            if self.efficiency[node] <= 0:
                return 0
            self.put(node)
            if weakest < 0 or self.efficiency[node] < self.efficiency[weakest]:
                weakest = node
        return self.take(weakest)

    @property
    def is_optimal(self):
        return self.best_spread >= self.upper_bound

    def advance(self, int64_t moves, int64_t work, double temperature, double surplus):
        cdef int64_t last_move = self.moves + moves, last_work = self.seed_set.work + work
        cdef double gain
        self.widened_budget = self.budget + <Py_ssize_t>(self.budget * surplus)
        self.widened_max_cost = self.max_cost + <int64_t>(self.max_cost * surplus)
        with nogil:
            while self.moves < last_move and self.seed_set.work < last_work:
                if self.best_spread >= self.upper_bound:
                    break
                self.moves += 1
                self.seed_set.work += DRAW_WORK
                if self.size > self.widened_budget or self.cost > self.widened_max_cost:
                    self.shed()
                elif self.seed_set.spread >= self.upper_bound:
                    # More seeds than these are of no use.
                    self.shed()
                    self.widened_budget = max(self.size, self.budget)
                    self.widened_max_cost = max(self.cost, self.max_cost)
                else:
                    gain = max(self.seed_set.spread - self.base_spread, 0)
                    self.move(temperature * gain / max(self.size, 1))

    def best_seeds(self):
        return np.flatnonzero(self.is_best).tolist()
