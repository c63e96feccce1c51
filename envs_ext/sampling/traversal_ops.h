/* The pass in vectors is compiled for AVX2 and for AVX-512, and the best is chosen at run time. */
#include <stddef.h>
#include <stdint.h>

typedef ptrdiff_t (*VectorPass)(void* traversal, const uint32_t* entries, ptrdiff_t count, ptrdiff_t tail);

static ptrdiff_t expand_in_vectors(void* traversal, const uint32_t* entries, ptrdiff_t count, ptrdiff_t tail);

#if defined(__GNUC__) && defined(__x86_64__)
__attribute__((target("avx2,bmi2"), flatten))
static ptrdiff_t expand_with_avx2(void* traversal, const uint32_t* entries, ptrdiff_t count, ptrdiff_t tail) {
    return expand_in_vectors(traversal, entries, count, tail);
}

__attribute__((target("avx512f,avx512dq,avx512vl,bmi2"), flatten))
static ptrdiff_t expand_with_avx512(
    void* traversal, const uint32_t* entries, ptrdiff_t count, ptrdiff_t tail
) {
    return expand_in_vectors(traversal, entries, count, tail);
}
#endif

/* NULL if the processor has no such vectors of at most so many bits. */
static VectorPass choose_vector_pass(int most_bits) {
#if defined(__GNUC__) && defined(__x86_64__)
    if (most_bits >= 512 && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        return expand_with_avx512;
    }
    if (most_bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
        return expand_with_avx2;
    }
#endif
    return NULL;
}
