"""Steps all episodes of a vector env in one call."""
import numpy as np

cimport cython
from libc.stdint cimport int8_t, int64_t, uint8_t

from envs_ext.open_sets cimport OpenSets


@cython.final
cdef class Episodes:
    cdef list objectives
    cdef object[::1] seeds
    cdef int8_t[:, ::1] seed_mask, action_mask
    cdef float[:, ::1] steps_shown
    cdef int64_t[::1] steps_left, choices
    cdef double[::1] spreads

    def __init__(self, objectives, seeds, seed_mask, action_mask, steps_shown, steps_left, choices, spreads):
        arrays = seeds, seed_mask, action_mask, steps_shown, steps_left, choices, spreads
        if {len(array) for array in arrays} != {len(objectives)} or seed_mask.shape != action_mask.shape:
            raise ValueError("each array needs one row for each episode")
        self.objectives = objectives
        self.seeds = seeds
        self.spreads = spreads
        self.seed_mask = seed_mask
        self.action_mask = action_mask
        self.steps_shown = steps_shown
        self.steps_left = steps_left
        self.choices = choices

    def restart(self, const int64_t[::1] rows):
        cdef Py_ssize_t i, row
        for i in range(rows.shape[0]):
            row = rows[i]
            objective = self.objectives[row]
            if type(objective) is OpenSets:
                (<OpenSets>objective).reset()
                self.spreads[row] = (<OpenSets>objective).total()
            else:
                objective.reset()
                self.spreads[row] = objective.spread
            self.seeds[row] = ()

    def step(self, const int64_t[::1] actions, const uint8_t[::1] resting):
        cdef Py_ssize_t row, node, count = self.spreads.shape[0]
        if not actions.shape[0] == resting.shape[0] == count:
            raise ValueError(f"expected {count} actions")
        for row in range(count):
            if not resting[row] and not 0 <= actions[row] < self.action_mask.shape[1]:
                raise IndexError(f"the action {actions[row]} is no node")
        rewards_array = np.zeros(count)
        invalid_array = np.zeros(count, np.uint8)
        cdef double[::1] rewards = rewards_array
        cdef uint8_t[::1] invalid = invalid_array
        for row in range(count):
            if resting[row]:
                continue
            node = actions[row]
            if self.steps_left[row] and self.action_mask[row, node]:
                rewards[row] = self.add(row, node)
            else:
                invalid[row] = 1
            self.steps_left[row] -= self.steps_left[row] > 0
            self.steps_shown[row, 0] = self.steps_left[row]
        return rewards_array, invalid_array.view(bool)

    cdef double add(self, Py_ssize_t row, Py_ssize_t node) except? -1:
        cdef double gain
        objective = self.objectives[row]
        if type(objective) is OpenSets:
            gain = (<OpenSets>objective).add(node)
            self.spreads[row] = (<OpenSets>objective).total()
        else:
            gain = objective.add(node)
            self.spreads[row] = objective.spread
        self.seed_mask[row, node] = 1
        self.action_mask[row, node] = 0
        self.choices[row] -= 1
        self.seeds[row] = self.seeds[row] + (node,)
        return gain
