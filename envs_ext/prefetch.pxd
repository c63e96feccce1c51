cdef extern from *:
    """
    #if defined(__GNUC__)
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    # Starts to load an address into the cache. It never faults.
    void prefetch(const void* address) noexcept nogil
