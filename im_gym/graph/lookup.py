"""Finds the nodes that a user means: by label, by name, or by a mask."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from im_gym.errors import InputError

_MOST_COMPARED = 20_000  # difflib takes about a second for so many
_MOST_REPEATS = 8  # a longer list of only 0 and 1 is no list of nodes


class NodeIndex:
    """Labels win over names. Text that spells a label, like ``"7"`` for 7, finds it too."""

    def __init__(self, labels: Sequence[Hashable], names: Sequence[Hashable] | None = None) -> None:
        self._labels = labels
        self._names = names or ()
        self._positions = dict(zip(labels, range(len(labels)), strict=True))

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
        if (
            isinstance(nodes, str | bytes)
            or not isinstance(nodes, Iterable)
            or getattr(nodes, "ndim", 1) == 0
        ):
            raise InputError(f"Expected a list of nodes, not {nodes!r}. Write [{nodes!r}] for one node.")
        if getattr(nodes, "ndim", 1) == 2 and 1 in nodes.shape and hasattr(nodes, "reshape"):  # type: ignore[attr-defined]
            nodes = nodes.reshape(-1)
        items = nodes.tolist() if hasattr(nodes, "tolist") else list(nodes)
        if not self._is_mask(items):
            return np.array([self.index_of(item) for item in items], np.int32)
        chosen = np.flatnonzero(items).astype(np.int32)
        keys = list(getattr(nodes, "index", ())) if hasattr(nodes, "iloc") else []
        if keys and all(key in self._positions for key in keys):  # a pandas Series over the labels
            return np.array([self._positions[keys[row]] for row in chosen], np.int32)
        count = len(self._labels)
        if len(items) < count or chosen.max(initial=0) >= count:  # the env pads its masks with zeros
            raise InputError(
                f"These {len(items):,} values look like a mask, but the graph has {count:,} nodes. "
                "Give one value per node, or a list of labels."
            )
        return chosen

    def _is_mask(self, items: list[Any]) -> bool:
        if not items or not all(isinstance(item, Real | np.bool_) and item in (0, 1) for item in items):
            return False
        if all(isinstance(item, bool | np.bool_) for item in items):
            return not any(isinstance(label, bool | np.bool_) for label in self._labels)
        return len(items) >= len(self._labels) > 2 or len(items) > _MOST_REPEATS

    def find(self, node: Any) -> int | None:
        """None for an unknown node. A name that several nodes bear is an error."""
        try:
            index = self._positions.get(node)
        except TypeError:
            return None
        if index is None and isinstance(node, str):
            index = self._spelled.get(_text(node))
        if index is not None or not self._names:
            return index
        bearers = self._named.get(_text(node), [])
        if len(bearers) > 1:
            labels = ", ".join(repr(self._labels[bearer]) for bearer in bearers[:8])
            raise InputError(
                f"The name {node!r} is ambiguous: {len(bearers)} nodes bear it. Use a label: {labels}."
            )
        return bearers[0] if bearers else None

    def index_of(self, node: Any) -> int:
        index = self.find(node)
        if index is None:
            raise InputError(f"The graph has no node {node!r}. {self.hint(node)}")
        return index

    def hint(self, node: Any) -> str:
        """What to write in place of an unknown node."""
        near = nearest(_text(node), [*self._spelled, *self._named])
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


def _text(node: Any) -> str:
    return unicodedata.normalize("NFC", str(node))
