"""Target set selection: cheap seeds that activate every node under threshold contagion."""
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, expf
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from envs_ext.prefetch cimport prefetch
from envs_ext.splitmix cimport open_stream, uniform

cdef enum:
    NODE_WORK = 4  # visiting a node takes about as long as following this many arcs
    SHORT_RUN = 24  # sorted by insertion
    DIGIT_BITS = 8
    DIGITS = 256
    LOOK_AHEAD = 3  # nodes between a prefetch and its use
    SIGNAL_WORK = 1 << 22
    SLACK_WEIGHT = 100
    MOST_BURDEN = 5  # so a node changes its in-neighbours' keys only a few times

cdef double END_OF_TIME = 4294967296.0
cdef float NEGLIGIBLE = 20  # temperatures above the lowest energy


cdef struct Node:
    uint32_t time
    int32_t deficit  # negative where it has earlier in-neighbours to spare
    float cost


cdef struct Event:
    # From this time on, the moving node's energy is higher by ``change``.
    uint32_t time
    float change


NODE = np.dtype([("time", np.uint32), ("deficit", np.int32), ("cost", np.float32)])
EVENT = np.dtype([("time", np.uint32), ("change", np.float32)])


cdef void sort_events(Event* events, Event* spare, Py_ssize_t count, int shift) noexcept nogil:
    # Radix sort from the highest digit, which leaves short runs to insertion.
    cdef Py_ssize_t i, j, start = 0
    cdef int32_t[DIGITS] ends
    cdef Event event
    if count > SHORT_RUN and shift >= 0:
        for i in range(DIGITS):
            ends[i] = 0
        for i in range(count):
            spare[i] = events[i]
            ends[events[i].time >> shift & DIGITS - 1] += 1
        for i in range(DIGITS):
            j = ends[i]
            ends[i] = <int32_t>start
            start += j
        for i in range(count):
            j = spare[i].time >> shift & DIGITS - 1
            events[ends[j]] = spare[i]
            ends[j] += 1
        start = 0
        for i in range(DIGITS):
            if ends[i] - start > SHORT_RUN:
                sort_events(events + start, spare, ends[i] - start, shift - DIGIT_BITS)
            start = ends[i]
    for i in range(1, count):
        event = events[i]
        j = i
        while j and events[j - 1].time > event.time:
            events[j] = events[j - 1]
            j -= 1
        events[j] = event


