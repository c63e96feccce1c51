"""The immutable graph that every other part works on."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from envs_ext.csr import group_by
from envs_ext.traversal import MAX_NODES
from im_gym._utils.checks import check_count
from im_gym.errors import InputError
from im_gym.graph.arcs import apply_rule, arc_probabilities, checked_labels, node_indices, simplify
from im_gym.graph.lookup import NodeIndex
from im_gym.graph.node_data import NodeData

if TYPE_CHECKING:
    import networkx as nx

MAX_ARCS = 2**31 - 1

T = TypeVar("T")


@dataclass(frozen=True)
class Provenance:
    """What was done to the input, in words for the user. ``Graph`` fills in the two counts."""

    source: str = "arrays"
    format: str = "arrays"
    directed: bool = True
    direction_reason: str = "given as arcs"
    probabilities: str = ""
    self_loops_dropped: int = 0
    arcs_merged: int = 0
    notes: tuple[str, ...] = ()


class Graph:
    """A directed graph with a probability on each arc. Most users get one from ``load_graph``.

    Self-loops are dropped. Repeated arcs merge into one with the largest of their probabilities.
    All arrays are read-only. Arcs are sorted by source and then target: node u's out-arcs are
    ``out_offsets[u]:out_offsets[u + 1]`` of ``sources``, ``targets`` and ``probabilities``. Its in-arcs are
    ``in_offsets[u]:in_offsets[u + 1]`` of ``in_sources``, ``in_probabilities`` and ``in_arcs``
    (their positions in the first order).

    :param sources: Each arc's tail, as a node index.
    :param targets: Each arc's head.
    :param probabilities: ``"in-degree"``, ``"trivalency"``, one number, or one number per arc.
    :param labels: Distinct ids of the nodes; by default their indices.
    :param undirected: Add the reverse of every arc.
    :param names: What to show for each node; they may repeat. By default the labels.
    :param node_attributes: For each attribute, such as a cost or features, one row per node.
    """

    num_nodes: int
    num_edges: int
    sources: np.ndarray
    targets: np.ndarray
    probabilities: np.ndarray
    out_offsets: np.ndarray
    in_offsets: np.ndarray
    in_arcs: np.ndarray
    in_sources: np.ndarray
    in_probabilities: np.ndarray
    provenance: Provenance
    node_data: NodeData = NodeData()  # also that of graphs that were pickled without one
    _labels: Sequence[Hashable] | np.ndarray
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
        tails = node_indices(sources, num_nodes)
        heads = node_indices(targets, num_nodes)
        if len(tails) != len(heads):
            raise InputError(f"There are {len(tails)} sources but {len(heads)} targets. Give one per arc.")
        if num_nodes > MAX_NODES or len(tails) * (1 + undirected) > MAX_ARCS:
            raise InputError(f"A graph holds at most {MAX_NODES:,} nodes and {MAX_ARCS:,} arcs.")
        is_rule = isinstance(probabilities, str | Real)
        weights = None if is_rule else arc_probabilities(probabilities, len(tails))
        tails, heads, weights, loops, merged = simplify(tails, heads, weights, undirected)

        in_offsets, in_arcs = group_by(heads, num_nodes)
        if weights is None:
            weights = apply_rule(probabilities, heads, in_offsets)
        out_offsets = np.zeros(num_nodes + 1, np.int64)
        np.cumsum(np.bincount(tails, minlength=num_nodes), out=out_offsets[1:])
        provenance = provenance or Provenance(directed=not undirected)
        self.__setstate__(
            {
                "num_nodes": num_nodes,
                "num_edges": len(tails),
                "sources": tails,
                "targets": heads,
                "probabilities": weights,
                "out_offsets": out_offsets,
                "in_offsets": in_offsets,
                "in_arcs": in_arcs,
                "in_sources": tails[in_arcs],
                "in_probabilities": weights[in_arcs],
                "provenance": replace(
                    provenance,
                    probabilities=provenance.probabilities or (str(probabilities) if is_rule else "given"),
                    self_loops_dropped=provenance.self_loops_dropped + loops,
                    arcs_merged=provenance.arcs_merged + merged,
                ),
                "_labels": checked_labels(labels, num_nodes),
            }
        )
        if names is not None or node_attributes:
            vars(self)["node_data"] = NodeData.checked(num_nodes, names, node_attributes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_derived", "_index")}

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
    def labels(self) -> tuple[Hashable, ...]:
        """The user's id of each node; ``labels[i]`` is that of action i."""
        return tuple(self._labels.tolist() if isinstance(self._labels, np.ndarray) else self._labels)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the node count, arcs and probabilities, without the labels."""
        digest = blake2b(str(self.num_nodes).encode(), digest_size=16)
        for array in (self.sources, self.targets, self.probabilities):
            digest.update(array.data)
        return digest.hexdigest()

    @property
    def names(self) -> tuple[Hashable, ...]:
        """What to show for each node: its name where the input has one, and else its label."""
        return self.node_data.names or self.labels

    @property
    def node_attributes(self) -> Mapping[str, np.ndarray]:
        """Arrays with one row per node: float64 with NaN for a missing number, or else objects."""
        return MappingProxyType(self.node_data.attributes)

    def node_amounts(self, attribute: str, role: str = "value") -> np.ndarray:
        """An attribute as finite numbers, none negative. An error names the faulty row and the ``role``."""
        return self.node_data.amounts(attribute, role, self.labels)

    @cached_property
    def _index(self) -> NodeIndex:
        return NodeIndex(self.labels, self.node_data.names)

    def indices_of(self, labels: Iterable[Hashable]) -> np.ndarray:
        """The int32 index of each label or name, or of the nodes that a boolean or 0/1 mask marks.

        Labels win over names. Text that spells a label, like ``"7"`` for 7, finds it too.
        """
        return self._index.indices_of(labels)

    def labels_of(self, indices: Iterable[int]) -> list[Hashable]:
        """The label of each node index."""
        return [self.labels[index] for index in indices]

    def names_of(self, indices: Iterable[int]) -> list[Hashable]:
        """The name of each node index."""
        names = self.names
        return [names[index] for index in indices]

    def derived(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something from this graph once, such as a kernel's tables. It is not pickled."""
        if key not in self._derived:
            self._derived[key] = build()
        return self._derived[key]

    def check_model(self, model: Any) -> str:
        """Refuse a diffusion model that is unknown or cannot run on this graph; return its name."""
        from im_gym.diffusion import model_name, resolve

        resolve(model).check(self)
        return model_name(model)

    def with_probabilities(self, probabilities: str | float | ArrayLike) -> Graph:
        """The same arcs under another rule, or with one new number per arc."""
        provenance = replace(self.provenance, probabilities="")
        arcs = self.sources, self.targets
        graph = Graph(self.num_nodes, *arcs, probabilities, labels=self._labels, provenance=provenance)
        return graph.with_node_data(self.node_data)

    def with_node_data(self, node_data: NodeData) -> Graph:
        """The same arcs, shared and not copied, with other names and node attributes."""
        return self if node_data is self.node_data else self._with(node_data=node_data)

    def with_provenance(self, provenance: Provenance) -> Graph:
        """The same graph with another account of where it came from."""
        return self._with(provenance=provenance)

    def _with(self, **members: Any) -> Graph:
        graph = object.__new__(Graph)
        graph.__setstate__({**self.__getstate__(), **members})
        return graph

    def subgraph(self, indices: ArrayLike) -> Graph:
        """The graph induced by these node indices, with all that is known of them and their arcs."""
        nodes = np.unique(node_indices(indices, self.num_nodes))
        position = np.full(self.num_nodes, -1, np.int32)
        position[nodes] = np.arange(len(nodes))
        tails = position[self.sources]
        heads = position[self.targets]
        kept = (tails >= 0) & (heads >= 0)
        labels = self.labels_of(nodes)
        graph = Graph(len(nodes), tails[kept], heads[kept], self.probabilities[kept], labels=labels)
        return graph.with_node_data(self.node_data.take(nodes)) if "node_data" in vars(self) else graph

    def to_networkx(self) -> nx.DiGraph:
        """A ``DiGraph`` on the labels, with the node attributes, and each probability as ``weight``."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.labels)
        named = {} if self.node_data.names is None else {"name": self.names}
        columns = {name: values.tolist() for name, values in self.node_attributes.items()}
        for name, values in {**named, **columns}.items():
            nx.set_node_attributes(graph, dict(zip(self.labels, values, strict=True)), name)
        ends = self.labels_of(self.sources.tolist()), self.labels_of(self.targets.tolist())
        graph.add_weighted_edges_from(zip(*ends, self.probabilities.tolist(), strict=True))
        return graph
