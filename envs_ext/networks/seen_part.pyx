"""Describes the seen part of a hidden graph: its distinct nodes, their links, and features of each."""
import numpy as np

cimport cython
from libc.math cimport log1pf, logf
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t

from envs_ext.splitmix cimport scramble


cpdef enum Feature:
    IS_RANDOM_ACTION
    IS_ASKED
    WAS_DRAWN
    IS_SEED
    DEGREE
    TWINS
    ASKED_NEIGHBOURS
    INDEPENDENT_NEIGHBOURS
    OUT_DEGREE
    IN_DEGREE
    KNOWN_INFLUENCE
    OUT_WEIGHT
    IN_WEIGHT
    SEED_WEIGHT
    MEAN_NEIGHBOUR_DEGREE
    MAX_NEIGHBOUR_DEGREE
    MIN_NEIGHBOUR_DEGREE
    TWO_HOP_DEGREE
    TWO_HOP_PATHS
    CLOSED_PATHS
    CLUSTERING
    PRIVATE_NEIGHBOURS
    COMPONENT_ASKED
    COMPONENT_SEEDS
    COMPONENT_MAX_DEGREE
    SEED_NEIGHBOURS
    SEED_OVERLAP
    IS_QUERY
    QUERIES_LEFT
    SEEDS_LEFT
    NUM_ASKED
    NUM_SEEN
    NUM_COMPONENTS
    REPEATED_SIGHTINGS
    RECIPROCITY
    MEAN_IN_WEIGHT
    MEAN_DRAWN_DEGREE
    MEAN_ASKED_DEGREE
    MAX_ASKED_DEGREE
    LAST_SEED_DEGREE
    NUM_FEATURES


