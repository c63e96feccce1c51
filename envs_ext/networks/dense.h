/* Arithmetic on narrow rows of floats, for networks whose layers are too small for BLAS and torch to be quick.

   Every count and width is a multiple of 8, unless a comment says otherwise. On x86-64 each function is compiled
   a second time for AVX2 with fused multiply-add, and the matrix product also for AVX-512. So the last bits
   depend on the processor, as torch's do. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
typedef float Floats __attribute__((vector_size(32), may_alias, aligned(4)));
typedef float FourFloats __attribute__((vector_size(16), may_alias, aligned(4)));
typedef int32_t Ints __attribute__((vector_size(32)));
#define INLINE static inline __attribute__((always_inline))
#define WHERE(mask, yes, no) ((Floats)(((mask) & (Ints)(yes)) | (~(mask) & (Ints)(no))))
#else
typedef float Floats, FourFloats;
#define INLINE static inline
#define WHERE(mask, yes, no) ((mask) ? (yes) : (no))
#endif
#define LANES (ptrdiff_t)(sizeof(Floats) / sizeof(float))
#define AT(address) (*(Floats*)(address))

#if defined(__GNUC__) && defined(__x86_64__)
#if defined(__clang__)
#define FOR_TARGET(features) __attribute__((target(features)))
#else
#define FOR_TARGET(features) __attribute__((target(features), optimize("fp-contract=fast")))
#endif
#define DISPATCH(name, parameters, arguments)                                                   \
    FOR_TARGET("avx2,fma") static inline void name##_avx2 parameters { name##_body arguments; } \
    static inline void name parameters {                                                        \
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) name##_avx2 arguments; \
        else name##_body arguments;                                                             \
    }
#else
#define DISPATCH(name, parameters, arguments) static inline void name parameters { name##_body arguments; }
#endif

/* out = start + left right. The rows of `right` and `out` are `width` apart. `rows` and `depth` may be any
   number. A `start_step` of 0 adds the same row to all. */
typedef struct {
    float* out;
    const float *start, *left, *right;
    ptrdiff_t start_step, left_row_step, left_column_step, rows, depth, width;
} Product;

#define JOIN_TOKENS(first, second) first##second
#define JOIN(first, second) JOIN_TOKENS(first, second)
#define MULTIPLY multiply_narrow_body
#define VECTOR Floats
#define MOST_VECTORS 3
#include "multiply.h"
DISPATCH(multiply_narrow, (Product p), (p))

#if defined(__GNUC__) && defined(__x86_64__)
typedef float SixteenFloats __attribute__((vector_size(64), may_alias, aligned(4)));
#define MULTIPLY multiply_wide_body
#define VECTOR SixteenFloats
#define MOST_VECTORS 4
#include "multiply.h"
FOR_TARGET("avx512f") static inline void multiply_wide(Product p) { multiply_wide_body(p); }
static inline void multiply(Product p) {
    if (p.width > 8 && __builtin_cpu_supports("avx512f")) multiply_wide(p);
    else multiply_narrow(p);
}
#else
#define multiply multiply_narrow
#endif

/* out[rows[i]] += weights[i] values[columns[i]] for any number of entries. The width is a multiple of 4. */
INLINE void add_rows_body(float* out, const int32_t* rows, const float* values, const int32_t* columns,
                          const float* weights, ptrdiff_t entries, ptrdiff_t width) {
    for (ptrdiff_t entry = 0; entry < entries; entry++) {
        float* total = out + rows[entry] * width;
        const float* value = values + columns[entry] * width;
        float weight = weights[entry];
        ptrdiff_t i = 0;
        for (; i + LANES <= width; i += LANES) AT(total + i) += weight * AT(value + i);
        if (i < width) *(FourFloats*)(total + i) += weight * *(const FourFloats*)(value + i);
    }
}
DISPATCH(add_rows,
         (float* out, const int32_t* rows, const float* values, const int32_t* columns, const float* weights,
          ptrdiff_t entries, ptrdiff_t width),
         (out, rows, values, columns, weights, entries, width))

/* out[i] = left[rows[i]] . right[columns[i]] for any number of entries. */
INLINE void dot_rows_body(float* out, const float* left, const int32_t* rows, const float* right,
                          const int32_t* columns, ptrdiff_t entries, ptrdiff_t width) {
    for (ptrdiff_t entry = 0; entry < entries; entry++) {
        Floats sums = {0};
        for (ptrdiff_t i = 0; i < width; i += LANES)
            sums += AT(left + rows[entry] * width + i) * AT(right + columns[entry] * width + i);
        out[entry] = 0;
        for (ptrdiff_t i = 0; i < LANES; i++) out[entry] += ((const float*)&sums)[i];
    }
}
DISPATCH(dot_rows,
         (float* out, const float* left, const int32_t* rows, const float* right, const int32_t* columns,
          ptrdiff_t entries, ptrdiff_t width),
         (out, left, rows, right, columns, entries, width))

/* Multiply `gradient` by `slope` wherever `values` does not lie strictly between `low` and `high`. */
INLINE void scale_outside_body(float* gradient, const float* values, ptrdiff_t count, float low, float high,
                               float slope) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        Floats value = AT(values + i), own = AT(gradient + i);
        AT(gradient + i) = WHERE((value > low) & (value < high), own, slope * own);
    }
}
DISPATCH(scale_outside, (float* gradient, const float* values, ptrdiff_t count, float low, float high, float slope),
         (gradient, values, count, low, high, slope))

/* Clamp to [low, high], which must lie within [-87, 87], and take the exponential. NaN stays NaN. */
INLINE void clamped_exp_body(float* values, ptrdiff_t count, float low, float high) {
    const Floats zero = {0};
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        Floats x = AT(values + i);
        x = WHERE(x < low, zero + low, x);
        x = WHERE(x > high, zero + high, x);
#if defined(__GNUC__)
        /* exp(x) = 2^n exp(r). Adding 1.5 * 2^23 rounds n into the low bits. ln 2 is split, so that r is exact. */
        Floats shifted = x * 1.44269504f + 12582912.0f, n = shifted - 12582912.0f;
        Floats r = x - n * 0.693359375f + n * 2.12194440e-4f, series = zero + 1.0f / 5040;
        static const float taylor[] = {1.0f / 720, 1.0f / 120, 1.0f / 24, 1.0f / 6, 0.5f, 1, 1};
        for (int term = 0; term < 7; term++) series = series * r + taylor[term];
        AT(values + i) = series * (Floats)((((Ints)shifted + 127) & 255) << 23);
#else
        values[i] = expf(x);
#endif
    }
}
DISPATCH(clamped_exp, (float* values, ptrdiff_t count, float low, float high), (values, count, low, high))

/* The logarithms of positive numbers that are not subnormal. NaN and infinity give NaN. */
INLINE void logarithms_body(float* out, const float* values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        Floats x = AT(values + i);
#if defined(__GNUC__)
        /* x = 2^n m with m within a factor of sqrt(2) of 1, and ln m = 2 artanh(s). */
        Ints n = ((Ints)x - 0x3f3504f3) >> 23;
        Floats m = (Floats)((Ints)x - n * (1 << 23)), s = (m - 1) / (m + 1), square = s * s;
        Floats series = (((square * (2.0f / 9) + 2.0f / 7) * square + 2.0f / 5) * square + 2.0f / 3) * square + 2;
        AT(out + i) = __builtin_convertvector(n, Floats) * 0.693147181f + s * series + (x - x);
#else
        out[i] = logf(x);
#endif
    }
}
DISPATCH(logarithms, (float* out, const float* values, ptrdiff_t count), (out, values, count))
