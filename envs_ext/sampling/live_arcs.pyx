"""Tables that draw a node's live arcs in time proportional to their number, skipping the dead ones.

An arc of probability p is live exactly when a Poisson variable of rate -ln(1 - p) is positive. So a
node draws one Poisson count for all its arcs, and throws that many hits at them, with replacement.
Where a node's arcs share a probability, a hit is a uniform pick; otherwise an alias table aims it.
Rates are rounded up, so that all nodes share a few count tables, and the surplus hits miss.
Under linear threshold a node throws exactly one hit.
"""
import numpy as np

cimport cython
from libc.math cimport ceil, exp, log1p
from libc.stdint cimport int32_t, int64_t, uint32_t

cdef double TWO_32 = 4294967296.0
cdef double SURE = 1 - 1 / TWO_32
ROW = np.dtype([(name, np.uint32) for name in ("first", "width", "table", "extra")])
SLOT = np.dtype([("threshold", np.uint32), ("choices", np.uint32, 2)])


cdef int fill_alias(
    double[::1] mass, int32_t[::1] stack, Py_ssize_t count, Slot[::1] slots, Py_ssize_t first
) except -1 nogil:
    # Vose's method. Masses average 1, and each slot's first choice is already in place.
    cdef Py_ssize_t i, small = 0, large = count, large_slot, small_slot
    for i in range(count):
        slots[first + i].threshold = 0
        slots[first + i].choices[1] = slots[first + i].choices[0]
        if mass[i] < 1:
            stack[small] = <int32_t>i
            small += 1
        else:
            large -= 1
            stack[large] = <int32_t>i
    while small > 0 and large < count:
        small -= 1
        small_slot = stack[small]
        large_slot = stack[large]
        slots[first + small_slot].threshold = <uint32_t>(mass[small_slot] * TWO_32)
        slots[first + small_slot].choices[1] = slots[first + large_slot].choices[0]
        mass[large_slot] = max(mass[large_slot] - (1 - mass[small_slot]), 0)
        if mass[large_slot] < 1:
            large += 1
            stack[small] = <int32_t>large_slot
            small += 1
    return 0


cdef build_hit_tables():
    # A cell holds a threshold in its high bits and the alias count in its low TABLE_BITS.
    cdef uint32_t[::1] cells = np.zeros((LAST_TABLE + 1) * TABLE_SIZE, np.uint32)
    cdef double[::1] mass = np.zeros(TABLE_SIZE)
    cdef int32_t[::1] stack = np.empty(TABLE_SIZE, np.int32)
    cdef Slot[::1] slots = np.zeros(TABLE_SIZE, SLOT)
    cdef Py_ssize_t table, count
    cdef double rate, chance
    for count in range(TABLE_SIZE):
        cells[ONE_HIT * TABLE_SIZE + count] = 1
    for table in range(ONE_HIT + 1, LAST_TABLE + 1):
        rate = (table - 1) / <double>RATE_STEPS
        chance = exp(-rate)
        for count in range(TABLE_SIZE):
            mass[count] = chance * <double>TABLE_SIZE
            chance *= rate / (count + 1)
            slots[count].choices[0] = <uint32_t>count
        fill_alias(mass, stack, TABLE_SIZE, slots, 0)
        for count in range(TABLE_SIZE):
            cells[table * TABLE_SIZE + count] = (
                slots[count].threshold >> TABLE_BITS << TABLE_BITS | slots[count].choices[1]
            )
    return cells


HIT_TABLES = build_hit_tables()


cdef double choose_table(Row* row, double rate, bint one_hit) except -1 nogil:
    # Returns the rate that the chosen table really has.
    cdef double steps = ceil(rate * <double>RATE_STEPS)
    if rate == 0:
        row.table = NO_HIT
        return 1
    if one_hit:
        row.table = ONE_HIT
        return max(rate, 1)
    if steps >= TWO_32 - 1:
        raise ValueError("a node has too many arcs of probability near 1; round them to 1")
    row.table = <uint32_t>steps + 1
    return steps / <double>RATE_STEPS


@cython.final
cdef class Probabilities:
    # Looks up an arc's probability, whether there is one for each arc, each row or each neighbour.
    cdef const double[::1] values
    cdef const int32_t[::1] neighbours
    cdef bint per_row, per_neighbour

    def __init__(self, values, neighbours, str per):
        self.values = values
        self.neighbours = neighbours
        self.per_row = per == "row"
        self.per_neighbour = per == "neighbour"

    cdef inline double of(self, Py_ssize_t node, Py_ssize_t arc) noexcept nogil:
        if self.per_row:
            return self.values[node]
        return self.values[self.neighbours[arc] if self.per_neighbour else arc]


