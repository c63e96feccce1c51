"""What every reader returns: nodes, edge records and their attributes, before any interpretation."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from im_gym.readers.report import shown
from im_gym.readers.tables.numerals import to_numbers

if TYPE_CHECKING:
    from im_gym.readers.tables.rows import Rows


@dataclass(frozen=True)
class Attribute:
    """One value per record, read only if it is wanted.

    :param numbers: Gives the first so many values, with NaN for what is not a number.
    :param cell: Gives one record's value as the input has it.
    """

    numbers: Callable[[int], np.ndarray]
    cell: Callable[[int], Any]

    @classmethod
    def of(cls, values: Sequence[Any] | np.ndarray) -> Attribute:
        if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
            return cls(lambda count: values[:count].astype(np.float64), values.item)
        return cls(lambda count: to_numbers(values[:count]), values.__getitem__)

    def only(self, kept: np.ndarray, total: int) -> Attribute:
        return Attribute(
            lambda count: self.numbers(total)[kept[:count]], lambda row: self.cell(int(kept[row]))
        )


@dataclass
class Records:
    """An input's edges, one record each, as positions in ``labels``.

    :param undirected: What the input declares, for all records or for each.
    :param place: Says where in the input a record is.
    :param weight: The attribute that is the weight by its position, whatever its name.
    :param is_table: The attributes are columns, so an unknown name may still be meant as the weight.
    :param is_graph_object: Weights that are no probabilities are usual here, and need no warning.
    :param is_symmetric: The records hold the reverse of every arc already.
    :param node_table: The name and the rows of a table of nodes that came in the same file.
    :param names: What the input calls each node besides its label; None for a node without a name.
    :param node_attributes: For each attribute, one value per node.
    :param node_columns: For a table of edges, the names above source and target; "" without a header.
    :param is_two_mode: The input declares that sources and targets are different kinds of thing.
    :param keys: From a large file, the ``arc_keys`` of which ``tails`` and ``heads`` were views at first.
    :param may_be_signed: False if the input holds no minus, which spares a search for negative numbers.
    """

    format: str
    labels: Sequence[Hashable] | np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    undirected: bool | np.ndarray = False
    direction_reason: str = "the input declares no direction"
    attributes: dict[str, Attribute] = field(default_factory=dict)
    place: Callable[[int], str] = lambda record: f"edge {record + 1}"
    weight: str | None = None
    is_table: bool = False
    is_graph_object: bool = False
    names: Sequence[str | None] | None = None
    node_attributes: dict[str, Any] = field(default_factory=dict)
    is_symmetric: bool = False
    node_table: tuple[str, Rows] | None = None
    node_columns: tuple[str, str] | None = None
    is_two_mode: bool = False
    keys: np.ndarray | None = None
    may_be_signed: bool = True

    @property
    def count(self) -> int:
        """The number of nodes. ``len`` refuses a range as large as a damaged input may declare."""
        return self.labels.stop - self.labels.start if isinstance(self.labels, range) else len(self.labels)

    def mask(self, nodes: np.ndarray) -> np.ndarray:
        """For each node, whether it is among these."""
        mask = np.zeros(self.count, bool)
        mask[nodes] = True
        return mask

    def only(self, kept: np.ndarray) -> Records:
        """The records at these positions, on all the nodes."""
        place = self.place
        total = len(self.tails)
        return replace(
            self,
            tails=self.tails[kept],
            heads=self.heads[kept],
            undirected=self.undirected[kept] if isinstance(self.undirected, np.ndarray) else self.undirected,
            attributes={name: values.only(kept, total) for name, values in self.attributes.items()},
            place=lambda record: place(int(kept[record])),
        )


def matrix_records(
    format: str, labels: Sequence[Hashable], rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> Records:
    """The entries of an adjacency matrix. ``rows`` and ``columns`` give the two nodes of each."""
    is_symmetric = is_mirrored(rows, columns, values)
    return Records(
        format,
        labels,
        rows,
        columns,
        direction_reason="the matrix is symmetric" if is_symmetric else "a row influences its columns",
        attributes={"weight": Attribute.of(values)},
        place=lambda entry: f"entry ({shown(labels[rows[entry]])}, {shown(labels[columns[entry]])})",
        is_symmetric=is_symmetric,
    )


def summed_entries(records: Records) -> Records:
    """A sparse matrix as its dense form would be read: an entry stored twice is the sum, and 0 is no arc."""
    if "weight" not in records.attributes:
        return records
    values = records.attributes["weight"].numbers(len(records.tails))
    keys = arc_keys(records.tails, records.heads)
    ordered = np.sort(keys)
    if (ordered[1:] == ordered[:-1]).any():
        _, first, entries = np.unique(keys, return_index=True, return_inverse=True)
        sums = np.bincount(entries, values)
        values = np.zeros(len(keys))
        values[first] = sums
        records = replace(records, attributes={**records.attributes, "weight": Attribute.of(values)})
    return records if values.all() else records.only(np.flatnonzero(values))


def with_reverse_arcs(
    tails: np.ndarray, heads: np.ndarray, chosen: np.ndarray | slice
) -> tuple[np.ndarray, np.ndarray]:
    """The arcs, followed by the reverse of the ``chosen`` ones."""
    return np.append(tails, heads[chosen]), np.append(heads, tails[chosen])


def arc_keys(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """One number per arc, which is equal for equal arcs."""
    return tails.astype(np.int64) << 32 | heads


def is_mirrored(tails: np.ndarray, heads: np.ndarray, values: np.ndarray | None = None) -> bool:
    """Whether there are arcs, and each has a reverse of the same value."""
    there = arc_keys(tails, heads)
    back = arc_keys(heads, tails)
    if tails.sum() != heads.sum() or np.array_equal(there, back):
        return False
    order = there.argsort(kind="stable")
    other = back.argsort(kind="stable")
    return np.array_equal(there[order], back[other]) and (
        values is None or np.array_equal(values[order], values[other])
    )


def attributes_of(
    dicts: Sequence[dict[Any, Any]], defaults: dict[str, Any] | None = None
) -> dict[str, Attribute]:
    """Turn one dict per record into one attribute per key."""

    def attribute(key: Any) -> Attribute:
        default = (defaults or {}).get(key)
        return Attribute(
            lambda count: to_numbers([values.get(key, default) for values in dicts[:count]]),
            lambda record: dicts[record].get(key, default),
        )

    keys = dict.fromkeys(key for values in (*dicts, defaults or {}) for key in values)
    return {str(key): attribute(key) for key in keys}


def columns_of(dicts: Sequence[dict[Any, Any]]) -> dict[str, list[Any]]:
    """Turn one dict per node into one list per key."""
    keys = dict.fromkeys(key for values in dicts for key in values)
    return {str(key): [values.get(key) for values in dicts] for key in keys}