@cython.final
cdef class OrderAnnealer:
    cdef const int64_t[::1] offsets, in_offsets
    cdef const int32_t[::1] targets, in_sources, needs, members
    cdef Node[::1] nodes
    cdef Event[::1] events, spare
    cdef float[::1] weights
    cdef uint64_t state

    def __init__(self, arcs, needs, costs, order, uint64_t seed):
        self.offsets, self.targets, self.in_offsets, self.in_sources = arcs
        self.needs = needs
        nodes = np.zeros(len(needs), NODE)
        nodes["time"] = END_OF_TIME - 1
        nodes["cost"][order] = costs[order]
        self.members = np.sort(order).astype(np.int32)
        self.nodes = nodes
        most_events = int((np.diff(self.offsets) + np.diff(self.in_offsets)).max()) + 1
        self.events, self.spare = np.zeros((2, most_events), EVENT)
        self.weights = np.zeros(most_events, np.float32)
        self.state = open_stream(seed, 0)
        self.set_order(order)

    cdef int set_order(self, order) except -1:
        cdef Py_ssize_t i
        np.asarray(self.nodes)["time"][order] = (np.arange(len(order)) + 0.5) * (END_OF_TIME / len(order))
        with nogil:
            for i in range(self.members.shape[0]):
                self.count_deficit(self.members[i])
        return 0

    def even_out(self):
        members = np.asarray(self.members)
        self.set_order(members[np.argsort(np.asarray(self.nodes)["time"][members], kind="stable")])

    def seeds(self):
        members = np.asarray(self.members)
        return members[np.asarray(self.nodes)["deficit"][members] > 0]

    def sweep(self, double softness, float temperature):
        cdef Py_ssize_t i, node
        with nogil:
            for i in range(self.members.shape[0]):
                node = self.members[i]
                self.move(node, <uint32_t>self.draw_time(self.list_events(node, softness), temperature))

    cdef Py_ssize_t list_events(self, Py_ssize_t node, double softness) except -1 nogil:
        # The n-th unit of a deficit costs min(1, softness - n + 1) / softness, and at least 0.
        cdef Py_ssize_t i, count = 0, degree = self.in_offsets[node + 1] - self.in_offsets[node]
        cdef int64_t arc
        cdef int32_t deficit, need = self.needs[node], reach = <int32_t>(softness + 0.999)
        cdef uint32_t time = self.nodes[node].time
        cdef float limit = <float>softness + 1, unit = <float>(1 / softness)
        cdef Event* events = &self.events[0]
        cdef Node* other
        for i in range(degree):
            events[i].time = self.nodes[self.in_sources[self.in_offsets[node] + i]].time
        sort_events(events, &self.spare[0], degree, 32 - DIGIT_BITS)
        for i in range(max(need - reach, 0), min(need, degree)):
            events[count].time = events[i].time
            events[count].change = -self.nodes[node].cost * unit * min(limit - (need - i), <float>1)
            count += 1
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            other = &self.nodes[self.targets[arc]]
            deficit = other.deficit + (time < other.time)  # without this node's help
            events[count].time = other.time
            events[count].change = other.cost * unit * min(limit - deficit, <float>1)
            count += <uint32_t>(deficit - 1) < <uint32_t>reach
        sort_events(events, &self.spare[0], count, 32 - DIGIT_BITS)
        return count

    cdef double draw_time(self, Py_ssize_t count, float temperature) except -1 nogil:
        # The heat bath: each gap between events has the weight length * exp(-energy / temperature).
        cdef Py_ssize_t i
        cdef float excess, energy = 0, lowest = INFINITY, total = 0
        cdef double start = 0, end
        cdef Event* events = &self.events[0]
        events[count] = Event(~0U, 0)
        for i in range(count + 1):
            self.weights[i] = energy
            if events[i].time > start + 1:
                lowest = min(lowest, energy)
            start = events[i].time
            energy += events[i].change
        start = 0
        for i in range(count + 1):
            excess = (self.weights[i] - lowest) / temperature
            if excess < NEGLIGIBLE and events[i].time > start + 1:
                total += <float>(events[i].time - start) * expf(-excess)
            self.weights[i] = total
            start = events[i].time
        total *= <float>uniform(&self.state)
        i = 0
        while i < count and self.weights[i] < total:
            i += 1
        start = events[i - 1].time if i else 0
        end = events[i].time
        return min(start + 1 + (end - start - 1) * uniform(&self.state), end)

    cdef int move(self, Py_ssize_t node, uint32_t time) except -1 nogil:
        cdef int64_t arc
        cdef uint32_t before = self.nodes[node].time
        cdef Node* other
        for arc in range(self.offsets[node], self.offsets[node + 1]):
            other = &self.nodes[self.targets[arc]]
            other.deficit += (before < other.time) - (time < other.time)
        self.nodes[node].time = time
        return self.count_deficit(node)

    cdef int count_deficit(self, Py_ssize_t node) except -1 nogil:
        cdef int64_t arc
        cdef int32_t deficit = self.needs[node]
        for arc in range(self.in_offsets[node], self.in_offsets[node + 1]):
            deficit -= self.nodes[self.in_sources[arc]].time < self.nodes[node].time
        self.nodes[node].deficit = deficit
        return 0


cdef inline int32_t burden(int32_t slack) noexcept nogil:
    return min(max(slack + 1, 0), MOST_BURDEN)


