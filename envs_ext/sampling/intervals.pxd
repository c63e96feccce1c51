# An arc is live in a world if the world's hash of the arc's key lies in [start, start + width).
from libc.stdint cimport int32_t, uint32_t


cdef struct Intervals:
    const int32_t* keys  # NULL if an arc's key is its position
    const uint32_t* starts  # NULL if all are 0
    const uint32_t* widths
    bint widths_per_target


cdef inline Intervals view_intervals(
    const int32_t[::1] keys, const uint32_t[::1] starts, const uint32_t[::1] widths, bint widths_per_target
):
    # The caller keeps the arrays alive.
    cdef Intervals intervals = Intervals(NULL, NULL, NULL, widths_per_target)
    if keys is not None and keys.shape[0]:
        intervals.keys = &keys[0]
    if starts is not None and starts.shape[0]:
        intervals.starts = &starts[0]
    if widths.shape[0]:
        intervals.widths = &widths[0]
    return intervals


cdef inline Py_ssize_t key_of(const Intervals* intervals, Py_ssize_t arc) noexcept nogil:
    return intervals.keys[arc] if intervals.keys else arc


cdef inline uint32_t start_of(const Intervals* intervals, Py_ssize_t arc) noexcept nogil:
    return intervals.starts[arc] if intervals.starts else 0


cdef inline uint32_t width_of(const Intervals* intervals, Py_ssize_t arc, int32_t target) noexcept nogil:
    return intervals.widths[target if intervals.widths_per_target else arc]
