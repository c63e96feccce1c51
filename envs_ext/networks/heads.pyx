"""The small layers before and after a graph network, with their gradients. Torch takes dozens of steps."""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from envs_ext.networks.dense cimport Linear, copy_rows, floats, scale_outside

import numpy as np

cdef enum:
    CHUNK = 64  # rows whose hidden layer stays in the cache


@cython.final
cdef class SkipPerceptron:
    cdef Linear first, second, skip
    cdef const float[:, ::1] rows
    cdef float[:, ::1] scratch

    def __init__(self, weights, for_training):
        self.first = Linear(weights[0], weights[1], for_training)
        self.second = Linear(weights[2], weights[3], for_training)
        self.skip = Linear(weights[4], None, for_training)
        widest = max(self.first.input_width, self.first.output_width, self.second.output_width)
        self.scratch = np.empty((5, CHUNK * widest), np.float32)

    def forward(self, const float[:, ::1] rows):
        cdef Py_ssize_t first, count, width = self.second.output_width, outputs = self.second.outputs
        cdef float* x = &self.scratch[0, 0]
        cdef float* hidden = &self.scratch[1, 0]
        cdef float* out = &self.scratch[2, 0]
        result = np.empty((len(rows), outputs), np.float32)
        cdef float* results = floats(result.ravel())
        self.rows = rows
        for first in range(0, len(rows), CHUNK):
            count = self._hidden_layer(hidden, x, first)
            self.second.apply(out, hidden, count, 1)
            self.skip.add_to(out, out, width, x, count, 1)
            copy_rows(results + first * outputs, outputs, out, width, count, outputs)
        return result

    def backward(self, const float[:, ::1] by_result):
        cdef Py_ssize_t first, count, inputs = self.first.inputs, outputs = self.second.outputs
        cdef float* x = &self.scratch[0, 0]
        cdef float* hidden = &self.scratch[1, 0]
        cdef float* by_out = &self.scratch[2, 0]
        cdef float* by_hidden = &self.scratch[3, 0]
        cdef float* by_x = &self.scratch[4, 0]
        by_rows = np.empty_like(self.rows)
        cdef float* by_all_rows = floats(by_rows.ravel())
        for first in range(0, len(by_result), CHUNK):
            count = self._hidden_layer(hidden, x, first)
            memset(by_out, 0, 3 * self.scratch.shape[1] * sizeof(float))  # and the two after it
            copy_rows(by_out, self.second.output_width, &by_result[first, 0], outputs, count, outputs)
            self.second.backward(by_hidden, by_out, hidden, count)
            scale_outside(by_hidden, hidden, count * self.first.output_width, 0, INFINITY, 0)
            self.first.backward(by_x, by_hidden, x, count)
            self.skip.backward(by_x, by_out, x, count)
            copy_rows(by_all_rows + first * inputs, inputs, by_x, self.first.input_width, count, inputs)
        return [by_rows, *self.first.gradients(), *self.second.gradients(), *self.skip.gradients()]

    cdef Py_ssize_t _hidden_layer(self, float* hidden, float* x, Py_ssize_t first) noexcept:
        """Compute it for the chunk that begins at this row, and return that chunk's length."""
        cdef Py_ssize_t count = min(<Py_ssize_t>CHUNK, self.rows.shape[0] - first), inputs = self.first.inputs
        memset(x, 0, count * self.first.input_width * sizeof(float))
        copy_rows(x, self.first.input_width, &self.rows[first, 0], inputs, count, inputs)
        self.first.apply(hidden, x, count, 0)
        return count


