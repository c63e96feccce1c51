"""CascadeGNN's layers and their gradients, one graph at a time, so that a small graph stays in the cache.

    messages = exp(clamp(send(states)))
    near = ln(floors + each node's weighted sums of its neighbours' messages)
    far = ln((1 + the sum of all messages) / nodes)
    states += update(relu(own(states) + near(near) + far(far)))
"""
cimport cython
from libc.math cimport INFINITY, expf
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from envs_ext.networks.dense cimport (
    Linear, add_column_sums, add_rows, clamped_exp, copy_rows, floats, indices, logarithms, scale_outside
)

import numpy as np


# A graph's weighted entries. Each node has two rows, which stand for the halves of its vector.
cdef struct Entries:
    const int32_t* rows
    const int32_t* columns
    const float* weights
    Py_ssize_t count


# What a layer computes on one graph. The last two have one row, and the others one per node.
cdef struct Activations:
    float* states
    float* messages
    float* sums
    float* near
    float* hidden
    float* pooled
    float* far


cdef Entries entries_of(graph) except *:
    return Entries(indices(graph.rows), indices(graph.columns), floats(graph.weights), len(graph.weights))


cdef void exchange(float* sums, const float* values, Entries entries, Py_ssize_t width) noexcept:
    add_rows(sums, entries.rows, values, entries.columns, entries.weights, entries.count, width // 2)


cdef Activations activations_at(float* memory, Py_ssize_t nodes, Py_ssize_t width) noexcept:
    cdef Py_ssize_t size = nodes * width
    cdef float* pooled = memory + 5 * size
    return Activations(
        memory, memory + size, memory + 2 * size, memory + 3 * size, memory + 4 * size, pooled, pooled + width
    )


@cython.final
cdef class Layer:
    cdef Linear send, own, near, far, update
    cdef Py_ssize_t width
    cdef const float[::1] floors
    cdef float low, high

    def __init__(self, weights, floors, bounds, for_training):
        send, send_bias, own, own_bias, near, far, update = weights
        self.send = Linear(send, send_bias, for_training)
        self.own = Linear(own, own_bias, for_training)
        self.near = Linear(near, None, for_training)
        self.far = Linear(far, None, for_training)
        self.update = Linear(update, None, for_training)
        self.width = len(send)
        self.floors = floors
        self.low, self.high = bounds

    cdef void forward(self, float* states, Activations at, Py_ssize_t nodes, Entries entries) noexcept:
        cdef Py_ssize_t i, width = self.width, size = nodes * width
        memcpy(at.states, states, size * sizeof(float))
        self.send.apply(at.messages, states, nodes, 1)
        clamped_exp(at.messages, size, self.low, self.high)
        copy_rows(at.sums, width, &self.floors[0], 0, nodes, width)
        exchange(at.sums, at.messages, entries, width)
        logarithms(at.near, at.sums, size)

        for i in range(width):
            at.pooled[i] = 1
        add_column_sums(at.pooled, at.messages, nodes, width)
        for i in range(width):
            at.far[i] = at.pooled[i] / nodes
        logarithms(at.far, at.far, width)

        # The term that all nodes share waits in the first row of the states, of which there is a copy.
        self.far.add_to(states, self.own.bias, 0, at.far, 1, 1)
        self.own.add_to(at.hidden, states, 0, at.states, nodes, 1)
        self.near.add_to(at.hidden, at.hidden, width, at.near, nodes, 0)
        self.update.add_to(states, at.states, width, at.hidden, nodes, 1)

    cdef void backward(
        self, float* by_states, Activations at, Activations by, Py_ssize_t nodes, Entries entries
    ) noexcept:
        """Turn the gradient of the new states into that of the old. ``by`` is scratch."""
        cdef Py_ssize_t i, width = self.width, size = nodes * width
        memset(by.near, 0, (2 * size + 2 * width) * sizeof(float))  # and the three after it
        self.update.backward(by.hidden, by_states, at.hidden, nodes)
        scale_outside(by.hidden, at.hidden, size, 0, INFINITY, 0)
        self.own.backward(by_states, by.hidden, at.states, nodes)
        self.near.backward(by.near, by.hidden, at.near, nodes)
        add_column_sums(by.pooled, by.hidden, nodes, width)
        self.far.backward(by.far, by.pooled, at.far, 1)

        for i in range(width):
            by.pooled[i] = by.far[i] / at.pooled[i]
        copy_rows(by.messages, width, by.pooled, 0, nodes, width)
        for i in range(size):
            by.sums[i] = by.near[i] / at.sums[i]
        # The entries form a symmetric matrix.
        exchange(by.messages, by.sums, entries, width)
        for i in range(size):
            by.messages[i] *= at.messages[i]
        # A clamped message has no gradient. The margin covers the rounding of the exponential.
        scale_outside(by.messages, at.messages, size, 1.00001 * expf(self.low), 0.99999 * expf(self.high), 0)
        self.send.backward(by_states, by.messages, at.states, nodes)

    cdef list gradients(self):
        return [
            *self.send.gradients(),
            *self.own.gradients(),
            *self.near.gradients(),
            *self.far.gradients(),
            *self.update.gradients(),
        ]


@cython.final
cdef class CascadeLayers:
    cdef list graphs, layers, steps
    cdef Py_ssize_t width
    cdef bint for_training
    cdef float[::1] memory

    def __init__(self, graphs, rounds, floors, bounds, weights, for_training):
        self.graphs = [graph for graph in graphs if len(graph.inputs)]
        self.layers = [
            Layer(weights[first : first + 7], floors, bounds, for_training)
            for first in range(0, len(weights), 7)
        ]
        self.steps = self.layers * rounds
        self.width = len(floors)
        self.for_training = for_training
        self.memory = self._allocate(for_training)

    def forward(self, states):
        cdef Py_ssize_t nodes
        cdef Entries entries
        cdef Layer layer
        result = np.array(states, order="C")
        cdef float* rows = floats(result.ravel())
        cdef float* memory = floats(self.memory)
        for graph in self.graphs:
            nodes = len(graph.inputs)
            entries = entries_of(graph)
            for layer in self.steps:
                layer.forward(rows, activations_at(memory, nodes, self.width), nodes, entries)
                if self.for_training:
                    memory += self._size(nodes)
            rows += nodes * self.width
        return result

    def backward(self, by_result):
        cdef Py_ssize_t nodes
        cdef Entries entries
        cdef Activations by
        cdef Layer layer
        by_states = np.array(by_result, order="C")
        scratch = self._allocate(False)
        cdef float* rows = floats(by_states.ravel()) + <Py_ssize_t>by_states.size
        cdef float* memory = floats(self.memory) + len(self.memory)
        for graph in reversed(self.graphs):
            nodes = len(graph.inputs)
            entries = entries_of(graph)
            by = activations_at(floats(scratch), nodes, self.width)
            rows -= nodes * self.width
            for layer in reversed(self.steps):
                memory -= self._size(nodes)
                layer.backward(rows, activations_at(memory, nodes, self.width), by, nodes, entries)
        gradients = [by_states]
        for layer in self.layers:
            gradients += layer.gradients()
        return gradients

    cdef Py_ssize_t _size(self, Py_ssize_t nodes) noexcept:
        return (5 * nodes + 2) * self.width

    cdef _allocate(self, bint for_all):
        """Room for the activations of every layer on every graph, or for those of one at a time."""
        sizes = [self._size(len(graph.inputs)) for graph in self.graphs]
        return np.empty(len(self.steps) * sum(sizes) if for_all else max(sizes, default=0), np.float32)
