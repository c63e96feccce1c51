"""Cascades round by round: with a deadline, as epidemics, and with a record of who reached whom.

A run's random events are hashes of its world and of a node or arc, so they do not depend on the seeds.
Under a deadline a seed may add something by reaching a node sooner. So each node remembers the first seed
in the list that reaches it in time, and spreads again when an earlier one arrives. One pass then gives
every seed's gain.

The inner loops write an item in any case and then decide whether to keep it, which is quicker than a branch.
"""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc

from envs_ext.sampling.intervals cimport Intervals, key_of, start_of, view_intervals, width_of
from envs_ext.sampling.lanes cimport LANES
from envs_ext.sampling.live_arcs cimport (
    LAST_TABLE, NO_HIT, TABLE_BITS, TABLE_SIZE, LiveArcs, Row, Slot, count_hits,
)
from envs_ext.splitmix cimport below, draw, draw_at, open_stream, uniform

cdef enum:
    INACTIVE = 2147483647  # as a first seed: later than any
    STRIDE = 256  # spreaders per pass, few enough for their rows to stay in cache
    ROUNDS_BETWEEN_CHECKS = 32

NO_DEADLINE = INT32_MAX


cdef struct Spreader:
    int32_t node
    int32_t parent
    int32_t seed  # the place in the list of the seed that it comes from
    int32_t age  # the rounds for which it has spread


cdef struct Spreaders:
    Spreader* items
    Py_ssize_t count, capacity


cdef inline Spreader* reserve(Spreaders* spreaders, Py_ssize_t more) except NULL nogil:
    # Makes room for more items and a spare one, and returns where the next goes.
    cdef Py_ssize_t capacity = 2 * (spreaders.count + more + 1)
    cdef void* items
    if spreaders.count + more >= spreaders.capacity:
        items = realloc(spreaders.items, capacity * sizeof(Spreader))
        if items == NULL:
            with gil:
                raise MemoryError
        spreaders.items = <Spreader*>items
        spreaders.capacity = capacity
    return spreaders.items + spreaders.count


