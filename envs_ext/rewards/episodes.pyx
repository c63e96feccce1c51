"""The rules of an episode, for every env, and loops that apply them to all episodes of a vector env."""
import numpy as np

cimport cython
from libc.float cimport FLT_MAX
from libc.stdint cimport int8_t, int64_t, uint8_t

from envs_ext.rewards.open_sets cimport OpenSets


@cython.final
@cython.auto_pickle(False)
cdef class Episode:
    cdef public object objective
    cdef public bint is_running, repeats
    cdef readonly dict arrays
    cdef readonly tuple seeds
    cdef readonly int64_t number, steps, steps_left
    cdef readonly double spent
    cdef int8_t[::1] seed_mask, action_mask, first_action_mask
    cdef float[::1] remaining_budget, remaining_cost
    cdef const double[::1] costs
    cdef double max_cost, cost_limit

    def __init__(self, dict arrays):
        self.seeds = ()
        self.costs = None
        self.first_action_mask = np.zeros_like(arrays["action_mask"])
        self.use_arrays(arrays)

    def __reduce__(self):
        costs = None if self.costs is None else np.asarray(self.costs)
        rules = self.steps, costs, self.max_cost, self.cost_limit
        progress = self.objective, self.is_running, self.seeds, self.number, self.steps_left, self.spent
        return Episode, (self.arrays,), (rules, progress)

    def __setstate__(self, state):
        self.steps, self.costs, self.max_cost, self.cost_limit = state[0]
        self.objective, self.is_running, self.seeds, self.number, self.steps_left, self.spent = state[1]

    def use_arrays(self, dict arrays):
        self.arrays = arrays
        self.seed_mask = arrays["seed_mask"]
        self.action_mask = arrays["action_mask"]
        self.remaining_budget = arrays["remaining_budget"]
        self.remaining_cost = arrays.get("remaining_cost")

    def start(self, int64_t steps, const double[::1] costs, double max_cost, double cost_limit):
        if costs is not None and (self.remaining_cost is None or costs.shape[0] > self.action_mask.shape[0]):
            raise ValueError("the costs do not fit the observation")
        self.steps = steps
        self.costs = costs
        self.max_cost = max_cost
        self.cost_limit = cost_limit
        self.repeats = False
        self.objective = None
        for array in self.arrays.values():
            array.fill(0)
        self.rewind()

    def observe(self):
        return {key: array.copy() for key, array in self.arrays.items()}

    def allow_repeats(self):
        self.first_action_mask[:] = self.action_mask
        self.repeats = True

    cdef void rewind(self):
        self.number += 1
        self.seeds = ()
        self.spent = 0
        self.steps_left = self.steps
        self.show_what_is_left()

    cdef void show_what_is_left(self) noexcept:
        self.remaining_budget[0] = self.steps_left
        if self.costs is not None:
            self.remaining_cost[0] = min(max(self.max_cost - self.spent, 0), FLT_MAX)

    cdef repeat(self):
        cdef Py_ssize_t node
        for node in self.seeds:
            self.seed_mask[node] = 0
        self.action_mask[:] = self.first_action_mask
        if type(self.objective) is OpenSets:
            (<OpenSets>self.objective).reset()
        else:
            self.objective.reset()
        self.rewind()

    cdef check_node(self, Py_ssize_t node):
        if not 0 <= node < self.action_mask.shape[0]:
            raise IndexError(f"the action {node} is no node")

    cpdef bint spend_step(self, Py_ssize_t node) except -1:
        self.check_node(node)
        if not self.steps_left:
            return False
        cdef bint is_legal = self.action_mask[node] != 0
        self.steps_left -= 1
        self.action_mask[node] = 0
        if is_legal and self.costs is not None and node < self.costs.shape[0]:
            self.pay(node)
        self.show_what_is_left()
        return is_legal

    cdef void pay(self, Py_ssize_t node) noexcept:
        cdef Py_ssize_t other
        self.spent += self.costs[node]
        for other in range(self.costs.shape[0]):
            if self.spent + self.costs[other] > self.cost_limit:
                self.action_mask[other] = 0

    cpdef add_seed(self, Py_ssize_t node):
        self.check_node(node)
        self.seed_mask[node] = 1
        self.seeds += (node,)

    cpdef double add_to_objective(self, Py_ssize_t node) except? -1:
        cdef double gain
        if type(self.objective) is OpenSets:
            gain = (<OpenSets>self.objective).add(node)
        else:
            gain = self.objective.add(node)
        self.add_seed(node)
        return gain

    cpdef bint has_ended(self) noexcept:
        cdef Py_ssize_t node
        if self.steps_left:
            for node in range(self.action_mask.shape[0]):
                if self.action_mask[node]:
                    return False
        return True

    cdef double spread(self) except? -1:
        if type(self.objective) is OpenSets:
            return (<OpenSets>self.objective).total()
        return self.objective.spread


def step_episodes(list episodes, const int64_t[::1] actions, const uint8_t[::1] skipped):
    cdef Py_ssize_t row
    cdef Py_ssize_t count = len(episodes)
    cdef Episode episode
    if not actions.shape[0] == skipped.shape[0] == count:
        raise ValueError(f"expected {count} actions")
    results = np.zeros(count), np.zeros(count, bool), np.zeros(count, bool)
    cdef double[::1] rewards = results[0]
    cdef uint8_t[::1] invalid = results[1]
    cdef uint8_t[::1] ended = results[2]
    for row in range(count):
        if skipped[row]:
            continue
        episode = episodes[row]
        if episode.spend_step(actions[row]):
            rewards[row] = episode.add_to_objective(actions[row])
        else:
            invalid[row] = True
        ended[row] = episode.has_ended()
    return results


def repeat_episodes(list episodes, const uint8_t[::1] chosen):
    cdef Py_ssize_t row
    cdef Episode episode
    others = []
    for row in range(chosen.shape[0]):
        if chosen[row]:
            episode = episodes[row]
            if episode.repeats:
                episode.repeat()
            else:
                others.append(row)
    return others


def all_running(list episodes):
    cdef Episode episode
    for episode in episodes:
        if not episode.is_running:
            return False
    return True


def spreads_and_seeds(list episodes):
    cdef Py_ssize_t row
    cdef Episode episode
    results = np.zeros(len(episodes)), np.empty(len(episodes), object)
    cdef double[::1] spreads = results[0]
    cdef object[::1] seeds = results[1]
    for row, episode in enumerate(episodes):
        if episode.is_running:
            spreads[row] = episode.spread()
            seeds[row] = episode.seeds
    return results
