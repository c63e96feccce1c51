"""Random breadth-first search: RR sets on in-arcs, independent cascades on out-arcs.

The searches of a batch share one queue, and a node's visited flags are one word. Each pass over the
queue is then a long loop with no unpredictable branch, whose cache misses overlap.
A pass first draws how many hits each node throws (see ``live_arcs``), then aims all hits, then visits the
nodes that they reach. Long passes over rows of equal probabilities have a second form, which works on
whole vectors. It uses the same random numbers, so the processor does not change a result.
Running several batches in step would overlap more misses, but costs more instructions than it saves.
"""
import numpy as np

cimport cython
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from envs_ext.sampling.lanes cimport LANE_BITS, LANE_MASK, LANES
from envs_ext.sampling.live_arcs cimport (
    LAST_TABLE, TABLE_BITS, TABLE_SIZE, LiveArcs, Row, Slot, WeightedNodes, count_draws, count_hits
)
from envs_ext.prefetch cimport prefetch
from envs_ext.splitmix cimport below, draw, open_stream, skip_draws

cdef extern from "traversal_ops.h":
    ctypedef ptrdiff_t (*VectorSearch)(void*, ptrdiff_t, ptrdiff_t) noexcept nogil
    VectorSearch choose_vector_search(int most_bits)

cdef enum:
    PASS_SIZE = 256  # queue entries expanded per pass, few enough for their rows to stay in cache
    MOST_HITS = 1024  # are gathered before they are followed
    HITS_CAPACITY = 1088  # MOST_HITS, those of one more draw, and the rest of a vector
    VECTOR = 16  # items in the widest vector
    SHORTEST_VECTOR_PASS = 12
    DRAWS_AT_ONCE = 64
    CACHED_NODES = 1 << 15  # on a larger graph, it pays to ask for a node's data early
    SPARE_ENTRIES = 1 << 20
    HITS_PER_ENTRY = 3  # take about as long as drawing and indexing one entry

BATCH = LANES
MAX_NODES = 1 << (32 - LANE_BITS)


cdef struct Hits:
    # A hit is a copy of its entry. In vectors it has a copy of its row too, so that aiming is arithmetic.
    uint32_t entries[HITS_CAPACITY]
    uint32_t firsts[HITS_CAPACITY]
    uint32_t widths[HITS_CAPACITY]
    uint32_t extras[HITS_CAPACITY]


# Two marker types make Cython compile the search once for each kind of table.
cdef struct EqualRows:
    char unused

cdef struct UnequalRows:
    int unused

ctypedef fused RowKind:
    EqualRows
    UnequalRows


cdef inline void fill_roots(
    uint32_t* roots,
    Py_ssize_t lanes,
    Py_ssize_t num_nodes,
    WeightedNodes weighted,
    int64_t stride,
    uint64_t seed,
    int64_t batch,
    uint64_t* state,
) noexcept nogil:
    cdef Py_ssize_t lane
    cdef int64_t root
    cdef uint64_t bits
    cdef Slot* slot
    if weighted is not None:
        for lane in range(lanes):
            bits = draw(state)
            slot = &weighted.slots[below(bits, <uint32_t>weighted.slots.shape[0])]
            roots[lane] = slot.choices[<uint32_t>bits >= slot.threshold]
    elif stride:
        root = ((batch * LANES % num_nodes) * stride + (seed >> 1)) % <uint64_t>num_nodes
        for lane in range(lanes):
            root += stride
            root -= num_nodes * (root >= num_nodes)
            roots[lane] = <uint32_t>root
    else:
        for lane in range(lanes):
            roots[lane] = below(draw(state), <uint32_t>num_nodes)


def draw_roots(
    Py_ssize_t num_nodes,
    WeightedNodes weighted,
    int64_t stride,
    uint64_t seed,
    int64_t first_batch,
    Py_ssize_t count,
):
    roots_array = np.empty(count, np.uint32)
    cdef uint32_t[::1] roots = roots_array
    cdef Py_ssize_t first, lanes
    cdef int64_t batch
    cdef uint64_t state
    for first in range(0, count, LANES):
        batch = first_batch + first // LANES
        state = open_stream(~seed, batch)  # the streams of the seed itself are left to the sets
        lanes = min(<Py_ssize_t>LANES, count - first)
        fill_roots(&roots[first], lanes, num_nodes, weighted, stride, seed, batch, &state)
    return roots_array.view(np.int32)