cdef class Rounds:
    cdef Spreaders present, coming
    cdef int32_t[::1] first_seed  # for each node
    cdef int32_t[::1] active, parents, times  # in the order in which the nodes turned active
    cdef Py_ssize_t num_nodes, num_active
    cdef int32_t deadline
    cdef bint seeds_act_together  # so that no single seed can be credited with a node

    def __init__(self, Py_ssize_t num_nodes, int32_t deadline):
        self.num_nodes = num_nodes
        self.deadline = deadline
        self.first_seed = np.full(num_nodes, INACTIVE, np.int32)
        self.active = np.empty(num_nodes + 1, np.int32)
        self.parents = np.empty(num_nodes + 1, np.int32)
        self.times = np.empty(num_nodes + 1, np.int32)

    def __dealloc__(self):
        free(self.present.items)
        free(self.coming.items)

    def cascades(
        self,
        uint64_t seed,
        int64_t first_batch,
        const int32_t[::1] seeds,
        int64_t[::1] sizes,
        int64_t[::1] gains,
        int64_t[::1] activations,
        const int64_t[::1] weights=None,
    ):
        cdef Py_ssize_t run, i, count = seeds.shape[0]
        cdef uint64_t world
        cdef int64_t before
        if not count:
            return
        with nogil:
            for run in range(sizes.shape[0]):
                world = open_stream(seed, first_batch * LANES + run)
                if activations is not None:
                    self.run(world, &seeds[0], count)
                    sizes[run] = self.total(weights, NULL)
                    for i in range(self.num_active):
                        activations[self.active[i]] += 1
                elif self.seeds_act_together:
                    for i in range(count):
                        before = sizes[run]
                        self.run(world, &seeds[0], i + 1)
                        sizes[run] = self.total(weights, NULL)
                        gains[i] += sizes[run] - before
                else:
                    self.run_with_gains(world, &seeds[0], count)
                    sizes[run] = self.total(weights, &gains[0])

    def trace(self, uint64_t seed, int64_t first_run, int64_t stop, const int32_t[::1] seeds, int64_t enough):
        cdef Py_ssize_t i, count = 0
        cdef int64_t run = first_run
        rows_array = np.empty((4, enough + self.num_nodes), np.int64)
        cdef int64_t[:, ::1] rows = rows_array
        with nogil:
            while run < stop and count < enough:
                self.run(open_stream(seed, run), &seeds[0], seeds.shape[0])
                for i in range(self.num_active):
                    rows[0, count] = run
                    rows[1, count] = self.active[i]
                    rows[2, count] = self.times[i]
                    rows[3, count] = self.parents[i]
                    count += 1
                run += 1
        return rows_array[:, :count].copy()

    cdef int run(self, uint64_t world, const int32_t* seeds, Py_ssize_t count) except -1 nogil:
        self.clear()
        return self.extend(world, seeds, 0, count, False)

    cdef int run_with_gains(self, uint64_t world, const int32_t* seeds, Py_ssize_t count) except -1 nogil:
        # Without a deadline the first seeds may go ahead. Few nodes then spread twice in a huge cascade.
        cdef Py_ssize_t start = 0, stop = 1 if self.deadline == INT32_MAX else count
        self.clear()
        while start < count:
            self.extend(world, seeds, start, stop, True)
            start = stop
            stop = min(4 * stop, count)
        return 0

    cdef int extend(
        self, uint64_t world, const int32_t* seeds, Py_ssize_t start, Py_ssize_t stop, bint credits_seeds
    ) except -1 nogil:
        # Spreads from the seeds between start and stop, on top of what is active.
        cdef Py_ssize_t i, done
        cdef int32_t time = 0
        cdef Spreaders used
        cdef Spreader* last
        self.coming.count = 0
        last = reserve(&self.coming, stop - start)
        for i in range(start, stop):
            last[0] = Spreader(seeds[i], -1, <int32_t>i if credits_seeds else 0, 0)
            last += 1
        self.activate(last, time)
        while self.coming.count and time < self.deadline:
            time += 1
            used = self.present
            used.count = 0
            self.present = self.coming
            self.coming = used
            done = 0
            while done < self.present.count:
                i = min(<Py_ssize_t>STRIDE, self.present.count - done)
                self.activate(self.spread(world, self.present.items + done, i), time)
                done += i
            if time % 4096 == 0:
                with gil:
                    PyErr_CheckSignals()
        return 0

    cdef Spreader* spread(self, uint64_t world, Spreader* spreaders, Py_ssize_t count) except NULL nogil:
        # Gives up to STRIDE spreaders their round. Writes those whom they reach, and those who spread on,
        # behind the coming ones, and returns where they end.
        return reserve(&self.coming, 0)

    cdef inline int activate(self, Spreader* last, int32_t time) except -1 nogil:
        # Takes in what was written behind the coming spreaders, and keeps those that are news.
        cdef Spreader* written = self.coming.items + self.coming.count
        cdef Spreader* kept = written
        cdef Spreader spreader
        cdef Py_ssize_t num_active = self.num_active
        cdef int32_t known
        while written < last:
            spreader = written[0]
            written += 1
            known = self.first_seed[spreader.node]
            self.first_seed[spreader.node] = min(known, spreader.seed)
            kept[0] = spreader
            kept += (spreader.seed < known) | (spreader.age > 0)
            self.active[num_active] = spreader.node
            self.parents[num_active] = spreader.parent
            self.times[num_active] = time
            num_active += known == INACTIVE
        self.coming.count = kept - self.coming.items
        self.num_active = num_active
        return 0

    cdef int64_t total(self, const int64_t[::1] weights, int64_t* gains) except -1 nogil:
        cdef Py_ssize_t i
        cdef int64_t weight, total = 0
        for i in range(self.num_active):
            weight = 1 if weights is None else weights[self.active[i]]
            total += weight
            if gains:
                gains[self.first_seed[self.active[i]]] += weight
        return total

    cdef int clear(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.num_active):
            self.first_seed[self.active[i]] = INACTIVE
        self.num_active = 0
        return 0


