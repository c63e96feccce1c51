"""One episode on a pool of RR sets: a bit for each set that no seed has met. Episodes share the index."""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

cdef enum:
    WORDS_PER_SUM = 30  # a byte can count the bits of so many


cdef inline uint64_t bits_by_byte(uint64_t word) noexcept nogil:
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL


cdef inline int64_t sum_of_bytes(uint64_t word) noexcept nogil:
    word = (word & 0x00FF00FF00FF00FFULL) + ((word >> 8) & 0x00FF00FF00FF00FFULL)
    return <int64_t>((word * 0x0001000100010001ULL) >> 48)


cdef inline int64_t count_common(
    const uint64_t* row, uint64_t* bits, Py_ssize_t words, bint clear
) noexcept nogil:
    # Plain arithmetic, which compilers vectorise for any processor.
    cdef Py_ssize_t i, start = 0
    cdef int64_t total = 0
    cdef uint64_t sums, common
    while start < words:
        sums = 0
        for i in range(start, min(start + WORDS_PER_SUM, words)):
            common = row[i] & bits[i]
            sums += bits_by_byte(common)
            if clear:
                bits[i] ^= common
        total += sum_of_bytes(sums)
        start += WORDS_PER_SUM
    return total


def bit_rows(const int64_t[::1] offsets, const int32_t[::1] sets, Py_ssize_t num_ids):
    cdef Py_ssize_t node, i
    rows_array = np.zeros((offsets.shape[0] - 1, (num_ids + 63) // 64), np.uint64)
    cdef uint64_t[:, ::1] rows = rows_array
    with nogil:
        for node in range(rows.shape[0]):
            for i in range(offsets[node], offsets[node + 1]):
                rows[node, sets[i] >> 6] |= 1ULL << (sets[i] & 63)
    return rows_array


@cython.final
cdef class OpenSets:
    def __init__(self, index, double worth, int64_t settled=0):
        self.arguments = (index, worth, settled)
        self.worth = worth
        self.settled = settled
        self.has_rows = not isinstance(index, tuple)
        if self.has_rows:
            self.rows = index
            self.num_nodes, words = index.shape
            self.size_in_bytes = index.nbytes
        else:
            self.offsets, self.sets, num_ids = index
            self.num_nodes = self.offsets.shape[0] - 1
            words = (num_ids + 63) // 64
            self.size_in_bytes = index[0].nbytes + index[1].nbytes
        if words < 1:
            raise ValueError("the index needs at least one set")
        self.bits = np.empty(words, np.uint64)
        self.reset()

    def __reduce__(self):
        return OpenSets, self.arguments, (np.asarray(self.bits), self.covered)

    def __setstate__(self, state):
        self.bits = np.array(state[0])
        self.covered = state[1]

    def sibling(self):
        return OpenSets(*self.arguments)

    @property
    def spread(self):
        return self.total()

    cdef double total(self) noexcept:
        return (self.covered + self.settled) * self.worth

    cpdef reset(self):
        memset(&self.bits[0], 255, 8 * self.bits.shape[0])
        self.covered = 0

    cdef int64_t count_open(self, Py_ssize_t node, bint close) except -1 nogil:
        cdef int64_t i, total = 0
        if not 0 <= node < self.num_nodes:
            raise IndexError(f"node {node} is not among the {self.num_nodes} nodes")
        if self.has_rows:
            return count_common(&self.rows[node, 0], &self.bits[0], self.bits.shape[0], close)
        for i in range(self.offsets[node], self.offsets[node + 1]):
            total += self.bits[self.sets[i] >> 6] >> (self.sets[i] & 63) & 1
            if close:
                self.bits[self.sets[i] >> 6] &= ~(1ULL << (self.sets[i] & 63))
        return total

    cpdef double add(self, Py_ssize_t node) except? -1:
        cdef int64_t count = self.count_open(node, True)
        self.covered += count
        return count * self.worth

    def gain(self, Py_ssize_t node):
        return self.count_open(node, False) * self.worth

    def gains_of(self, const int64_t[::1] nodes):
        cdef Py_ssize_t i
        gains_array = np.empty(nodes.shape[0])
        cdef double[::1] gains = gains_array
        with nogil:
            for i in range(nodes.shape[0]):
                gains[i] = self.count_open(nodes[i], False) * self.worth
        return gains_array

    def gains(self):
        cdef Py_ssize_t node
        gains_array = np.empty(self.num_nodes)
        cdef double[::1] gains = gains_array
        with nogil:
            for node in range(self.num_nodes):
                gains[node] = self.count_open(node, False) * self.worth
        return gains_array
