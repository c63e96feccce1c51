"""ToupleGNN's update and its gradient in one pass over the arcs; in torch they are some forty small steps.

    gathered_v = sum over v's arcs of (mix[0] p + mix[1] attention) values_u
    total_v = mix[2] own_v + mix[3] gathered_v + mix[4] state_v

The attention is a softmax over v's arcs of LeakyReLU(owner_logits_v + neighbour_logits_u).
"""
cimport cython
from libc.math cimport INFINITY, expf
from libc.stdint cimport int64_t


cdef inline void add_scaled(float* total, float scale, const float* row, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        total[i] += scale * row[i]


cdef inline float dot(const float* left, const float* right, Py_ssize_t width) noexcept nogil:
    # Separate sums, which the compiler may vectorise without reordering anything.
    cdef Py_ssize_t i, block
    cdef float[4] sums = [0, 0, 0, 0]
    for block in range(width // 4):
        for i in range(4):
            sums[i] += left[4 * block + i] * right[4 * block + i]
    for i in range(width - width % 4, width):
        sums[0] += left[i] * right[i]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


@cython.final
cdef class AttentionUpdate:
    cdef const int64_t[::1] offsets, neighbours
    cdef const float[::1] probabilities, owner_logits, neighbour_logits, mix, state
    cdef const float[:, ::1] own, values
    cdef float[::1] attention
    cdef float slope

    def __init__(
        self, offsets, neighbours, probabilities, attention, slope,
        owner_logits, neighbour_logits, own, values, state, mix,
    ):
        self.offsets = offsets
        self.neighbours = neighbours
        self.probabilities = probabilities
        self.attention = attention
        self.slope = slope
        self.owner_logits = owner_logits
        self.neighbour_logits = neighbour_logits
        self.own = own
        self.values = values
        self.state = state
        self.mix = mix

    def forward(self, float[:, ::1] totals):
        cdef Py_ssize_t node, arc, i, width = totals.shape[1]
        cdef float logit, highest, total, weight
        with nogil:
            for node in range(totals.shape[0]):
                highest = -INFINITY
                total = 0
                for arc in range(self.offsets[node], self.offsets[node + 1]):
                    logit = self.owner_logits[node] + self.neighbour_logits[self.neighbours[arc]]
                    self.attention[arc] = max(logit, self.slope * logit)
                    highest = max(highest, self.attention[arc])
                for arc in range(self.offsets[node], self.offsets[node + 1]):
                    # The floor keeps clear of subnormal numbers, which are slow.
                    self.attention[arc] = expf(max(self.attention[arc] - highest, <float>-40))
                    total += self.attention[arc]
                weight = self.mix[4] * self.state[node]
                for i in range(width):
                    totals[node, i] = weight
                add_scaled(&totals[node, 0], self.mix[2], &self.own[node, 0], width)
                for arc in range(self.offsets[node], self.offsets[node + 1]):
                    self.attention[arc] /= total
                    weight = self.mix[0] * self.probabilities[arc] + self.mix[1] * self.attention[arc]
                    weight *= self.mix[3]
                    add_scaled(&totals[node, 0], weight, &self.values[self.neighbours[arc], 0], width)

    def backward(
        self,
        const float[:, ::1] by_total,
        float[::1] scratch,
        float[::1] by_owner,
        float[::1] by_neighbour,
        float[:, ::1] by_own,
        float[:, ::1] by_values,
        float[::1] by_state,
        float[::1] by_mix,
    ):
        cdef Py_ssize_t node, arc, other, i, width = by_total.shape[1]
        cdef float total, weight, change, along_probabilities, along_attention
        cdef const float* row
        with nogil:
            for node in range(by_total.shape[0]):
                row = &by_total[node, 0]
                total = 0
                for i in range(width):
                    total += row[i]
                by_state[node] = self.mix[4] * total
                add_scaled(&by_own[node, 0], self.mix[2], row, width)
                along_probabilities = along_attention = 0
                for arc in range(self.offsets[node], self.offsets[node + 1]):
                    other = self.neighbours[arc]
                    weight = self.mix[0] * self.probabilities[arc] + self.mix[1] * self.attention[arc]
                    add_scaled(&by_values[other, 0], self.mix[3] * weight, row, width)
                    scratch[arc] = dot(row, &self.values[other, 0], width)
                    along_probabilities += scratch[arc] * self.probabilities[arc]
                    along_attention += scratch[arc] * self.attention[arc]
                for arc in range(self.offsets[node], self.offsets[node + 1]):
                    other = self.neighbours[arc]
                    weight = self.mix[3] * self.mix[1] * self.attention[arc]
                    change = weight * (scratch[arc] - along_attention)
                    if self.owner_logits[node] + self.neighbour_logits[other] <= 0:
                        change *= self.slope
                    by_owner[node] += change
                    by_neighbour[other] += change
                by_mix[0] += self.mix[3] * along_probabilities
                by_mix[1] += self.mix[3] * along_attention
                by_mix[2] += dot(row, &self.own[node, 0], width)
                by_mix[3] += self.mix[0] * along_probabilities + self.mix[1] * along_attention
                by_mix[4] += total * self.state[node]
