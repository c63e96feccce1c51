cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy


cdef extern from "dense.h" nogil:
    ctypedef struct Product:
        float* out
        const float* start
        const float* left
        const float* right
        Py_ssize_t start_step, left_row_step, left_column_step, rows, depth, width

    void multiply(Product product)
    void add_rows(float*, const int32_t*, const float*, const int32_t*, const float*, Py_ssize_t, Py_ssize_t)
    void dot_rows(float*, const float*, const int32_t*, const float*, const int32_t*, Py_ssize_t, Py_ssize_t)
    void scale_outside(float* gradient, const float*, Py_ssize_t count, float low, float high, float slope)
    void clamped_exp(float* values, Py_ssize_t count, float low, float high)
    void logarithms(float* out, const float* values, Py_ssize_t count)


@cython.final
cdef class Linear:
    cdef Py_ssize_t inputs, outputs, input_width, output_width
    cdef bint has_bias
    cdef float* memory
    cdef float* transposed
    cdef float* bias
    cdef float* weight
    cdef float* by_weight
    cdef float* by_bias

    cdef void apply(self, float* out, const float* x, Py_ssize_t rows, float slope) noexcept
    cdef void add_to(
        self, float* out, const float* start, Py_ssize_t step, const float* x, Py_ssize_t rows, float slope
    ) noexcept
    cdef void backward(self, float* by_x, const float* by_out, const float* x, Py_ssize_t rows) noexcept
    cdef list gradients(self)


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept:
    return (count + 7) // 8 * 8


cdef inline void add_column_sums(float* sums, const float* x, Py_ssize_t rows, Py_ssize_t width) noexcept:
    cdef float one = 1
    multiply(Product(sums, sums, &one, x, 0, 0, 0, 1, rows, width))


cdef inline void copy_rows(
    float* out, Py_ssize_t out_step, const float* x, Py_ssize_t step, Py_ssize_t rows, Py_ssize_t width
) noexcept:
    cdef Py_ssize_t row
    for row in range(rows):
        memcpy(out + row * out_step, x + row * step, width * sizeof(float))


cdef inline float* floats(const float[::1] array) noexcept:
    with cython.boundscheck(False):  # the array may be empty
        return <float*>&array[0]


cdef inline const int32_t* indices(const int32_t[::1] array) noexcept:
    with cython.boundscheck(False):
        return &array[0]
