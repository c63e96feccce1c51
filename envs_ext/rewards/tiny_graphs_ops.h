/* One bit in each of 1,024 RR sets. Cython cannot spell vector types, and compilers do not find them here. */
#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
typedef uint64_t Part __attribute__((vector_size(32), may_alias, aligned(1)));
#define ANY_BIT(part) ((part[0] | part[1] | part[2] | part[3]) != 0)
#else
typedef uint64_t Part;
#define ANY_BIT(part) (part != 0)
#endif

/* The source joins those of the target's sets in which the arc is live: set in `high`, and not in `low`
   if there is one. Returns whether one of them is new to it. */
static inline int join_sets(void* source, const void* target, const void* low, const void* high) {
    Part gained = {0};
    for (size_t i = 0; i < 128 / sizeof(Part); i++) {
        Part live = ((const Part*)high)[i];
        if (low) live &= ~((const Part*)low)[i];
        Part joining = ((const Part*)target)[i] & live, old = ((Part*)source)[i];
        gained |= joining & ~old;
        ((Part*)source)[i] = old | joining;
    }
    return ANY_BIT(gained);
}

static inline int lowest_bit(uint64_t bits) {
#if defined(__GNUC__)
    return __builtin_ctzll(bits);
#else
    int place = 0;
    while (!(bits >> place & 1)) place++;
    return place;
#endif
}

/* The search is compiled a second time for processors with AVX2. Both give the same bits. */
static void search_portably(void* sets);
#if defined(__GNUC__) && defined(__x86_64__)
__attribute__((target("avx2"), flatten))
static void search_with_avx2(void* sets) { search_portably(sets); }
#define search_sets(sets) (__builtin_cpu_supports("avx2") ? search_with_avx2(sets) : search_portably(sets))
#else
#define search_sets search_portably
#endif
