"""Splits text into rows and cells, and reads whole columns without a Python object per cell."""
import numpy as np

cimport cython
from cpython.conversion cimport PyOS_string_to_double
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    MAX_DIGITS = 18  # always fits an int64
    EXACT_DIGITS = 15
    SIGNAL_MASK = 0xFFFFF

cdef struct Cell:
    Py_ssize_t begin, end, following
    bint quoted, unclosed, last


cdef inline bint is_blank(char letter) noexcept:
    return letter == c" " or letter == c"\t"


cdef inline bint is_digit(char letter) noexcept:
    return c"0" <= letter <= c"9"


cdef inline double to_double(const char* text, Py_ssize_t length) except? -1:
    """Few digits and their power of ten are exact as doubles, so one division rounds correctly."""
    cdef Py_ssize_t at, points = 0
    cdef double value = 0, scale = 1
    cdef char* end
    if length <= EXACT_DIGITS:
        for at in range(length):
            if is_digit(text[at]):
                value = 10 * value + (text[at] - c"0")
                scale *= 10 if points else 1
            else:
                points += 1 if text[at] == c"." else 2
        if points <= 1:
            return value / scale
    value = PyOS_string_to_double(text, &end, NULL)
    return value if end == text + length else NAN


@cython.final
cdef class Splitter:
    # Every scan stops at a line end, or at the NUL that follows all bytes objects.
    cdef bytes data
    cdef const char* text
    cdef char separator, quote
    cdef bint by_blanks

    def __cinit__(self, bytes data not None, char separator, char quote):
        if not data.endswith(b"\n") or separator in b"\0\n" or quote in b"\0\n":
            raise ValueError("the text must end with a line end, which is neither separator nor quote")
        self.data = data
        self.text = data
        self.separator = separator
        self.quote = quote
        self.by_blanks = separator == c" "

    cdef inline Py_ssize_t skip_padding(self, Py_ssize_t at) noexcept:
        while is_blank(self.text[at]) and (self.by_blanks or self.text[at] != self.separator):
            at += 1
        return at

    cdef inline Py_ssize_t line_end(self, Py_ssize_t at) noexcept:
        while self.text[at] != c"\n":
            at += 1
        return at

    cdef Py_ssize_t scan_quoted(self, Py_ssize_t at, Cell* cell) noexcept:
        """Return the position after the cell; or ``at``, if its quote turns out to be plain text."""
        cdef const char* text = self.text
        cdef Py_ssize_t after, end = at + 1
        cdef bint spans_lines = False
        while text[end] != 0 and (text[end] != self.quote or text[end + 1] == self.quote):
            spans_lines |= text[end] == c"\n"
            end += 1 + (text[end] == self.quote)
        if text[end] != 0:
            after = self.skip_padding(end + 1)
            if text[after] == c"\n" or text[after] == self.separator or (self.by_blanks and after > end + 1):
                cell.begin = at + 1
                cell.end = end
                cell.quoted = True
                return after
        cell.unclosed = spans_lines
        return at

    cdef inline void scan(self, Py_ssize_t at, Py_ssize_t column, Cell* cell) noexcept:
        cdef const char* text = self.text
        cdef char separator = self.separator
        at = self.skip_padding(at)
        cell.quoted = cell.unclosed = False
        if text[at] == self.quote:
            at = self.scan_quoted(at, cell)
        if not cell.quoted:
            cell.begin = at
            if column >= 2 and text[at] == c"{" and text[at + 1] in b"'\"}":
                at = self.line_end(at)
            elif self.by_blanks:
                while text[at] != c"\n" and not is_blank(text[at]):
                    at += 1
            else:
                while text[at] != c"\n" and text[at] != separator:
                    at += 1
            cell.end = at
            while cell.end > cell.begin and is_blank(text[cell.end - 1]):
                cell.end -= 1
        if self.by_blanks:
            at = self.skip_padding(at)
            if column >= 1 and text[at] == c"#" and is_blank(text[at + 1]):
                at = self.line_end(at)
        cell.last = text[at] == c"\n"
        cell.following = at + (cell.last or not self.by_blanks)

    cdef inline int find(self, Py_ssize_t start, Py_ssize_t column, Cell* cell) except -1:
        """Scan to a row's cell. One that the row lacks is empty."""
        cdef Py_ssize_t passed = 0
        if not 0 <= start < len(self.data):
            raise IndexError("a row starts outside the text")
        self.scan(start, 0, cell)
        while passed < column and not cell.last:
            passed += 1
            self.scan(cell.following, passed, cell)
        if passed < column:
            cell.begin = cell.end
        return 0

    cdef str spell(self, Cell* cell):
        cdef str spelled = self.text[cell.begin:cell.end].decode("utf-8", "replace")
        if cell.quoted:
            spelled = spelled.replace(2 * chr(self.quote), chr(self.quote))
        return spelled.strip()

    def index(self, Py_ssize_t at, Py_ssize_t stop, Py_ssize_t capacity, bint hashtags):
        cdef Py_ssize_t start, width, used, count = 0, unclosed = -1
        cdef Cell cell
        cdef const char* first
        if at < 0 or stop > len(self.data):
            raise IndexError("the range lies outside the text")
        arrays = np.empty(capacity, np.int64), np.empty(capacity, np.int32), np.empty(capacity, np.int32)
        cdef int64_t[::1] starts = arrays[0]
        cdef int32_t[::1] widths = arrays[1], filled = arrays[2]
        while at < stop and count < capacity:
            first = self.text + self.skip_padding(at)
            if first[0] == c"%" or (first[0] == c"#" and (not hashtags or first[1] in b" \t\n#")):
                at = self.line_end(at) + 1
                continue
            start = at
            width = 0
            used = 0
            cell.last = False
            while not cell.last:
                self.scan(at, width, &cell)
                at = cell.following
                width += 1
                if cell.end > cell.begin:
                    used = width
                if cell.unclosed and unclosed < 0:
                    unclosed = start
            if used:
                starts[count] = start
                widths[count] = width
                filled[count] = used
                count += 1
                if count & SIGNAL_MASK == 0:
                    PyErr_CheckSignals()
        return arrays[0][:count], arrays[1][:count], arrays[2][:count], unclosed

    def row(self, Py_ssize_t start):
        cdef Cell cell
        self.find(start, 0, &cell)
        cells = [self.spell(&cell)]
        while not cell.last:
            self.scan(cell.following, len(cells), &cell)
            cells.append(self.spell(&cell))
        return cells, cell.following

    def integers(self, const int64_t[::1] starts, Py_ssize_t column):
        cdef Py_ssize_t row, at, digits
        cdef int64_t value
        cdef bint negative
        cdef Cell cell
        result = np.empty(starts.shape[0], np.int64)
        cdef int64_t[::1] values = result
        for row in range(starts.shape[0]):
            self.find(starts[row], column, &cell)
            negative = self.text[cell.begin] == c"-"
            digits = cell.end - cell.begin - negative
            if not 0 < digits <= MAX_DIGITS:
                return None
            if self.text[cell.begin + negative] == c"0" and (digits > 1 or negative):
                return None
            value = 0
            for at in range(cell.begin + negative, cell.end):
                if not is_digit(self.text[at]):
                    return None
                value = 10 * value + (self.text[at] - c"0")
            values[row] = -value if negative else value
        return result

    def numbers(self, const int64_t[::1] starts, Py_ssize_t column):
        cdef Py_ssize_t row
        cdef Cell cell
        result = np.full(starts.shape[0], NAN)
        cdef double[::1] values = result
        for row in range(starts.shape[0]):
            self.find(starts[row], column, &cell)
            if cell.end > cell.begin and is_digit(self.text[cell.begin]):
                values[row] = to_double(self.text + cell.begin, cell.end - cell.begin)
        return result

    def row_numbers(self, const int64_t[::1] starts, const int32_t[::1] counts, Py_ssize_t first):
        cdef Py_ssize_t row, column, at = 0
        cdef Cell cell
        if counts.shape[0] != starts.shape[0] or np.min(counts, initial=0) < 0:
            raise ValueError("each row needs a count that is not negative")
        result = np.zeros(np.sum(counts, dtype=np.int64))
        cdef double[::1] values = result
        for row in range(starts.shape[0]):
            self.find(starts[row], first, &cell)
            for column in range(counts[row]):
                if cell.end > cell.begin:
                    values[at + column] = NAN
                    if is_digit(self.text[cell.begin]):
                        values[at + column] = to_double(self.text + cell.begin, cell.end - cell.begin)
                if cell.last:
                    break
                self.scan(cell.following, first + column + 1, &cell)
            at += counts[row]
        return result

    def texts(self, const int64_t[::1] starts, Py_ssize_t column):
        cdef Py_ssize_t row
        cdef Cell cell
        cdef dict known = {}
        result = np.empty(starts.shape[0], np.int32)
        cdef int32_t[::1] codes = result
        for row in range(starts.shape[0]):
            self.find(starts[row], column, &cell)
            codes[row] = known.setdefault(self.spell(&cell), len(known))
            if row & SIGNAL_MASK == 0:
                PyErr_CheckSignals()
        return result, list(known)


