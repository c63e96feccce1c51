"""Reads pieces of a large edge list without the GIL: lines into ids and numbers, then ids into node numbers.

It takes only regular lines, and reports the first that is not. ``cells`` reads all that people write.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcmp, memcpy

from envs_ext.prefetch cimport prefetch
from envs_ext.splitmix cimport scramble

cdef enum:
    MAX_DIGITS = 18  # of an id that is a number; longer ones are text
    EXACT_DIGITS = 15  # so many digits, and the powers of ten up to that, are exact as doubles
    LOOK_AHEAD = 24
    # What a column is for. The columns of numbers count from 0.
    SOURCE = -1
    TARGET = -2
    UNUSED = -3


cdef struct Id:
    int64_t value  # the number, or the hash of the text
    int32_t start  # of the text, within its piece
    int32_t length  # 0 for a number


cdef struct Slot:
    int64_t value
    int32_t node  # plus 1, so that 0 is a free slot
    int32_t length


ID = np.dtype([("value", np.int64), ("start", np.int32), ("length", np.int32)])
SLOT = np.dtype([("value", np.int64), ("node", np.int32), ("length", np.int32)])


cdef inline bint is_digit(char letter) noexcept nogil:
    return <uint8_t>(letter - c"0") < 10


cdef inline bint is_padding(char letter, char separator) noexcept nogil:
    return letter == c" " or (letter == c"\t" and separator != c"\t")


cdef inline bint is_line_end(const char* at) noexcept nogil:
    return at[0] == c"\n" or (at[0] == c"\r" and at[1] == c"\n")


cdef inline bint ends_cell(const char* at, char separator) noexcept nogil:
    return at[0] == separator or is_line_end(at) or (separator == c" " and at[0] == c"\t")


cdef const char* find_cell(
    const char* at, char separator, const char** begin, const char** end
) noexcept nogil:
    # Sets the bounds of a cell's content. Returns what follows the cell, or NULL if it is irregular.
    cdef bint is_quoted = at[0] == c'"'
    at += is_quoted
    begin[0] = at
    while at[0] != c'"' and (is_quoted or not ends_cell(at, separator)):
        if <uint8_t>at[0] < c" " and at[0] != c"\t":
            return NULL
        at += 1
    if is_quoted != (at[0] == c'"') or (not is_quoted and begin[0][0] in b"'#{"):
        return NULL
    end[0] = at
    while begin[0] < end[0] and begin[0][0] in b" \t":
        begin[0] += 1
    while begin[0] < end[0] and (end[0] - 1)[0] in b" \t":
        end[0] -= 1
    return at + is_quoted


cdef inline const char* read_integer(const char* at, int64_t* value) noexcept nogil:
    # Returns what follows, or NULL unless the number is spelled as Python prints it.
    cdef bint is_negative = at[0] == c"-"
    cdef const char* first = at + is_negative
    cdef uint64_t total = 0
    at = first
    while is_digit(at[0]):
        total = 10 * total + (at[0] - c"0")
        at += 1
    if not 0 < at - first <= MAX_DIGITS or (first[0] == c"0" and (at - first > 1 or is_negative)):
        return NULL
    value[0] = -<int64_t>total if is_negative else <int64_t>total
    return at


cdef inline const char* read_id(const char* text, const char* at, char separator, Id* found) noexcept nogil:
    cdef const char* begin
    cdef const char* end
    cdef const char* following = read_integer(at, &found.value)
    cdef uint64_t digest = 0
    found.length = 0
    if following and ends_cell(following, separator):
        return following
    following = find_cell(at, separator, &begin, &end)
    if not following or begin == end:
        return NULL
    if read_integer(begin, &found.value) != end:
        found.start = <int32_t>(begin - text)
        found.length = <int32_t>(end - begin)
        while begin < end:
            digest = (digest + <uint8_t>begin[0]) * 0x9E3779B97F4A7C15ULL
            digest ^= digest >> 32
            begin += 1
        found.value = <int64_t>digest
    return following


cdef bint read_number(const char* begin, const char* end, double* number) noexcept nogil:
    cdef const char* at = begin
    cdef char* stop
    cdef double digits = 0, scale = 1
    while is_digit(at[0]):
        digits = 10 * digits + (at[0] - c"0")
        at += 1
    if at > begin and at[0] == c".":
        at += 1
        while is_digit(at[0]):
            digits = 10 * digits + (at[0] - c"0")
            scale *= 10
            at += 1
    if at == end and 0 < end - begin <= EXACT_DIGITS:
        number[0] = digits / scale
        return True
    while at < end and (is_digit(at[0]) or at[0] in b".eE+-"):
        at += 1
    if at != end or begin == end:
        return False
    number[0] = strtod(begin, &stop)
    return stop == end


def parse_lines(bytes piece, char separator, int width, int source, int target, columns, bint hashtags):
    if not piece.endswith(b"\n") or len(piece) >= 2**31:
        raise ValueError("a piece must end with a line, and be shorter than 2 GB")
    roles_array = np.full(width, UNUSED, np.int32)
    roles_array[[*columns, source, target]] = [*range(len(columns)), SOURCE, TARGET]
    cdef const int32_t[::1] roles = roles_array
    cdef const char* text = piece
    cdef const char* end = text + len(piece)
    cdef const char* at = text
    cdef const char* line = text
    cdef const char* begin
    cdef const char* cell_end
    cdef Py_ssize_t i, column, lines = 0, rows = 0, num_skipped = 0
    with nogil:
        for i in range(end - text):
            lines += text[i] == c"\n"
    arrays = np.empty(2 * lines, ID), np.empty((len(columns), lines)), np.empty(lines, np.int64)
    cdef Id[::1] ids = arrays[0]
    cdef double[:, ::1] numbers = arrays[1]
    cdef int64_t[::1] skipped = arrays[2]
    with nogil:
        while at and at < end:
            line = at
            while is_padding(at[0], separator):
                at += 1
            if is_line_end(at) or at[0] == c"%" or (at[0] == c"#" and (not hashtags or at[1] in b" \t\r\n#")):
                at = <const char*>memchr(at, c"\n", end - at) + 1
                skipped[num_skipped] = rows
                num_skipped += 1
                continue
            for column in range(width):
                if roles[column] == SOURCE or roles[column] == TARGET:
                    at = read_id(text, at, separator, &ids[2 * rows + (roles[column] == TARGET)])
                else:
                    at = find_cell(at, separator, &begin, &cell_end)
                    if at and roles[column] >= 0:
                        if not read_number(begin, cell_end, &numbers[roles[column], rows]):
                            at = NULL
                if at:
                    at = skip_separator(at, separator, column + 1 == width)
                if not at:
                    break
            else:
                rows += 1
    irregular = -1 if at else line - text
    return arrays[0][:2 * rows], arrays[1][:, :rows], arrays[2][:num_skipped].copy(), irregular


cdef inline const char* skip_separator(const char* at, char separator, bint is_last) noexcept nogil:
    # Returns the start of the next cell, or after the last one that of the next line; else NULL.
    cdef const char* start = at
    while is_padding(at[0], separator):
        at += 1
    if is_last or is_line_end(at):
        return at + 1 + (at[0] == c"\r") if is_last and is_line_end(at) else NULL
    if separator == c" ":
        return at if at > start else NULL
    if at[0] != separator:
        return NULL
    at += 1
    while is_padding(at[0], separator):
        at += 1
    return at


@cython.final
cdef class NodeNumbers:
    cdef Slot[::1] slots
    cdef int64_t[::1] values  # each node's number, or where its text starts among the letters
    cdef uint8_t[::1] letters
    cdef Py_ssize_t num_letters
    cdef readonly Py_ssize_t count

    def __init__(self):
        self.slots = np.zeros(16, SLOT)
        self.values = np.empty(16, np.int64)
        self.letters = np.empty(16, np.uint8)

    def number(self, bytes piece, const Id[::1] ids, int64_t[::1] keys):
        cdef const char* text = piece
        cdef Py_ssize_t row, mask
        if ids.shape[0] != 2 * keys.shape[0]:
            raise ValueError("each key needs two ids")
        self.reserve(self.count + ids.shape[0], self.num_letters + len(piece) + ids.shape[0])
        mask = self.slots.shape[0] - 1
        with nogil:
            for row in range(keys.shape[0]):
                if row + LOOK_AHEAD < keys.shape[0]:
                    prefetch(&self.slots[scramble(ids[2 * (row + LOOK_AHEAD)].value) & mask])
                    prefetch(&self.slots[scramble(ids[2 * (row + LOOK_AHEAD) + 1].value) & mask])
                keys[row] = self.node_of(text, &ids[2 * row]) << 32 | self.node_of(text, &ids[2 * row + 1])

    cdef inline int64_t node_of(self, const char* text, const Id* wanted) noexcept nogil:
        cdef Py_ssize_t mask = self.slots.shape[0] - 1, position = scramble(wanted.value) & mask
        cdef Slot* slot = &self.slots[position]
        while slot.node:
            if slot.value == wanted.value and slot.length == wanted.length:
                if not wanted.length:
                    return slot.node - 1
                if not memcmp(&self.letters[self.values[slot.node - 1]], text + wanted.start, wanted.length):
                    return slot.node - 1
            position = (position + 1) & mask
            slot = &self.slots[position]
        self.values[self.count] = self.num_letters if wanted.length else wanted.value
        if wanted.length:
            memcpy(&self.letters[self.num_letters], text + wanted.start, wanted.length)
            self.num_letters += wanted.length
        self.count += 1
        slot[0] = Slot(wanted.value, <int32_t>self.count, wanted.length)
        return self.count - 1

    cdef reserve(self, Py_ssize_t nodes, Py_ssize_t letters):
        cdef Slot[::1] old = self.slots
        cdef Py_ssize_t i, position, size = old.shape[0]
        if letters > self.letters.shape[0]:
            self.letters = enlarged(self.letters[:self.num_letters], 2 * letters)
        if nodes > self.values.shape[0]:
            self.values = enlarged(self.values[:self.count], 2 * nodes)
        while 5 * nodes > 4 * size:
            size *= 2
        if size == old.shape[0]:
            return
        self.slots = np.zeros(size, SLOT)
        with nogil:
            for i in range(old.shape[0]):
                if old[i].node:
                    position = scramble(old[i].value) & (size - 1)
                    while self.slots[position].node:
                        position = (position + 1) & (size - 1)
                    self.slots[position] = old[i]

    def ids(self):
        values = np.asarray(self.values[:self.count])
        if not self.num_letters:
            return values
        slots = np.asarray(self.slots)
        slots = slots[slots["length"] > 0]
        lengths = np.zeros(self.count, np.int32)
        lengths[slots["node"] - 1] = slots["length"]
        letters = bytes(self.letters[:self.num_letters])
        return [
            letters[value:value + length].decode().strip() if length else str(value)
            for value, length in zip(values.tolist(), lengths.tolist())
        ]


cdef enlarged(view, Py_ssize_t size):
    # Pages that are never touched cost nothing.
    old = np.asarray(view)
    new = np.empty(size, old.dtype)
    new[:len(old)] = old
    return new


def renumber(const int64_t[::1] keys, const int32_t[::1] positions, int64_t[::1] renumbered):
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            renumbered[i] = <int64_t>positions[keys[i] >> 32] << 32 | positions[<int32_t>keys[i]]