@cython.final
cdef class EpidemicRounds(Rounds):
    cdef LiveArcs arcs
    cdef double recovery

    def __init__(self, LiveArcs arcs not None, double recovery, int32_t deadline):
        super().__init__(arcs.num_nodes, deadline)
        self.arcs = arcs
        self.recovery = recovery

    cdef Spreader* spread(self, uint64_t world, Spreader* spreaders, Py_ssize_t count) except NULL nogil:
        cdef uint64_t[STRIDE] streams
        cdef int64_t[STRIDE] hits
        cdef Py_ssize_t i, most = 0
        cdef Row* row
        cdef Spreader spreader
        cdef Spreader* last
        for i in range(count):
            streams[i] = draw_at(world, <uint64_t>spreaders[i].age << 32 | spreaders[i].node)
            row = &self.arcs.rows[spreaders[i].node]
            hits[i] = self.draw_hits(row.table, &streams[i])
            most += 1 + hits[i] + (0 if self.arcs.equal else row[1].extra - row.extra)
        last = reserve(&self.coming, most)
        for i in range(count):
            spreader = spreaders[i]
            last = self.throw_hits(spreader, hits[i], &streams[i], last)
            if self.recovery < 1:
                spreader.age += 1
                if spreader.age % ROUNDS_BETWEEN_CHECKS or self.can_still_infect(spreader):
                    last[0] = spreader
                    last += uniform(&streams[i]) >= self.recovery
        return last

    cdef inline Py_ssize_t draw_hits(self, uint32_t table, uint64_t* stream) noexcept nogil:
        # The Poisson count of a row; see live_arcs.pyx.
        cdef Py_ssize_t hits = 0, first_cell
        cdef uint64_t bits = stream[0]
        while True:
            first_cell = min(table, <uint32_t>LAST_TABLE) * TABLE_SIZE
            hits += count_hits(self.arcs.hit_tables[first_cell + (bits >> (64 - TABLE_BITS))], bits)
            if table <= LAST_TABLE:
                return hits
            table -= LAST_TABLE - 1
            bits = draw(stream)

    cdef inline Spreader* throw_hits(
        self, Spreader spreader, Py_ssize_t hits, uint64_t* stream, Spreader* last
    ) noexcept nogil:
        cdef Row row = self.arcs.rows[spreader.node]
        cdef uint64_t bits, state = stream[0]
        cdef Py_ssize_t i, _hit
        cdef int32_t target
        cdef Slot* slot
        if self.arcs.equal:
            for _hit in range(hits):
                bits = draw(&state)
                target = self.arcs.neighbours[row.first + below(bits, row.width)]
                last[0] = Spreader(target, spreader.node, spreader.seed, 0)
                last += (<uint32_t>bits <= row.extra) & (spreader.seed < self.first_seed[target])
        else:
            for i in range(row.extra, self.arcs.rows[spreader.node + 1].extra):
                last[0] = Spreader(self.arcs.sure[i], spreader.node, spreader.seed, 0)
                last += 1
            for _hit in range(hits):
                bits = draw(&state)
                slot = &self.arcs.slots[row.first + below(bits, row.width)]
                target = slot.choices[<uint32_t>bits >= slot.threshold]
                last[0] = Spreader(target, spreader.node, spreader.seed, 0)
                last += spreader.seed < self.first_seed[target]
        stream[0] = state
        return last

    cdef bint can_still_infect(self, Spreader spreader) noexcept nogil:
        # Without this, an epidemic with slow recovery would idle on long after its last infection.
        cdef Row* row = &self.arcs.rows[spreader.node]
        cdef Py_ssize_t i, target
        if row.table != NO_HIT:
            for i in range(row.first, row.first + row.width):
                target = self.arcs.neighbours[i] if self.arcs.equal else self.arcs.slots[i].choices[0]
                if self.first_seed[target] > spreader.seed:
                    return True
        return False


@cython.final
cdef class IntervalRounds(Rounds):
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] targets
    cdef Intervals intervals
    cdef tuple arrays

    def __init__(self, offsets, targets, intervals, int32_t deadline):
        super().__init__(len(offsets) - 1, deadline)
        self.offsets = offsets
        self.targets = targets
        self.arrays = tuple(intervals)
        self.intervals = view_intervals(intervals[0], intervals[1], intervals[2], intervals[3])

    cdef Spreader* spread(self, uint64_t world, Spreader* spreaders, Py_ssize_t count) except NULL nogil:
        cdef Spreader* last = reserve(&self.coming, count_arcs(self.offsets, spreaders, count))
        cdef Intervals intervals = self.intervals
        cdef Spreader spreader
        cdef Py_ssize_t i, arc
        cdef int32_t target
        cdef uint32_t number
        for i in range(count):
            spreader = spreaders[i]
            for arc in range(self.offsets[spreader.node], self.offsets[spreader.node + 1]):
                target = self.targets[arc]
                number = <uint32_t>(draw_at(world, key_of(&intervals, arc)) >> 33)
                last[0] = Spreader(target, spreader.node, spreader.seed, 0)
                last += number - start_of(&intervals, arc) < width_of(&intervals, arc, target)
        return last


@cython.final
cdef class ThresholdRounds(Rounds):
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] targets, needs
    cdef int32_t[::1] counts, counted  # each node's active in-neighbours, and the nodes that have any
    cdef Py_ssize_t num_counted

    def __init__(self, offsets, targets, needs, int32_t deadline):
        super().__init__(len(offsets) - 1, deadline)
        self.seeds_act_together = True
        self.offsets = offsets
        self.targets = targets
        self.needs = needs
        self.counts = np.zeros(self.num_nodes, np.int32)
        self.counted = np.empty(self.num_nodes + 1, np.int32)

    cdef Spreader* spread(self, uint64_t world, Spreader* spreaders, Py_ssize_t count) except NULL nogil:
        cdef Spreader* last = reserve(&self.coming, count_arcs(self.offsets, spreaders, count))
        cdef Py_ssize_t i, arc
        cdef int32_t node, target
        for i in range(count):
            node = spreaders[i].node
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                target = self.targets[arc]
                self.counted[self.num_counted] = target
                self.num_counted += self.counts[target] == 0
                self.counts[target] += 1
                last[0] = Spreader(target, node, 0, 0)
                last += self.counts[target] == self.needs[target]
        return last

    cdef int clear(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.num_counted):
            self.counts[self.counted[i]] = 0
        self.num_counted = 0
        return Rounds.clear(self)


cdef inline Py_ssize_t count_arcs(
    const int64_t[::1] offsets, Spreader* spreaders, Py_ssize_t count
) except -1 nogil:
    cdef Py_ssize_t i, total = 0
    for i in range(count):
        total += offsets[spreaders[i].node + 1] - offsets[spreaders[i].node]
    return total
