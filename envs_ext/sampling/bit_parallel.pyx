"""Cascades in 512 live-arc worlds at once: a node's state is one bit per world, a cache line in all.

An arc passes on, in a few vector instructions, every world in which it is live and its tail is active.
Its live bits come from hashes of its key, so worlds do not depend on the seeds or on the order of work.
Each world has a random number per key, made bit by bit from the top until all 512 comparisons are decided.
"""
import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from envs_ext.sampling.intervals cimport Intervals, key_of, start_of, view_intervals, width_of
from envs_ext.splitmix cimport draw_at, open_stream

cdef extern from "bit_parallel_ops.h":
    void subtract_bits(void* difference, const void* bits, const void* taken) nogil
    bint lacks_bits(const void* bits, const void* wanted) nogil
    bint pass_bits(void* head, const void* new_worlds, const void* live) nogil
    int64_t propagate_with_avx2(void* worlds, int32_t node) except -1 nogil
    bint has_avx2() nogil

cdef enum:
    WORDS = 8
    HALVES = 16
    LANES = 512
    SURE_LEVELS = 9  # fewer bits than this hardly ever decide all worlds, so no time goes into checking


cdef struct Bits:
    uint64_t words[WORDS]


cdef union HalfWords:
    Bits bits
    uint32_t halves[HALVES]


WIDTH = LANES
BITS = np.dtype([("words", np.uint64, WORDS)])


class WorkLimitError(Exception):
    pass


cdef aligned_bits(Py_ssize_t count):
    # Zeroed, and on cache lines. Pages that are never touched cost nothing.
    raw = np.zeros((count + 1) * sizeof(Bits), np.uint8)
    skip = -raw.ctypes.data % sizeof(Bits)
    return raw[skip:skip + count * sizeof(Bits)].view(BITS)


cdef inline int64_t count_bits(uint64_t word) noexcept nogil:
    # Compilers turn this into one instruction where there is one.
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef inline void draw_below(HalfWords* below, uint64_t key, uint32_t bound) noexcept nogil:
    # The worlds whose 31-bit number for this key is less than the bound.
    cdef HalfWords undecided
    cdef uint32_t[HALVES] counters
    cdef uint32_t bits, digit, left, level = 0, salt = <uint32_t>(key >> 32)
    cdef int i
    for i in range(HALVES):
        below.halves[i] = -(bound >> 31)
        undecided.halves[i] = ~0U
        counters[i] = <uint32_t>key + <uint32_t>i * 0x9E3779B9U
    bound = 0 if bound >> 31 else bound << 1
    while bound:
        digit = -(bound >> 31)
        bound <<= 1
        for i in range(HALVES):
            bits = counters[i]
            counters[i] = bits + <uint32_t>HALVES * 0x9E3779B9U
            bits = (bits ^ (bits >> 16)) * 0x21F0AAADU
            bits = (bits ^ (bits >> 15) ^ salt) * 0x735A2D97U
            bits ^= bits >> 15
            below.halves[i] |= undecided.halves[i] & digit & ~bits
            undecided.halves[i] &= ~(bits ^ digit)
        level += 1
        if level > SURE_LEVELS and not level & 1:
            left = 0
            for i in range(HALVES):
                left |= undecided.halves[i]
            if not left:
                break


