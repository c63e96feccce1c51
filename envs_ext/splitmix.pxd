# SplitMix64. Its state is a counter, so successive draws do not wait for one another.
from libc.stdint cimport uint32_t, uint64_t


cdef inline uint64_t scramble(uint64_t value) noexcept nogil:
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline uint64_t draw_at(uint64_t stream, uint64_t position) noexcept nogil:
    return scramble(stream + position * 0x9E3779B97F4A7C15ULL)


cdef inline uint64_t draw(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline void skip_draws(uint64_t* state, uint64_t count) noexcept nogil:
    state[0] += count * 0x9E3779B97F4A7C15ULL


cdef inline uint64_t open_stream(uint64_t seed, uint64_t number) noexcept nogil:
    return draw_at(scramble(seed), number + 1)


cdef inline uint32_t below(uint64_t bits, uint32_t bound) noexcept nogil:
    # Uses the high half of the bits only; the low half stays free for a coin.
    return <uint32_t>(((bits >> 32) * bound) >> 32)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return (draw(state) >> 11) * (1.0 / 9007199254740992.0)