@cython.final
cdef class SeenPart:
    cdef readonly object nodes, features, offsets, neighbours
    cdef readonly Py_ssize_t num_asked
    cdef Py_ssize_t num_nodes, num_arcs, num_rows
    cdef const int32_t[::1] sources, targets
    cdef const float[::1] probabilities
    cdef const int8_t[::1] asked_mask, random_mask, seed_mask, action_mask
    cdef int32_t[::1] row_of
    cdef int64_t[::1] node_of, starts, linked
    cdef float[:, ::1] table, common
    cdef uint8_t[:, ::1] is_linked
    # Row r's asked neighbours are the first num_parents[r] of its links.
    cdef int32_t[::1] twins, degrees, num_parents

    def __init__(self, observation):
        self.sources = observation["edge_source"]
        self.targets = observation["edge_target"]
        self.probabilities = observation["edge_probability"]
        self.asked_mask = observation["asked_mask"]
        self.random_mask = observation["random_mask"]
        self.seed_mask = observation["seed_mask"]
        self.action_mask = observation["action_mask"]
        self.count_and_check(observation["node_mask"])
        self.merge_twins()
        self.nodes = self.node_of.base[: self.num_rows]
        self.features = np.zeros((self.num_rows, <int>NUM_FEATURES), np.float32)
        self.table = self.features
        self.read_arcs()
        self.list_links()
        self.count_common_neighbours()
        self.describe_neighbours()
        self.describe_two_hops()
        cdef float queries = observation["remaining_queries"][0]
        cdef float steps = observation["remaining_budget"][0]
        self.describe_whole(self.describe_components(), queries, <Py_ssize_t>(steps - queries))

    cdef count_and_check(self, const int8_t[::1] node_mask):
        cdef Py_ssize_t width = node_mask.shape[0]
        cdef Py_ssize_t arc, source, target
        if not width == self.asked_mask.shape[0] == self.random_mask.shape[0] == self.seed_mask.shape[0]:
            raise ValueError("the masks do not fit each other")
        if not (0 < width == self.action_mask.shape[0] and node_mask[0] and not self.asked_mask[0]):
            raise ValueError("node 0 must stand for a random node")
        if not self.sources.shape[0] == self.targets.shape[0] == self.probabilities.shape[0]:
            raise ValueError("the arcs' arrays do not fit each other")
        while self.num_nodes < width and node_mask[self.num_nodes]:
            self.num_nodes += 1
        for arc in range(self.sources.shape[0]):
            source = self.sources[arc]
            target = self.targets[arc]
            if source == target:  # the padding begins
                break
            if not (0 < source < self.num_nodes and 0 < target < self.num_nodes):
                raise ValueError("an arc leads to no seen node")
            if not (self.asked_mask[source] or self.asked_mask[target]):
                raise ValueError("an arc has no asked end")
            self.num_arcs += 1

    cdef merge_twins(self):
        """Give each asked node a row, and then one to each class of other nodes that look alike."""
        cdef Py_ssize_t node, arc, slot
        cdef uint64_t weight
        cdef Py_ssize_t num_slots = 2 * self.num_nodes
        cdef uint64_t[::1] hashes = np.zeros(self.num_nodes, np.uint64)
        cdef int32_t[::1] slots = np.zeros(num_slots, np.int32)  # a class's first node, plus 1
        self.row_of = np.empty(self.num_nodes, np.int32)
        self.node_of = np.empty(self.num_nodes, np.int64)
        self.twins = np.zeros(self.num_nodes, np.int32)
        for arc in range(self.num_arcs):
            weight = <uint64_t>(self.probabilities[arc] * 1e6) << 32
            hashes[self.sources[arc]] += scramble(weight + 2 * self.targets[arc] + 4)
            hashes[self.targets[arc]] += scramble(weight + 2 * self.sources[arc] + 5)
        for node in range(self.num_nodes):
            if self.asked_mask[node]:
                self.add_row(node)
        self.num_asked = self.num_rows
        for node in range(self.num_nodes):
            if self.asked_mask[node]:
                continue
            hashes[node] += 2 * self.seed_mask[node] + self.action_mask[node]
            slot = hashes[node] % num_slots
            while slots[slot] and hashes[slots[slot] - 1] != hashes[node]:
                slot = (slot + 1) % num_slots
            if slots[slot]:
                self.row_of[node] = self.row_of[slots[slot] - 1]
                self.twins[self.row_of[node]] += 1
            else:
                slots[slot] = node + 1
                self.add_row(node)

    cdef void add_row(self, Py_ssize_t node) noexcept:
        self.row_of[node] = self.num_rows
        self.node_of[self.num_rows] = node
        self.twins[self.num_rows] = 1
        self.num_rows += 1

    cdef read_arcs(self):
        cdef Py_ssize_t arc, row, source, target, tail, head, column
        cdef float probability
        cdef float[:, ::1] table = self.table
        self.is_linked = np.zeros((self.num_rows, self.num_asked), np.uint8)
        for arc in range(self.num_arcs):
            source = self.sources[arc]
            target = self.targets[arc]
            probability = self.probabilities[arc]
            tail = self.row_of[source]
            head = self.row_of[target]
            if head < self.num_asked:
                self.is_linked[tail, head] = True
            if tail < self.num_asked:
                self.is_linked[head, tail] = True
            if self.node_of[tail] == source:
                table[tail, <int>OUT_DEGREE] += 1
                table[tail, <int>OUT_WEIGHT] += probability
                table[tail, <int>KNOWN_INFLUENCE] += probability * self.asked_mask[target]
            if self.node_of[head] == target:
                table[head, <int>IN_DEGREE] += 1
                table[head, <int>IN_WEIGHT] += probability
                table[head, <int>SEED_WEIGHT] += probability * self.seed_mask[source]
        for row in range(self.num_rows):
            for column in range(<int>OUT_DEGREE, <int>SEED_WEIGHT + 1):
                table[row, column] = log1pf(table[row, column])

    cdef list_links(self):
        cdef Py_ssize_t row, other, node
        cdef Py_ssize_t count = 0
        self.offsets = np.zeros(self.num_rows + 1, np.int64)
        self.starts = self.offsets
        self.linked = np.empty(2 * self.num_arcs, np.int64)
        self.degrees = np.zeros(self.num_rows, np.int32)
        self.num_parents = np.zeros(self.num_rows, np.int32)
        for row in range(self.num_rows):
            for other in range(self.num_rows if row < self.num_asked else self.num_asked):
                if self.is_linked[row, other] if other < self.num_asked else self.is_linked[other, row]:
                    self.linked[count] = other
                    self.degrees[row] += self.twins[other]
                    self.num_parents[row] += other < self.num_asked
                    count += 1
            self.starts[row + 1] = count
            node = self.node_of[row]
            self.table[row, <int>IS_RANDOM_ACTION] = node == 0
            self.table[row, <int>IS_ASKED] = self.asked_mask[node]
            self.table[row, <int>WAS_DRAWN] = self.asked_mask[node] and self.random_mask[node]
            self.table[row, <int>IS_SEED] = self.seed_mask[node]
            self.table[row, <int>DEGREE] = log1pf(self.degrees[row])
            self.table[row, <int>TWINS] = logf(self.twins[row])
            self.table[row, <int>ASKED_NEIGHBOURS] = log1pf(self.num_parents[row])
        self.neighbours = self.linked.base[:count]

    cdef count_common_neighbours(self):
        cdef Py_ssize_t row, i, j, start
        self.common = np.zeros((self.num_asked, self.num_asked), np.float32)
        for row in range(self.num_rows):
            start = self.starts[row]
            for i in range(start, start + self.num_parents[row]):
                for j in range(start, start + self.num_parents[row]):
                    self.common[self.linked[i], self.linked[j]] += self.twins[row]

    cdef void describe_neighbours(self) noexcept:
        cdef Py_ssize_t row, i, other, parents
        cdef float degree, seeds
        cdef float* own
        for row in range(self.num_rows):
            own = &self.table[row, 0]
            parents = self.num_parents[row]
            seeds = 0
            for i in range(self.starts[row], self.starts[row + 1]):
                other = self.linked[i]
                seeds += self.twins[other] * self.table[other, <int>IS_SEED]
                if other >= self.num_asked:
                    if self.num_parents[other] == 1:
                        own[<int>PRIVATE_NEIGHBOURS] += <float>self.twins[other] / self.degrees[row]
                    continue
                degree = self.table[other, <int>DEGREE]
                own[<int>MEAN_NEIGHBOUR_DEGREE] += degree / parents
                own[<int>MAX_NEIGHBOUR_DEGREE] = max(own[<int>MAX_NEIGHBOUR_DEGREE], degree)
                if i == self.starts[row] or degree < own[<int>MIN_NEIGHBOUR_DEGREE]:
                    own[<int>MIN_NEIGHBOUR_DEGREE] = degree
                if row < self.num_asked:
                    own[<int>CLUSTERING] += self.common[row, other] / max(self.degrees[row] - 1, 1) / parents
            own[<int>SEED_NEIGHBOURS] = log1pf(seeds)

    cdef void describe_two_hops(self) noexcept:
        cdef Py_ssize_t row, i, j, other, third, start, parents
        cdef float paths, closed, independent, alike, shared
        cdef float* own
        cdef float* theirs
        for row in range(self.num_rows):
            own = &self.table[row, 0]
            start = self.starts[row]
            parents = self.num_parents[row]
            paths = closed = independent = 0
            for i in range(start, start + parents):
                other = self.linked[i]
                theirs = &self.table[other, 0]
                own[<int>TWO_HOP_DEGREE] += theirs[<int>MEAN_NEIGHBOUR_DEGREE] / parents
                if row >= self.num_asked:
                    own[<int>CLUSTERING] += theirs[<int>CLUSTERING] / parents
                    own[<int>PRIVATE_NEIGHBOURS] += theirs[<int>PRIVATE_NEIGHBOURS] / parents
                paths += self.num_parents[other] - (row < self.num_asked)
                alike = 1
                for j in range(start, start + parents):
                    third = self.linked[j]
                    if third != other:
                        closed += self.is_linked[other, third]
                        shared = self.common[other, third] - 1 + self.is_linked[other, third]
                        alike += shared / min(self.degrees[other], self.degrees[third])
                independent += 1 / alike
            own[<int>TWO_HOP_PATHS] = log1pf(paths)
            own[<int>CLOSED_PATHS] = closed / (paths + 1)
            own[<int>INDEPENDENT_NEIGHBOURS] = log1pf(independent)
            for i in range(start, self.starts[row + 1]):
                theirs = &self.table[self.linked[i], 0]
                if theirs[<int>IS_SEED] or theirs[<int>SEED_NEIGHBOURS]:
                    own[<int>SEED_OVERLAP] += <float>self.twins[self.linked[i]] / self.degrees[row]

    cdef Py_ssize_t describe_components(self) except -1:
        """Search each component breadth first, and return their number."""
        cdef int32_t[::1] queue = np.empty(self.num_rows, np.int32)
        cdef uint8_t[::1] is_found = np.zeros(self.num_rows, np.uint8)
        cdef Py_ssize_t root, row, i, head, size
        cdef Py_ssize_t count = 0
        cdef float asked, seeds, largest
        for root in range(self.num_asked):
            if is_found[root]:
                continue
            count += 1
            is_found[root] = True
            queue[0] = root
            head = 0
            size = 1
            asked = seeds = largest = 0
            while head < size:
                row = queue[head]
                head += 1
                asked += row < self.num_asked
                seeds += self.twins[row] * self.table[row, <int>IS_SEED]
                largest = max(largest, self.table[row, <int>DEGREE])
                for i in range(self.starts[row], self.starts[row + 1]):
                    if not is_found[self.linked[i]]:
                        is_found[self.linked[i]] = True
                        queue[size] = self.linked[i]
                        size += 1
            asked = log1pf(asked)
            seeds = log1pf(seeds)
            for i in range(size):
                self.table[queue[i], <int>COMPONENT_ASKED] = asked
                self.table[queue[i], <int>COMPONENT_SEEDS] = seeds
                self.table[queue[i], <int>COMPONENT_MAX_DEGREE] = largest
        return count

    cdef void describe_whole(self, Py_ssize_t components, float queries, Py_ssize_t seeds) noexcept:
        """Fill the columns that are the same in every row."""
        cdef Py_ssize_t row, other, column, larger
        cdef float degree
        cdef float sightings = 0
        cdef float link_ends = 0
        cdef float drawn = 0
        cdef float* whole = &self.table[0, 0]
        for row in range(self.num_rows):
            link_ends += self.twins[row] * self.degrees[row]
        for row in range(self.num_asked):
            degree = self.table[row, <int>DEGREE]
            sightings += 1 + self.degrees[row]
            drawn += self.table[row, <int>WAS_DRAWN]
            whole[<int>MEAN_DRAWN_DEGREE] += degree * self.table[row, <int>WAS_DRAWN]
            whole[<int>MEAN_ASKED_DEGREE] += degree / self.num_asked
            whole[<int>MEAN_IN_WEIGHT] += self.table[row, <int>IN_WEIGHT] / self.num_asked
            whole[<int>MAX_ASKED_DEGREE] = max(whole[<int>MAX_ASKED_DEGREE], degree)
            larger = 0
            for other in range(self.num_asked):
                larger += self.degrees[other] >= self.degrees[row] and not self.table[other, <int>IS_SEED]
            if larger >= seeds and not self.table[row, <int>IS_SEED]:
                whole[<int>LAST_SEED_DEGREE] = max(whole[<int>LAST_SEED_DEGREE], degree)
        whole[<int>MEAN_DRAWN_DEGREE] /= max(drawn, 1)
        whole[<int>IS_QUERY] = queries > 0
        whole[<int>QUERIES_LEFT] = log1pf(queries)
        whole[<int>SEEDS_LEFT] = log1pf(seeds)
        whole[<int>NUM_ASKED] = log1pf(self.num_asked)
        whole[<int>NUM_SEEN] = logf(self.num_nodes)
        whole[<int>NUM_COMPONENTS] = log1pf(components)
        whole[<int>REPEATED_SIGHTINGS] = logf((1 + sightings) / self.num_nodes)
        whole[<int>RECIPROCITY] = 2 * self.num_arcs / link_ends - 1 if link_ends else 1
        for row in range(1, self.num_rows):
            for column in range(<int>IS_QUERY, <int>NUM_FEATURES):
                self.table[row, column] = whole[column]
