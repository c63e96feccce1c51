"""The immutable graph that every other part works on."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import blake2b
from itertools import pairwise
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from envs_ext.graphs.csr import group_by, sum_arcs, transpose
from im_gym._utils.checks import check_count
from im_gym.errors import InputError
from im_gym.graph.arcs import (
    Adjacency,
    apply_rule,
    arc_probabilities,
    check_size,
    compress,
    ends_of_keys,
    node_indices,
    pack_arcs,
)
from im_gym.graph.labels import IntegerLabels, StoredLabels, checked_labels
from im_gym.graph.lookup import NodeIndex
from im_gym.graph.node_data import NodeData
from im_gym.graph.provenance import Provenance
from im_gym.graph.storage import SUFFIX, read_members, write_members

if TYPE_CHECKING:
    import networkx as nx

HASHED_AT_ONCE = 2**20  # arcs
MOST_LABELS_IN_A_DICT = 2**14
# What a graph consists of, besides its probabilities. All other members are made on first use.
_STORED = ("num_nodes", "num_edges", *Adjacency._fields, "provenance", "node_data", "_labels")

T = TypeVar("T")


class Graph:
    """A directed graph with a probability on each arc. Most users get one from ``load_graph``.

    Self-loops are dropped. Repeated arcs merge into one with the largest of their probabilities.
    All arrays are read-only. Arcs are sorted by source and then target: node u's out-arcs are
    ``out_offsets[u]:out_offsets[u + 1]`` of ``sources``, ``targets`` and ``probabilities``. Its in-arcs are
    ``in_offsets[u]:in_offsets[u + 1]`` of ``in_sources``, ``in_probabilities`` and ``in_arcs``.

    A graph stores ``targets`` and ``in_sources``, which is 8 bytes an arc, and ``probabilities`` only where
    they follow no rule. The other arrays of arcs, and the tuples ``labels`` and ``names``, are made when
    first asked for. On a huge graph, do without them: see ``sum_out_arcs`` and ``labels_of``.

    >>> graph = Graph(3, sources=[0, 1, 0], targets=[2, 2, 1], labels=["ann", "bo", "cy"])
    >>> graph.targets.tolist(), graph.probabilities.tolist()
    ([1, 2, 2], [1.0, 0.5, 0.5])
    >>> graph.indices_of(["cy"]).tolist()
    [2]

    :param num_nodes: The number of nodes. Their indices run from 0.
    :param sources: The index of the node that each arc leaves.
    :param targets: The index of the node that each arc enters.
    :param probabilities: ``"in-degree"`` for 1 over the target's in-degree, ``"trivalency"`` for a fixed
        random choice among 0.1, 0.01 and 0.001, one number for all arcs, or one number per arc.
    :param labels: Distinct ids of the nodes; by default their indices.
    :param undirected: Add the reverse of every arc.
    :param provenance: Where the arcs come from.
    :param names: What to show for each node; they may repeat. By default the labels.
    :param node_attributes: For each attribute, such as a cost or features, one row per node.
    :ivar num_edges: The number of arcs.
    :ivar target_probabilities: For each node, the probability of every arc into it, under ``"in-degree"`` or
        one number. None where each arc has its own.
    """

    num_nodes: int
    num_edges: int
    out_offsets: np.ndarray
    targets: np.ndarray
    in_offsets: np.ndarray
    in_sources: np.ndarray
    provenance: Provenance
    # These defaults also serve the graphs that earlier releases pickled.
    target_probabilities: np.ndarray | None = None
    node_data: NodeData = NodeData()
    _labels: StoredLabels
    _derived: dict[Hashable, Any]

    def __init__(
        self,
        num_nodes: int,
        sources: ArrayLike,
        targets: ArrayLike,
        probabilities: str | float | ArrayLike = "in-degree",
        *,
        labels: Sequence[Hashable] | np.ndarray | None = None,
        undirected: bool = False,
        provenance: Provenance | None = None,
        names: Sequence[Hashable] | None = None,
        node_attributes: Mapping[str, Any] | None = None,
    ) -> None:
        num_nodes = check_count("The number of nodes", num_nodes)
        sources = node_indices(sources, num_nodes)
        targets = node_indices(targets, num_nodes)
        if len(sources) != len(targets):
            raise InputError(
                f"There are {len(sources)} sources but {len(targets)} targets. Give one per arc."
            )
        undirected = bool(undirected)
        check_size(num_nodes, len(sources) * (1 + undirected), 8 if _is_rule(probabilities) else 24)
        keys = pack_arcs(sources, targets, undirected)
        self.__setstate__(_members(num_nodes, keys, probabilities, labels, undirected, provenance))
        if names is not None or node_attributes:
            vars(self)["node_data"] = NodeData.checked(num_nodes, names, node_attributes)

    def __getstate__(self) -> dict[str, Any]:
        own = "probabilities" if self.target_probabilities is None else "target_probabilities"
        return {name: vars(self)[name] for name in (*_STORED, own, "fingerprint") if name in vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(state, _derived={})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Graph is immutable. Build a new one, for example with with_probabilities.")

    def __deepcopy__(self, memo: dict[int, Any]) -> Graph:
        return self

    def __repr__(self) -> str:
        return f"Graph({self.num_nodes} nodes, {self.num_edges} arcs)"

    @cached_property
    def sources(self) -> np.ndarray:
        """The node that each arc leaves."""
        return _read_only(self._sources_of(0, self.num_nodes))

    def _sources_of(self, start: int, stop: int) -> np.ndarray:
        degrees = self.out_offsets[start + 1 : stop + 1] - self.out_offsets[start:stop]
        return np.arange(start, stop, dtype=np.int32).repeat(degrees)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Each arc's probability."""
        assert self.target_probabilities is not None  # or else they are stored
        return _read_only(self.target_probabilities.take(self.targets))

    @cached_property
    def in_arcs(self) -> np.ndarray:
        """For each in-arc, its position among the out-arcs."""
        return _read_only(group_by(self.targets, self.num_nodes)[1])

    @cached_property
    def in_probabilities(self) -> np.ndarray:
        """Each in-arc's probability."""
        if self.target_probabilities is None:
            return _read_only(self.probabilities[self.in_arcs])
        return _read_only(self.target_probabilities.repeat(self.in_offsets[1:] - self.in_offsets[:-1]))

    def arcs_at(self, positions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Look up some arcs, without making ``sources`` and ``probabilities`` for all.

        :param positions: Positions among the arcs, from 0 to ``num_edges - 1``.
        :return: Their sources, targets and probabilities.
        """
        arcs = np.asarray(positions, np.int64)
        if arcs.size and not 0 <= arcs.min() <= arcs.max() < self.num_edges:
            raise InputError(f"The positions of arcs run from 0 to {self.num_edges - 1}.")
        sources = (self.out_offsets.searchsorted(arcs, "right") - 1).astype(np.int32)
        targets = self.targets[arcs]
        by_target = self.target_probabilities
        return sources, targets, self.probabilities[arcs] if by_target is None else by_target[targets]

    def sum_out_arcs(self, values: ArrayLike | None = None, weighted: bool = True) -> np.ndarray:
        """For each node, the sum over its out-arcs of the probability times the target's value.

        >>> Graph(3, [0, 0, 1], [1, 2, 2]).sum_out_arcs().tolist()
        [1.5, 0.5, 0.0]

        :param values: One number per node; by default 1.
        :param weighted: False to leave out the probabilities.
        :return: One float64 per node.
        """
        return self._sum_arcs(values, weighted, into_targets=False)

    def sum_in_arcs(self, values: ArrayLike | None = None, weighted: bool = True) -> np.ndarray:
        """For each node, the sum over its in-arcs of the probability times the source's value.

        :param values: One number per node; by default 1.
        :param weighted: False to leave out the probabilities.
        :return: One float64 per node.
        """
        return self._sum_arcs(values, weighted, into_targets=True)

    def _sum_arcs(self, values: ArrayLike | None, weighted: bool, into_targets: bool) -> np.ndarray:
        numbers = None if values is None else np.ascontiguousarray(values, np.float64)
        if numbers is not None and numbers.shape != (self.num_nodes,):
            raise InputError(
                f"Expected a value for each of {self.num_nodes} nodes, not shape {numbers.shape}."
            )
        per_target = self.target_probabilities is not None
        stored = self.target_probabilities if per_target else self.probabilities
        weights = stored if weighted else None
        return sum_arcs(self.out_offsets, self.targets, weights, per_target, numbers, into_targets)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the node count, arcs and probabilities, without the labels."""
        digest = blake2b(str(self.num_nodes).encode(), digest_size=16)
        firsts = range(0, self.num_edges, HASHED_AT_ONCE)
        for start, stop in pairwise([*self.out_offsets.searchsorted(firsts), self.num_nodes]):
            digest.update(self._sources_of(start, stop).data)
        digest.update(self.targets.data)
        if self.target_probabilities is None:
            digest.update(self.probabilities.data)
        else:
            for first in firsts:
                digest.update(self.target_probabilities[self.targets[first : first + HASHED_AT_ONCE]].data)
        return digest.hexdigest()

    @cached_property
    def label_sequence(self) -> Sequence[Hashable]:
        """The same as ``labels``, but it makes no Python object for a whole number until that is read."""
        return self._labels if isinstance(self._labels, tuple) else IntegerLabels(self._labels)

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        """The user's id of each node; ``labels[i]`` is that of action i."""
        return tuple(self.label_sequence)

    @property
    def names(self) -> tuple[Hashable, ...]:
        """What to show for each node: its name where the input has one, and else its label."""
        return self.node_data.names or self.labels

    @property
    def node_attributes(self) -> Mapping[str, np.ndarray]:
        """Arrays with one row per node: float64 with NaN for a missing number, or else objects."""
        return MappingProxyType(self.node_data.attributes)

    def node_amounts(self, attribute: str, role: str = "value") -> np.ndarray:
        """Read a node attribute as amounts. An error names the row of one that is missing or negative.

        :param attribute: The attribute's name.
        :param role: What an error calls an amount, such as ``"cost"``.
        :return: One finite float64 per node.
        """
        return self.node_data.amounts(attribute, role, self.label_sequence)

    @cached_property
    def _index(self) -> NodeIndex:
        # A dict of the labels is the quickest, where it is small.
        labels = (
            tuple(self.label_sequence) if self.num_nodes <= MOST_LABELS_IN_A_DICT else self.label_sequence
        )
        return NodeIndex(labels, self.node_data.names)

    def indices_of(self, labels: Iterable[Hashable]) -> np.ndarray:
        """Find nodes. Labels win over names, and text that spells a label, like ``"7"`` for 7, finds it too.

        :param labels: Labels or names; or a mask of booleans, or of 0 and 1, with one item per node.
        :return: The int32 index of each node.
        """
        return self._index.indices_of(labels)

    def labels_of(self, indices: Iterable[int]) -> list[Hashable]:
        """Turn node indices into the user's ids.

        :param indices: Node indices.
        :return: The label of each.
        """
        labels = self.label_sequence
        return [labels[index] for index in indices]

    def names_of(self, indices: Iterable[int]) -> list[Hashable]:
        """Turn node indices into what to show for them.

        :param indices: Node indices.
        :return: The name of each, or its label where the nodes have no names.
        """
        names = self.node_data.names or self.label_sequence
        return [names[index] for index in indices]

    def derived(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something from this graph once, such as a kernel's tables. It is not pickled.

        :param key: What to keep it under. It must tell apart everything that the result depends on.
        :param build: Called if nothing is kept under the key yet.
        :return: What ``build`` returned, now or earlier.
        """
        if key not in self._derived:
            self._derived[key] = build()
        return self._derived[key]

    def check_model(self, model: Any) -> str:
        """Refuse a diffusion model that is unknown or cannot run on this graph.

        :param model: A model's name, or a ``Diffusion``.
        :return: The model's name.
        """
        # Models are built on graphs. This method alone looks the other way, for programs that call it.
        from im_gym.diffusion import model_name, resolve

        resolve(model).check(self)
        return model_name(model)

    def with_probabilities(self, probabilities: str | float | ArrayLike) -> Graph:
        """Give the arcs other probabilities.

        :param probabilities: A rule or one number, as for the constructor, or one number per arc.
        :return: A graph that shares its arcs with this one.
        """
        members = {name: vars(self)[name] for name in _STORED if name in vars(self)}
        if _is_rule(probabilities):
            adjacency = Adjacency(self.out_offsets, self.targets, self.in_offsets, self.in_sources)
            members.update(apply_rule(probabilities, adjacency))
        else:
            members["probabilities"] = arc_probabilities(probabilities, self.num_edges).copy()
        members["provenance"] = replace(self.provenance, probabilities=_origin(probabilities))
        return graph_from_members(members)

    def with_node_data(self, node_data: NodeData) -> Graph:
        """Give the nodes other names and attributes.

        :param node_data: The ``node_data`` of a graph with the same nodes.
        :return: A graph that shares its arcs with this one.
        """
        if node_data is self.node_data:
            return self
        return graph_from_members({**self.__getstate__(), "node_data": node_data})

    def with_provenance(self, provenance: Provenance) -> Graph:
        """Give the graph another account of where it came from.

        :param provenance: The new account.
        :return: A graph that shares its arcs with this one.
        """
        return graph_from_members({**self.__getstate__(), "provenance": provenance})

    def without_arcs_into(self, indices: ArrayLike) -> Graph:
        """Cut off some nodes, so that nothing reaches them. The other arcs keep their probabilities.

        :param indices: The indices of the nodes to cut off.
        :return: A graph on the same nodes; this one if no arc enters them.
        """
        is_open = np.ones(self.num_nodes, bool)
        is_open[node_indices(indices, self.num_nodes)] = False
        kept = is_open[self.targets]
        if kept.all():
            return self
        out_offsets = np.zeros(self.num_nodes + 1, np.int64)
        out_offsets[1:] = self.sum_out_arcs(is_open, weighted=False).cumsum()
        targets = self.targets[kept]
        in_sources = np.empty_like(targets)
        adjacency = Adjacency(out_offsets, targets, transpose(out_offsets, targets, in_sources), in_sources)
        members = {**self.__getstate__(), **adjacency._asdict(), "num_edges": len(targets)}
        members.pop("fingerprint", None)
        if self.target_probabilities is None:
            members["probabilities"] = self.probabilities[kept]
        return graph_from_members(members)

    def subgraph(self, indices: ArrayLike) -> Graph:
        """Take some nodes and the arcs among them, with their labels, attributes and probabilities.

        :param indices: The indices of the nodes to keep.
        :return: The induced subgraph, whose nodes keep their order.
        """
        nodes = np.unique(node_indices(indices, self.num_nodes))
        position = np.full(self.num_nodes, -1, np.int32)
        position[nodes] = np.arange(len(nodes))
        degrees = self.out_offsets[nodes + 1] - self.out_offsets[nodes]
        arcs = np.arange(degrees.sum()) + np.repeat(self.out_offsets[nodes + 1] - degrees.cumsum(), degrees)
        sources, targets, weights = self.arcs_at(arcs[position[self.targets[arcs]] >= 0])
        graph = Graph(len(nodes), position[sources], position[targets], weights, labels=self.labels_of(nodes))
        return graph.with_node_data(self.node_data.take(nodes)) if "node_data" in vars(self) else graph

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the graph with its labels, node data and provenance, in a file that opens at once.

        ``load_graph`` maps such a file into memory, so processes that open it share one copy.

        >>> import im_gym
        >>> Graph(2, [0], [1], labels=["ann", "bo"]).save("pair.imgraph")
        >>> im_gym.load_graph("pair.imgraph").labels
        ('ann', 'bo')

        :param path: Where to write, with the suffix ``.imgraph``. An existing file is replaced atomically.
        """
        if not os.fspath(path).lower().endswith(SUFFIX):
            raise InputError(
                f"Cannot save a graph as {os.fspath(path)!r}. End the name with {SUFFIX}; "
                "for other formats, use im-gym convert."
            )
        write_members(self.__getstate__(), path)

    def to_networkx(self) -> nx.DiGraph:
        """Convert the graph. A node lacks an attribute where a column of text has a gap.

        :return: A ``DiGraph`` on the labels, with the node attributes, and each probability as ``weight``.
        """
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.labels)
        named = {} if self.node_data.names is None else {"name": self.names}
        columns = {name: values.tolist() for name, values in self.node_attributes.items()}
        for name, values in {**named, **columns}.items():
            cells = zip(self.labels, values, strict=True)
            nx.set_node_attributes(graph, {label: cell for label, cell in cells if cell is not None}, name)
        sources = map(self.labels.__getitem__, self.sources.tolist())
        targets = map(self.labels.__getitem__, self.targets.tolist())
        graph.add_weighted_edges_from(zip(sources, targets, self.probabilities.tolist(), strict=True))
        return graph


def graph_from_members(members: dict[str, Any]) -> Graph:
    """A graph that shares these members, which are known to be sound."""
    graph = object.__new__(Graph)
    graph.__setstate__(members)
    return graph


def reversed_graph(graph: Graph, rule: str | float) -> Graph:
    """Every arc turned round, with probabilities by this rule. The two directions only change places."""
    turned = Adjacency(graph.in_offsets, graph.in_sources, graph.out_offsets, graph.targets)
    return graph_from_members(graph.__getstate__() | turned._asdict()).with_probabilities(rule)


def open_graph(source: str | os.PathLike[str] | bytes) -> Graph:
    """The graph that ``Graph.save`` wrote, from a path or from the file's bytes."""
    return graph_from_members(read_members(source))


def graph_from_keys(
    num_nodes: int,
    keys: np.ndarray,
    probabilities: str | float | ArrayLike = "in-degree",
    *,
    labels: Sequence[Hashable] | np.ndarray | None = None,
    undirected: bool = False,
    provenance: Provenance | None = None,
) -> Graph:
    """As ``Graph``, from int64 keys ``source << 32 | target``, which are overwritten to save their memory."""
    check_size(num_nodes, len(keys) * (1 + undirected), 8 * undirected + 16 * (not _is_rule(probabilities)))
    if undirected:
        keys = pack_arcs(*ends_of_keys(keys), undirected)
    return graph_from_members(_members(num_nodes, keys, probabilities, labels, undirected, provenance))


def _members(
    num_nodes: int,
    keys: np.ndarray,
    probabilities: Any,
    labels: Sequence[Hashable] | np.ndarray | None,
    undirected: bool,
    provenance: Provenance | None,
) -> dict[str, Any]:
    """What a graph stores. If it is ``undirected``, the second half of ``keys`` are the reverse arcs."""
    own_labels = checked_labels(labels, num_nodes)
    copies = 1 + undirected
    weights = None
    if not _is_rule(probabilities):
        weights = arc_probabilities(probabilities, len(keys) // copies)
        weights = np.tile(weights, 2) if undirected else weights
    adjacency, weights, loops, differed = compress(num_nodes, keys, weights)
    num_edges = len(adjacency.targets)
    provenance = provenance or Provenance(directed=not undirected)
    provenance = replace(
        provenance,
        probabilities=provenance.probabilities or _origin(probabilities),
        self_loops_dropped=provenance.self_loops_dropped + loops // copies,
        arcs_merged=provenance.arcs_merged + len(keys) - loops - num_edges,
        merged_arcs_differed=provenance.merged_arcs_differed or differed,
    )
    return {
        "num_nodes": num_nodes,
        "num_edges": num_edges,
        **adjacency._asdict(),
        **(apply_rule(probabilities, adjacency) if weights is None else {"probabilities": weights}),
        "provenance": provenance,
        "_labels": own_labels,
    }


def _is_rule(probabilities: Any) -> bool:
    return isinstance(probabilities, str | Real)


def _origin(probabilities: Any) -> str:
    return str(probabilities) if _is_rule(probabilities) else "given"


def _read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array