@cython.final
cdef class ToupleScores:
    """ToupleGDD's head. f is LeakyReLU, and a, b and c are the thirds of the output's weights.

    score_v = a . f(own(S_v)) + c . (f(total - others(T_v)) - f(total))
    offset = b . f(seeds(the seeds' summed S)) + c . f(total)

    A seed's T counts as 0, and total is the sum of others(T) over the graph.
    """

    cdef Linear own, seeds, others
    cdef const int64_t[::1] offsets
    cdef const float[::1] is_seed, output
    cdef float slope
    # With a row per node: S, T (0 for a seed), f(own(S)) and others(T).
    cdef float[:, ::1] source, target, own_terms, other_terms
    # With a row per graph: the seeds' summed S, f(seeds(that)), and total.
    cdef float[:, ::1] seed_sums, seed_terms, totals

    def __init__(self, offsets, is_seed, slope, weights, for_training):
        self.offsets = offsets
        self.is_seed = is_seed
        self.slope = slope
        self.own = Linear(weights[0], None, for_training)
        self.seeds = Linear(weights[1], None, for_training)
        self.others = Linear(weights[2], None, for_training)
        self.output = np.ravel(weights[3])
        width = self.own.input_width
        per_node = np.zeros((4, len(is_seed), width), np.float32)
        self.source, self.target, self.own_terms, self.other_terms = per_node
        self.seed_sums, self.seed_terms, self.totals = np.zeros((3, len(offsets) - 1, width), np.float32)

    def forward(self, const float[:, ::1] rows):
        cdef Py_ssize_t graph, node, i, nodes = len(rows), graphs = len(self.totals), width = self.own.inputs
        cdef float score, change, slope = self.slope
        result = np.zeros(nodes + graphs, np.float32)
        cdef float[::1] scores = result
        for graph in range(graphs):
            for node in range(self.offsets[graph], self.offsets[graph + 1]):
                for i in range(width):
                    self.source[node, i] = rows[node, 1 + i]
                    self.target[node, i] = rows[node, 1 + width + i] * (1 - self.is_seed[node])
                    self.seed_sums[graph, i] += rows[node, 1 + i] * self.is_seed[node]
        self.own.apply(&self.own_terms[0, 0], &self.source[0, 0], nodes, slope)
        self.others.apply(&self.other_terms[0, 0], &self.target[0, 0], nodes, 1)
        self.seeds.apply(&self.seed_terms[0, 0], &self.seed_sums[0, 0], graphs, slope)
        for graph in range(graphs):
            for node in range(self.offsets[graph], self.offsets[graph + 1]):
                for i in range(width):
                    self.totals[graph, i] += self.other_terms[node, i]
            for i in range(width):
                scores[nodes + graph] += self.output[width + i] * self.seed_terms[graph, i]
                scores[nodes + graph] += self.output[2 * width + i] * leaky(self.totals[graph, i], slope)
            for node in range(self.offsets[graph], self.offsets[graph + 1]):
                score = 0
                for i in range(width):
                    change = leaky_change(self.totals[graph, i], -self.other_terms[node, i], slope)
                    score += self.output[i] * self.own_terms[node, i] + self.output[2 * width + i] * change
                scores[node] = score
        return result

    def backward(self, const float[::1] by_result):
        cdef Py_ssize_t graph, node, i, nodes = len(self.source), graphs = len(self.totals)
        cdef Py_ssize_t width = self.own.inputs
        cdef float by_score, by_change, total, without
        cdef float[2] slopes = [self.slope, 1]
        cdef float[:, ::1] by_source, by_target, by_own, by_others, by_sums, by_seeds, by_totals
        by_source, by_target, by_own, by_others = np.zeros((4, nodes, self.own.input_width), np.float32)
        by_sums, by_seeds, by_totals = np.zeros((3, graphs, self.own.input_width), np.float32)
        cdef float[:, ::1] by_rows = np.zeros((nodes, 1 + 2 * width), np.float32)
        cdef float[::1] by_output = np.zeros(3 * width, np.float32)
        for graph in range(graphs):
            by_score = by_result[nodes + graph]
            for i in range(width):
                total = self.totals[graph, i]
                by_output[width + i] += by_score * self.seed_terms[graph, i]
                by_output[2 * width + i] += by_score * leaky(total, self.slope)
                by_seeds[graph, i] = by_score * self.output[width + i] * slopes[self.seed_terms[graph, i] > 0]
                by_totals[graph, i] = by_score * self.output[2 * width + i] * slopes[total > 0]
            for node in range(self.offsets[graph], self.offsets[graph + 1]):
                by_score = by_result[node]
                if by_score == 0:  # an update of DDQN concerns one node of each graph
                    continue
                for i in range(width):
                    total = self.totals[graph, i]
                    without = slopes[total > self.other_terms[node, i]]
                    by_output[i] += by_score * self.own_terms[node, i]
                    by_change = by_score * self.output[2 * width + i]
                    by_output[2 * width + i] += by_score * leaky_change(
                        total, -self.other_terms[node, i], self.slope
                    )
                    by_own[node, i] = by_score * self.output[i] * slopes[self.own_terms[node, i] > 0]
                    by_others[node, i] = -by_change * without
                    by_totals[graph, i] += by_change * (without - slopes[total > 0])
            for node in range(self.offsets[graph], self.offsets[graph + 1]):
                for i in range(width):
                    by_others[node, i] += by_totals[graph, i]
        self.own.backward(&by_source[0, 0], &by_own[0, 0], &self.source[0, 0], nodes)
        self.others.backward(&by_target[0, 0], &by_others[0, 0], &self.target[0, 0], nodes)
        self.seeds.backward(&by_sums[0, 0], &by_seeds[0, 0], &self.seed_sums[0, 0], graphs)
        for graph in range(graphs):
            for node in range(self.offsets[graph], self.offsets[graph + 1]):
                for i in range(width):
                    by_rows[node, 1 + i] = by_source[node, i] + by_sums[graph, i] * self.is_seed[node]
                    by_rows[node, 1 + width + i] = by_target[node, i] * (1 - self.is_seed[node])
        by_weights = self.own.gradients() + self.seeds.gradients() + self.others.gradients()
        return [np.asarray(by_rows), *by_weights, np.asarray(by_output)[None]]


cdef inline float leaky(float x, float slope) noexcept:
    return max(x, slope * x)


cdef inline float leaky_change(float base, float change, float slope) noexcept:
    """leaky(base + change) - leaky(base), without losing a small change to a large base."""
    return (1 - slope) * max(min(base, <float>0) + change, -max(base, <float>0)) + slope * change
