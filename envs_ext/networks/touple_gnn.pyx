"""ToupleGNN's layers and their gradients, one graph at a time, so that a small graph stays in the cache.

A node has a state and two vectors. Side 0 is the source vector, which gathers over the node's out-arcs, and
side 1 the target vector, which gathers over its in-arcs, as the state does. Each network computes

    total_v = mix[2] own_v + mix[4] state_v + sum over v's arcs of weight values_u
    weight = mix[3] (mix[0] probability + mix[1] attention)

The attention is a softmax over v's arcs of LeakyReLU(the logit of the arc's tail + that of its head).
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from envs_ext.networks.dense cimport (
    Linear, add_rows, clamped_exp, copy_rows, dot_rows, floats, indices, padded, scale_outside
)

import numpy as np

cdef enum:
    LOGITS = 8  # a node's row of logits: one for each network, and padding


cdef struct Arcs:
    const int32_t* tails
    const int32_t* heads
    const float* probabilities
    Py_ssize_t count, nodes


# What a layer computes on one graph. Those with a row per node hold side 0, and then side 1.
cdef struct Activations:
    float* vectors
    float* state
    float* moved
    float* logits
    float* hidden
    float* values
    float* attention
    float* exposure
    float* per_node
    float* per_arc


cdef void sigmoid(float* values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t i
    clamped_exp(values, count, -80, 80)
    for i in range(count):
        values[i] /= 1 + values[i]


@cython.final
cdef class Layer:
    cdef Linear transform
    cdef list logit_maps, first_gates, second_gates
    cdef const float[:, :] mix
    cdef float[:, ::1] by_mix
    cdef Py_ssize_t width, gate_width
    cdef float slope
    cdef bint uses_sigmoid

    def __init__(self, weights, slope, uses_sigmoid, for_training):
        self.logit_maps = [Linear(weights[side], None, for_training) for side in range(2)]
        self.mix = weights[2]
        self.transform = Linear(weights[3], None, for_training)
        self.first_gates = [Linear(weights[first], weights[first + 1], for_training) for first in (4, 8)]
        self.second_gates = [Linear(weights[first], weights[first + 1], for_training) for first in (6, 10)]
        self.by_mix = np.zeros((3, 5), np.float32)
        self.width = self.transform.output_width
        self.gate_width = padded(len(weights[4]))
        self.slope = slope
        self.uses_sigmoid = uses_sigmoid

    cdef Py_ssize_t size(self, Py_ssize_t nodes, Py_ssize_t arcs) noexcept:
        return 2 * nodes * (3 * self.width + LOGITS + self.gate_width) + 3 * padded(nodes) + 4 * padded(arcs)

    cdef Activations activations_at(self, float* memory, Arcs arcs) noexcept:
        cdef Activations at
        at.vectors = memory
        at.state = at.vectors + 2 * arcs.nodes * self.width
        at.moved = at.state + padded(arcs.nodes)
        at.logits = at.moved + 2 * arcs.nodes * self.width
        at.hidden = at.logits + 2 * arcs.nodes * LOGITS
        at.values = at.hidden + 2 * arcs.nodes * self.gate_width
        at.attention = at.values + 2 * arcs.nodes * self.width
        at.exposure = at.attention + 3 * padded(arcs.count)
        at.per_node = at.exposure + padded(arcs.nodes)
        at.per_arc = at.per_node + padded(arcs.nodes)
        return at

    cdef void forward(self, Activations out, Activations at, Arcs arcs, const float* active) noexcept:
        """From the vectors and the state of ``at`` to those of ``out``, which may be the same memory."""
        cdef Py_ssize_t i, side, node, arc, nodes = arcs.nodes, width = self.width, size = nodes * width
        cdef const float* own = at.vectors if self.uses_sigmoid else at.moved
        cdef float* hidden
        cdef float scale, shift, slope = self.slope
        self.transform.apply(at.moved, at.vectors, 2 * nodes, 1)
        for side in range(2):
            hidden = at.hidden + side * nodes * self.gate_width
            (<Linear>self.logit_maps[side]).apply(
                at.logits + side * nodes * LOGITS, at.moved + side * size, nodes, 1
            )
            (<Linear>self.first_gates[side]).apply(hidden, at.vectors + (1 - side) * size, nodes, slope)
            (<Linear>self.second_gates[side]).apply(at.values + side * size, hidden, nodes, 1)

        for side in range(2):
            scale = self.mix[1 + side, 2]
            for node in range(nodes):
                shift = self.mix[1 + side, 4] * at.state[node]
                for i in range(side * size + node * width, side * size + (node + 1) * width):
                    out.vectors[i] = scale * own[i] + shift
            self.attend(1 + side, at, arcs)
            add_rows(
                out.vectors + side * size,
                arcs.heads if side else arcs.tails,
                at.values + side * size,
                arcs.tails if side else arcs.heads,
                at.per_arc,
                arcs.count,
                width,
            )
        if self.uses_sigmoid:
            sigmoid(out.vectors, 2 * size)
        else:
            scale_outside(out.vectors, out.vectors, 2 * size, 0, INFINITY, slope)

        self.attend(0, at, arcs)
        for node in range(padded(nodes)):
            at.exposure[node] = self.mix[0, 2] * at.state[node] if node < nodes else 0
        for arc in range(arcs.count):
            at.exposure[arcs.heads[arc]] += at.per_arc[arc] * at.state[arcs.tails[arc]]
        sigmoid(at.exposure, padded(nodes))
        for node in range(nodes):
            out.state[node] = active[node] if active[node] > at.exposure[node] else at.exposure[node]

    cdef void attend(self, Py_ssize_t network, Activations at, Arcs arcs) noexcept:
        """Compute this network's attention, and put the arcs' weights into ``at.per_arc``."""
        cdef Py_ssize_t node, arc
        cdef const int32_t* owners = arcs.tails if network == 1 else arcs.heads
        cdef float* attention = at.attention + network * padded(arcs.count)
        cdef float logit, slope = self.slope
        for node in range(arcs.nodes):
            at.per_node[node] = -INFINITY
        for arc in range(arcs.count):
            logit = logit_of(network, at, arcs, arc)
            attention[arc] = max(logit, slope * logit)
            at.per_node[owners[arc]] = max(at.per_node[owners[arc]], attention[arc])
        for arc in range(padded(arcs.count)):
            attention[arc] = attention[arc] - at.per_node[owners[arc]] if arc < arcs.count else 0
        clamped_exp(attention, padded(arcs.count), -40, 0)  # clear of subnormal numbers, which are slow
        memset(at.per_node, 0, arcs.nodes * sizeof(float))
        for arc in range(arcs.count):
            at.per_node[owners[arc]] += attention[arc]
        for arc in range(arcs.count):
            attention[arc] /= at.per_node[owners[arc]]
        self.weigh(network, at, arcs)

    cdef void weigh(self, Py_ssize_t network, Activations at, Arcs arcs) noexcept:
        cdef Py_ssize_t arc
        cdef const float* attention = at.attention + network * padded(arcs.count)
        cdef float of_probability = self.mix[network, 3] * self.mix[network, 0]
        cdef float of_attention = self.mix[network, 3] * self.mix[network, 1]
        for arc in range(arcs.count):
            at.per_arc[arc] = of_probability * arcs.probabilities[arc] + of_attention * attention[arc]

    cdef void backward(
        self, Activations by, Activations at, Activations out, Arcs arcs, const float* active, bint is_first
    ) noexcept:
        """Turn ``by.vectors`` and ``by.state`` from the gradients of ``out`` into those of ``at``.

        The rest of ``by`` is scratch. The first layer's vectors get no gradient, as nobody needs it.
        """
        cdef Py_ssize_t i, side, node, arc, nodes = arcs.nodes, width = self.width, size = nodes * width
        cdef const float* own = at.vectors if self.uses_sigmoid else at.moved
        cdef const int32_t* owners
        cdef const int32_t* neighbours
        cdef float* by_total
        cdef float* by_hidden
        cdef float* by_other
        cdef float* hidden
        cdef float chance, row_sum, along_own, scale
        memset(by.logits, 0, (by.attention - by.logits) * sizeof(float))  # and hidden and values

        for node in range(nodes):
            chance = at.exposure[node]
            by.exposure[node] = by.state[node] * chance * (1 - chance) if chance > active[node] else 0
            by.state[node] = self.mix[0, 2] * by.exposure[node]
            self.by_mix[0, 2] += by.exposure[node] * at.state[node]
        self.weigh(0, at, arcs)
        for arc in range(arcs.count):
            by.per_arc[arc] = by.exposure[arcs.heads[arc]] * at.state[arcs.tails[arc]]
            by.state[arcs.tails[arc]] += at.per_arc[arc] * by.exposure[arcs.heads[arc]]
        self.attend_backward(0, by, at, arcs)

        if self.uses_sigmoid:
            for i in range(2 * size):
                by.vectors[i] *= out.vectors[i] * (1 - out.vectors[i])
        else:
            scale_outside(by.vectors, out.vectors, 2 * size, 0, INFINITY, self.slope)
        for side in range(2):
            by_total = by.vectors + side * size
            owners = arcs.heads if side else arcs.tails
            neighbours = arcs.tails if side else arcs.heads
            for node in range(nodes):
                row_sum = 0
                along_own = 0
                for i in range(node * width, (node + 1) * width):
                    row_sum += by_total[i]
                    along_own += by_total[i] * own[side * size + i]
                by.state[node] += self.mix[1 + side, 4] * row_sum
                self.by_mix[1 + side, 4] += row_sum * at.state[node]
                self.by_mix[1 + side, 2] += along_own
            self.weigh(1 + side, at, arcs)
            add_rows(by.values + side * size, neighbours, by_total, owners, at.per_arc, arcs.count, width)
            dot_rows(by.per_arc, by_total, owners, at.values + side * size, neighbours, arcs.count, width)
            self.attend_backward(1 + side, by, at, arcs)
            scale = self.mix[1 + side, 2]
            for i in range(size):
                by.moved[side * size + i] = scale * by_total[i]
        # So far by.moved has the gradient of own, which under the sigmoid is not moved but the vectors.
        if self.uses_sigmoid:
            memcpy(by.vectors, by.moved, 2 * size * sizeof(float))
        memset(by.moved if self.uses_sigmoid else by.vectors, 0, 2 * size * sizeof(float))

        for side in range(2):
            hidden = at.hidden + side * nodes * self.gate_width
            by_hidden = by.hidden + side * nodes * self.gate_width
            (<Linear>self.logit_maps[side]).backward(
                by.moved + side * size, by.logits + side * nodes * LOGITS, at.moved + side * size, nodes
            )
            (<Linear>self.second_gates[side]).backward(by_hidden, by.values + side * size, hidden, nodes)
            scale_outside(by_hidden, hidden, nodes * self.gate_width, 0, INFINITY, self.slope)
            by_other = NULL if is_first else by.vectors + (1 - side) * size
            (<Linear>self.first_gates[side]).backward(
                by_other, by_hidden, at.vectors + (1 - side) * size, nodes
            )
        self.transform.backward(NULL if is_first else by.vectors, by.moved, at.vectors, 2 * nodes)

    cdef void attend_backward(self, Py_ssize_t network, Activations by, Activations at, Arcs arcs) noexcept:
        """From the gradient of the arcs' weights, in ``by.per_arc``, to those of the mix and the logits."""
        cdef Py_ssize_t arc
        cdef const int32_t* owners = arcs.tails if network == 1 else arcs.heads
        cdef const float* attention = at.attention + network * padded(arcs.count)
        cdef float change, along_probabilities = 0, along_attention = 0
        cdef float[2] slopes = [self.slope, 1]
        memset(by.per_node, 0, arcs.nodes * sizeof(float))
        for arc in range(arcs.count):
            along_probabilities += by.per_arc[arc] * arcs.probabilities[arc]
            along_attention += by.per_arc[arc] * attention[arc]
            by.per_node[owners[arc]] += by.per_arc[arc] * attention[arc]
        self.by_mix[network, 0] += self.mix[network, 3] * along_probabilities
        self.by_mix[network, 1] += self.mix[network, 3] * along_attention
        self.by_mix[network, 3] += self.mix[network, 0] * along_probabilities
        self.by_mix[network, 3] += self.mix[network, 1] * along_attention
        for arc in range(arcs.count):
            change = self.mix[network, 3] * self.mix[network, 1] * attention[arc]
            change *= by.per_arc[arc] - by.per_node[owners[arc]]
            change *= slopes[logit_of(network, at, arcs, arc) > 0]
            by.logits[arcs.tails[arc] * <Py_ssize_t>LOGITS + network] += change
            by.logits[(arcs.nodes + arcs.heads[arc]) * LOGITS + network] += change

    cdef list gradients(self):
        cdef Linear linear
        found = []
        for linear in self.logit_maps:
            found += linear.gradients()
        found += [np.array(self.by_mix), *self.transform.gradients()]
        self.by_mix[:, :] = 0
        for side in range(2):
            found += (<Linear>self.first_gates[side]).gradients()
            found += (<Linear>self.second_gates[side]).gradients()
        return found


