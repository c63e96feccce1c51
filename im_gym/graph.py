"""The immutable graph that every other part works on."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from envs_ext.csr import group_by
from envs_ext.traversal import MAX_NODES
from im_gym.checks import MODELS, check_choice, check_count
from im_gym.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

MAX_ARCS = 2**31 - 1
PROBABILITY_RULES = ("in-degree", "trivalency")
THRESHOLD_SLACK = 1e-5  # weights that were rounded or stored as float32 sum to a little over 1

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
    :param labels: Distinct names of the nodes; by default their indices.
    :param undirected: Add the reverse of every arc.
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
    ) -> None:
        num_nodes = check_count("The number of nodes", num_nodes)
        tails, heads = _node_indices(sources, num_nodes), _node_indices(targets, num_nodes)
        if len(tails) != len(heads):
            raise InputError(f"There are {len(tails)} sources but {len(heads)} targets. Give one per arc.")
        if num_nodes > MAX_NODES or len(tails) * (1 + undirected) > MAX_ARCS:
            raise InputError(f"A graph holds at most {MAX_NODES:,} nodes and {MAX_ARCS:,} arcs.")
        is_rule = isinstance(probabilities, str | Real)
        weights = None if is_rule else _arc_probabilities(probabilities, len(tails))
        tails, heads, weights, loops, merged = _simplify(tails, heads, weights, undirected)

        in_offsets, in_arcs = group_by(heads, num_nodes)
        if weights is None:
            weights = _apply_rule(probabilities, heads, in_offsets)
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
                "_labels": _checked_labels(labels, num_nodes),
            }
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_derived", "_positions")}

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
        """The user's name for each node; ``labels[i]`` names action i."""
        return tuple(self._labels.tolist() if isinstance(self._labels, np.ndarray) else self._labels)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the node count, arcs and probabilities, without the labels."""
        digest = blake2b(str(self.num_nodes).encode(), digest_size=16)
        for array in (self.sources, self.targets, self.probabilities):
            digest.update(array.data)
        return digest.hexdigest()

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return dict(zip(self.labels, range(self.num_nodes), strict=True))

    def indices_of(self, labels: Iterable[Hashable]) -> np.ndarray:
        """The int32 index of each label. Text that spells a label, like ``"7"`` for 7, finds it too."""
        if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
            raise InputError(f"Expected a list of nodes, not {labels!r}. Write [{labels!r}] for one node.")
        return np.array([self._index_of(label) for label in labels], np.int32)

    def _index_of(self, label: Hashable) -> int:
        index = self._positions.get(label) if isinstance(label, Hashable) else None
        if index is None and isinstance(label, str):
            spelled = self.derived("spelled", lambda: {str(name): i for i, name in enumerate(self.labels)})
            index = spelled.get(label, spelled.get(unicodedata.normalize("NFC", label)))
        if index is None:
            examples = ", ".join(map(repr, self.labels[:3]))
            raise InputError(f"The graph has no node {label!r}. Use its own labels, such as {examples}.")
        return index

    def labels_of(self, indices: Iterable[int]) -> list[Hashable]:
        """The label of each node index."""
        return [self.labels[index] for index in indices]

    def derived(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something from this graph once, such as a kernel's tables. It is not pickled."""
        if key not in self._derived:
            self._derived[key] = build()
        return self._derived[key]

    def check_model(self, model: str) -> str:
        """Refuse an unknown diffusion model, or weights that linear threshold cannot use."""
        if check_choice("model", model, MODELS) == "lt":
            node, total = self.derived("heaviest", self._heaviest_node)
            if total > 1 + THRESHOLD_SLACK:
                raise InputError(
                    f"Linear threshold needs in-weights that sum to at most 1, but those of node "
                    f"{self.labels[node]!r} sum to {total:.6g}. Use in-degree probabilities, or model 'ic'."
                )
        return model

    def _heaviest_node(self) -> tuple[int, float]:
        totals = np.bincount(self.targets, self.probabilities, self.num_nodes)
        return int(totals.argmax()), float(totals.max())

    def with_probabilities(self, probabilities: str | float | ArrayLike) -> Graph:
        """The same arcs under another rule, or with one new number per arc."""
        provenance = replace(self.provenance, probabilities="")
        arcs = self.sources, self.targets
        return Graph(self.num_nodes, *arcs, probabilities, labels=self._labels, provenance=provenance)

    def subgraph(self, indices: ArrayLike) -> Graph:
        """The graph induced by these node indices, with its labels and probabilities kept."""
        nodes = np.unique(_node_indices(indices, self.num_nodes))
        position = np.full(self.num_nodes, -1, np.int32)
        position[nodes] = np.arange(len(nodes))
        tails, heads = position[self.sources], position[self.targets]
        kept = (tails >= 0) & (heads >= 0)
        labels = self.labels_of(nodes)
        return Graph(len(nodes), tails[kept], heads[kept], self.probabilities[kept], labels=labels)

    def to_networkx(self) -> nx.DiGraph:
        """A ``DiGraph`` on the labels, with each probability as ``weight``."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.labels)
        ends = self.labels_of(self.sources.tolist()), self.labels_of(self.targets.tolist())
        graph.add_weighted_edges_from(zip(*ends, self.probabilities.tolist(), strict=True))
        return graph


def _node_indices(values: ArrayLike, num_nodes: int) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or (
        array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= num_nodes)
    ):
        raise InputError(
            f"Node indices must be a flat list of whole numbers from 0 to {num_nodes - 1}. "
            "For other ids, use load_graph."
        )
    return array.astype(np.int64, copy=False)


def _checked_labels(labels: Sequence[Hashable] | np.ndarray | None, count: int) -> Any:
    if labels is None:
        return range(count)
    own: Any
    distinct: Any
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iu":
        own = labels.copy()
        distinct = 1 + np.count_nonzero(np.diff(np.sort(own)))
    elif isinstance(labels, range):
        own, distinct = labels, len(labels)
    else:
        own = tuple(labels.tolist() if isinstance(labels, np.ndarray) else labels)
        distinct = len(set(own))
    if not len(own) == distinct == count:
        raise InputError(f"The {count} nodes need {count} distinct labels, not {distinct} among {len(own)}.")
    return own


def _arc_probabilities(values: Any, count: int) -> np.ndarray:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Probabilities must be numbers: {error}.") from error
    if array.shape != (count,):
        raise InputError(f"Expected one probability for each of {count} arcs, not shape {array.shape}.")
    invalid = ~((array >= 0) & (array <= 1))
    if invalid.any():
        raise InputError(
            f"A probability must lie in [0, 1], not {array[invalid][0]}. Rescale the values, "
            "or use in-degree probabilities."
        )
    return array


def _apply_rule(rule: Any, heads: np.ndarray, in_offsets: np.ndarray) -> np.ndarray:
    if not isinstance(rule, str):
        return np.full(len(heads), _arc_probabilities([rule], 1)[0])
    if check_choice("probabilities, unless a number,", rule, PROBABILITY_RULES) == "in-degree":
        return (1 / np.maximum(in_offsets[1:] - in_offsets[:-1], 1))[heads]
    # The legacy generator's stream is frozen, so a graph gets the same values in every NumPy.
    return np.array([0.1, 0.01, 0.001])[np.random.RandomState(0).randint(3, size=len(heads))]


def _simplify(
    tails: np.ndarray, heads: np.ndarray, weights: np.ndarray | None, undirected: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, int, int]:
    """Sort the arcs, drop loops and merge repeats; also return how many of each there were."""
    proper = tails != heads
    keys = (tails << 32 | heads)[proper]
    loops = len(tails) - len(keys)
    if undirected:
        keys = np.concatenate([keys, (heads << 32 | tails)[proper]])
    if (keys[:-1] <= keys[1:]).all():  # as most files, and every copy of a Graph, have them
        weights = None if weights is None else np.tile(weights[proper], 1 + undirected)
    elif weights is None:
        keys.sort()
    else:
        order = keys.argsort()
        keys, weights = keys[order], np.tile(weights[proper], 1 + undirected)[order]
    first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    merged = len(keys) - int(np.count_nonzero(first))
    if merged:
        keys = keys[first]
        weights = None if weights is None else np.maximum.reduceat(weights, np.flatnonzero(first))
    return (keys >> 32).astype(np.int32), keys.astype(np.int32), weights, loops, merged