@cython.final
cdef class BitParallelWorlds:
    cdef const int64_t[::1] offsets, weights
    cdef const int32_t[::1] targets
    cdef Intervals intervals
    cdef tuple arrays
    cdef Bits[::1] active, committed, live
    cdef Bits lanes
    cdef uint8_t[::1] drawn, queued, is_touched, is_reached
    cdef int32_t[::1] queue, touched, reached, arcs_drawn
    cdef Py_ssize_t num_nodes, num_touched, num_reached
    cdef uint64_t stream
    cdef bint keeps_arcs, vectorized
    cdef readonly int64_t work
    cdef public int64_t work_limit

    def __init__(
        self,
        offsets,
        targets,
        keys,
        starts,
        widths,
        bint widths_per_target,
        weights,
        bint keeps_arcs,
        bint portable=False,
    ):
        self.offsets = offsets
        self.targets = targets
        self.weights = weights
        self.arrays = keys, starts, widths
        self.intervals = view_intervals(keys, starts, widths, widths_per_target)
        self.num_nodes = len(offsets) - 1
        self.keeps_arcs = keeps_arcs
        self.work_limit = INT64_MAX
        self.vectorized = has_avx2() and not portable
        self.active = aligned_bits(self.num_nodes)
        self.committed = aligned_bits(self.num_nodes)
        self.live = aligned_bits(len(targets) if keeps_arcs else np.diff(offsets).max())
        self.drawn = np.zeros(len(targets) if keeps_arcs else 0, np.uint8)
        self.queued, self.is_touched, self.is_reached = np.zeros((3, self.num_nodes), np.uint8)
        self.queue, self.touched, self.reached, self.arcs_drawn = np.zeros((4, self.num_nodes + 1), np.int32)

    def add(self, Py_ssize_t node):
        cdef int64_t gain
        self.check(node)
        with nogil:
            gain = self.propagate(<int32_t>node)
            self.commit()
        return gain

    def gain(self, Py_ssize_t node, int64_t[::1] activations=None):
        self.check(node)
        cdef Py_ssize_t i
        cdef int64_t gain = self.propagate(<int32_t>node)
        if activations is not None:
            for i in range(self.num_touched):
                activations[self.touched[i]] += count_new_worlds(self, self.touched[i])
        self.roll_back()
        return gain

    def add_gains(self, const int32_t[::1] nodes, int64_t[::1] totals, int64_t most_work):
        cdef Py_ssize_t done = 0
        cdef int64_t last_work = self.work + most_work
        with nogil:
            while done < nodes.shape[0] and self.work < last_work:
                totals[done] += self.propagate(nodes[done])
                self.roll_back()
                done += 1
        return done

    def cascades(
        self,
        uint64_t seed,
        int64_t first_block,
        const int32_t[::1] seeds,
        int64_t[::1] sizes,
        int64_t[::1] gains,
        int64_t[::1] activations,
    ):
        cdef Py_ssize_t block, i, count
        with nogil:
            for block in range((sizes.shape[0] + LANES - 1) // LANES):
                count = min(<Py_ssize_t>LANES, sizes.shape[0] - block * LANES)
                self.open(seed, first_block + block, count)
                for i in range(seeds.shape[0]):
                    gains[i] += self.propagate(seeds[i])
                    self.commit()
                self.add_sizes(sizes, block * LANES, count)
                if activations is not None:
                    self.add_activations(activations)

    cpdef int add_activations(self, int64_t[::1] activations) except -1 nogil:
        cdef Py_ssize_t i, word
        for i in range(self.num_reached):
            for word in range(WORDS):
                activations[self.reached[i]] += count_bits(self.active[self.reached[i]].words[word])
        return 0

    cdef int check(self, Py_ssize_t node) except -1:
        if not 0 <= node < self.num_nodes:
            raise IndexError(f"node {node} is not among the {self.num_nodes} nodes")
        return 0

    cpdef int open(self, uint64_t seed, int64_t block, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, own
        self.clear()
        self.stream = open_stream(seed, block)
        for i in range(self.drawn.shape[0]):
            self.drawn[i] = 0
        for i in range(self.num_nodes):
            self.arcs_drawn[i] = 0
        for i in range(WORDS):
            own = max(count - 64 * i, 0)
            self.lanes.words[i] = ~0ULL if own >= 64 else (1ULL << own) - 1
        return 0

    cpdef int clear(self) except -1 nogil:
        cdef Py_ssize_t i, word
        for i in range(self.num_reached):
            self.is_reached[self.reached[i]] = 0
            for word in range(WORDS):
                self.active[self.reached[i]].words[word] = self.committed[self.reached[i]].words[word] = 0
        self.num_reached = 0
        return 0

    cdef inline int64_t propagate(self, int32_t node) except -1 nogil:
        if self.vectorized:
            return propagate_with_avx2(<void*>self, node)
        return propagate_portably(<void*>self, node)

    cdef int commit(self) except -1 nogil:
        cdef Py_ssize_t i, node
        for i in range(self.num_touched):
            node = self.touched[i]
            self.reached[self.num_reached] = <int32_t>node
            self.num_reached += 1 - self.is_reached[node]
            self.is_reached[node] = 1
            self.committed[node] = self.active[node]
        return 0

    cdef int roll_back(self) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.num_touched):
            self.active[self.touched[i]] = self.committed[self.touched[i]]
        return 0

    cdef int add_sizes(self, int64_t[::1] sizes, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, lane, word, shift, start = 0
        cdef Bits[8] sums  # a byte per world, emptied committed it can overflow
        cdef Bits* bits
        if self.weights is not None:
            for i in range(self.num_reached):
                bits = &self.active[self.reached[i]]
                for lane in range(count):
                    sizes[first + lane] += self.weights[self.reached[i]] & -<int64_t>(
                        bits.words[lane >> 6] >> (lane & 63) & 1
                    )
            return 0
        while start < self.num_reached:
            for shift in range(8):
                for word in range(WORDS):
                    sums[shift].words[word] = 0
            for i in range(start, min(start + 255, self.num_reached)):
                bits = &self.active[self.reached[i]]
                for shift in range(8):
                    for word in range(WORDS):
                        sums[shift].words[word] += bits.words[word] >> shift & 0x0101010101010101ULL
            for lane in range(count):
                sizes[first + lane] += sums[lane & 7].words[lane >> 6] >> (lane & 56) & 255
            start += 255
        return 0


cdef int64_t propagate_portably "propagate_portably"(void* worlds, int32_t node) except -1 nogil:
    return propagate(<BitParallelWorlds>worlds, node)


cdef inline int64_t count_new_worlds(BitParallelWorlds self, Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t word
    cdef int64_t count = 0
    for word in range(WORDS):
        count += count_bits(self.active[node].words[word] ^ self.committed[node].words[word])
    return count


cdef inline int draw_arcs(
    BitParallelWorlds self, int32_t node, Bits* new_worlds, Py_ssize_t first_kept
) except -1 nogil:
    # Leaves out the arcs whose heads lack none of the new worlds: their bits do not matter yet.
    cdef Py_ssize_t arc
    cdef HalfWords inside, below
    cdef uint64_t key
    cdef uint32_t start
    for arc in range(self.offsets[node], self.offsets[node + 1]):
        if self.keeps_arcs and self.drawn[arc]:
            continue
        if not lacks_bits(&self.active[self.targets[arc]], new_worlds):
            continue
        if self.keeps_arcs:
            self.drawn[arc] = 1
            self.arcs_drawn[node] += 1
        key = draw_at(self.stream, key_of(&self.intervals, arc))
        start = start_of(&self.intervals, arc)
        draw_below(&inside, key, start + width_of(&self.intervals, arc, self.targets[arc]))
        if start:
            draw_below(&below, key, start)
            subtract_bits(&inside, &inside, &below)
        self.live[arc - first_kept] = inside.bits
    return 0


cdef inline int64_t propagate(BitParallelWorlds self, int32_t node) except -1 nogil:
    # Returns the weight that turned active. Either commit or roll_back must follow.
    cdef Py_ssize_t arc, first, last, first_kept, i, head = 0, tail = 1, size = self.queue.shape[0]
    cdef Py_ssize_t num_touched = 0
    cdef Bits new_worlds
    cdef int64_t gain = 0, count, work = 0, allowed = self.work_limit - self.work
    cdef int32_t target
    cdef uint8_t joins
    self.active[node] = self.lanes
    self.queue[0] = node
    while head != tail:
        node = self.queue[head]
        head = 0 if head + 1 == size else head + 1
        self.touched[num_touched] = node
        num_touched += 1 - self.is_touched[node]
        self.queued[node] = 0
        self.is_touched[node] = 1
        subtract_bits(&new_worlds, &self.active[node], &self.committed[node])
        first = self.offsets[node]
        last = self.offsets[node + 1]
        first_kept = 0 if self.keeps_arcs else first
        if self.arcs_drawn[node] < last - first:
            draw_arcs(self, node, &new_worlds, first_kept)
        work += 1 + last - first
        if work > allowed:
            raise WorkLimitError
        for arc in range(first, last):
            target = self.targets[arc]
            joins = pass_bits(&self.active[target], &new_worlds, &self.live[arc - first_kept])
            joins &= ~self.queued[target]
            self.queued[target] |= joins
            self.queue[tail] = target
            tail += joins
            tail = 0 if tail == size else tail
    for i in range(num_touched):
        node = self.touched[i]
        self.is_touched[node] = 0
        count = count_new_worlds(self, node)
        gain += count if self.weights is None else count * self.weights[node]
    self.num_touched = num_touched
    self.work += work
    return gain
