/* One bit in each of 512 worlds. Cython cannot spell vector types, and compilers do not find them here. */
#include <stdint.h>

#if defined(__GNUC__)
typedef uint64_t Part __attribute__((vector_size(32), may_alias, aligned(8)));
#define ANY_BIT(part) ((part[0] | part[1] | part[2] | part[3]) != 0)
#else
typedef uint64_t Part;
#define ANY_BIT(part) (part != 0)
#endif
#define PARTS (int)(64 / sizeof(Part))

static inline void subtract_bits(void* difference, const void* bits, const void* taken) {
    for (int i = 0; i < PARTS; i++) ((Part*)difference)[i] = ((const Part*)bits)[i] & ~((const Part*)taken)[i];
}

static inline int lacks_bits(const void* bits, const void* wanted) {
    Part lacking = {0};
    for (int i = 0; i < PARTS; i++) lacking |= ((const Part*)wanted)[i] & ~((const Part*)bits)[i];
    return ANY_BIT(lacking);
}

/* Returns whether the head gained a bit. */
static inline int pass_bits(void* head, const void* new_worlds, const void* live) {
    Part gained = {0};
    for (int i = 0; i < PARTS; i++) {
        Part passing = ((const Part*)new_worlds)[i] & ((const Part*)live)[i], old = ((Part*)head)[i];
        gained |= passing & ~old;
        ((Part*)head)[i] = old | passing;
    }
    return ANY_BIT(gained);
}

/* The propagation is compiled a second time for processors with AVX2. Both give the same bits. */
static int64_t propagate_portably(void* worlds, int32_t node);
#if defined(__GNUC__) && defined(__x86_64__)
__attribute__((target("avx2,popcnt"), flatten))
static int64_t propagate_with_avx2(void* worlds, int32_t node) { return propagate_portably(worlds, node); }
#define has_avx2() __builtin_cpu_supports("avx2")
#else
#define propagate_with_avx2 propagate_portably
#define has_avx2() 0
#endif