@cython.final
cdef class Peeling:
    cdef const int64_t[::1] offsets, in_offsets
    cdef const int32_t[::1] targets, in_sources
    cdef const double[::1] costs
    cdef int32_t[::1] slacks  # negative once a node is decided: taken out, or active for good
    cdef int32_t[::1] missing, stack
    cdef int64_t[::1] burdens  # summed over a node's out-neighbours
    cdef uint8_t[::1] is_seed
    # A tournament tree. Its leaves are the keys of the undecided nodes, and its root is the least of them.
    cdef double[::1] tree
    cdef Py_ssize_t num_nodes

    def __init__(self, arcs, needs, costs):
        self.offsets, self.targets, self.in_offsets, self.in_sources = arcs
        self.num_nodes = len(needs)
        self.costs = costs
        self.slacks = (np.diff(self.in_offsets) - needs).astype(np.int32)
        self.missing = np.array(needs, np.int32)
        self.stack = np.zeros(self.num_nodes, np.int32)
        self.burdens = np.ones(self.num_nodes, np.int64)
        self.is_seed = np.zeros(self.num_nodes, np.uint8)
        self.tree = np.full(2 * self.num_nodes, INFINITY)

    cdef int update_key(self, Py_ssize_t node) except -1 nogil:
        cdef Py_ssize_t at = self.num_nodes + node
        cdef double key = INFINITY
        if self.slacks[node] >= 0:
            key = (SLACK_WEIGHT * <double>self.slacks[node] + self.burdens[node]) / self.costs[node]
        while at and self.tree[at] != key:
            self.tree[at] = key
            key = min(key, self.tree[at ^ 1])
            at >>= 1
        return 0

    cdef int change_slack(self, Py_ssize_t node, int32_t before, int32_t slack) except -1 nogil:
        cdef int64_t arc
        cdef int32_t change = burden(slack) - burden(before)
        self.slacks[node] = slack
        self.update_key(node)
        if change:
            for arc in range(self.in_offsets[node], self.in_offsets[node + 1]):
                self.burdens[self.in_sources[arc]] += change
                self.update_key(self.in_sources[arc])
        return 0

    cdef int activate(self, Py_ssize_t seed) except -1 nogil:
        # The seed, and the nodes that follow from seeds alone, stay in for good.
        cdef Py_ssize_t size = 1
        cdef int64_t arc
        cdef int32_t node, target
        self.is_seed[seed] = True
        self.missing[seed] = 0
        self.stack[0] = <int32_t>seed
        self.change_slack(seed, self.slacks[seed], -1)
        while size:
            size -= 1
            node = self.stack[size]
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                target = self.targets[arc]
                self.missing[target] -= 1
                if self.missing[target] == 0 and self.slacks[target] >= 0:
                    self.change_slack(target, self.slacks[target], -1)
                    self.stack[size] = target
                    size += 1
        return 0

    def seeds(self, const int32_t[::1] given):
        cdef Py_ssize_t at, node
        cdef int64_t arc
        cdef int32_t slack
        with nogil:
            for node in range(self.num_nodes):
                self.change_slack(node, -1, self.slacks[node])
            for at in range(given.shape[0]):
                if self.missing[given[at]] > 0:
                    self.activate(given[at])
            for node in range(self.num_nodes):
                if self.slacks[node] < 0 and self.missing[node] > 0:
                    self.activate(node)
            while self.tree[1] < INFINITY:
                at = 1
                while at < self.num_nodes:
                    at = 2 * at + (self.tree[2 * at + 1] < self.tree[2 * at])
                node = at - self.num_nodes
                self.change_slack(node, self.slacks[node], -1)
                for arc in range(self.offsets[node], self.offsets[node + 1]):
                    slack = self.slacks[self.targets[arc]]
                    if slack == 0:
                        self.activate(self.targets[arc])
                    elif slack > 0:
                        self.change_slack(self.targets[arc], slack, slack - 1)
        return np.flatnonzero(self.is_seed).astype(np.int32)