cdef inline float logit_of(Py_ssize_t network, Activations at, Arcs arcs, Py_ssize_t arc) noexcept:
    cdef Py_ssize_t tail = arcs.tails[arc]
    return at.logits[tail * LOGITS + network] + at.logits[(arcs.nodes + arcs.heads[arc]) * LOGITS + network]


@cython.final
cdef class ToupleLayers:
    cdef list graphs, layers
    cdef Layer first
    cdef bint for_training
    cdef float[::1] memory, active

    def __init__(self, graphs, slope, uses_sigmoid, weights, for_training):
        self.graphs = graphs
        self.layers = [
            Layer(weights[first : first + 12], slope, uses_sigmoid, for_training)
            for first in range(0, len(weights), 12)
        ]
        self.first = self.layers[0]
        self.for_training = for_training
        self.memory = self._allocate(for_training)

    def forward(self, const float[:, ::1] rows):
        cdef Arcs arcs
        cdef Activations at, out
        cdef Layer layer
        cdef Py_ssize_t first = 0
        cdef float* memory = floats(self.memory)
        result = np.empty_like(rows)
        cdef float[:, ::1] result_rows = result
        self.active = np.array(rows[:, 0])
        for graph in self.graphs:
            arcs = arcs_of(graph)
            out = self.first.activations_at(memory, arcs)
            self._unpack(out, &rows[first, 0], rows.shape[1], arcs.nodes)
            for layer in self.layers:
                at = out
                memory += self._step(arcs)
                out = layer.activations_at(memory, arcs)
                layer.forward(out, at, arcs, &self.active[first])
            self._pack(&result_rows[first, 0], out, rows.shape[1], arcs.nodes)
            memory += self._step(arcs)
            first += arcs.nodes
        return result

    def backward(self, const float[:, ::1] by_result):
        cdef Arcs arcs
        cdef Activations at, out, by
        cdef Layer layer
        cdef Py_ssize_t first = by_result.shape[0]
        cdef float* memory = floats(self.memory) + len(self.memory)
        scratch = self._allocate(False)
        for graph in reversed(self.graphs):
            arcs = arcs_of(graph)
            first -= arcs.nodes
            memory -= self._step(arcs)
            at = self.first.activations_at(memory, arcs)
            by = self.first.activations_at(floats(scratch), arcs)
            self._unpack(by, &by_result[first, 0], by_result.shape[1], arcs.nodes)
            for layer in reversed(self.layers):
                out = at
                memory -= self._step(arcs)
                at = layer.activations_at(memory, arcs)
                layer.backward(by, at, out, arcs, &self.active[first], layer is self.first)
        gradients = [None]
        for layer in self.layers:
            gradients += layer.gradients()
        return gradients

    cdef void _unpack(self, Activations at, const float* rows, Py_ssize_t columns, Py_ssize_t nodes) noexcept:
        """From rows of state, source and target vector."""
        cdef Py_ssize_t side, width = columns // 2, step = self.first.width
        memset(at.vectors, 0, 2 * nodes * step * sizeof(float))
        copy_rows(at.state, 1, rows, columns, nodes, 1)
        for side in range(2):
            copy_rows(at.vectors + side * nodes * step, step, rows + 1 + side * width, columns, nodes, width)

    cdef void _pack(self, float* rows, Activations at, Py_ssize_t columns, Py_ssize_t nodes) noexcept:
        cdef Py_ssize_t side, width = columns // 2, step = self.first.width
        copy_rows(rows, columns, at.state, 1, nodes, 1)
        for side in range(2):
            copy_rows(rows + 1 + side * width, columns, at.vectors + side * nodes * step, step, nodes, width)

    cdef Py_ssize_t _step(self, Arcs arcs) noexcept:
        """Without gradients, each layer works in the memory of the one before."""
        return self.first.size(arcs.nodes, arcs.count) if self.for_training else 0

    cdef _allocate(self, bint for_all):
        """Room for the activations of every layer on every graph and their result, or for one at a time."""
        sizes = [self.first.size(nodes, len(tails)) for nodes, tails, _, _ in self.graphs]
        return np.empty((len(self.layers) + 1) * sum(sizes) if for_all else max(sizes), np.float32)


cdef Arcs arcs_of(graph) except *:
    nodes, tails, heads, probabilities = graph
    return Arcs(indices(tails), indices(heads), floats(probabilities), len(tails), nodes)
