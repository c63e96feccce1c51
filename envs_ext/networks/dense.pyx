"""A linear layer with its gradients, for the kernels of the graph networks.

All rows that it reads and writes are padded to a multiple of 8 floats. The padding of the weights is 0.
In these kernels, ``by_x`` is the gradient of the loss with respect to ``x``.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free
from libc.string cimport memset

import numpy as np


@cython.final
cdef class Linear:
    def __cinit__(self, const float[:, ::1] weight, const float[:] bias, bint for_training):
        cdef Py_ssize_t row, column, size
        self.outputs = weight.shape[0]
        self.inputs = weight.shape[1]
        self.output_width = padded(self.outputs)
        self.input_width = padded(self.inputs)
        self.has_bias = bias is not None
        size = self.output_width * self.input_width
        self.memory = <float*>calloc((3 if for_training else 1) * size + 2 * self.output_width, sizeof(float))
        if self.memory == NULL:
            raise MemoryError
        self.bias = self.memory
        self.by_bias = self.bias + self.output_width
        self.transposed = self.by_bias + self.output_width
        for column in range(self.inputs):
            for row in range(self.outputs):
                self.transposed[column * self.output_width + row] = weight[row, column]
        for row in range(self.outputs if self.has_bias else 0):
            self.bias[row] = bias[row]
        if for_training:
            self.weight = self.transposed + size
            self.by_weight = self.weight + size
            copy_rows(self.weight, self.input_width, &weight[0, 0], self.inputs, self.outputs, self.inputs)

    def __dealloc__(self):
        free(self.memory)

    cdef void apply(self, float* out, const float* x, Py_ssize_t rows, float slope) noexcept:
        """The layer, and then a LeakyReLU of this slope: 1 for none, and 0 for a ReLU."""
        self.add_to(out, self.bias, 0, x, rows, slope)

    cdef void add_to(
        self, float* out, const float* start, Py_ssize_t step, const float* x, Py_ssize_t rows, float slope
    ) noexcept:
        """As ``apply``, with the rows of ``start``, which are ``step`` apart, in place of the bias."""
        cdef Py_ssize_t width = self.output_width
        multiply(Product(out, start, x, self.transposed, step, self.input_width, 1, rows, self.inputs, width))
        if slope != 1:
            scale_outside(out, out, rows * width, 0, INFINITY, slope)

    cdef void backward(self, float* by_x, const float* by_out, const float* x, Py_ssize_t rows) noexcept:
        """Add to the gradients of the weights, and to ``by_x`` unless that is NULL."""
        cdef Py_ssize_t width = self.input_width
        cdef Py_ssize_t step = self.output_width
        multiply(Product(self.by_weight, self.by_weight, by_out, x, width, 1, step, step, rows, width))
        if self.has_bias:
            add_column_sums(self.by_bias, by_out, rows, step)
        if by_x != NULL:
            multiply(Product(by_x, by_x, by_out, self.weight, width, step, 1, rows, self.outputs, width))

    cdef list gradients(self):
        """Take out that of the weight, and that of the bias if there is one. Both are 0 afterwards."""
        cdef Py_ssize_t row
        cdef float[:, ::1] by_weight
        cdef float[::1] by_bias
        found = [np.empty((self.outputs, self.inputs), np.float32)]
        by_weight = found[0]
        copy_rows(&by_weight[0, 0], self.inputs, self.by_weight, self.input_width, self.outputs, self.inputs)
        if self.has_bias:
            found.append(np.empty(self.outputs, np.float32))
            by_bias = found[1]
            for row in range(self.outputs):
                by_bias[row] = self.by_bias[row]
        memset(self.by_weight, 0, self.output_width * self.input_width * sizeof(float))
        memset(self.by_bias, 0, self.output_width * sizeof(float))
        return found