cdef bint rows_are_equal(const int64_t[::1] offsets, Probabilities probabilities) except -1 nogil:
    cdef Py_ssize_t node, arc
    cdef double chance
    for node in range(offsets.shape[0] - 1):
        for arc in range(offsets[node] + 1, offsets[node + 1]):
            chance = probabilities.of(node, arc)
            if chance != probabilities.of(node, arc - 1) or chance > SURE:
                return False
            if probabilities.per_row:
                break
    return True


cdef int fill_equal_rows(
    LiveArcs arcs, const int64_t[::1] offsets, Probabilities probabilities, bint pick_one
) except -1 nogil:
    cdef Py_ssize_t node
    cdef Row* row
    cdef double rate
    cdef bint one_hit
    for node in range(arcs.num_nodes):
        row = &arcs.rows[node]
        row.first = <uint32_t>offsets[node]
        row.width = <uint32_t>(offsets[node + 1] - offsets[node])
        if row.width:
            one_hit = pick_one or row.width == 1
            rate = probabilities.of(node, row.first)
            rate = row.width * (rate if one_hit else -log1p(-rate))
            row.extra = <uint32_t>max(ceil(rate / choose_table(row, rate, one_hit) * TWO_32) - 1, 0)
    return 0


cdef int fill_alias_rows(
    LiveArcs arcs, const int64_t[::1] offsets, Probabilities probabilities, bint pick_one
) except -1:
    cdef Py_ssize_t node, arc, i, count, used = 0, sure = 0, widest = np.diff(offsets).max() + 1
    cdef double[::1] mass = np.empty(widest)
    cdef int32_t[::1] stack = np.empty(widest, np.int32)
    cdef double chance, rate, rounded
    cdef Row* row
    arcs.slots = np.empty(arcs.neighbours.shape[0] + arcs.num_nodes, SLOT)
    # The traversal reads four sure arcs at a time.
    arcs.sure = np.zeros(arcs.neighbours.shape[0] + 4, np.uint32)
    with nogil:
        for node in range(arcs.num_nodes):
            row = &arcs.rows[node]
            row.first = <uint32_t>used
            row.extra = <uint32_t>sure
            count = 0
            rate = 0
            for arc in range(offsets[node], offsets[node + 1]):
                chance = probabilities.of(node, arc)
                if chance > SURE and not pick_one:
                    arcs.sure[sure] = arcs.neighbours[arc]
                    sure += 1
                elif chance > 0:
                    mass[count] = chance if pick_one else -log1p(-chance)
                    arcs.slots[used + count].choices[0] = arcs.neighbours[arc]
                    rate += mass[count]
                    count += 1
            rounded = choose_table(row, rate, pick_one)
            # A miss lands on the node itself, which is visited already.
            mass[count] = rounded - rate
            arcs.slots[used + count].choices[0] = <uint32_t>node
            count += 1
            for i in range(count):
                mass[i] *= count / rounded
            fill_alias(mass, stack, count, arcs.slots, used)
            row.width = <uint32_t>count
            used += count
        arcs.rows[arcs.num_nodes].extra = <uint32_t>sure
    return 0


@cython.final
cdef class WeightedNodes:
    def __init__(self, values):
        nodes = np.flatnonzero(values)
        if not len(nodes):
            raise ValueError("no node has a value")
        slots = np.zeros(len(nodes), SLOT)
        slots["choices"][:, 0] = nodes
        self.slots = slots
        mass = values[nodes] / values.sum() * len(nodes)
        fill_alias(mass, np.empty(len(nodes), np.int32), len(nodes), self.slots, 0)


@cython.final
cdef class LiveArcs:
    def __init__(
        self,
        const int64_t[::1] offsets,
        const int32_t[::1] neighbours,
        probabilities,
        bint pick_one,
        str per="arc",
    ):
        cdef Probabilities lookup = Probabilities(probabilities, neighbours, per)
        self.num_nodes = offsets.shape[0] - 1
        self.neighbours = neighbours
        self.hit_tables = HIT_TABLES
        self.rows = np.zeros(self.num_nodes + 1, ROW)
        self.equal = rows_are_equal(offsets, lookup)
        if self.equal:
            self.slots = np.empty(0, SLOT)
            self.sure = np.empty(0, np.uint32)
            fill_equal_rows(self, offsets, lookup, pick_one)
        else:
            fill_alias_rows(self, offsets, lookup, pick_one)
        cdef Py_ssize_t node
        for node in range(self.num_nodes):
            self.most_draws = max(self.most_draws, <Py_ssize_t>count_draws(self.rows[node].table))