@cython.final
cdef class Traversal:
    cdef LiveArcs arcs
    cdef uint32_t[::1] visited, queue, draws
    cdef Hits hits
    cdef uint32_t[4 * PASS_SIZE + HITS_CAPACITY] reached
    cdef VectorSearch vector_search
    cdef uint64_t state
    cdef WeightedNodes roots
    cdef const uint8_t[::1] stops
    cdef bint has_stops
    cdef uint32_t stopped_lanes
    cdef int64_t root_stride, max_hops, dropped, total_hits

    def __init__(
        self,
        LiveArcs arcs not None,
        WeightedNodes roots=None,
        stops=None,
        int64_t root_stride=0,
        max_hops=None,
        int vector_bits=512,
    ):
        if not 0 < arcs.num_nodes <= MAX_NODES:
            raise ValueError(f"the graph needs between 1 and {MAX_NODES} nodes")
        if not 0 <= root_stride <= arcs.num_nodes or (stops is not None and len(stops) != arcs.num_nodes):
            raise ValueError("the stride or the stops do not fit the graph")
        self.arcs = arcs
        self.roots = roots
        self.root_stride = root_stride
        self.max_hops = -1 if max_hops is None else min(max_hops, arcs.num_nodes)
        self.stops = stops
        self.has_stops = stops is not None
        self.visited = np.zeros(arcs.num_nodes, np.uint32)
        # Room for the worst case; pages that are never touched cost nothing.
        spare = min(SPARE_ENTRIES, 2048 * arcs.num_nodes)
        self.queue = np.empty(arcs.num_nodes * LANES + spare, np.uint32)
        self.draws = np.zeros(MOST_HITS + arcs.most_draws + 2 * VECTOR, np.uint32)
        self.vector_search = choose_vector_search(vector_bits)

    def reverse_sets(self, uint64_t seed, int64_t first_batch, int64_t count):
        cdef int64_t lanes, batches = (count + LANES - 1) // LANES, batch = 0
        cdef Py_ssize_t i, head, tail = 0, num_nodes = self.arcs.num_nodes
        ends_array = np.empty(batches, np.int64)
        statistics_array = np.zeros((batches, 2), np.int64)
        cdef int64_t[::1] ends = ends_array
        cdef int64_t[:, ::1] statistics = statistics_array
        with nogil:
            while batch < batches and tail + num_nodes * LANES < self.queue.shape[0]:
                self.state = open_stream(seed, first_batch + batch)
                head = tail
                self.dropped = 0
                self.total_hits = 0
                lanes = min(<int64_t>LANES, count - batch * LANES)
                tail = self.add_roots(seed, first_batch + batch, lanes, tail)
                tail = self.search(head, tail)
                for i in range(head, tail):
                    self.visited[self.queue[i] >> LANE_BITS] = 0
                if self.stopped_lanes:
                    tail = drop_stopped(self, head, tail)
                while self.stopped_lanes:
                    self.stopped_lanes &= self.stopped_lanes - 1
                    statistics[batch, 0] += 1
                statistics[batch, 1] = max(tail - head + self.dropped, self.total_hits // HITS_PER_ENTRY)
                ends[batch] = tail
                batch += 1
        return np.array(self.queue[:tail]), ends_array[:batch], statistics_array[:batch]

    cdef inline Py_ssize_t add_roots(
        self, uint64_t seed, int64_t batch, int64_t lanes, Py_ssize_t tail
    ) except -1 nogil:
        cdef uint32_t lane
        cdef uint32_t[LANES] roots
        fill_roots(roots, lanes, self.arcs.num_nodes, self.roots, self.root_stride, seed, batch, &self.state)
        for lane in range(<uint32_t>lanes):
            prefetch(&self.arcs.rows[roots[lane]])
            self.visited[roots[lane]] |= 1U << lane
            self.queue[tail + lane] = roots[lane] << LANE_BITS | lane
        return tail + lanes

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
        cdef Py_ssize_t batch, i, j, head, tail, lanes
        cdef uint32_t lane, node
        with nogil:
            for batch in range((sizes.shape[0] + LANES - 1) // LANES):
                self.state = open_stream(seed, first_batch + batch)
                lanes = min(<Py_ssize_t>LANES, sizes.shape[0] - batch * LANES)
                tail = 0
                for i in range(seeds.shape[0]):
                    head = tail
                    node = seeds[i]
                    for lane in range(<uint32_t>lanes):
                        self.queue[tail] = node << LANE_BITS | lane
                        tail += ~self.visited[node] >> lane & 1
                    self.visited[node] = ~0U
                    tail = self.search(head, tail)
                    if weights is None:
                        gains[i] += tail - head
                    else:
                        for j in range(head, tail):
                            gains[i] += weights[self.queue[j] >> LANE_BITS]
                for i in range(tail):
                    sizes[batch * LANES + (self.queue[i] & LANE_MASK)] += (
                        1 if weights is None else weights[self.queue[i] >> LANE_BITS]
                    )
                    self.visited[self.queue[i] >> LANE_BITS] = 0
                if activations is not None:
                    for i in range(tail):
                        activations[self.queue[i] >> LANE_BITS] += 1

    cdef inline Py_ssize_t search(self, Py_ssize_t head, Py_ssize_t tail) noexcept nogil:
        if not self.arcs.equal:
            return search(self, head, tail, <UnequalRows*>NULL)
        if self.vector_search:
            return self.vector_search(<void*>self, head, tail)
        return search(self, head, tail, <EqualRows*>NULL)


cdef inline Py_ssize_t search(Traversal self, Py_ssize_t head, Py_ssize_t tail, RowKind* kind) noexcept nogil:
    # Expands the queue from head until it runs dry; returns its new end.
    cdef Py_ssize_t stop, checked = head, level_end = head, hops_left = self.max_hops
    while head < tail:
        if self.max_hops < 0:
            if self.has_stops:
                tail = apply_stops(self, head, checked, tail)
                checked = tail
            level_end = tail
        elif head == level_end:
            # Dropping entries moves them, so under a limit stops apply between the levels only.
            if self.has_stops:
                tail = apply_stops(self, head, head, tail)
            if not hops_left:
                break
            hops_left -= 1
            level_end = tail
        stop = min(level_end, head + PASS_SIZE)
        if RowKind is EqualRows and self.vector_search and stop - head >= SHORTEST_VECTOR_PASS:
            tail = expand_in_vectors(self, &self.queue[0] + head, stop - head, tail)
        else:
            tail = expand(self, &self.queue[0] + head, stop - head, tail, kind)
        head = stop
    return tail


cdef Py_ssize_t apply_stops(
    Traversal self, Py_ssize_t head, Py_ssize_t checked, Py_ssize_t tail
) noexcept nogil:
    # Ends the searches whose newest entries hold a stop.
    cdef Py_ssize_t i
    cdef uint32_t lanes = 0
    for i in range(checked, tail):
        lanes |= <uint32_t>self.stops[self.queue[i] >> LANE_BITS] << (self.queue[i] & LANE_MASK)
    if not lanes:
        return tail
    self.stopped_lanes |= lanes
    return drop_stopped(self, head, tail)


cdef Py_ssize_t drop_stopped(Traversal self, Py_ssize_t head, Py_ssize_t tail) noexcept nogil:
    cdef Py_ssize_t i, kept = head
    cdef uint32_t entry, lanes = self.stopped_lanes
    for i in range(head, tail):
        entry = self.queue[i]
        self.visited[entry >> LANE_BITS] &= ~lanes
        self.queue[kept] = entry
        kept += ~lanes >> (entry & LANE_MASK) & 1
    self.dropped += tail - kept
    return kept


cdef inline Py_ssize_t expand(
    Traversal self, const uint32_t* entries, Py_ssize_t count, Py_ssize_t tail, RowKind* kind
) noexcept nogil:
    # One pass. Queues the nodes that these entries reach and that are new to their lane; returns the new end.
    cdef const uint32_t* hit_tables = &self.arcs.hit_tables[0]
    cdef const Row* row
    cdef Py_ssize_t i, j, added, num_hits = 0, num_reached = 0
    cdef uint32_t entry, table, cell
    cdef uint64_t bits, state = self.state
    for i in range(count):
        entry = entries[i]
        row = &self.arcs.rows[entry >> LANE_BITS]
        table = row.table
        if RowKind is EqualRows:
            prefetch_neighbours(self.arcs, row)
        if RowKind is UnequalRows:
            added = row[1].extra - row.extra
            for j in range(4):
                self.reached[num_reached + j] = self.arcs.sure[row.extra + j] << LANE_BITS | entry & LANE_MASK
            if added > 4:
                tail = follow_sure_arcs(self, entry & LANE_MASK, row.extra, added, tail)
                added = 0
            num_reached += added
        while True:
            bits = draw(&state)
            cell = hit_tables[min(table, <uint32_t>LAST_TABLE) * TABLE_SIZE + (bits >> (64 - TABLE_BITS))]
            added = count_hits(cell, bits)
            # Writing too many and advancing by the count is cheaper than a loop of unknown length.
            for j in range(8):
                self.hits.entries[num_hits + j] = entry
            if added > 8:
                for j in range(8, TABLE_SIZE):
                    self.hits.entries[num_hits + j] = entry
            num_hits += added
            if num_hits >= MOST_HITS:
                tail = follow_hits(self, num_hits, num_reached, tail, draw(&state), kind)
                num_hits = 0
                num_reached = 0
            if table <= LAST_TABLE:
                break
            table -= LAST_TABLE - 1
    tail = follow_hits(self, num_hits, num_reached, tail, draw(&state), kind)
    self.state = state
    return tail


cdef inline void prefetch_node(Traversal self, uint32_t node) noexcept nogil:
    if self.arcs.num_nodes > CACHED_NODES:
        prefetch(&self.visited[node])
        prefetch(&self.arcs.rows[node])


cdef inline void prefetch_neighbours(LiveArcs arcs, const Row* row) noexcept nogil:
    with cython.boundscheck(False):  # an empty row may begin at the end
        prefetch(&arcs.neighbours[row.first])


cdef inline Py_ssize_t follow_hits(
    Traversal self,
    Py_ssize_t num_hits,
    Py_ssize_t num_reached,
    Py_ssize_t tail,
    uint64_t state,
    RowKind* kind,
) noexcept nogil:
    # Aims each hit at an arc. A miss lands on its own node, which is visited already.
    cdef Py_ssize_t i
    cdef uint32_t entry, node, kept = LANE_MASK
    cdef uint64_t bits
    cdef const Row* row
    cdef const Slot* slot
    for i in range(num_hits):
        entry = self.hits.entries[i]
        row = &self.arcs.rows[entry >> LANE_BITS]
        bits = draw(&state)
        if RowKind is EqualRows:
            node = self.arcs.neighbours[row.first + below(bits, row.width)]
            kept = bits_to_keep(bits, row.extra)
        else:
            slot = &self.arcs.slots[row.first + below(bits, row.width)]
            node = slot.choices[<uint32_t>bits >= slot.threshold]
        self.reached[num_reached + i] = entry & kept | node << LANE_BITS & ~kept
        prefetch_node(self, node)
    return visit_reached(self, num_reached + num_hits, tail)


cdef inline uint32_t bits_to_keep(uint64_t bits, uint32_t highest_coin) noexcept nogil:
    # Of an entry, after a hit on a row of equal probabilities: its lane, or after a miss its node too.
    return -<uint32_t>(<uint32_t>bits > highest_coin) | LANE_MASK


cdef Py_ssize_t follow_sure_arcs(
    Traversal self, uint32_t lane, Py_ssize_t first, Py_ssize_t count, Py_ssize_t tail
) noexcept nogil:
    cdef Py_ssize_t i
    self.total_hits += count
    for i in range(first, first + count):
        tail = visit(self, self.arcs.sure[i] << LANE_BITS | lane, tail)
    return tail


cdef inline Py_ssize_t visit_reached(Traversal self, Py_ssize_t count, Py_ssize_t tail) noexcept nogil:
    cdef Py_ssize_t i
    self.total_hits += count
    for i in range(count):
        tail = visit(self, self.reached[i], tail)
    return tail


cdef inline Py_ssize_t visit(Traversal self, uint32_t entry, Py_ssize_t tail) noexcept nogil:
    cdef uint32_t before = self.visited[entry >> LANE_BITS], after = before | 1U << (entry & LANE_MASK)
    self.visited[entry >> LANE_BITS] = after
    self.queue[tail] = entry
    return tail + (before < after)


cdef ptrdiff_t search_in_vectors "search_in_vectors"(
    void* traversal, ptrdiff_t head, ptrdiff_t tail
) noexcept nogil:
    return search(<Traversal>traversal, head, tail, <EqualRows*>NULL)


cdef inline Py_ssize_t expand_in_vectors(
    Traversal self, const uint32_t* entries, Py_ssize_t count, Py_ssize_t tail
) noexcept nogil:
    # As expand, for rows of equal probabilities. Compilers turn the loops over padded lengths into vectors.
    cdef const uint32_t* draws = &self.draws[0]
    cdef const Row* rows = &self.arcs.rows[0]
    cdef uint32_t[DRAWS_AT_ONCE] counts
    cdef Py_ssize_t i, j, done, size, num_draws, listed = 0, num_hits = 0
    cdef uint32_t entry
    while listed < count:
        num_draws = list_draws(self, entries, &listed, count)
        done = 0
        while done < num_draws:
            size = min(num_draws - done, <Py_ssize_t>DRAWS_AT_ONCE)
            draw_counts(self, draws + done, size, counts)
            i = 0
            while i < size and num_hits < MOST_HITS:
                entry = entries[draws[done + i] >> 8]
                prefetch_neighbours(self.arcs, &rows[entry >> LANE_BITS])
                write_eight_hits(&self.hits, num_hits, entry, rows[entry >> LANE_BITS])
                if counts[i] > 8:
                    for j in range(1, TABLE_SIZE // 8):
                        write_eight_hits(&self.hits, num_hits + 8 * j, entry, rows[entry >> LANE_BITS])
                num_hits += counts[i]
                i += 1
            done += i
            skip_draws(&self.state, i)
            if num_hits >= MOST_HITS:
                tail = follow_hits_in_vectors(self, num_hits, tail)
                num_hits = 0
    return follow_hits_in_vectors(self, num_hits, tail)


cdef inline Py_ssize_t list_draws(
    Traversal self, const uint32_t* entries, Py_ssize_t* listed, Py_ssize_t count
) noexcept nogil:
    # Lists the Poisson draws of the next entries, each as position << 8 | table. Returns their number.
    cdef const Row* rows = &self.arcs.rows[0]
    cdef uint32_t* draws = &self.draws[0]
    cdef uint32_t table, more, i = <uint32_t>listed[0]
    cdef Py_ssize_t j, num_draws = 0
    if self.arcs.most_draws == 1:
        for i in range(<uint32_t>count):
            draws[i] = i << 8 | rows[entries[i] >> LANE_BITS].table
        listed[0] = count
        return count
    while i < count and num_draws < MOST_HITS:
        table = rows[entries[i] >> LANE_BITS].table
        more = count_draws(table) - 1
        for j in range(VECTOR):
            draws[num_draws + j] = i << 8 | LAST_TABLE
        if more > VECTOR:
            for j in range(VECTOR, more):
                draws[num_draws + j] = i << 8 | LAST_TABLE
        draws[num_draws + more] = i << 8 | (table - more * (LAST_TABLE - 1))
        num_draws += more + 1
        i += 1
    listed[0] = i
    return num_draws


cdef inline void draw_counts(
    Traversal self, const uint32_t* draws, Py_ssize_t size, uint32_t* counts
) noexcept nogil:
    # Leaves the random state as it is. Past the size, it works on whatever draws were listed earlier.
    cdef const uint32_t* hit_tables = &self.arcs.hit_tables[0]
    cdef uint32_t[DRAWS_AT_ONCE] cells, coins
    cdef Py_ssize_t i, padded = (size + VECTOR - 1) & -VECTOR
    cdef uint64_t bits, state = self.state
    for i in range(padded):
        bits = draw(&state)
        coins[i] = <uint32_t>bits
        cells[i] = (draws[i] & 255) * TABLE_SIZE + <uint32_t>(bits >> (64 - TABLE_BITS))
    for i in range(padded):
        counts[i] = count_hits(hit_tables[cells[i]], <uint64_t>cells[i] << (64 - TABLE_BITS) | coins[i])


cdef inline void write_eight_hits(Hits* hits, Py_ssize_t first, uint32_t entry, Row row) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(8):
        hits.entries[first + i] = entry
        hits.firsts[first + i] = row.first
        hits.widths[first + i] = row.width
        hits.extras[first + i] = row.extra


cdef inline Py_ssize_t follow_hits_in_vectors(
    Traversal self, Py_ssize_t count, Py_ssize_t tail
) noexcept nogil:
    cdef Hits* hits = &self.hits
    cdef uint32_t[HITS_CAPACITY] arcs, nodes, kept
    cdef Py_ssize_t i, padded = (count + VECTOR - 1) & -VECTOR
    cdef uint64_t bits, state = draw(&self.state)
    for i in range(padded):
        bits = draw(&state)
        arcs[i] = hits.firsts[i] + below(bits, hits.widths[i])
        kept[i] = bits_to_keep(bits, hits.extras[i])
    for i in range(count):
        nodes[i] = self.arcs.neighbours[arcs[i]]
        prefetch_node(self, nodes[i])
    for i in range(padded):
        self.reached[i] = hits.entries[i] & kept[i] | nodes[i] << LANE_BITS & ~kept[i]
    return visit_reached(self, count, tail)