@cython.final
cdef class Pruner:
    cdef const int64_t[::1] offsets
    cdef const int32_t[::1] targets, needs
    cdef const int32_t* first_target
    cdef const double[::1] values, costs
    cdef int32_t[::1] missing
    # The active nodes in order, and which nodes are active as seeds.
    cdef int32_t[::1] queue
    cdef uint8_t[::1] is_seed
    cdef Py_ssize_t size
    cdef readonly int64_t work
    # The pass under way.
    cdef const int32_t[::1] seeds
    cdef uint8_t[::1] is_kept
    cdef bint drops
    cdef double loss_per_cost, spare_value, excess_cost
    cdef int64_t until, longest_cascade, next_signal

    def __init__(self, arcs, needs, values, costs):
        self.offsets = arcs[0]
        self.targets = arcs[1]
        self.first_target = &self.targets[0] if self.targets.shape[0] else NULL
        self.needs = needs
        self.values = values
        self.costs = costs
        self.missing = np.array(needs, np.int32)
        self.queue = np.zeros(len(needs) + 1, np.int32)
        self.is_seed = np.zeros(len(needs), np.uint8)
        self.longest_cascade = INT64_MAX

    cdef inline int look_ahead(self, Py_ssize_t place, Py_ssize_t size) except -1 nogil:
        if place + 2 * LOOK_AHEAD < size:
            prefetch(&self.offsets[self.queue[place + 2 * LOOK_AHEAD]])
            prefetch(&self.values[self.queue[place + 2 * LOOK_AHEAD]])
        if place + LOOK_AHEAD < size:
            prefetch(self.first_target + self.offsets[self.queue[place + LOOK_AHEAD]])
        return 0

    cdef double insert(self, int32_t seed, double most_gain) except -1 nogil:
        # Returns the gain. A cascade is cut short once that exceeds ``most_gain``.
        cdef Py_ssize_t head = self.size, size = head + 1
        cdef int64_t arc, work = 0
        cdef double gain = 0
        cdef int32_t node, target
        cdef int32_t* missing = &self.missing[0]
        cdef int32_t* queue = &self.queue[0]
        if missing[seed] <= 0:
            return 0
        missing[seed] -= self.needs[seed]
        self.is_seed[seed] = True
        queue[head] = seed
        while head < size and work < self.longest_cascade and gain <= most_gain:
            self.look_ahead(head, size)
            node = queue[head]
            head += 1
            gain += self.values[node]
            work += NODE_WORK + self.offsets[node + 1] - self.offsets[node]
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                target = self.targets[arc]
                missing[target] -= 1
                queue[size] = target
                size += missing[target] == 0
        self.size = head
        self.work += work
        return gain

    cdef int roll_back(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t i
        cdef int64_t arc
        cdef int32_t node
        cdef int32_t* missing = &self.missing[0]
        for i in range(size, self.size):
            self.look_ahead(i, self.size)
            node = self.queue[i]
            if self.is_seed[node]:
                self.is_seed[node] = False
                missing[node] += self.needs[node]
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                missing[self.targets[arc]] += 1
        self.size = size
        return 0

    cdef int decide_one(self, Py_ssize_t place) except -1 nogil:
        cdef int32_t seed = self.seeds[place]
        cdef double loss = 0, most_loss = 0
        if self.costs[seed]:
            most_loss = min(self.loss_per_cost * self.costs[seed], self.spare_value)
        if self.missing[seed] > 0:
            loss = self.insert(seed, most_loss) if self.longest_cascade == INT64_MAX else INFINITY
        if loss <= most_loss:
            self.is_kept[place] = False
            self.spare_value -= loss
            self.excess_cost -= self.costs[seed]
        return 0

    cdef int decide(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        # All other seeds are in place. Each half is decided with the other half in place too.
        cdef Py_ssize_t i, middle = (start + stop) // 2, size = self.size
        if self.work > self.until or self.excess_cost <= 0 or stop == start:
            return 0
        if self.work > self.next_signal:
            self.next_signal = self.work + SIGNAL_WORK
            with gil:
                PyErr_CheckSignals()
        if stop - start == 1:
            self.decide_one(start)
            return self.roll_back(size)
        for i in range(middle, stop):
            self.insert(self.seeds[i], INFINITY)
        self.decide(start, middle)
        self.roll_back(size)
        for i in range(start, middle):
            if self.is_kept[i] or not self.drops:
                self.insert(self.seeds[i], INFINITY)
        self.decide(middle, stop)
        return self.roll_back(size)

    def add(self, const int32_t[::1] nodes):
        cdef Py_ssize_t i
        cdef uint8_t[::1] is_new = np.zeros(nodes.shape[0], np.uint8)
        with nogil:
            for i in range(nodes.shape[0]):
                is_new[i] = self.missing[nodes[i]] > 0
                self.insert(nodes[i], INFINITY)
        return np.asarray(is_new).view(bool)

    def active(self):
        return np.array(self.queue[:self.size])

    def needed(
        self,
        const int32_t[::1] seeds,
        int64_t work,
        *,
        bint drops=True,
        int64_t longest_cascade=INT64_MAX,
        double loss_per_cost=0,
        double spare_value=INFINITY,
        double excess_cost=INFINITY,
    ):
        self.seeds = seeds
        self.is_kept = np.ones(seeds.shape[0], np.uint8)
        self.until = self.work + work
        self.drops = drops
        self.longest_cascade = longest_cascade
        self.loss_per_cost = loss_per_cost
        self.spare_value = spare_value
        self.excess_cost = excess_cost
        with nogil:
            self.decide(0, seeds.shape[0])
        self.longest_cascade = INT64_MAX
        return np.asarray(self.is_kept).view(bool)
