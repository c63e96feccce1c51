"""Finds the nodes that a user means: by label, by name, by a mask, or by their status."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError
from im_gym.graph.labels import IntegerLabels

_MOST_COMPARED = 20_000  # difflib takes about a second for so many
_MOST_REPEATS = 8  # a longer list of only 0 and 1 is no list of nodes
_STATUS_CODES = (-1, 0, 1, 2, 3)  # as NDlib's models number susceptible, infected, removed...
_STATUS_REMEDY = "Only 0 and 1, or False and True, say which nodes are meant. Give a list of those nodes."
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")


class NodeIndex:
    """Labels win over names. Text that spells a label, like ``"7"`` for 7, finds it too."""

    def __init__(self, labels: Sequence[Hashable], names: Sequence[Hashable] | None = None) -> None:
        self._labels = labels
        self._names = names or ()

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return dict(zip(self._labels, range(len(self._labels)), strict=True))

    @cached_property
    def _spelled(self) -> dict[str, int]:
        return {_text(label): index for index, label in enumerate(self._labels)}

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        named: dict[str, list[int]] = {}
        for index, name in enumerate(self._names):
            named.setdefault(_text(name), []).append(index)
        return named

    def indices_of(self, nodes: Any) -> np.ndarray:
        """The int32 indices for a list of nodes, a mask, or a mapping or pandas Series of statuses."""
        is_scalar = getattr(nodes, "ndim", 1) == 0
        if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable) or is_scalar:
            raise InputError(f"Expected a list of nodes, not {nodes!r}. Write [{nodes!r}] for one node.")
        if isinstance(nodes, Mapping):
            return self._active(nodes)
        items = _as_list(nodes)
        if self._is_status_series(nodes, items):
            return self._active(dict(zip(nodes.index, items, strict=True)))  # type: ignore[attr-defined]
        count = len(self._labels)
        if not self._is_mask(items):
            if len(items) == count > _MOST_REPEATS and all(_is_code(item) for item in items):
                raise InputError(f"These {count:,} values look like statuses. {_STATUS_REMEDY}")
            return np.array([self.index_of(item) for item in items], np.int32)
        chosen = np.flatnonzero(items).astype(np.int32)
        if len(items) < count or chosen.max(initial=0) >= count:  # the env pads its masks with zeros
            raise InputError(
                f"These {len(items):,} values look like a mask, but the graph has {count:,} nodes. "
                "Give one value per node, or a list of labels."
            )
        return chosen

    def _active(self, statuses: Mapping[Any, Any]) -> np.ndarray:
        """The nodes whose status is true. All count where the values say nothing, as in networkx's views."""
        nodes = list(statuses)
        if not all(status is None or isinstance(status, Mapping) for status in statuses.values()):
            for node, status in statuses.items():
                if not _is_flag(status):
                    raise InputError(f"The mapping gives {node!r} the status {status!r}. {_STATUS_REMEDY}")
            nodes = [node for node, status in statuses.items() if status]
        return np.array([self.index_of(node) for node in nodes], np.int32)

    def _is_status_series(self, nodes: Any, items: list[Any]) -> bool:
        """Whether a pandas Series has nodes in its index and 0 or 1 for each, and not nodes as its values."""
        if not (hasattr(nodes, "iloc") and items and all(map(_is_flag, items))):
            return False
        if nodes.index.dtype.kind not in "iu":
            return True
        if any(self._find_label(key) is None for key in nodes.index):
            return False
        has_own_index = list(nodes.index) != list(range(len(items)))
        return self._is_mask(items) or (has_own_index and len(set(items)) < len(items))

    def _is_mask(self, items: list[Any]) -> bool:
        if not items or not all(map(_is_flag, items)):
            return False
        if all(isinstance(item, bool | np.bool_) for item in items):
            labels = () if isinstance(self._labels, IntegerLabels) else self._labels
            return not any(isinstance(label, bool | np.bool_) for label in labels)
        return len(items) >= len(self._labels) > 2 or len(items) > _MOST_REPEATS

    def find(self, node: Any) -> int | None:
        """None for an unknown node. A name that several nodes bear is an error."""
        index = self._find_label(node)
        if index is not None or not self._names:
            return index
        bearers = self._named.get(_text(node), [])
        if len(bearers) > 1:
            labels = ", ".join(repr(self._labels[bearer]) for bearer in bearers[:8])
            raise InputError(
                f"The name {node!r} is ambiguous: {len(bearers)} nodes bear it. Use a label: {labels}."
            )
        return bearers[0] if bearers else None

    def _find_label(self, node: Any) -> int | None:
        if isinstance(self._labels, IntegerLabels):
            is_spelled = isinstance(node, str) and _INTEGER.fullmatch(node)
            return self._labels.position(int(node) if is_spelled else node)
        try:
            index = self._positions.get(node)
        except TypeError:
            return None
        return self._spelled.get(_text(node)) if index is None and isinstance(node, str) else index

    def index_of(self, node: Any) -> int:
        index = self.find(node)
        if index is None:
            raise InputError(f"The graph has no node {node!r}. {self.hint(node)}")
        return index

    def hint(self, node: Any) -> str:
        """What to write in place of an unknown node."""
        are_many_numbers = isinstance(self._labels, IntegerLabels) and len(self._labels) > _MOST_COMPARED
        near = nearest(_text(node), [*(() if are_many_numbers else self._spelled), *self._named])
        if near:
            return f"The nearest matches are {', '.join(map(repr, near))}."
        return f"Use its own labels, such as {', '.join(map(repr, self._labels[:3]))}."


def nearest(text: str, choices: Sequence[str], count: int = 3) -> list[str]:
    """The choices that are spelled most like ``text``, or contain it, whatever their letter case."""
    wanted = text.strip().casefold()[:100]
    folded = {choice.casefold(): choice for choice in choices}
    compared = list(folded)
    if len(compared) > _MOST_COMPARED:
        compared = [key for key in compared if key[:2] == wanted[:2] or key[-2:] == wanted[-2:]]
    near = difflib.get_close_matches(wanted, compared[:_MOST_COMPARED], count)
    containing = [key for key in folded if wanted in key] if len(wanted) > 2 else []
    return [folded[key] for key in dict.fromkeys(near + containing[:count])][:count]


def _as_list(nodes: Any) -> list[Any]:
    if hasattr(nodes, "columns"):
        raise InputError("Expected a list of nodes, not a table. Pass the column that holds them.")
    if getattr(nodes, "ndim", 1) == 2 and 1 in nodes.shape and hasattr(nodes, "reshape"):
        nodes = nodes.reshape(-1)
    return nodes.tolist() if hasattr(nodes, "tolist") else list(nodes)


def _is_code(value: Any) -> bool:
    return isinstance(value, Real) and value in _STATUS_CODES


def _is_flag(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def _text(node: Any) -> str:
    return unicodedata.normalize("NFC", str(node))