cdef inline Py_ssize_t slot_of(const int64_t[:, ::1] table, int bits, int64_t key) noexcept:
    """Rows of the table are an id and its number plus 1, so that a look-up touches one cache line."""
    cdef Py_ssize_t slot = (<uint64_t>key * 0x9E3779B97F4A7C15ULL) >> (64 - bits)
    while table[slot, 1] != 0 and table[slot, 0] != key:
        slot = (slot + 1) & (table.shape[0] - 1)
    return slot


def number_ids(const int64_t[::1] ids):
    cdef Py_ssize_t i, row, slot, count = 0
    cdef int bits = 4
    cdef int64_t[:, ::1] old, table = np.zeros((1 << bits, 2), np.int64)
    arrays = np.empty(ids.shape[0], np.int32), np.empty(ids.shape[0], np.int64)
    cdef int32_t[::1] codes = arrays[0]
    cdef int64_t[::1] distinct = arrays[1]
    for i in range(ids.shape[0]):
        slot = slot_of(table, bits, ids[i])
        if table[slot, 1] == 0:
            distinct[count] = ids[i]
            count += 1
            table[slot, 0] = ids[i]
            table[slot, 1] = count
        codes[i] = <int32_t>(table[slot, 1] - 1)
        if 3 * count > 2 * table.shape[0]:
            bits += 1
            old = table
            table = np.zeros((2 * table.shape[0], 2), np.int64)
            for row in range(old.shape[0]):
                if old[row, 1] != 0:
                    slot = slot_of(table, bits, old[row, 0])
                    table[slot, 0] = old[row, 0]
                    table[slot, 1] = old[row, 1]
    return arrays[0], arrays[1][:count]
