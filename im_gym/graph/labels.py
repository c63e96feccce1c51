"""The labels of a graph's nodes, kept as an array where they are whole numbers."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from im_gym.errors import InputError

StoredLabels = range | np.ndarray | tuple[Hashable, ...]


class IntegerLabels(Sequence[int]):
    """Distinct integers in a range or an array. It gives Python's own, and finds one without a dict."""

    def __init__(self, values: range | np.ndarray) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        found = self.values[index]
        return found.tolist() if hasattr(found, "tolist") else found

    def __iter__(self) -> Iterator[int]:
        return iter(self[:])

    @cached_property
    def _order(self) -> np.ndarray | None:
        """None for labels that ascend, as those from a file do."""
        return None if _ascend(np.asarray(self.values)) else np.argsort(self.values)

    def position(self, label: Any) -> int | None:
        """The index of the label that equals this number, or None."""
        try:
            if not isinstance(label, Number | np.bool_) or (number := int(label)) != label:  # type: ignore[arg-type]
                return None
        except (TypeError, ValueError, OverflowError):
            return None
        values = self.values
        if isinstance(values, range):
            return values.index(number) if number in values else None
        if not np.iinfo(values.dtype).min <= number <= np.iinfo(values.dtype).max:
            return None
        rank = min(int(values.searchsorted(values.dtype.type(number), sorter=self._order)), len(values) - 1)
        index = rank if self._order is None else int(self._order[rank])
        return index if self[index] == number else None


def checked_labels(
    labels: Sequence[Hashable] | np.ndarray | None, count: int, copy: bool = True
) -> StoredLabels:
    """``count`` distinct labels; by default the node indices. Only a read-only array needs no ``copy``."""
    if labels is None:
        return range(count)
    given = labels.values if isinstance(labels, IntegerLabels) else labels
    own: StoredLabels
    if isinstance(given, np.ndarray) and given.dtype.kind in "iu":
        own = given.copy() if copy else given
        distinct = len(own) if _ascend(own) else 1 + int(np.count_nonzero(np.diff(np.sort(own))))
    elif isinstance(given, range):
        own = given
        distinct = len(own)
    else:
        own = tuple(given.tolist() if isinstance(given, np.ndarray) else given)
        distinct = len(set(own))
    if not len(own) == distinct == count:
        raise InputError(f"The {count} nodes need {count} distinct labels, not {distinct} among {len(own)}.")
    return own


def _ascend(values: np.ndarray) -> bool:
    return bool((values[1:] > values[:-1]).all())
