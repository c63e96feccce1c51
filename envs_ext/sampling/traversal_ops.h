/* The search in vectors is compiled for AVX2 and for AVX-512, and the best is chosen at run time. */
#include <stddef.h>

typedef ptrdiff_t (*VectorSearch)(void* traversal, ptrdiff_t head, ptrdiff_t tail);

static ptrdiff_t search_in_vectors(void* traversal, ptrdiff_t head, ptrdiff_t tail);

#if defined(__GNUC__) && defined(__x86_64__)
__attribute__((target("avx2,bmi2"), flatten))
static ptrdiff_t search_with_avx2(void* traversal, ptrdiff_t head, ptrdiff_t tail) {
    return search_in_vectors(traversal, head, tail);
}

__attribute__((target("avx512f,avx512dq,avx512vl,bmi2"), flatten))
static ptrdiff_t search_with_avx512(void* traversal, ptrdiff_t head, ptrdiff_t tail) {
    return search_in_vectors(traversal, head, tail);
}
#endif

/* NULL if the processor has no such vectors of at most so many bits. */
static VectorSearch choose_vector_search(int most_bits) {
#if defined(__GNUC__) && defined(__x86_64__)
    if (most_bits >= 512 && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        return search_with_avx512;
    }
    if (most_bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
        return search_with_avx2;
    }
#endif
    return NULL;
}
